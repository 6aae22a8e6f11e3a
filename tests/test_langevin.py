import random
import tracemalloc
from math import comb

import numpy as np
import pytest
from scipy import stats

import fpsolve as fp
from fpsolve.compare.witnesses import closed_form_rule, identities, identity_time
from fpsolve.langevin.rule import StepRule
from fpsolve.langevin.sampler import LangevinSampler
from fpsolve.langevin.steps import Leg, plan_steps
from fpsolve.model import chamber_of
from fpsolve.results import LangevinSettings
from fpsolve.runner import Options, run_ensemble
from helpers import SIGMAS, deviations, sum_of_squares, unjudged


@pytest.mark.parametrize("symmetry", ["A", "D"])
@pytest.mark.parametrize(("n", "t"), [(1, 0.5), (3, 1e-3), (3, 2), (6, 1200)])
def test_every_level_is_distributed_like_exact_draws(symmetry, measurement, n, t):
    model = fp.Model(symmetry, n, measurement, gamma=0.8)
    z = fp.solve_langevin(model, t, 10_000, seed=1).z[0]

    def smallest_p(t):
        draws = fp.exact.sample(model, t, 20_000, seed=2).z[0]
        return n * stats.ks_2samp(z, draws, method="asymp").pvalue.min()

    assert smallest_p(t) > 1e-4
    assert smallest_p(1.5 * t) < 1e-4


def test_identities_hold(symmetry, measurement):
    model = fp.Model(symmetry, 5, measurement)
    run = fp.solve_langevin(model, t := identity_time(model, 1), 20_000, seed=1)
    for _, f, value in identities(model, t):
        assert deviations(run.expect(f), value) < SIGMAS
        assert deviations(run.expect(f), 1.05 * value) > SIGMAS


@pytest.mark.parametrize(("n", "t"), [(2, 1), (8, 3), (32, 0.3)])
def test_default_steps_keep_their_promise(symmetry, measurement, n, t):
    run = fp.solve_langevin(fp.Model(symmetry, n, measurement), t, 16_000 // n, seed=1)
    for f in fp.entropy, sum_of_squares:
        bias, var = fp.step_bias(run, f, samples=2048 // n), run.expect(f).var
        assert abs(bias.mean) - SIGMAS * bias.mean_error < 0.02 * np.sqrt(var)
        assert abs(bias.var) - SIGMAS * bias.var_error < 0.03 * var


@unjudged
def test_long_born_runs_of_many_levels_keep_their_promise():
    # Errors in the very first steps do not fade here: they change the branch that a path ends in.
    run = fp.solve_langevin(fp.Model("AI", 200), 1200, 64, seed=1)
    bias, var = fp.step_bias(run, sum_of_squares, samples=384), run.expect(sum_of_squares).var
    assert abs(bias.mean) + SIGMAS * bias.mean_error < 0.05 * np.sqrt(var)


@pytest.mark.parametrize("symmetry", ["A", "AI"])
def test_born_branch_weights(symmetry):
    samples = 200_000
    z = fp.solve_langevin(fp.Model(symmetry, 3), 1200, samples, seed=1).z[0]
    found = np.bincount((z < 0).sum(-1)) / samples
    weights = np.array([comb(3, k) / 8 for k in range(4)])
    assert (abs(found - weights) < SIGMAS * np.sqrt(weights * (1 - weights) / samples)).all()


def coarse_run(model, t, counts, samples, draws=1):
    """Steps far longer than the default ones: 8 that grow like k², each split `counts` ways."""
    leg = Leg(np.diff(model.kappa * t * np.linspace(0, 1, 9) ** 2), np.full(8, counts))
    sampler = LangevinSampler(model, [leg], draws)
    return run_ensemble(
        sampler, model, np.array([t]), samples, LangevinSettings(), Options(1)
    ).spectra.z[0]


@pytest.mark.parametrize(("symmetry", "t", "limit"), [("A", 2, 92 / 9), ("AI", 2, 10.60437)])
def test_weak_order_is_one(symmetry, t, limit):
    model, counts = fp.Model(symmetry, 2), np.array([1, 2, 4, 8, 16])
    # All share their Brownian paths, so successive differences are nearly free of noise.
    values = np.array([sum_of_squares(coarse_run(model, t, k, 60_000, 16 // k)) for k in counts])
    slope = np.polyfit(np.log(counts[:-1]), np.log(np.diff(values.mean(1))), 1)[0]
    assert slope == pytest.approx(-1, abs=0.12)
    extrapolated = 2 * values[-1] - values[-2]
    assert abs(extrapolated.mean() - limit) < SIGMAS * stats.sem(extrapolated)
    assert abs(values[0].mean() - limit) > SIGMAS * stats.sem(values[0])


def test_step_bias_finds_a_known_bias(monkeypatch):
    monkeypatch.setattr(StepRule, "_best_steps", lambda rule, dynamics, s, *_: 0.2 * s**0.5)
    run = fp.solve_langevin(fp.Model("A", 2), 2, 400_000, seed=1)
    with pytest.warns(fp.AccuracyWarning, match="step bias"):
        found, bias = run.expect(sum_of_squares), fp.step_bias(run, sum_of_squares)
    assert deviations(found, 92 / 9) > 10 * SIGMAS
    assert deviations(found, 92 / 9 + bias.mean) < SIGMAS
    assert bias.mean_error < found.mean_error
    z, weights = closed_form_rule(run.model, 2)
    miss = found.var - weights @ (sum_of_squares(z) - 92 / 9) ** 2
    assert abs(miss - bias.var) < SIGMAS * found.var_error < abs(miss)


@pytest.mark.parametrize("dt", [None, 0.003])
def test_steps_end_on_each_time_and_obey_dt(dt):
    model, times = fp.Model("BDI", 3, gamma=3), np.array([0, 1e-7, 0.1, 0.1 + 1e-15, 7.7])
    legs = plan_steps(model, times, LangevinSettings(dt=dt))
    steps = [np.concatenate([[], *leg.batches(100)]) / model.kappa for leg in legs]
    np.testing.assert_allclose(np.cumsum([h.sum() for h in steps]), times, rtol=1e-14)
    assert (np.concatenate(steps) > 0).all()
    assert np.concatenate(steps).max() <= (dt or 7.7) * (1 + 1e-12)
    assert sum(map(len, plan_steps(model, times, LangevinSettings(dt=dt, refine=3)))) == 3 * sum(
        map(len, legs)
    )


def test_saved_times_lie_on_one_path():
    z = fp.solve_langevin(fp.Model("A", 1, "forced"), [0, 1, 3], 20_000, seed=1).z[..., 0]
    assert not z[0].any()
    assert stats.kstest((z[2] - z[1]) / np.sqrt(2), "norm").pvalue > 1e-3


def test_memory_is_flat_in_the_number_of_steps():
    model, peaks = fp.Model("A", 1), []
    fp.solve_langevin(model, 1, 8)
    for dt in 2e-6, 2e-7:
        tracemalloc.start()
        fp.solve_langevin(model, 1, 8, dt=dt)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


@pytest.mark.parametrize("solve", [fp.solve_langevin, fp.exact.sample])
def test_seeds(solve):
    model, python_state = fp.Model("D", 5), random.getstate()
    numpy_state = np.random.get_state()[1].copy()  # noqa: NPY002
    first = solve(model, 0.5, 9001, workers=1)
    for workers in 2, 5:
        assert np.array_equal(solve(model, 0.5, 9001, first.seed, workers=workers).z, first.z)
    assert len(np.unique(first.z[0], axis=0)) == 9001
    assert solve(model, 0.5, 1).seed != first.seed
    assert random.getstate() == python_state
    assert np.array_equal(np.random.get_state()[1], numpy_state)  # noqa: NPY002


def test_a_start_per_sample_continues_a_run():
    model = fp.Model("A", 3)
    start = fp.exact.sample(model, 0.5, 30_000, seed=1).z[0]
    run = fp.solve_langevin(model, [0, 1.5], 30_000, seed=2, initial=start[:, ::-1])
    assert np.array_equal(run.z[0], start)
    assert deviations(run.entropy(), 0.5489434819)[1] < SIGMAS
    assert abs(fp.step_bias(run).mean[1]) < 0.02 * np.sqrt(run.entropy().var[1])


@pytest.mark.parametrize("symmetry", ["A", "AI"])
def test_born_conserves_particle_number_from_equal_levels(symmetry):
    run = fp.solve_langevin(fp.Model(symmetry, 4), [0.1, 30], 20_000, seed=1, initial=[-0.25] * 4)
    number = run.expect(lambda z: np.tanh(z).sum(-1))
    assert (deviations(number, 4 * np.tanh(-0.25)) < SIGMAS).all()
    assert (deviations(number, 0) > SIGMAS).all()


@pytest.mark.parametrize("start", [[0, 1e-12, 2e-12], [-4000, 5000, 5000], [-1, 1, 1 + 1e-12]])
def test_extreme_starts_stay_finite(symmetry, measurement, start):
    model = fp.Model(symmetry, 3, measurement)
    z = fp.solve_langevin(model, [1e-40, 1e-3, 1e4], 200, seed=1, initial=start).z
    assert np.isfinite(z).all()
    assert np.array_equal(z, chamber_of(model).fold(z))
    assert np.abs(z[1] - chamber_of(model).fold(np.array(start))).max() < 0.5


@pytest.mark.parametrize(
    ("name", "value"),
    [("times", v) for v in (-1, [2, 1], [1, 1], [], [[1]], np.nan, np.inf, "1", None, 1e200, 1e-70)]
    + [("samples", v) for v in (0, 2.5, np.nan)]
    + [("initial", v) for v in (0, [1, 2, 3], np.zeros((3, 2)), [np.nan, 1], [np.inf, 1])]
    + [("seed", -1), ("seed", 0.5), ("dt", 0), ("dt", 1e-30), ("refine", 0), ("workers", 0)]
    + [("model", "A")],
)
def test_bad_arguments_are_named(name, value):
    arguments = {"model": fp.Model("A", 2), "times": 1, "samples": 10} | {name: value}
    with pytest.raises((ValueError, TypeError), match=f"^{name} [^\n]+$"):
        fp.solve_langevin(**arguments)


@pytest.mark.parametrize(("n", "samples"), [(2, 10**13), (10**4, 10**8), (2, 1e30)])
def test_a_run_that_cannot_fit_is_refused(n, samples):
    with pytest.raises(ValueError, match="GB of memory"):
        fp.solve_langevin(fp.Model("A", n), 1, samples)


def test_too_many_levels_are_refused():
    with pytest.raises(ValueError, match="n must be at most 10000"):
        fp.solve_langevin(fp.Model("A", 10**12), 1, 1)


@unjudged
def test_many_levels_have_the_exact_moments():
    """Their forces are summed by exponentials. A force off by 0.1% would show."""
    model = fp.Model("D", 260, "forced")
    found = fp.solve_langevin(model, 20, 32, seed=1).expect(sum_of_squares)
    exact = fp.exact.sample(model, 20, 32, seed=2).expect(sum_of_squares)
    error = np.hypot(found.mean_error, exact.mean_error)
    assert abs(found.mean - exact.mean) < SIGMAS * error < 1e-3 * exact.mean
