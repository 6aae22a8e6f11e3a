import numpy as np
import pytest
from scipy.special import logsumexp

import fpsolve as fp
import mckean
from helpers import SIGMAS


@pytest.mark.parametrize("n", [3, 4])
def test_exponents_and_weights_against_trajectories(symmetry, measurement, n):
    model = fp.Model(symmetry, n, measurement, gamma=2)
    run = fp.solve_langevin(model, np.array([100, 400]) / model.kappa, 4000, seed=1)
    weights = fp.theory.branch_weights(model)
    for branch, weight in zip(range(n + 1) if len(weights) > 1 else [None], weights, strict=True):
        found, eta = run.lyapunov(branch, since=run.times[0]), fp.theory.lyapunov(model, branch)
        # A Majorana level with η = 0 still moves off its mirror, like √t.
        moving = slice(1 if model.symmetry_class.mirror and measurement == "forced" else 0, None)
        assert (abs(found.mean - eta) < SIGMAS * found.mean_error)[moving].all()
        assert (abs(found.mean - 1.02 * eta) > SIGMAS * found.mean_error).any()
        assert abs(found.weight - weight) <= SIGMAS * found.weight_error


@pytest.mark.parametrize("n", [2, 3])
def test_purification_time_is_that_of_the_typical_entropy(symmetry, measurement, n):
    model = fp.Model(symmetry, n, measurement)
    run = fp.solve_langevin(model, np.array([1e5, 2e5]) / model.kappa, 1000, seed=1)
    rate = -np.diff(run.log_entropy().mean) / np.diff(run.times)
    assert rate[0] == pytest.approx(1 / fp.theory.purification_time(model), abs=0.01 * model.kappa)


def fitted_rate(times, log_means):
    """Fits ln⟨S⟩ = −rate·t + power·ln t + constant + correction/t."""
    basis = np.stack([-times, np.log(times), times**0, 1 / times], -1)
    return np.linalg.lstsq(basis, log_means)[0][:2]


@pytest.mark.parametrize("symmetry", ["A", "D"])
@pytest.mark.parametrize(("n", "alpha"), [(3, 2), (4, 1), (4, 0.1)])
def test_decay_rates_against_the_exact_mean(symmetry, measurement, n, alpha):
    model = fp.Model(symmetry, n, measurement)
    expected = fp.theory.entropy_decay_rate(model, alpha)
    times = np.linspace(300, 600, 4) / model.kappa * (1 if expected else 100)
    rate, power = fitted_rate(times, np.log(fp.exact.mean_entropy(model, times, alpha)))
    assert rate == pytest.approx(expected, abs=2e-4 * model.kappa)
    assert expected > 0 or power == pytest.approx(-0.5, abs=0.02)


@pytest.mark.parametrize("symmetry", ["AI", "BDI"])
def test_decay_rates_against_mckeans_kernel(symmetry, measurement):
    model, logs = fp.Model(symmetry, 2, measurement), []
    for s in (scaled := np.linspace(100, 250, 4)):
        # Only a level near 0 has entropy. By symmetry, let the other be the upper one.
        near = np.arange(0.125 if symmetry == "BDI" else -24.875, 25, 0.25)
        z = np.stack(np.meshgrid(near, np.arange(30, 6 * s + 100, np.sqrt(s))), -1)
        terms = mckean.logpdf(model, z, s / model.kappa) + fp.log_entropy(z)
        logs.append(logsumexp(terms) + np.log(s) / 2)
    rate, _ = fitted_rate(scaled / model.kappa, logs)
    assert rate == pytest.approx(fp.theory.entropy_decay_rate(model), abs=2e-4 * model.kappa)


def test_entropy_variance_to_ten_digits():
    model = fp.Model("A", 100)
    found = [fp.theory.entropy_variance(model, alpha) for alpha in (1, 2, 3, 4, np.inf)]
    expected = [0.0618056319163, 0.0630924905031, 0.0616356401692, 0.060119150335, 0.0484172947105]
    np.testing.assert_allclose(found, expected, rtol=2e-12)
    assert fp.theory.entropy_variance(model, 1 + 1e-15) == pytest.approx(found[0], rel=1e-12)
    assert fp.theory.entropy_variance(model, 1e14) == pytest.approx(found[-1], rel=1e-12)
    # For α → 0, f_α is f_∞ stretched, and only wavenumbers ~α matter.
    small = [fp.theory.entropy_variance(model, alpha) / alpha for alpha in (1e-12, 1e-30)]
    assert small[0] == pytest.approx(small[1], rel=1e-10)


def test_short_time_laws_against_trajectories(symmetry, measurement):
    model = fp.Model(symmetry, 32, measurement)
    found = fp.solve_langevin(model, t := 0.15 / model.kappa, 1500, seed=1).entropy()
    variance = fp.theory.entropy_variance(model)
    # Both hold to leading order in 1/γt and γt/N, which are about 0.2 here.
    assert abs(found.var - variance) < SIGMAS * found.var_error + 0.1 * variance
    assert abs(found.var - 2 * variance) > SIGMAS * found.var_error + 0.2 * variance
    assert found.mean == pytest.approx(fp.theory.mean_entropy(model, t), rel=0.3)


@pytest.mark.parametrize("symmetry", ["A", "D"])
def test_the_mean_entropy_law_is_approached(symmetry):
    misses = []
    for n in 8, 32:
        model = fp.Model(symmetry, n, "forced")
        t = 1 / np.sqrt(n) / model.kappa
        misses.append(
            abs(fp.exact.mean_entropy(model, t, 3) / fp.theory.mean_entropy(model, t, 3) - 1)
        )
    assert misses[1] < min(misses[0], 1 / np.sqrt(32))


def test_branches_are_checked():
    with pytest.raises(ValueError, match="branch must be the number of negative levels"):
        fp.theory.lyapunov(fp.Model("A", 2))
    with pytest.raises(ValueError, match="branch must be an integer from 0 to 2"):
        fp.theory.lyapunov(fp.Model("A", 2), 3)
    with pytest.raises(ValueError, match="branch must be None"):
        fp.theory.lyapunov(fp.Model("D", 2), 1)
