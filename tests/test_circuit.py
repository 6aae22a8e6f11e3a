import itertools

import mpmath
import numpy as np
import pytest
from scipy import stats
from scipy.linalg import expm

import fpsolve as fp
from fock_space import FockSpace
from fpsolve.circuit.groups import group_of
from fpsolve.circuit.lattice import lattice_generators
from fpsolve.circuit.matrices import checked_unitary
from fpsolve.circuit.measurement import Projective, Weak
from fpsolve.circuit.mixed import MixedStates, _follow_born
from fpsolve.circuit.unitaries import RandomHopping
from fpsolve.results import at_time
from helpers import SIGMAS, deviations, printed_bdi, rotate, sum_of_squares, unjudged


def occupations(states, asked, uniforms):
    signs = 1.0 * asked
    _follow_born(states.columns, states.scales, signs, asked, uniforms, True)
    return signs


def entropies(states):
    return [fp.entropy(states.spectra()[0], alpha) for alpha in (2, 1, np.inf)]


@pytest.mark.parametrize("n", [1, 2, 3])
@pytest.mark.parametrize("strength", [0.3, 1.1, None])
def test_entropies_equal_those_in_fock_space(symmetry, n, strength):
    group, rng = group_of(fp.Model(symmetry, n)), np.random.default_rng(1)
    protocol = (
        Weak(strength * (1 + group.majorana), True, True) if strength else Projective(0.3, True)
    )
    for _ in range(5):
        z = rng.normal(size=n)
        states, space = MixedStates(group, z[None]), FockSpace(group, z)
        for _ in range(8):
            rotate(states, space.random_step(rng)[None])
            _, space.rho = space.outcome(np.sign(states.measure(protocol, rng))[0], strength)
            np.testing.assert_allclose(entropies(states), space.entropies(), atol=1e-9)


def prepared(group, count):
    """An entangled state, in Fock space and `count` times over."""
    z = np.array([-2.0, 0.4, 3.0])
    states, space = MixedStates(group, np.tile(z, (count, 1))), FockSpace(group, z)
    rotate(states, space.random_step(np.random.default_rng(2))[None])
    return states, space


def test_projective_probabilities_equal_those_in_fock_space(symmetry):
    """Each site's threshold for its uniform number is its conditional probability."""
    states, space = prepared(group_of(fp.Model(symmetry, 3)), 1)
    for *before, site in [(0,), (1, 1), (-1, 1), *itertools.product([1, -1], [1, -1], [2])]:
        given, occupied = ([*before, last, 0, 0][:3] for last in (0, 1))
        p = space.outcome(occupied, None)[0] / space.outcome(given, None)[0]
        for shift in -1e-12, 1e-12:
            uniforms = np.array([[*((1 - np.array(before)) / 2), p + shift, 0, 0][:3]])
            drawn = occupations(states, np.ones((1, 3), bool), uniforms)
            assert drawn[0, : site + 1].tolist() == [*before, -np.sign(shift)]


def test_weak_outcomes_follow_borns_rule_and_the_shortcut_does_not(symmetry):
    group, count, p_values = group_of(fp.Model(symmetry, 3)), 40_000, []
    for correlated in True, False:
        states, space = prepared(group, count)
        protocol = Weak(0.8 * (1 + group.majorana), True, correlated)
        signs = states.measure(protocol, np.random.default_rng(1))
        odds = [space.outcome(s, 0.8)[0] for s in itertools.product([-1, 1], repeat=3)]
        found = np.bincount((signs > 0) @ [4, 2, 1], minlength=8)
        p_values.append(stats.chisquare(found, count * np.array(odds)).pvalue)
    assert p_values[0] > 1e-3 and p_values[1] < 1e-9


@pytest.mark.parametrize(("strength", "lattice"), [(0.4, True), (9, False), (9, True)])
def test_every_level_equals_that_of_the_product_in_mpmath(symmetry, strength, lattice):
    group = group_of(fp.Model(symmetry, 3 if symmetry in ("D", "BDI") else 5))
    states, rng = MixedStates(group, np.zeros((1, group.sites))), np.random.default_rng(1)
    protocol, largest = Weak(strength * (1 + group.majorana), False, True), 0
    with mpmath.workdps(200):
        product = mpmath.eye(group.size)
        while largest < (100 if group.majorana else 200):
            u = (
                expm(lattice_generators(fp.Lattice(group.sites), group, 1, rng, 1))
                if lattice
                else group.haar(rng, 1)
            )
            rotate(states, u)
            shifts = (
                group.on_all_modes(np.sign(states.measure(protocol, rng))[0])
                * strength
                * (1 + group.majorana)
            )
            boost = mpmath.diag([mpmath.exp(x) for x in shifts])
            exact = mpmath.matrix(group.on_modes(u)[0].tolist())
            for _ in range(3 * (strength > 1)):  # so strong a step would see that it was rounded
                exact = exact * (3 * mpmath.eye(group.size) - exact.H * exact) / 2
            product = boost * exact * product
            largest = states.scales.max() if group.majorana else np.ptp(states.scales)
        expected = sorted(float(mpmath.log(x)) for x in mpmath.svd(product, compute_uv=False))
    np.testing.assert_allclose(states.spectra()[0], expected[-group.sites :], rtol=0, atol=1e-8)


def test_projective_levels_stay_accurate_beside_pure_modes():
    """Against the update of the correlation matrix, in enough digits to resolve tanh z."""
    group, rng = group_of(fp.Model("AI", 5)), np.random.default_rng(1)
    states = MixedStates(group, np.zeros((1, 5)))
    with mpmath.workdps(150):
        c = mpmath.eye(5) / 2
        for _ in range(150):
            rotate(states, u := group.haar(rng, 1))
            states.project(
                signs := occupations(states, np.arange(5)[None] == 0, rng.random((1, 5)))
            )
            exact, triangle = mpmath.qr(mpmath.matrix(u[0].tolist()))  # orthogonal to all digits
            exact *= mpmath.diag([mpmath.sign(triangle[i, i]) for i in range(5)])
            c = exact * c * exact.T
            c -= c[:, 0] * c[0, :] / (c[0, 0] - int(signs[0, 0] < 0))
            c[0, :], c[:, 0], c[0, 0] = 0, 0, int(signs[0, 0] > 0)
        mixed = sorted(mpmath.eigsy(c, eigvals_only=True))[1:-1]
        expected = [-np.inf, *(float(mpmath.log(x / (1 - x))) / 2 for x in mixed), np.inf]
    assert max(np.abs(expected[1:-1])) > 20
    np.testing.assert_allclose(states.spectra()[0], expected, rtol=0, atol=1e-8)


@pytest.mark.parametrize("rate", [0.3, 0.7, 1])
def test_many_modes_turn_pure_at_once(symmetry, rate):
    """Against the update of the correlation matrix, whose eigenvalues are (1 + tanh z)/2."""
    group, rng = group_of(fp.Model(symmetry, 16)), np.random.default_rng(1)
    for _ in range(10):
        states, c = MixedStates(group, np.zeros((1, 16))), np.eye(group.size) / 2
        for _ in range(3):
            rotate(states, u := group.haar(rng, 1))
            signs = group.on_all_modes(states.measure(Projective(rate, True), rng)[0])
            u = group.on_modes(u)[0]
            c = u @ c @ u.conj().T
            for site in np.flatnonzero(signs[:16]):
                for m in range(site, group.size, 16):
                    c -= np.outer(c[:, m], c[m]) / (c[m, m] - (signs[m] < 0))
                    c[m], c[:, m], c[m, m] = 0, 0, signs[m] > 0
            expected = 2 * np.linalg.eigvalsh(c)[-16:] - 1
            np.testing.assert_allclose(np.tanh(states.spectra()[0]), expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("level", [0, 1e3, 1e7, -1e9, np.inf])
@pytest.mark.parametrize("symmetry", ["A", "AI"])
def test_one_step_splits_equal_levels_of_any_size_in_two(symmetry, level):
    model = fp.Model(symmetry, 40, "forced", gamma=0.25)
    z = fp.simulate_circuit(model, 1, 10, seed=1, initial=np.full(40, level)).z
    assert np.isclose(z[..., None], [level - 0.5, level + 0.5], 1e-15, 1e-10).any(-1).all()


@pytest.mark.parametrize("level", [0, -0.25, 1e9])
def test_levels_that_differ_by_rounding_make_one_peak(level):
    run = fp.simulate_circuit(
        fp.Model("A", 5), 3, 20, seed=1, protocol="projective", rate=0, initial=np.full(5, level)
    )
    rho = run.level_density(5)
    np.testing.assert_allclose(rho.density[0] * np.diff(rho.edges), [0, 0, 5, 0, 0])
    assert rho.x[2] == pytest.approx(level)


def test_unmeasured_majorana_levels_fill_the_bin_at_zero():
    run = fp.simulate_circuit(fp.Model("D", 5), 1, 20, seed=1, protocol="projective", rate=0.3)
    rho = run.level_density(5)
    assert rho.edges[0] == 0 and not rho.density[0, 1:].any()
    assert rho.density[0, 0] * rho.edges[1] == pytest.approx(np.isfinite(run.z).sum() / 20)


def test_long_runs_stay_finite(symmetry, measurement):
    z = fp.simulate_circuit(fp.Model(symmetry, 3, measurement, gamma=25), 1500, 2, 1, dt=1).z
    assert np.isfinite(z).all() and np.abs(z).max() > 1000


@unjudged
def test_haar_circuits_converge_to_the_equation(symmetry, measurement):
    model = fp.Model(symmetry, 2, measurement)
    t = 0.4 / model.kappa
    solution, misses = fp.solve_grid(model, t, 1e-5), []
    for steps in 1, 150:
        run = fp.simulate_circuit(model, t, 3000, seed=1, dt=t / steps)
        for f in fp.entropy, sum_of_squares:
            found, expected = run.expect(f), solution.expect(f)
            misses += [
                deviations(found, expected.mean),
                abs(found.var - expected.var) / (found.var_error + 1e-9),
            ]
    assert max(misses[4:]) < SIGMAS < max(misses[:4])


def test_circuits_reject_the_printed_bdi_diffusion():
    run = fp.simulate_circuit(fp.Model("BDI", 2, "forced"), 0.3, 3000, seed=1, dt=0.003)
    printed = fp.solve_grid(printed_bdi(2), 0.3)
    assert deviations(run.expect(sum_of_squares), printed.expect(sum_of_squares).mean) > 3 * SIGMAS


@unjudged
@pytest.mark.parametrize("unitary", ["haar", fp.Lattice(2, 2), "identity"], ids=str)
def test_pure_modes(symmetry, measurement, unitary):
    model = fp.Model(symmetry, 4, measurement)
    unitary = (lambda rng: np.eye(group_of(model).size)) if unitary == "identity" else unitary
    some = fp.simulate_circuit(
        model, [0, 3, 40], 40, 1, protocol="projective", rate=0.2, unitary=unitary
    )
    assert not np.isnan(some.z).any() and np.isinf(some.z[-1]).any(-1).all()
    assert (np.diff(np.isinf(some.z).sum(-1), axis=0) >= 0).all()
    every = fp.simulate_circuit(
        model, [1, 5], 40, 1, protocol="projective", rate=1, unitary=unitary
    )
    assert np.isinf(every.z).all()
    assert not every.entropy().mean.any() and not every.level_density().density.any()
    assert (every.log_entropy().mean == -np.inf).all()
    if not model.symmetry_class.mirror:  # the particle number is conserved
        assert np.array_equal(every.z[0], every.z[1])


@pytest.mark.parametrize("protocol", [{}, {"protocol": "projective", "rate": 0.3}])
def test_born_conserves_particle_number_from_a_thermal_start(protocol):
    model, lattice = fp.Model("A", 4, gamma=0.5), fp.Lattice(4, periodic=True)
    run = fp.simulate_circuit(
        model, [0, 6], 2000, 1, dt=1, unitary=lattice, initial="thermal", **protocol
    )
    number = run.expect(lambda z: np.tanh(z).sum(-1))
    assert (run.z[0] == -0.25).all()
    assert abs(number.mean[1] - number.mean[0]) < SIGMAS * number.mean_error[1] < 0.3


@pytest.mark.parametrize(("periodic", "bonds"), [(False, 17), (True, 24)])
def test_lattice_hamiltonians(symmetry, periodic, bonds):
    group, lattice = group_of(fp.Model(symmetry, 12)), fp.Lattice(4, 3, periodic, hopping=2)
    generators = lattice_generators(lattice, group, 0.01, np.random.default_rng(1), 30) / 0.01
    for dt in 0.01, 3, 400:  # the last by eigenvectors
        basis = np.tile(np.eye(group.size, dtype=group.dtype), (30, 1, 1))
        found = RandomHopping(group, lattice, dt).rotated(basis, np.random.default_rng(1))
        expected = [checked_unitary("u", u, group) for u in expm(dt * generators)]
        np.testing.assert_allclose(
            found.mT, group.on_modes(np.array(expected)), atol=1e-14 * (1 + 30 * dt)
        )
    entries = np.abs(generators[np.abs(generators) > 1e-9]) ** 2
    assert len(entries) == 30 * 2 * bonds * {"A": 1, "AI": 1, "D": 4, "BDI": 2}[symmetry]
    assert (
        abs(entries.mean() - (8 if symmetry == "A" else 4)) < SIGMAS * stats.sem(entries) * 2**0.5
    )


@pytest.mark.parametrize("n", [3, 41])
def test_haar_matrices(symmetry, n):
    group = group_of(fp.Model(symmetry, n))
    draws = group.haar(np.random.default_rng(1), 300)
    checked_unitary("u", draws[0], group)
    traces = np.trace(draws, axis1=1, axis2=2)
    squares = np.abs(traces) ** 2
    assert abs(traces.mean()) < SIGMAS * stats.sem(traces)
    assert abs(squares.mean() - (2 if symmetry == "BDI" else 1)) < SIGMAS * stats.sem(squares)


def test_times_are_multiples_of_dt_up_to_rounding():
    model = fp.Model("A", 1, "forced")
    run = fp.simulate_circuit(model, 0.1 + 0.2, 50, seed=1, dt=0.1)
    assert set(np.round(run.z.ravel() / np.sqrt(0.1), 9)) == {-3, -1, 1, 3}
    with pytest.raises(ValueError, match=r"got 0.25: the nearest are 0.2 and 0.3"):
        fp.simulate_circuit(model, 0.25, dt=0.1)


@pytest.mark.parametrize(
    ("t", "dt"), [(0.333333, 1 / 3), (np.float32(100 / 3), 1 / 3), (1, 0.333333)]
)
def test_times_and_steps_may_be_rounded_to_six_digits(t, dt):
    model, reached = fp.Model("A", 2), round(float(t) / dt) * dt
    run = fp.simulate_circuit(model, [0, t], 50, seed=1, dt=dt)
    assert run.times[1] == reached
    assert np.array_equal(run.z, fp.simulate_circuit(model, [0, reached], 50, seed=1, dt=dt).z)
    assert at_time(run, t).times == reached
    for far in 0.3333, 1e6 + 0.1:
        with pytest.raises(ValueError, match="multiples of dt"):
            fp.simulate_circuit(model, far, dt=1 / 3)


def test_the_default_step_says_when_it_is_far_from_the_equation():
    model = fp.Model("D", 2)
    with pytest.warns(fp.AccuracyWarning, match=r"γ·dt = 1, far from .* dt=0.0025") as caught:
        run = fp.simulate_circuit(model, 1, seed=1)
    assert run.settings["dt"] == 1 and "γ·dt = 1" in repr(run) and caught[0].filename == __file__
    advised = fp.simulate_circuit(model, 1, seed=1, dt=0.0025).entropy()
    assert deviations(advised, fp.exact.mean_entropy(model, 1)) < SIGMAS
    with pytest.warns(fp.AccuracyWarning, match="γ·dt = 0.1,"):
        fp.simulate_circuit(fp.Model("BDI", 2, gamma=0.1), 1, 2)
    fp.simulate_circuit(fp.Model("A", 2, gamma=0.25), 1, 2)
    fp.simulate_circuit(model, 1, 2, protocol="projective", rate=0.5)


def test_the_thermal_start_is_the_papers_state(symmetry):
    model = fp.Model(symmetry, 2, gamma=0.01)
    space = FockSpace(group_of(model), np.zeros(2))
    number = (space.sigma + np.eye(4)).sum(0) / 2
    rho = expm(-space.sigma.sum(0) if space.group.majorana else -number / 2)
    start = fp.simulate_circuit(model, 0, 1, initial="thermal").settings["initial"]
    np.testing.assert_allclose(FockSpace(space.group, start).rho, rho / np.trace(rho), atol=1e-14)


def test_a_forced_outcome_that_is_impossible_leaves_the_others_as_drawn():
    states = MixedStates(group_of(fp.Model("A", 3)), np.array([[np.inf, 0.3, 0.7]]))
    states.project(np.array([[-1.0, -1.0, 0.0]]))
    np.testing.assert_allclose(states.spectra(), [[-np.inf, 0.7, np.inf]])


@pytest.mark.parametrize(
    ("model", "arguments", "message"),
    [
        (fp.Model("A", 4097), {"times": 1}, "at most 4096 "),
        (fp.Model("D", 4097), {"times": 1}, "at most 4096 "),
        (fp.Model("A", 1, gamma=1e-9), {"times": 2e12}, "too many"),
        (fp.Model("A", 1), {"times": 2e9}, "too many"),
        (fp.Model("A", 1), {"times": 1, "initial": [2e9]}, "within ±1e\\+09"),
    ],
)
def test_requests_past_a_limit_are_refused(model, arguments, message):
    with pytest.raises(ValueError, match=message):
        fp.simulate_circuit(model, dt=1, **arguments)


def test_workers_do_not_change_the_result():
    runs = [fp.simulate_circuit(fp.Model("D", 3), 5, 600, 1, dt=1, workers=k).z for k in (1, 3)]
    assert np.array_equal(*runs)


@pytest.mark.parametrize(
    ("symmetry", "arguments", "message"),
    [
        ("A", {"protocol": "strong"}, "protocol must"),
        ("A", {"protocol": "projective"}, "rate must"),
        ("A", {"protocol": "projective", "rate": 1.5}, "rate must"),
        ("A", {"rate": 0.5}, "rate is for"),
        ("A", {"dt": 0}, "dt must"),
        ("A", {"initial": "cold"}, "initial must"),
        ("A", {"initial": [0, np.nan]}, "initial must"),
        ("A", {"unitary": "chain"}, "unitary must be"),
        ("A", {"unitary": np.eye(3)}, "unitary must be a 2 × 2"),
        ("A", {"unitary": fp.Lattice(3)}, "n = 2 sites"),
        ("A", {"unitary": lambda rng: np.eye(3)}, "2 × 2 matrix"),
        ("A", {"unitary": lambda rng: np.ones((2, 2))}, "a unitary matrix"),
        ("A", {"unitary": lambda rng: np.eye(2) * (1 + (rng.random() < 0.01))}, "a unitary matrix"),
        ("AI", {"unitary": lambda rng: 1j * np.eye(2)}, "a real matrix"),
        ("BDI", {"unitary": lambda rng: np.eye(4)[::-1]}, "odd and even"),
    ],
)
def test_bad_arguments_are_named(symmetry, arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fp.simulate_circuit(fp.Model(symmetry, 2, gamma=0.05), 2, seed=1, **arguments)
