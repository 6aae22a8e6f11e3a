"""Histograms of observables, quantiles and correlations, against distributions that are known."""

import numpy as np
import pytest
from scipy import stats

import fpsolve as fp
from fpsolve.results.bins import _crossings
from helpers import SIGMAS, unjudged

TRIALS = 200
# Its gap is the length of a Gaussian vector in three dimensions, as long as γt is tiny.
PAIR, EARLY = fp.Model("A", 2, "forced"), 1e-6
GAP = stats.maxwell(scale=np.sqrt(2 * EARLY / 3))


def level(z):
    return z[..., 0]


def smallest_gap(z):
    return np.diff(z).min(-1)


def trials(values):
    """Each of the first axis's rows stands in for a time, so that one call makes every trial."""
    return fp.from_spectra(values[..., None], 1 + np.arange(len(values)), kind="levels")


def assert_honest(misses):
    """Neither too small nor too large: the misses are independent, in units of their errors."""
    assert np.abs(misses).max() < 4.5 and 0.7 < np.sqrt(np.mean(misses**2)) < 1.15


def test_a_histogram_of_the_gap_is_wigners_surmise():
    rho = fp.exact.sample(PAIR, EARLY, 50_000, seed=1).histogram(np.diff, 80)

    def misses(law):
        truth = np.diff(law.cdf(rho.edges)) / np.diff(rho.edges)
        return (rho.density[0] - truth)[rho.reliable[0]] / rho.error[rho.reliable]

    assert rho.reliable.sum() > 60 and not rho.reliable[0, -1]
    assert_honest(misses(GAP))
    assert np.abs(misses(stats.rayleigh(scale=GAP.mean() / np.sqrt(np.pi / 2)))).max() > 10


def test_pooled_entries_count_as_one_sample():
    run = fp.exact.sample(PAIR, 1, 2000, seed=1)
    once, twice = run.histogram(level, 9), run.histogram(lambda z: z[..., [0, 0]], 9)
    np.testing.assert_allclose([twice.density, twice.error], [2 * once.density, 2 * once.error])
    np.testing.assert_equal(twice.reliable, once.reliable)


@pytest.mark.parametrize("streamed", [False, True])
def test_bins_that_the_steps_spoil_are_flagged(streamed):
    model, edges = fp.Model("A", 4), np.linspace(0, 1.3, 14)
    keep = {"gap": fp.Histogram(edges, of=smallest_gap)} if streamed else None
    run = fp.solve_langevin(model, 1, 30_000, seed=1, keep=keep)
    with pytest.warns(fp.AccuracyWarning, match="step bias of some bins.*refine=4"):
        ours = run["gap"] if streamed else run.histogram(smallest_gap, edges)
    truth = fp.exact.sample(model, 1, 40_000, seed=1).histogram(smallest_gap, edges)
    misses = np.abs(ours.density - truth.density) / np.hypot(ours.error, truth.error)
    assert misses.max() > 4.5 > misses[ours.reliable].max() and ours.reliable.sum() > 7


def test_crossings_count_the_values_that_twins_carry_below_each_edge():
    values, on_twins = np.random.default_rng(1).integers(9, size=(2, 50, 3))
    edges = np.array([1, 2.5, 3, 7])
    k = (on_twins[..., None] < edges).sum(1) - (values[..., None] < edges).sum(1)
    np.testing.assert_equal(_crossings(values, on_twins, edges), [k.sum(0), (k * k).sum(0)])


@unjudged
@pytest.mark.parametrize("law", [stats.norm(), stats.lognorm(3), stats.cauchy()])
def test_the_errors_of_quantiles_cover_the_truth(law):
    q = np.array([0.05, 0.5, 0.9])
    found = trials(law.rvs((TRIALS, 4000), random_state=1)).quantile(level, q)
    misses = (found.value - law.ppf(q)) / found.error
    assert found.reliable.all() and np.abs(misses).max() < 4.5
    assert np.sqrt(np.mean(misses**2, axis=0)).min() > 0.55  # the further rank sets the error


def test_the_quantiles_of_paths_are_those_of_the_gap():
    q = [0.25, 0.5, 0.9]
    found = fp.solve_langevin(PAIR, [0, EARLY], 4000, seed=1, refine=4).quantile(np.diff, q)
    assert found.value.shape == (2, 3, 1) and found.reliable.all() and not found.value[0].any()
    assert (abs(found.value[1, :, 0] - GAP.ppf(q)) < SIGMAS * found.error[1, :, 0]).all()
    assert (abs(found.value[1, :, 0] - 1.1 * GAP.ppf(q)) > SIGMAS * found.error[1, :, 0]).all()


def test_a_quantile_beyond_the_samples_is_flagged():
    with pytest.warns(fp.AccuracyWarning, match="only 1 of 1000 samples lie beyond"):
        found = fp.exact.sample(PAIR, 1, 1000, seed=1).quantile(level, [0.001, 0.5])
    assert found.reliable.tolist() == [[False, True]]


@pytest.mark.parametrize("q", [0, 50, [], [[0.5]], np.nan])
def test_other_fractions_are_refused(q):
    with pytest.raises(ValueError, match="q must"):
        fp.exact.sample(PAIR, 1, 10, seed=1).quantile(level, q)


def test_the_sum_of_forced_levels_is_brownian():
    times = np.array([0, 0.5, 1, 3])
    run = fp.solve_langevin(fp.Model("AI", 3, "forced", gamma=2), times, 4000, seed=1)
    found = run.correlation(total := lambda z: z.sum(-1))
    assert found.reliable.all()
    assert (abs(found.value - 6 * np.minimum.outer(times, times)) <= SIGMAS * found.error).all()
    assert abs(found.value[1, 3] - 6 * np.sqrt(1.5)) > SIGMAS * found.error[1, 3]
    np.testing.assert_allclose(run.correlation(total, t=1).value, found.value[:, 2])


@unjudged
def test_f_has_the_first_time_and_g_the_second():
    run = fp.solve_langevin(fp.Model("A", 3), [1, 2], 500, seed=1)
    found = run.correlation(np.diff, fp.entropy)
    pair = np.diff(run.z[0])[:, 1], fp.entropy(run.z[1])
    assert found.value.shape == (2, 2, 2) and found.value[0, 1, 1] == pytest.approx(
        np.cov(*pair)[0, 1]
    )
    pearson = run.correlation(np.diff, fp.entropy, normalize=True)
    assert pearson.value[0, 1, 1] == pytest.approx(np.corrcoef(*pair)[0, 1])


@unjudged
@pytest.mark.parametrize(("normalize", "truth"), [(False, 1), (True, np.sqrt(0.5))])
def test_the_errors_of_correlations_cover_the_truth(normalize, truth):
    steps = np.random.default_rng(1).exponential(size=(2, 4000, TRIALS))
    walks = steps.cumsum(0)
    run = fp.from_spectra(np.indices((2, 4000, 1))[0] + 2.0, [1, 2])  # z tells f the time
    found = run.correlation(
        lambda z: walks[int(z.max()) - 2], t=2, normalize=normalize, same_paths=True
    )
    assert found.reliable[0].mean() > 0.5
    assert_honest(((found.value[0] - truth) / found.error[0])[found.reliable[0]])


def test_samples_that_may_form_no_paths_are_refused():
    run = fp.exact.sample(PAIR, 1, 100, seed=1)
    with pytest.raises(ValueError, match="exact draws form no paths"):
        run.correlation(level)
    with pytest.raises(ValueError, match="same_paths=True"):
        fp.from_spectra(run.z, run.times).correlation(level)


def test_an_unbiased_median_of_the_entropy_is_not_flagged():
    model, times = fp.Model("D", 4), np.geomspace(0.05, 2, 8)
    found = fp.solve_langevin(model, times, 3000, seed=1).quantile(fp.entropy)
    truth = fp.exact.sample(model, times[-1], 30_000, seed=2).quantile(fp.entropy)
    assert found.reliable.all() and abs(found.value[-1] - truth.value) < SIGMAS * found.error[-1]
