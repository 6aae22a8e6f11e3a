"""Every kind of seed becomes one integer, which reproduces the run."""

import numpy as np
import pytest
from numpy.random import PCG64, RandomState, SeedSequence, default_rng

import fpsolve as fp

MODEL = fp.Model("A", 2)
METHODS = {
    "langevin": lambda seed, **more: fp.solve_langevin(MODEL, 0.1, 20, seed, **more),
    "exact": lambda seed, **more: fp.exact.sample(MODEL, 0.1, 20, seed, **more),
    "estimate": lambda seed, **more: fp.estimate(MODEL, 0.1, 0.05, seed, **more),
}
draw = METHODS["exact"]


def numbers(result):
    return result.z if isinstance(result, fp.Ensemble) else result.mean


@pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
@pytest.mark.parametrize("make", [default_rng, PCG64, RandomState, lambda n: SeedSequence([n, 1])])
def test_the_recorded_integer_reproduces_the_run(method, make):
    first = method(make(5))
    assert type(first.seed) is int and first.seed != method(make(6)).seed
    for again in make(5), first.seed:
        np.testing.assert_array_equal(numbers(method(again)), numbers(first))


def test_a_generator_moves_on_and_a_sequence_does_not():
    rng, sequence = default_rng(1), SeedSequence(1)
    assert draw(rng).seed != draw(rng).seed
    assert draw(sequence).seed == draw(sequence).seed == 1
    assert fp.merge(*map(draw, [sequence, *sequence.spawn(3)])).samples == 80


def test_a_sequence_of_128_bits_survives_a_file(tmp_path):
    draw(sequence := SeedSequence(2**127 + 1)).save(tmp_path / "run.npz")
    assert fp.load(tmp_path / "run.npz").seed == sequence.entropy


@pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
def test_a_checkpoint_keeps_its_seed(method, tmp_path):
    first = method(rng := default_rng(1), checkpoint=tmp_path)
    assert method(default_rng(1), checkpoint=tmp_path).seed == first.seed
    with pytest.warns(UserWarning, match=f"resumes with its own seed {first.seed}"):
        np.testing.assert_array_equal(numbers(method(rng, checkpoint=tmp_path)), numbers(first))
    with pytest.raises(ValueError, match="seed is"):
        method(SeedSequence(2), checkpoint=tmp_path)


def test_another_kind_of_seed_is_refused():
    with pytest.raises(TypeError, match="Generator or SeedSequence, got 'one'"):
        draw("one")
