"""The six classes beyond the paper's, in every method."""

from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pytest
import sympy as sp
from scipy import stats
from scipy.integrate import simpson

import fpsolve as fp
from fpsolve.circuit.groups import group_of
from fpsolve.circuit.mixed import MixedStates
from fpsolve.cli import main
from fpsolve.compare.witnesses import identities, identity_time, true_error
from fpsolve.exact.internal import S, closed_form, forced_density, written_out
from helpers import (
    SIGMAS,
    assert_identical,
    deviations,
    l1_distance,
    rotate,
    sum_of_squares,
    unjudged,
)

# m_o, m_l, and at N = 2 and γt = 1 the means of Σ sech² z and Σz² from plain Euler paths, to 0.2%
TABLE = {
    "AII": (4, None, 1.112, 2.280),
    "C": (2, 2, 0.901, 2.798),
    "AIII": (2, 1, 0.987, 2.652),
    "CI": (1, 1, 0.964, 2.634),
    "DIII": (4, 1, 1.020, 2.676),
    "CII": (4, 3, 0.899, 2.852),
}
SOLVED = ["C", "AIII"]


def forced(symmetry, n, gamma=1):
    return fp.Model(symmetry, n, "forced", gamma)


def test_drift_and_diffusion_follow_from_the_multiplicities(forced_only):
    (m, long, *_), model = TABLE[forced_only], forced(forced_only, 3, 0.7)
    z, mirror = np.array([1.3, 0.2, 0.9]), long is not None
    mu = np.array([sum(1 / np.tanh(x - y) + mirror / np.tanh(x + y) for y in z[z != x]) for x in z])
    if mirror:
        diffusion = 0.7 / (1 + long + 2 * m) * np.eye(3)
        drift = diffusion @ (m / 2 * mu + long / np.tanh(2 * z))
    else:
        diffusion, drift = 0.7 / 3.5 * (np.eye(3) / 2 + 1), 0.7 / 3.5 * mu
    np.testing.assert_allclose(model.drift(z), drift)
    np.testing.assert_allclose(model.diffusion, diffusion)
    symbolic = model.symbolic
    np.testing.assert_allclose(sp.lambdify(symbolic.z, symbolic.drift)(*z)[:, 0], drift)


def test_born_is_refused_with_its_reason(forced_only):
    cause = "Kramers" if forced_only == "AII" else "wall at z = 0"
    with pytest.raises(ValueError, match=f"eigenfunction.*{cause}.*If you mean a wire"):
        fp.Model(forced_only, 2)


def test_both_solvers_give_the_reference_values(forced_only):
    model = forced(forced_only, 2)
    solution, run = fp.solve_grid(model, 1, 1e-6), fp.solve_langevin(model, 1, 10_000, seed=1)
    for f, value in zip((fp.conductance, sum_of_squares), TABLE[forced_only][2:], strict=True):
        assert (grid := solution.expect(f).mean) == pytest.approx(value, rel=0.005)
        assert deviations(run.expect(f), grid) < SIGMAS < deviations(run.expect(f), 1.05 * grid)


def test_identities_hold_in_both_solvers(forced_only):
    for n, solve, sigmas in (3, fp.solve_grid, 1), (9, fp.solve_langevin, SIGMAS):
        model = forced(forced_only, n)
        result = solve(model, t := identity_time(model, 1), **({} if n == 3 else {"seed": 1}))
        for _, f, value in identities(model, t):
            found = result.expect(f)
            assert deviations(found, value) < sigmas < deviations(found, 1.03 * value)


@pytest.mark.parametrize(("n", "t"), [(1, 1), (2, 3), (32, 0.3)])
def test_default_steps_keep_their_promise(forced_only, n, t):
    run = fp.solve_langevin(forced(forced_only, n), t, 8000 // n, seed=1)
    for f in fp.entropy, sum_of_squares:
        bias, var = fp.step_bias(run, f, samples=2048 // n), run.expect(f).var
        assert abs(bias.mean) - SIGMAS * bias.mean_error < 0.02 * np.sqrt(var)
        assert abs(bias.var) - SIGMAS * bias.var_error < 0.03 * var


@pytest.mark.parametrize("symmetry", SOLVED)
@pytest.mark.parametrize(("n", "tol"), [(1, 1e-8), (2, 1e-6)])
def test_the_grids_error_is_honest_from_the_shortest_time_to_the_longest(symmetry, n, tol):
    solution = fp.solve_grid(forced(symmetry, n), [1e-4, 2, 1200], tol)
    for t, error in zip(solution.times, solution.error, strict=True):
        assert l1_distance(solution, t) < error <= tol


@pytest.mark.parametrize("symmetry", ["AII", "CI", "DIII", "CII"])
def test_the_grids_error_covers_the_distance_to_a_far_finer_grid(symmetry):
    rough, fine = (fp.solve_grid(forced(symmetry, 2), 3, tol) for tol in (1e-4, 1e-8))
    assert l1_distance(rough, 3, lambda z: fine.pdf(z, 3)) < rough.error <= 1e-4


@pytest.mark.parametrize(("symmetry", "n", "tol"), [("AIII", 3, 1e-4), ("C", 4, 1e-2)])
def test_the_grid_with_more_levels(symmetry, n, tol):
    solution = fp.solve_grid(forced(symmetry, n), 1, tol)
    assert true_error(solution) < solution.error <= tol


@pytest.mark.parametrize(("symmetry", "n"), [("C", 2), ("AIII", 1)])
def test_a_restart_of_the_grid_continues_the_exact_density(symmetry, n):
    model = forced(symmetry, n)
    solution = fp.solve_grid(model, 1, 1e-4, initial=lambda z: fp.exact.pdf(model, z, 0.5))
    assert l1_distance(solution, 1, lambda z: fp.exact.pdf(model, z, 1.5)) < 1e-4


def test_a_start_that_does_not_vanish_on_the_walls(forced_only):
    model = forced(forced_only, 1 + (forced_only == "AII"))
    solution = fp.solve_grid(model, 0.3, initial=lambda z: 2 * stats.norm.pdf(z).prod(-1))
    start = np.random.default_rng(1).normal(size=(20_000, model.n))
    sampled = fp.solve_langevin(model, 0.3, 20_000, seed=1, initial=start, refine=2).entropy()
    assert deviations(sampled, solution.entropy().mean) < SIGMAS


@unjudged
def test_products_of_group_elements_converge_to_the_grid(forced_only):
    model, misses = forced(forced_only, 2), []
    solution = fp.solve_grid(model, 1, 1e-5)
    for steps in 1, 80:
        run = fp.simulate_circuit(model, 1, 1500, seed=1, dt=1 / steps)
        for f in fp.conductance, sum_of_squares:
            found, expected = run.expect(f), solution.expect(f)
            spread = abs(found.var - expected.var) / (found.var_error + 1e-9)
            misses += [deviations(found, expected.mean), spread]
    assert max(misses[4:]) < SIGMAS < max(misses[:4])


def test_a_circuits_levels_are_the_distinct_singular_values(forced_only):
    group, rng = group_of(forced(forced_only, 3)), np.random.default_rng(1)
    states, product = MixedStates(group, np.zeros((1, 3))), np.eye(group.size)
    for _ in range(30):
        rotate(states, u := group.haar(rng, 1))
        states.boost(shifts := 0.4 * rng.choice([-1, 1], (1, 3)))
        product = np.exp(group.on_all_modes(shifts)).T * (u[0] @ product)
    expected = np.sort(np.log(np.linalg.svd(product, compute_uv=False)))
    np.testing.assert_allclose(
        np.sort(group.on_all_modes(states.spectra()[0])), expected, atol=1e-8
    )


@unjudged
def test_long_circuits_have_the_lyapunov_exponents(forced_only):
    model = forced(forced_only, 2)
    run = fp.simulate_circuit(model, [30, 130], 40, seed=1, dt=0.04)
    found, eta = run.lyapunov(since=30), fp.theory.lyapunov(model)
    # Finite steps lower the exponents by a share of about γ·dt.
    assert (abs(found.mean - eta) < SIGMAS * found.mean_error + 0.04 * abs(eta)).all()
    assert (abs(found.mean - 1.5 * eta) > SIGMAS * found.mean_error + 0.04 * abs(eta)).any()


@pytest.mark.parametrize("options", [{"unitary": fp.Lattice(2)}, {"initial": "thermal"}])
def test_what_needs_fermions_is_refused(options):
    with pytest.raises(ValueError, match=r"not for class CI dynamics.*Sp\(2N, R\)"):
        fp.simulate_circuit(forced("CI", 2), 1, dt=0.1, **options)


@pytest.mark.parametrize("symmetry", SOLVED)
@pytest.mark.parametrize(("n", "t"), [(1, 1200), (2, 1e-3), (2, 10), (3, 0.7)])
def test_the_closed_forms_are_normalised_and_give_the_exact_means(symmetry, n, t):
    model, (x, w) = forced(symmetry, n), np.polynomial.legendre.leggauss(120 // n)
    half, index = (t + 6 * np.sqrt(t)) / 2, np.array(list(combinations(range(len(x)), n)))
    z = half * (1 + x[index])
    weights = (half * w[index]).prod(-1) * fp.exact.pdf(model, z, t)
    assert weights.sum() == pytest.approx(1, abs=1e-8)
    if t < 100:
        assert weights @ fp.entropy(z) == pytest.approx(fp.exact.mean_entropy(model, t), rel=1e-7)


@pytest.mark.parametrize("symmetry", SOLVED)
@pytest.mark.parametrize(("n", "t"), [(1, 0.3), (3, 1e-3), (3, 2), (5, 100), (12, 5)])
def test_the_closed_forms_solve_their_equations(symmetry, n, t):
    """∂_t ln p = −∇·b − b·∇ln p + ½ D (∇² ln p + |∇ln p|²), by differences."""
    model = forced(symmetry, n)
    z = fp.solve_langevin(model, t, 1, seed=1).z[0, 0]
    h = 0.003 * np.diff(z, prepend=0).min()
    above, below = z + h * np.eye(n), z - h * np.eye(n)
    up, middle, down = (fp.exact.logpdf(model, x, t) for x in (above, z, below))
    slope, bend = (up - down) / (2 * h), (up - 2 * middle + down) / h**2
    terms = [
        -np.trace(model.drift(above) - model.drift(below)) / (2 * h),
        -model.drift(z) @ slope,
        model.diffusion[0, 0] / 2 * (bend + slope**2).sum(),
        np.diff(fp.exact.logpdf(model, z, t * np.array([1.0001, 0.9999]))).item() / (2e-4 * t),
    ]
    assert abs(sum(terms)) < 1e-4 * np.abs(terms).max()


@pytest.mark.parametrize("symmetry", SOLVED)
@pytest.mark.parametrize("t", [0.01, 3])
def test_the_level_density_holds_n_levels_and_the_identity(symmetry, t):
    model = forced(symmetry, 6)
    x = np.linspace(0, 2 * t + 9 * np.sqrt(t), 600)
    rho = fp.exact.level_density(model, x, t)
    assert simpson(rho, x=x) == pytest.approx(6, rel=1e-5)
    assert simpson(rho * np.cosh(2 * x), x=x) == pytest.approx(6 * np.exp(2 * t), rel=1e-5)


@pytest.mark.parametrize(("n", "t"), [(1, 0.5), (3, 1e-3), (3, 2), (6, 1200)])
def test_exact_draws_of_class_c(n, t):
    z = fp.solve_langevin(model := forced("C", n), t, 10_000, seed=1).z[0]
    for factor in 1, 1.3:
        draws = fp.exact.sample(model, factor * t, 10_000, seed=2).z[0]
        assert (n * stats.ks_2samp(z, draws, method="asymp").pvalue.min() > 1e-4) == (factor == 1)


def test_the_printed_closed_form_of_class_c_is_the_one_that_is_evaluated():
    model, z = forced("C", 3), [0.2, 0.7, 1.5]
    formula = written_out(forced_density(closed_form(model), sp.S(3)), model.symbolic.z)
    value = formula.subs({S: 0.6 * model.kappa, **dict(zip(model.symbolic.z, z, strict=True))})
    assert float(value) == pytest.approx(fp.exact.pdf(model, z, 0.6), rel=1e-11, abs=0)


def test_what_has_no_closed_form_is_refused():
    with pytest.raises(ValueError, match="class AIII dynamics has no exact draws"):
        fp.exact.sample(forced("AIII", 2), 1, 10)
    with pytest.raises(ValueError, match="at most 64"):
        fp.exact.logpdf(forced("AIII", 65), np.arange(1, 66), 1)
    for symmetry, n in ("AII", 2), ("CI", 2), ("DIII", 2), ("CII", 1):
        with pytest.raises(ValueError, match=f"class {symmetry} dynamics has no closed form"):
            fp.exact.mean_entropy(forced(symmetry, n), 1)


@pytest.mark.parametrize("n", [3, 4])
def test_exponents_against_trajectories(forced_only, n):
    model = forced(forced_only, n, 2)
    run = fp.solve_langevin(model, np.array([100, 400]) / model.kappa, 2000, seed=1)
    found, eta = run.lyapunov(since=run.times[0]), fp.theory.lyapunov(model)
    assert (abs(found.mean - eta) < SIGMAS * found.mean_error).all()
    assert (abs(found.mean - 1.02 * eta) > SIGMAS * found.mean_error).any()


@pytest.mark.parametrize("symmetry", SOLVED)
@pytest.mark.parametrize("alpha", [2, 0.1])
def test_decay_rates_against_the_exact_mean(symmetry, alpha):
    model = forced(symmetry, 2)
    times = np.linspace(150, 300, 4) / model.kappa
    basis = np.stack([-times, np.log(times), times**0, 1 / times], -1)
    rate = np.linalg.solve(basis, np.log(fp.exact.mean_entropy(model, times, alpha)))[0]
    assert rate == pytest.approx(fp.theory.entropy_decay_rate(model, alpha), abs=5e-4 * model.kappa)


def test_typical_paths_of_class_cii_carry_part_of_its_decay():
    """η > 2D, so the mean comes from levels that still move away, and falls at 2(η − D)."""
    solution = fp.solve_grid(model := forced("CII", 1), [7, 8], 1e-11)
    rate = -np.diff(np.log(solution.entropy().mean)).item()
    assert rate == pytest.approx(fp.theory.entropy_decay_rate(model), rel=0.04)
    assert rate < 0.95 * fp.theory.lyapunov(model).item() ** 2 / (2 * model.diffusion.item())


def test_the_universal_variance_against_trajectories(forced_only):
    model = forced(forced_only, 32)
    found, variance = (
        fp.solve_langevin(model, 6, 1500, 1).entropy(),
        fp.theory.entropy_variance(model),
    )
    # It holds to leading order in 1/γt and γt/N, which are about 0.2 here.
    assert abs(found.var - variance) < SIGMAS * found.var_error + 0.1 * variance
    assert abs(found.var - 2 * variance) > SIGMAS * found.var_error + 0.2 * variance
    assert found.mean == pytest.approx(fp.theory.mean_entropy(model, 6), rel=0.3)


def test_results_are_saved_extended_and_plotted(any_class, tmp_path):
    model, path = forced(any_class, 2), tmp_path / "run.npz"
    for result in fp.solve_grid(model, 1), fp.simulate_circuit(model, 1, 50, 1, dt=0.1):
        result.save(path)
        assert_identical(loaded := fp.load(path), result)
    whole = fp.simulate_circuit(model, [1, 2], 50, 1, dt=0.1)
    assert np.array_equal(fp.extend(loaded, 2).z, whole.z)
    ax = fp.plot.level_density(whole)
    assert ax.get_title().startswith(f"Class {any_class} dynamics")
    plt.close(ax.figure)


def test_compare_takes_the_best_witness(forced_only, capsys, tmp_path):
    flags = ["--class", forced_only, "--samples", "4e3", "--plot", str(tmp_path / "c.svg")]
    assert main(["compare", *flags]) == 0
    witness = "the closed form" if forced_only in SOLVED else "the grid and exact identities"
    assert f"Judged by {witness}" in capsys.readouterr().out


@pytest.mark.parametrize("flags", ["", "-n 2", "-n 1 --latex"])
def test_equations_are_printed(any_class, flags, capsys):
    assert main(["equations", "--class", any_class, *flags.split()]) == 0
    assert f"Class {any_class} dynamics" in capsys.readouterr().out
