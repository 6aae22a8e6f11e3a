"""What a result must not depend on, for seeded random requests."""

import contextlib
import itertools
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pytest

import fpsolve as fp
from fpsolve.results import record_of
from helpers import SIGMAS, Counting, assert_identical, unjudged

pytestmark = unjudged


@pytest.fixture(params=range(6))
def rng(request):
    return np.random.default_rng(request.param)


def random_model(rng, most=6, classes=("A", "AI", "D", "BDI")):
    kind = rng.choice(classes), rng.integers(1, most + 1), rng.choice(["born", "forced"])
    return fp.Model(*kind, gamma=10 ** rng.uniform(-1.5, 0))


def layouts(array):
    """The same whole numbers, as users' other tools hand them over."""
    frozen = array.astype(float)
    frozen.flags.writeable = False
    yield from (array.astype(kind) for kind in ("i1", "f2", "f4", ">f8", np.longdouble))
    yield from (np.asfortranarray(frozen), np.repeat(frozen, 2, -1)[..., ::2], frozen)
    yield from (array.tolist(), np.ma.array(array), np.where(array == 0, -0.0, array))


def test_layout_and_dtype_do_not_matter(rng):
    model, times = random_model(rng), np.array([1, 3])
    z = np.array([rng.permutation(np.arange(-1, model.n + 1))[: model.n] for _ in range(40)])
    z[0] = np.arange(model.n)[::-1]
    solvable, solution = fp.Model("A", model.n), fp.solve_grid(fp.Model("A", 2), 1, 0.01)
    for call, array in [
        (lambda z: fp.solve_langevin(model, times, 40, 1, initial=z).z, z),
        (lambda z: fp.simulate_circuit(model, times, 40, 1, dt=1, initial=z).z, z),
        (
            lambda z: (
                fp.simulate_circuit(model, 2, 9, 1, protocol="projective", rate=0.5, initial=z).z
            ),
            z[0],
        ),
        (
            lambda u: fp.simulate_circuit(fp.Model("AI", 3), 2, 9, 1, dt=1, unitary=lambda _: u).z,
            np.eye(3)[[1, 2, 0]],
        ),
        (lambda t: fp.solve_langevin(model, t, 9, 1).z, times),
        (lambda z: fp.exact.logpdf(solvable, z, 1), z),
        (lambda z: solution.pdf(z, 1), np.resize(z, (9, 2))),
        (model.drift, z),
        (fp.entropy, z),
    ]:
        expected = call(array)
        for variant in layouts(array):
            np.testing.assert_equal(call(variant), expected)


def test_a_shared_start_may_be_written_out_for_each_sample(rng):
    model = random_model(rng)
    solve, start = partial(fp.solve_langevin, model, 1, 50, 1), rng.normal(size=model.n)
    assert np.array_equal(solve(initial=start).z, solve(initial=[start] * 50).z)


@pytest.mark.parametrize("rng", range(3), indirect=True)
def test_other_requested_times_do_not_matter(rng):
    model = random_model(rng, most=2)
    times, i = np.sort(rng.choice(np.arange(1, 30), 4, replace=False)), rng.integers(4)
    circuit = partial(fp.simulate_circuit, model, samples=20, seed=1, dt=1)
    assert np.array_equal(circuit(times).z[i], circuit(times[i]).z[0])
    # The other solvers fit their steps to the times, so they agree within their errors.
    for solve, sigmas in (
        (partial(fp.solve_grid, model), 1),
        (partial(fp.solve_langevin, model, seed=1), SIGMAS),
    ):
        among, alone = solve(times).log_entropy(), solve(times[i]).log_entropy()
        error = among.mean_error[i] + alone.mean_error[0]
        assert abs(among.mean[i] - alone.mean[0]) < sigmas * error < 0.2 * np.sqrt(alone.var[0])


@pytest.mark.parametrize("keep", [None, {"S": fp.entropy, "rho": fp.Histogram([-9, 0.5, 99])}])
def test_how_a_run_is_cut_saved_and_resumed_does_not_matter(rng, keep, tmp_path):
    solve = partial(fp.solve_langevin, random_model(rng), [0.5, 1], seed=1, keep=keep)
    whole, (first, *totals) = solve(total := 9000), np.sort(rng.integers(1, 9000, 3))
    for limit in itertools.count(4):
        with contextlib.suppress(KeyboardInterrupt):
            resumed = solve(total, checkpoint=tmp_path / "c", executor=Counting(limit), workers=1)
            break
    assert_identical(resumed, whole)
    run = solve(first)
    for samples in *totals, total:
        run.save(tmp_path / "run")
        run = fp.extend(fp.load(tmp_path / "run"), samples=samples, workers=rng.integers(1, 4))
    if keep is None:
        np.testing.assert_equal(record_of(run).arrays(), record_of(whole).arrays())
        return
    assert np.array_equal(run["rho"].density, whole["rho"].density)
    np.testing.assert_allclose(*(list(vars(x["S"]).values()) for x in (run, whole)), rtol=1e-10)
    shifts = (record_of(x).tallies["S"].shifts.estimate().mean for x in (run, whole))
    np.testing.assert_allclose(*shifts, rtol=1e-8)


@pytest.mark.parametrize("rng", range(3), indirect=True)
def test_the_callers_errstate_does_not_matter(rng, tmp_path):
    model, t = random_model(rng, 2, ("A", "D")), 3000.0

    def everything():
        keep = {"S": fp.entropy, "rho": fp.Histogram([-1e5, 0, 1e5])}
        run, solution = fp.solve_langevin(model, [1, t], 100, 1), fp.solve_grid(model, t, 0.01)
        kept = [fp.solve_langevin(model, t, 100, seed, keep=keep, workers=1) for seed in (1, 2)]
        circuit = fp.simulate_circuit(model, t, 3, 1, dt=100, workers=1)
        for result in run, solution, circuit, fp.exact.sample(model, t, 9, 1, workers=1):
            yield from (result.entropy().mean, result.log_entropy().mean)
            yield from (result.level_density().density, result.expect(fp.entropy).var)
            result.save_table(tmp_path / "t.csv")
            fp.plot.entropy(result), fp.plot.level_density(result), plt.close("all")
        yield from (fp.merge(*kept)["S"].mean, fp.extend(run, 2 * t, 200).z, fp.step_bias(run).mean)
        yield from (fp.entropy(run.z), fp.log_entropy(run.z), model.drift(run.z))
        yield from (
            fp.exact.pdf(model, 9 * run.z, t),
            solution.pdf(run.z, t),
            solution.negative_mass,
        )
        yield from (fp.exact.mean_entropy(model, t), fp.exact.level_density(model, [0, 9], t))

    with np.errstate(all="raise"):
        strict = list(everything())
    np.testing.assert_equal(strict, list(everything()))


def test_masks_are_refused_wherever_numbers_come_in():
    model, masked = fp.Model("A", 1, "forced"), np.ma.masked_less([[-1.0], [1.0]], 0)
    run, solution = fp.solve_langevin(model, 1, 100, seed=1), fp.solve_grid(model, 1)

    def positive(z):
        return np.ma.masked_less(z, 0)[..., 0]

    for call in [
        lambda: run.expect(positive),
        lambda: solution.expect(positive),
        lambda: fp.step_bias(run, positive),
        lambda: fp.exact.sample(model, 1, 100, 1, keep={"f": positive}),
        lambda: fp.exact.sample(model, 1, 100, 1, keep={"f": fp.Histogram([0, 1], positive)}),
        lambda: fp.solve_langevin(model, 1, 2, initial=masked),
        lambda: fp.solve_langevin(model, 1, 2, initial=list(masked)),
        lambda: fp.solve_langevin(model, masked[:, 0]),
        lambda: fp.simulate_circuit(model, 1, dt=1, unitary=lambda _: masked[:1]),
        lambda: fp.entropy(masked),
    ]:
        with pytest.raises(ValueError, match="must have no masked entries"):
            call()
