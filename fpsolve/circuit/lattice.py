"""Hopping on a square lattice: random, as in the paper, or uniform."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from fpsolve import _checks
from fpsolve._types import Ints
from fpsolve.circuit.groups import FermionGroup, fermions_of
from fpsolve.model import Model


@dataclass(frozen=True)
class Lattice:
    """Random nearest-neighbour hopping on lx × ly sites, drawn afresh at every step.

    Site x + lx·y is at (x, y). With complex fermions H[r + e, r] = J_{r,e} and U = exp(−iH dt); the
    real and imaginary parts of J each have variance `hopping`² in class A, and J is imaginary in
    AI. With Majoranas K[(r + e, i), (r, j)] = J^{ij} and O = exp((K − Kᵀ) dt); BDI has i = j only.

    Examples:
        >>> torus = fp.Lattice(3, 2, periodic=True)
        >>> fp.simulate_circuit(fp.Model("A", 6, gamma=0.04), [5, 10], 20, unitary=torus).z.shape
        (2, 20, 6)
    """

    lx: int
    ly: int = 1
    periodic: bool = False
    hopping: float = 1.0

    def __post_init__(self) -> None:
        checked = {
            "lx": _checks.integer("lx", self.lx),
            "ly": _checks.integer("ly", self.ly),
            "periodic": _checks.boolean("periodic", self.periodic),
            "hopping": _checks.positive("hopping", self.hopping),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)


def hopping(
    model: Model, ly: int = 1, periodic: bool = False, strength: float = 1
) -> sparse.csr_array:
    """Uniform nearest-neighbour hopping, as a `hamiltonian` for the model's class.

    The n sites form a chain, or `ly` rows with site x + lx·y at (x, y). H[r + e, r] is `strength`,
    or i times that in classes AI and BDI. For Majoranas it is the same hopping of their fermions.

    Examples:
        >>> fp.chain.hopping(fp.Model("A", 4), periodic=True).toarray()
        array([[0., 1., 0., 1.],
               [1., 0., 1., 0.],
               [0., 1., 0., 1.],
               [1., 0., 1., 0.]])
    """
    _checks.instance("model", model, Model)
    group, ly = fermions_of(model, "hopping"), _checks.integer("ly", ly)
    if model.n % ly:
        raise ValueError(f"ly must divide n = {model.n}, got {ly}")
    to, start = _bonds(Lattice(model.n // ly, ly, periodic))
    amplitude = _checks.reals("strength", _checks.number("strength", strength))
    amplitudes = np.full(len(to), amplitude * (1j if group.time_reversal else 1))
    h = sparse.csr_array((amplitudes, (to, start)), (model.n, model.n))
    h = h + h.conj().T
    if group.majorana:
        h = sparse.kron(h.imag, np.eye(2)) + sparse.kron(h.real, [[0, 1], [-1, 0]])
    return sparse.csr_array(h)


def _bonds(lattice: Lattice) -> Ints:
    """The sites r + e and r, of shape (2, bonds). A ring of two sites has two bonds."""
    sites, bonds = np.arange(lattice.lx * lattice.ly).reshape(lattice.ly, lattice.lx), []
    for rows in sites, sites.T:
        reach = None if lattice.periodic and rows.shape[1] > 1 else -1
        bonds.append([np.roll(rows, -1, axis=1)[:, :reach].ravel(), rows[:, :reach].ravel()])
    return np.concatenate(bonds, axis=1)


def lattice_generators(
    lattice: Lattice, group: FermionGroup, dt: float, rng: np.random.Generator, count: int
) -> np.ndarray:
    """(K − K†) dt, where K = −iJ for complex fermions has the same distribution as J."""
    to, start = _bonds(lattice)
    if group.majorana:
        flavours = [(0, 0), (1, 1)] + [(0, 1), (1, 0)] * (not group.time_reversal)
        to, start = np.concatenate([[2 * to + i, 2 * start + j] for i, j in flavours], axis=1)
    amplitudes = rng.standard_normal((count, len(to)))
    if not (group.majorana or group.time_reversal):
        amplitudes = amplitudes + 1j * rng.standard_normal((count, len(to)))
    k = np.zeros((count, group.size, group.size), amplitudes.dtype)
    k[:, to, start] = steps = lattice.hopping * dt * amplitudes
    k[:, start, to] -= steps.conj()
    return k
