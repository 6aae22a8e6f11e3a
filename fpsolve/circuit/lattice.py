"""The paper's random hopping Hamiltonians."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from fpsolve import _checks
from fpsolve._types import Ints
from fpsolve.circuit.groups import FermionGroup


@dataclass(frozen=True)
class Lattice:
    """Random nearest-neighbour hopping on lx × ly sites, drawn afresh at every step.

    Site x + lx·y is at (x, y). With complex fermions H[r + e, r] = J_{r,e} and U = exp(−iH dt); the
    real and imaginary parts of J each have variance `hopping`² in class A, and J is imaginary in
    AI. With Majoranas K[(r + e, i), (r, j)] = J^{ij} and O = exp((K − Kᵀ) dt); BDI has i = j only.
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


def _bonds(lattice: Lattice) -> Ints:
    """The sites r + e and r, of shape (2, bonds). A ring of two sites has two bonds."""
    sites, bonds = np.arange(lattice.lx * lattice.ly).reshape(lattice.ly, lattice.lx), []
    for rows in sites, sites.T:
        reach = None if lattice.periodic and rows.shape[1] > 1 else -1
        bonds.append([np.roll(rows, -1, axis=1)[:, :reach].ravel(), rows[:, :reach].ravel()])
    return np.concatenate(bonds, axis=1)


def lattice_unitaries(
    lattice: Lattice, group: FermionGroup, dt: float, rng: np.random.Generator, count: int
) -> np.ndarray:
    """exp((K − K†) dt), where K = −iJ for complex fermions has the same distribution as J."""
    to, start = _bonds(lattice)
    if group.majorana:
        flavours = [(0, 0), (1, 1)] + [(0, 1), (1, 0)] * (not group.time_reversal)
        to, start = np.concatenate([[2 * to + i, 2 * start + j] for i, j in flavours], axis=1)
    amplitudes = rng.standard_normal((count, len(to)))
    if not (group.majorana or group.time_reversal):
        amplitudes = amplitudes + 1j * rng.standard_normal((count, len(to)))
    k = np.zeros((count, group.size, group.size), amplitudes.dtype)
    k[:, to, start] = lattice.hopping * dt * amplitudes
    if group.size > 12:
        return expm(k - k.conj().mT)
    # expm loops in Python, which for small matrices costs more than it saves.
    energies, modes = np.linalg.eigh(1j * (k - k.conj().mT))
    unitaries = modes * np.exp(-1j * energies)[:, None, :] @ modes.conj().mT
    return unitaries if np.iscomplexobj(k) else unitaries.real
