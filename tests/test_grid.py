import threading
from dataclasses import replace
from math import comb

import numpy as np
import pytest
from scipy.integrate import simpson
from scipy.stats import norm

import fpsolve as fp
from fpsolve.compare.witnesses import closed_form_rule, identities, identity_time, true_error
from fpsolve.grid.scheme import Pass
from fpsolve.results import at_time, record_of
from helpers import SIGMAS, deviations, l1_distance, printed_bdi, sum_of_squares, true_pdf, unjudged


def assert_meets_tol(solution):
    for t, error in zip(solution.times, solution.error, strict=True):
        distance = l1_distance(solution, t)
        assert distance <= solution.tol
        assert distance / 2 <= error <= solution.tol


@pytest.mark.parametrize(("n", "tol"), [(1, 1e-8), (2, 1e-6)])
def test_tolerance_from_the_shortest_time_to_the_longest(symmetry, measurement, n, tol):
    model = fp.Model(symmetry, n, measurement, gamma=2)
    assert_meets_tol(fp.solve_grid(model, [5e-5, 0.3, 2.5, 20, 600], tol))


@pytest.mark.parametrize("seed", range(12))
def test_tolerance_for_random_requests(seed):
    rng = np.random.default_rng(seed)
    gamma, scaled_time, tol = 10 ** rng.uniform([-3, -1, -7], [3, 2, -1])
    kind = str(rng.choice(["born", "forced"]))
    model = fp.Model(["A", "AI", "D", "BDI"][seed % 4], 2, kind, gamma)
    assert_meets_tol(fp.solve_grid(model, scaled_time / gamma, tol))


@pytest.mark.parametrize(
    ("model", "t", "tol"),
    [
        (fp.Model("A", 3), 2, 1e-4),
        (fp.Model("D", 3, "forced"), 5, 1e-4),
        (fp.Model("D", 4), 1, 1e-2),
    ],
    ids=str,
)
def test_tolerance_for_more_levels(model, t, tol):
    assert_meets_tol(fp.solve_grid(model, t, tol))


@pytest.mark.parametrize(("n", "t", "tol"), [(1, 1e-4, 1e-4), (1, 0.1, 1e-2), (3, 2, 1e-2)])
def test_the_error_is_on_the_high_side_after_few_stages(measurement, n, t, tol):
    for symmetry in "A", "D":
        solution = fp.solve_grid(fp.Model(symmetry, n, measurement), t, tol)
        assert solution.error > 1.5 * true_error(solution)


def test_five_levels():
    model, t = fp.Model("D", 5, "forced"), 0.01
    solution, draws = fp.solve_grid(model, t, 0.05), fp.exact.sample(model, t, 100, seed=1).z[0]
    assert true_error(solution) < solution.error < 0.05
    assert solution.pdf(draws, t) == pytest.approx(fp.exact.pdf(model, draws, t), rel=0.03)
    entropy = solution.entropy()
    assert abs(entropy.mean - fp.exact.mean_entropy(model, t)) < entropy.mean_error < 1e-3


def test_workers_change_no_digit(monkeypatch):
    monkeypatch.setattr("fpsolve.grid.solver._NODES_FOR_THREADS", 1)
    monkeypatch.setattr("fpsolve.grid.generator._NODES_FOR_PARTS", {2: 1000, 4: 3000})
    monkeypatch.setattr("fpsolve.grid.resampling._NODES_FOR_PART", 1000)
    one, three = (
        record_of(fp.solve_grid(fp.Model("A", 2), [1, 300], 1e-5, workers=workers)).arrays()
        for workers in (1, 3)
    )
    assert len(one["fine1_size"]) == 3  # the branches went their own ways
    assert all(np.array_equal(one[name], three[name]) for name in one)


@pytest.mark.parametrize("cause", [KeyboardInterrupt, MemoryError])
def test_a_fault_in_any_thread_stops_them_all(cause, monkeypatch):
    def fail(*_):
        raise cause

    monkeypatch.setattr("fpsolve.grid.march.evolve", fail)
    threads = threading.active_count()
    with pytest.raises(cause):
        fp.solve_grid(fp.Model("A", 3), 1, workers=3)
    assert threading.active_count() == threads


@pytest.mark.parametrize("symmetry", ["A", "D", "C"])
def test_the_error_holds_at_each_of_many_times(symmetry):
    model = fp.Model(symmetry, 2, "forced" if symmetry == "C" else "born")
    solution = fp.solve_grid(model, np.geomspace(0.01, 500, 60), 1e-5)
    assert (true_error(solution) < solution.error).all() and (solution.error < 1e-5).all()


def test_the_ripples_of_a_coarse_lattice_do_not_hold_the_branches_together(monkeypatch):
    monkeypatch.setattr(Pass, "roughness", property(lambda controls: 30 * controls.accuracy))
    (coarse,) = record_of(fp.solve_grid(fp.Model("A", 3), 300, 1e-3)).coarse
    assert len(coarse.patches) == 4


def test_the_true_error_counts_overlapping_branches_once():
    solution = fp.solve_grid(fp.Model("A", 2), 2)
    (whole,) = record_of(solution).fine
    (patch,) = whole.patches
    parts = [replace(patch, values=share * patch.values) for share in (0.3, 0.7)]
    in_parts = fp.Solution(replace(record_of(solution), fine=[replace(whole, patches=parts)]))
    assert true_error(in_parts) == pytest.approx(true_error(solution))


@pytest.mark.parametrize(
    ("symmetry", "measurement", "t", "entropy", "squares"),
    [
        ("AI", "forced", 2, 0.543974, 4.61338),
        ("AI", "born", 2, 0.322806, 10.6044),
        ("BDI", "forced", 0.5, 0.53480, 5.2268),
        ("BDI", "born", 0.5, 0.38236, 9.2087),
    ],
)
def test_reference_values_to_their_last_digit(symmetry, measurement, t, entropy, squares):
    solution = fp.solve_grid(fp.Model(symmetry, 2, measurement), t, 1e-6)
    assert solution.entropy().mean == pytest.approx(entropy, abs=6e-6)
    assert solution.expect(sum_of_squares).mean == pytest.approx(squares, abs=6e-5)


@pytest.mark.parametrize("symmetry", ["AI", "BDI"])
def test_three_levels_against_identities_and_langevin(symmetry, measurement):
    model = fp.Model(symmetry, 3, measurement)
    solution = fp.solve_grid(model, [early := identity_time(model, 1), 1], 1e-4)
    for _, f, value in identities(model, early):
        found = at_time(solution, early).expect(f)
        assert abs(found.mean - value) < found.mean_error < 2e-3 * value
    entropy = at_time(solution, 1).entropy().mean
    assert deviations(fp.solve_langevin(model, 1, 20_000, seed=1).entropy(), entropy) < SIGMAS
    assert deviations(fp.solve_langevin(model, 1.1, 20_000, seed=1).entropy(), entropy) > SIGMAS


def test_the_printed_bdi_diffusion_breaks_the_identities():
    bdi = fp.Model("BDI", 2, "forced")
    for model, holds in (bdi, True), (printed_bdi(2), False):
        solution = fp.solve_grid(model, 0.1, 1e-5)
        for _, f, value in identities(bdi, 0.1):
            misses = deviations(solution.expect(f), value)
            assert misses < 1 if holds else misses > 100


@pytest.mark.filterwarnings("ignore:the grid reached")
@pytest.mark.parametrize("order", [4, 8])
def test_order_of_convergence(symmetry, order):
    model, spacings = fp.Model(symmetry, 2), np.array([0.2, 0.12, 0.07])
    t = 0.5 / model.kappa
    solutions = [fp.solve_grid(model, t, 1e-10, order=order, spacing=h) for h in spacings]
    distances = [l1_distance(solution, t) for solution in solutions]
    assert [solution.spacing[0] for solution in solutions] == list(spacings)
    slope = np.polyfit(np.log(spacings), np.log(distances), 1)[0]
    # For β = 1 the flux on a wall is itself a difference, which costs up to one order.
    assert order - (model.symmetry_class.ordinary == 1) - 0.6 < slope < order + 0.6
    assert all(s.error[0] > d for s, d in zip(solutions, distances, strict=True))


@pytest.mark.parametrize(("n", "tol"), [(1, 1e-3), (2, 1e-3), (3, 1e-2)])
def test_branch_weights_of_the_papers_first_figure(n, tol):
    solution = fp.solve_grid(fp.Model("A", n, gamma=2), 600, tol)
    assert_meets_tol(solution)
    for level in range(n):  # it is negative in the branches l > level
        rho = solution.level_density(np.linspace(-2500, 0, 2001), level=level)
        weight = sum(comb(n, branch) for branch in range(level + 1, n + 1)) / 2**n
        assert simpson(rho.density[0], x=rho.x) == pytest.approx(weight, abs=tol)


def test_pdf_holds_at_and_beside_the_walls(symmetry):
    model = fp.Model(symmetry, 2)
    solution, low = fp.solve_grid(model, 0.4, 1e-6), np.linspace(0, 2, 9)[:, None]
    z = np.stack(np.broadcast_arrays(low, low + np.array([1e-4, 0.03, 0.2])), -1)
    np.testing.assert_allclose(solution.pdf(z, 0.4), true_pdf(model, z, 0.4), atol=1e-6)
    assert solution.pdf([1, 1], 0.4) == solution.pdf([5, 1e30], 0.4) == 0
    assert solution.pdf([2, 1], 0.4) == solution.pdf([1, 2], 0.4) > 0


@pytest.mark.parametrize("symmetry", ["A", "D"])
@pytest.mark.parametrize("t", [1e-4, 1, 300])
def test_observables_lie_within_their_errors(symmetry, t):
    model = fp.Model(symmetry, 3 if t < 10 else 1, "forced")
    solution = fp.solve_grid(model, t, 1e-4)
    for alpha in 0.5, 2, np.inf:
        found = solution.entropy(alpha)
        assert abs(found.mean - fp.exact.mean_entropy(model, t, alpha)) < found.mean_error < 3e-4
    rho = solution.level_density()
    assert (abs(rho.density - fp.exact.level_density(model, rho.x, t)) < rho.error).all()
    assert rho.error.max() < 2e-3 * rho.density.max()


@pytest.mark.parametrize("t", [0.3, 100])
def test_marginals_variances_and_jumps_agree_with_langevin(symmetry, t):
    model = fp.Model(symmetry, 2, "born" if t < 1 else "forced")
    solution, run = fp.solve_grid(model, t, 1e-5), fp.solve_langevin(model, t, 30_000, 1, refine=2)
    middle = np.median(run.z[..., 1])
    for ask in (
        lambda r: r.log_entropy(1),
        lambda r: r.expect(lambda z: z[..., 0]),
        lambda r: r.expect(lambda z: z[..., 1] > middle),
        *[lambda r: r.entropy()] * (t < 1 or model.symmetry_class.mirror),
    ):
        grid, sampled = ask(solution), ask(run)
        assert abs(grid.mean - sampled.mean) < SIGMAS * sampled.mean_error + grid.mean_error
        assert abs(grid.var - sampled.var) < SIGMAS * sampled.var_error + grid.var_error
        assert grid.mean_error < 0.1 * np.sqrt(grid.var)
    for level in 0, 1:
        rho, mean = (
            solution.level_density(level=level),
            solution.expect(lambda z, i=level: z[..., i]),
        )
        assert simpson(rho.x * rho.density[0], x=rho.x) == pytest.approx(mean.mean[0], rel=1e-4)


def test_the_error_covers_a_jump_of_the_observable():
    solution = fp.solve_grid(fp.Model("A", 1, "forced"), 1, 1e-8)
    for edge in np.linspace(0, 3, 13):
        found = solution.expect(lambda z, edge=edge: z[..., 0] > edge)
        assert abs(found.mean - norm.sf(edge)) < found.mean_error < 0.02


def test_a_mean_below_the_resolution_says_so():
    model = fp.Model("A", 2)
    solution, truth = fp.solve_grid(model, 100), fp.exact.mean_entropy(model, 100)
    with pytest.warns(fp.AccuracyWarning, match="smaller than its error"):
        found = solution.entropy()
    assert found.mean_error > max(abs(found.mean), truth)
    with pytest.warns(fp.AccuracyWarning, match="smaller than its error"):
        generic = solution.expect(fp.entropy)
    assert generic.mean_error > truth and not generic.reliable and not found.reliable
    assert solution.log_entropy().reliable and solution.expect(lambda z: z.sum(-1)).reliable


def test_a_missed_tolerance_is_reported_with_the_mass_as_it_came_out():
    with pytest.warns(fp.AccuracyWarning, match="not tol = 1e-16: rounding"):
        assert fp.solve_grid(fp.Model("A", 1), 1, 1e-16).error > 1e-16
    with pytest.warns(fp.AccuracyWarning, match="lower spacing"):
        rough = fp.solve_grid(fp.Model("A", 2), 2, order=4, spacing=0.7)
    assert 1e-3 < abs(rough.mass - 1) <= rough.error and not rough.entropy().reliable
    assert rough.negative_mass > 1e-6


@pytest.mark.parametrize(
    ("n", "tol"), [(6, 1e-2), (200, 1e-2), (10**6, 0.1), (4, 1e-12), (5, 1e-7)]
)
def test_what_cannot_fit_is_refused_with_its_size(n, tol):
    with pytest.raises(ValueError, match=r"about \S+ GB of memory.*solve_langevin"):
        fp.solve_grid(fp.Model("A", n), 1, tol)


@pytest.mark.parametrize(
    ("name", "value"),
    [("times", v) for v in (0, -1, [2, 1])]
    + [("tol", v) for v in (0, np.nan, 1, "small")]
    + [("order", 3), ("order", 22), ("spacing", 0), ("spacing", 1e3), ("initial", [0, 1])],
)
def test_bad_arguments_are_named(name, value):
    with pytest.raises((ValueError, TypeError), match=f"^{name} [^\n]+$"):
        fp.solve_grid(**{"model": fp.Model("A", 2), "times": 1} | {name: value})


def test_only_saved_times_can_be_asked_for():
    solution = fp.solve_grid(fp.Model("A", 1), [0.3, 1])
    assert solution.pdf([0], 0.1 + 0.2) > 0
    with pytest.raises(ValueError, match=r"saved times \[0.3, 1.0\], got 0.5"):
        solution.pdf([0], 0.5)


@unjudged
def test_the_error_covers_a_window_narrower_than_the_lattice():
    solution = fp.solve_grid(fp.Model("A", 1, "forced"), 1, 1e-6)
    for edge in np.linspace(1, 1.02, 5):
        found = solution.expect(lambda z, edge=edge: abs(z[..., 0] - edge) < 0.001)
        assert abs(found.mean - 0.002 * norm.pdf(edge)) < found.mean_error < 0.02


@pytest.mark.parametrize("symmetry", ["A", "D"])
def test_variances_are_right_within_their_errors(symmetry, measurement):
    model = fp.Model(symmetry, 2, measurement)
    solution, (z, weights) = fp.solve_grid(model, 0.5, 1e-4), closed_form_rule(model, 0.5)
    for found, f in (
        (solution.entropy(), fp.entropy),
        (solution.expect(sum_of_squares), sum_of_squares),
    ):
        var = weights @ (f(z) - weights @ f(z)) ** 2
        assert abs(found.var - var) < found.var_error < 2e-3 * var


@unjudged
@pytest.mark.parametrize("t", [0.5, 3, 8])
def test_the_errors_cover_moments_that_the_tails_carry(t):
    found = fp.solve_grid(fp.Model("A", 1, "forced"), t).expect(lambda z: np.exp(2 * z[..., 0]))
    assert abs(found.mean - np.exp(2 * t)) < found.mean_error and found.reliable == (t < 1)
    assert abs(found.var - (np.exp(8 * t) - np.exp(4 * t))) < found.var_error or t > 5
