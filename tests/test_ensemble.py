from dataclasses import astuple

import numpy as np
import pytest
from scipy.stats import norm

import fpsolve as fp
from helpers import SIGMAS, unjudged


def test_standard_errors_match_the_scatter_between_runs():
    model, edges = fp.Model("A", 4), [-1, 0.5]
    runs = [fp.exact.sample(model, 1, 400, seed) for seed in range(300)]
    moments, densities = [r.entropy() for r in runs], [r.level_density(edges) for r in runs]
    for results, value, error in [
        (moments, "mean", "mean_error"),
        (moments, "var", "var_error"),
        (densities, "density", "error"),
    ]:
        values, errors = ([getattr(r, name) for r in results] for name in (value, error))
        assert np.std(values) / np.mean(errors) == pytest.approx(1, abs=SIGMAS / np.sqrt(600))


def test_the_variance_of_a_fair_coin_has_its_error():
    model, count = fp.Model("A", 1), 200
    runs = [fp.exact.sample(model, 1, count, seed) for seed in range(100)]
    found = [run.expect(lambda z: z[:, 0] > 0) for run in runs]
    assert all(abs(m.var - 0.25) < SIGMAS * m.var_error for m in found)
    least = min(m.var_error[0] for m in found)
    assert least == pytest.approx(0.25 * np.sqrt(2 / count / (count - 1)), rel=0.01)


def test_level_density():
    run = fp.exact.sample(fp.Model("A", 1, "forced"), 1, 50_000, seed=1)
    rho = run.level_density(np.linspace(-2, 2, 9))
    assert (abs(rho.density - np.diff(norm.cdf(rho.edges)) / 0.5) < SIGMAS * rho.error).all()
    run = fp.solve_langevin(fp.Model("D", 3), [0, 1], 1000, seed=1)
    rho = run.level_density()
    np.testing.assert_allclose(rho.density @ np.diff(rho.edges), 3)
    np.testing.assert_allclose(
        sum(run.level_density(rho.edges, level=i).density for i in range(3)), rho.density
    )


def test_time_zero_is_the_mixed_state():
    m = fp.solve_langevin(fp.Model("A", 3), 0, 10).entropy()
    assert m.mean == pytest.approx(3 * np.log(2))
    assert m.var == m.mean_error == m.var_error == 0


@pytest.mark.parametrize("t", [100, 12_000])
def test_a_mean_that_rests_on_few_samples_warns(t):
    run = fp.exact.sample(fp.Model("A", 3), t, 5000, seed=1)
    with pytest.warns(fp.AccuracyWarning, match="mean of S_2 rests on about"):
        run.entropy()
    typical = run.log_entropy()  # no warning, and no underflow
    assert typical.mean / t == pytest.approx(-1, abs=0.1)


@unjudged
def test_expect_checks_its_function_and_protects_the_samples():
    run = fp.exact.sample(fp.Model("A", 2), 1, 1000, seed=1)
    for f in (lambda z: z.T), (lambda z: 1.0), (lambda z: z[:, 0] * np.nan), 3:
        with pytest.raises((ValueError, TypeError), match="f must"):
            run.expect(f)
    run.expect(lambda z: np.multiply(z, 0, out=z).sum(-1))
    assert run.expect(lambda z: z[:, 0] < z[:, 1]).mean == 1
    assert "seed 1" in repr(run)


def test_a_run_knows_what_it_kept():
    run = fp.exact.sample(fp.Model("A", 2), 1, 5, keep={"S": fp.entropy})
    assert "S" in run and "z" not in run and list(run) == ["S"]
    assert "S" not in fp.exact.sample(fp.Model("A", 2), 1, 5)


def test_errors_of_exponents_and_branch_weights_match_the_scatter_between_runs():
    found = [fp.exact.sample(fp.Model("A", 2), 100, 200, seed).lyapunov(0) for seed in range(400)]
    for value, error in ("weight", "weight_error"), ("mean", "mean_error"):
        values, errors = ([getattr(x, name) for x in found] for name in (value, error))
        ratio = np.std(values, axis=0) / np.mean(errors, axis=0)
        assert ratio == pytest.approx(1, abs=SIGMAS / np.sqrt(800))
    assert found[0].weight_error ** 2 * 200 == pytest.approx(
        found[0].weight * (1 - found[0].weight)
    )


def test_moments_follow_their_textbook_formulas():
    run = fp.exact.sample(fp.Model("A", 1), 1, n := 300, seed=1)
    found, x = run.expect(lambda z: 1e100 * z[..., 0]), run.z[0, :, 0]
    var = x.var(ddof=1)
    var_error = np.sqrt(((x - x.mean()) ** 2).var() / n + 2 * var**2 / n / (n - 1))
    expected = [1e100 * x.mean(), 1e200 * var, 1e100 * np.sqrt(var / n), 1e200 * var_error]
    np.testing.assert_allclose(np.ravel(astuple(found)[:4]), expected, rtol=1e-12)


def test_exponents_are_measured_from_the_start():
    model = fp.Model("D", 2)
    for run, start in [
        (fp.exact.sample(model, 5, 50, seed=1), 0),
        (fp.solve_langevin(model, 5, 50, seed=1, initial=[-7, 3]), [3, 7]),
    ]:
        np.testing.assert_allclose(run.lyapunov().mean, (run.z[0].mean(0) - start) / 5)


@pytest.mark.parametrize("keep", [{}, [fp.entropy], {1: fp.entropy}])
def test_keep_must_name_its_observables(keep):
    with pytest.raises(TypeError, match="keep must map names"):
        fp.exact.sample(fp.Model("A", 1), 1, 5, keep=keep)
