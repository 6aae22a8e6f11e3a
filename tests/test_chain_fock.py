"""Chains, trajectory by trajectory, against the same outcomes in Fock space."""

import numpy as np
import pytest
from scipy import sparse, stats
from scipy.linalg import expm

import fpsolve as fp
from derivations import fock
from fock_space import FockSpace
from fpsolve import chain
from fpsolve.circuit import measurement as protocols
from fpsolve.circuit.groups import group_of
from helpers import SIGMAS, unjudged

pytestmark = unjudged
N, DT, STEPS = 4, 0.4, 12
PROTOCOLS = {"weak": {}, "diffusive": {}, "projective": {"rate": 0.3}}


@pytest.fixture
def rounds(monkeypatch):
    """Those of the last run. The engines write the true outcomes into them."""
    drawn = []
    for kind in protocols.Weak, protocols.Diffusive, protocols.Projective:

        def draw(self, rng, steps, states, sites, original=kind.draw):
            found = original(self, rng, steps, states, sites)
            drawn.extend(zip(*(x[:, 0] for x in found), strict=True) if sites == N else ())
            return found

        monkeypatch.setattr(kind, "draw", draw)
    return drawn


def random_hamiltonian(group, rng):
    k = rng.normal(size=(group.size, group.size))
    if group.majorana:
        allowed = np.add.outer(range(group.size), range(group.size)) % 2 == 0
        return (k - k.T) * (allowed | (not group.time_reversal))
    h = 1j * k + (not group.time_reversal) * rng.normal(size=k.shape)
    return h + h.conj().T


def many_body(space, h):
    if space.group.majorana:
        return 0.25j * fock.quadratic(space.psi, h, space.psi)
    return fock.quadratic(space.c.mT, h, space.c)


def matrix_of(space):
    if space.group.majorana:
        return (1j * fock.correlations(space.rho, space.psi, space.psi)).real
    return fock.correlations(space.rho, space.c.mT, space.c)


def entropy_of_first(space, sites):
    blocks = space.rho.reshape(2**sites, -1, 2**sites, 2 ** (N - sites))
    return stats.entropy(np.linalg.eigvalsh(np.einsum("aibi->ab", blocks)).clip(0))


def follow(space, h, rounds, projective):
    """Checks that each occupation was drawn with Born's probability, given those before it."""
    u, identity = expm(-1j * DT * many_body(space, h)), np.eye(2**N)
    for shifts, asked, uniforms in rounds:
        known = space.rho = u @ space.rho @ u.conj().T
        for site in np.flatnonzero(asked):
            p = (1 + np.trace(known @ space.sigma[site]).real / np.trace(known).real) / 2
            assert (uniforms[site] < p) == (shifts[site] > 0)
            projector = identity + np.sign(shifts[site]) * space.sigma[site]
            known = projector @ known @ projector
        if projective:
            space.rho = space.outcome(shifts, None)[1]
        else:
            kraus = expm(np.tensordot(shifts / 2, space.sigma, 1))
            space.rho = (rho := kraus @ space.rho @ kraus) / np.trace(rho)


def assert_same_trajectory(model, space, h, initial, rounds, protocol, dynamics=None):
    keep = {
        "matrix": chain.of_correlations(lambda c: np.stack([c.real, c.imag], 1)),
        "profile": chain.entropy_profile(range(1, N + 1), alpha=1),
        "density": chain.density(),
        "pairs": chain.density_correlations(),
        "region": lambda z: fp.entropy(z, 1),
    }
    options = {"dt": DT, "protocol": protocol, "initial": initial, "region": [0, 1], "keep": keep}
    options |= (dynamics or {"hamiltonian": h}) | PROTOCOLS[protocol]
    run = fp.simulate_circuit(model, STEPS * DT, 1, seed=3, **options)
    assert len(rounds) == STEPS
    follow(space, h, rounds, protocol == "projective")
    numbers, c = space.c.mT @ space.c, matrix_of(space)
    density = np.trace(space.rho @ numbers, axis1=1, axis2=2).real
    expected = {
        "matrix": [c.real, c.imag],
        "profile": [entropy_of_first(space, size) for size in range(1, N + 1)],
        "density": density,
        "pairs": fock.correlations(space.rho, numbers, numbers).real - np.outer(density, density),
        "region": entropy_of_first(space, 2),
    }
    for name, value in expected.items():
        np.testing.assert_allclose(run[name].mean[0], value, atol=1e-9, err_msg=name)


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("start", ["neel", "levels", "pure matrix", "mixed matrix"])
def test_a_trajectory_equals_that_in_fock_space(symmetry, protocol, start, rounds):
    model, rng = fp.Model(symmetry, N, gamma=0.4), np.random.default_rng(1)
    levels = rng.normal(size=N) if start in ("levels", "mixed matrix") else np.array([20, -20] * 2)
    space, initial = FockSpace(group_of(model), levels), "neel" if start == "neel" else levels
    if start.endswith("matrix"):
        space.random_step(rng)
        initial = chain.State(correlations=matrix_of(space))
    h = random_hamiltonian(space.group, rng)
    assert_same_trajectory(model, space, h, initial, rounds, protocol)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_forced_trajectories_from_orbitals(symmetry, protocol, rounds):
    model, rng = fp.Model(symmetry, N, "forced", gamma=0.4), np.random.default_rng(2)
    space = FockSpace(group_of(model), np.full(N, -20))
    orbitals = rng.normal(size=(N, 3)) + 1j * rng.normal(size=(N, 3)) * (not space.group.real)
    for creator in np.tensordot(orbitals.T, space.c.mT, 1):
        space.rho = (rho := creator @ space.rho @ creator.conj().T) / np.trace(rho)
    h = random_hamiltonian(space.group, rng)
    u = expm(DT * h if space.group.majorana else -1j * DT * h)
    start = chain.State(orbitals=orbitals)
    assert_same_trajectory(model, space, h, start, rounds, protocol, {"unitary": u})


@pytest.mark.parametrize("gamma", [0.4, 8, 60])
@pytest.mark.parametrize("occupations", [[1, 1, 0, 0], [0.2, 1, 0.5, 0], [0] * 4, [1] * 4], ids=str)
def test_the_uniform_ring(symmetry, gamma, occupations, rounds):
    """In class A it runs in a real gauge. Strong steps are split, or taken in logarithms."""
    model = fp.Model(symmetry, N, gamma=gamma)
    levels = np.arctanh((2 * np.array(occupations) - 1.0).clip(-1 + 1e-16, 1 - 1e-16))
    space, h = FockSpace(group_of(model), levels), chain.hopping(model, periodic=True, strength=0.7)
    start, dynamics = chain.State(occupations=occupations), {"hamiltonian": h}
    assert_same_trajectory(model, space, h.toarray(), start, rounds, "weak", dynamics)


def test_uniform_hopping_is_the_same_for_majoranas():
    for fermions, majoranas in ("A", "D"), ("AI", "BDI"):
        found = []
        for model in fp.Model(fermions, N), fp.Model(majoranas, N):
            space = FockSpace(group_of(model), np.zeros(N))
            found.append(many_body(space, chain.hopping(model, 2).toarray()))
        np.testing.assert_allclose(*found, atol=1e-15)
    ring = sparse.diags_array([1.0] * 4, offsets=[-3, -1, 1, 3], shape=(4, 4))
    assert abs(chain.hopping(fp.Model("A", 4), periodic=True) - ring).max() == 0


@pytest.mark.parametrize("independent", [False, True])
def test_gaussian_outcomes_follow_borns_rule_at_any_step(independent):
    """Then the mean state only dephases, and ⟨n_i n_j⟩ stays. The marginals alone fail at that."""
    model, gamma_dt = fp.Model("A", N), 0.8
    start = chain.State(orbitals=(psi := stats.unitary_group.rvs(N, random_state=1)[:, :2]))

    def moments(c):
        n = np.diagonal(c, 0, -2, -1).real
        return np.stack([c.real, n[..., None] * n[..., None, :] - abs(c) ** 2], -3)

    options = {"unitary": np.eye(N), "protocol": "diffusive", "independent_sites": independent}
    keep = {"m": chain.of_correlations(moments)}
    run = fp.simulate_circuit(
        model, gamma_dt, 20_000, 1, dt=gamma_dt, initial=start, keep=keep, **options
    )
    expected = moments(psi.conj() @ psi.T)
    expected[0] *= np.exp(-gamma_dt * (1 - np.eye(N)))
    misses = abs(run["m"].mean[0] - expected) / (run["m"].mean_error[0] + 1e-12)
    assert misses.max() > 2 * SIGMAS if independent else misses.max() < SIGMAS
