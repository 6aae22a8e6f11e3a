"""The groups of the classes. A circuit alternates a group's rotations with its stretches.

A rotation is an element of the group that is unitary. A stretch is diagonal, and is what a
measurement does.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from fpsolve._jit import compiled
from fpsolve._types import Floats
from fpsolve.model import Model, class_label

MAX_SITES = 4096  # beyond, one step takes longer than Ctrl-C should wait

TOLERANCE = 1e-9  # by which a user's matrix may miss what it must be
_LAPACK_FROM = 40  # below this size its overhead outweighs its speed


@dataclass(frozen=True)
class Group(ABC):
    """Its modes come in blocks of one for each site. Block k has the levels signs[k] · z."""

    sites: int
    signs: tuple[int, ...]
    real: bool  # in that basis

    @property
    def size(self) -> int:
        return self.sites * len(self.signs)

    @property
    def dtype(self) -> type:
        return float if self.real else complex

    @abstractmethod
    def haar(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Uniformly random rotations."""

    def on_modes(self, matrices: np.ndarray) -> np.ndarray:
        """Rotations in the basis in which measurement is diagonal."""
        return matrices

    def on_all_modes(self, values: Floats) -> Floats:
        """From one number for each site, such as a level."""
        return np.concatenate([sign * values for sign in self.signs], -1)

    def levels(self, logs: Floats) -> Floats:
        """The distinct levels among the ascending logarithms of all singular values."""
        if -1 in self.signs:
            logs = np.sort(np.abs(logs[:, self.size // 2 :]))
        return logs[:, :: self.signs.count(1)]


@dataclass(frozen=True)
class FermionGroup(Group):
    """The paper's rotations: U(N), O(N), O(2N) or O(N) × O(N). Reflections change no spectrum.

    For Majoranas they act on ψ_1, …, ψ_2N, and site m holds ψ_(2m−1) and ψ_2m.
    """

    @property
    def majorana(self) -> bool:
        return len(self.signs) == 2

    @property
    def time_reversal(self) -> bool:
        """Complex fermions then hop by real rotations, and Majoranas keep their parity."""
        return self.real

    def haar(self, rng: np.random.Generator, count: int) -> np.ndarray:
        n = self.sites
        if not (self.majorana or self.time_reversal):
            return _unitary(rng, count, n)
        if not (self.majorana and self.time_reversal):
            return _orthonormal(rng.standard_normal((count, self.size, self.size)))
        matrices = np.zeros((count, 2 * n, 2 * n))
        for parity in 0, 1:
            matrices[:, parity::2, parity::2] = _orthonormal(rng.standard_normal((count, n, n)))
        return matrices

    def on_modes(self, matrices: np.ndarray) -> np.ndarray:
        """The modes are c_1, …, c_N, and then for Majoranas the c†."""
        if not self.majorana:
            return matrices
        (oo, oe), (eo, ee) = ([matrices[:, i::2, j::2] / 2 for j in (0, 1)] for i in (0, 1))
        hopping, pairing = oo + ee, oo - ee
        if not self.time_reversal:
            hopping, pairing = hopping + 1j * (eo - oe), pairing + 1j * (eo + oe)
        return np.block([[hopping, pairing], [pairing.conj(), hopping.conj()]])

    @property
    def majorana_basis(self) -> sparse.csr_array:
        """The unitary W for which `on_modes` is W O W†: c_m = (ψ_(2m−1) + iψ_2m)/2."""
        halves = [sparse.kron(sparse.eye_array(self.sites), [[1, i]]) for i in (1j, -1j)]
        return sparse.csr_array(sparse.vstack(halves)) / 2**0.5


@dataclass(frozen=True)
class TransferGroup(Group):
    """A group that is given in the basis of its stretches, as transfer matrices are."""

    draw: Callable[[np.random.Generator, int, int], np.ndarray]

    def haar(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return self.draw(rng, count, self.sites)


def group_of(model: Model) -> Group:
    if (name := model.symmetry_class.group) not in _GROUPS:
        raise ValueError(
            f"a circuit multiplies elements of a group, and {class_label(model)} has none: "
            "use solve_langevin"
        )
    if model.n > MAX_SITES:
        raise ValueError(f"n must be at most {MAX_SITES} for a circuit, got n = {model.n}")
    return _GROUPS[name](model.n)


def fermions_of(model: Model, what: str) -> FermionGroup:
    """The group, if `what` is defined for it."""
    if not isinstance(group := group_of(model), FermionGroup):
        raise ValueError(
            f"{what} is defined for the fermions of classes A, AI, D and BDI, not for "
            f"{class_label(model)}, whose circuit is a product of random elements of "
            f"{model.symmetry_class.group}"
        )
    return group


def _unitary(rng: np.random.Generator, count: int, n: int) -> np.ndarray:
    """U(N)."""
    return _orthonormal(rng.standard_normal((count, n, 2 * n)).view(complex))


def _quaternionic(rng: np.random.Generator, count: int, n: int) -> np.ndarray:
    """Sp(N), as [[A, B], [−B̄, Ā]]. Gram–Schmidt keeps that form if partners stand side by side."""
    a, b = rng.standard_normal((2, count, n, 2 * n)).view(complex)
    order = np.arange(2 * n).reshape(2, n).T.ravel()
    side_by_side = np.block([[a, b], [-b.conj(), a.conj()]])[:, order[:, None], order]
    back = np.argsort(order)
    return _orthonormal(np.ascontiguousarray(side_by_side))[:, back[:, None], back]


def _two_way(u: np.ndarray, v: np.ndarray) -> np.ndarray:
    """u rotates the right movers and v the left movers. The basis is their sums and differences."""
    return np.block([[u + v, u - v], [u - v, u + v]]) / 2


def _unitary_wire(rng: np.random.Generator, count: int, n: int) -> np.ndarray:
    return _two_way(_unitary(rng, count, n), _unitary(rng, count, n))


def _orthogonal_wire(rng: np.random.Generator, count: int, n: int) -> np.ndarray:
    """v = ū, in a basis that makes it real."""
    u = _unitary(rng, count, n)
    return np.block([[u.real, -u.imag], [u.imag, u.real]])


def _symplectic_wire(rng: np.random.Generator, count: int, n: int) -> np.ndarray:
    """v = J ū Jᵀ, where J swaps Kramers partners."""
    u = _unitary(rng, count, 2 * n)
    (a, b), (c, d) = (np.split(rows, 2, -1) for rows in np.split(u.conj(), 2, -2))
    return _two_way(u, np.block([[d, -c], [-b, a]]))


def _quaternionic_wire(rng: np.random.Generator, count: int, n: int) -> np.ndarray:
    return _two_way(_quaternionic(rng, count, n), _quaternionic(rng, count, n))


_GROUPS: dict[str | None, Callable[[int], Group]] = {
    "GL(N, C)": partial(FermionGroup, signs=(1,), real=False),
    "GL(N, R)": partial(FermionGroup, signs=(1,), real=True),
    "SO(2N, C)": partial(FermionGroup, signs=(1, -1), real=False),
    "O(N, N)": partial(FermionGroup, signs=(1, -1), real=True),
    "U*(2N)": partial(TransferGroup, signs=(1, 1), real=False, draw=_quaternionic),
    "Sp(2N, C)": partial(TransferGroup, signs=(1, -1), real=False, draw=_quaternionic),
    "U(N, N)": partial(TransferGroup, signs=(1, -1), real=False, draw=_unitary_wire),
    "Sp(2N, R)": partial(TransferGroup, signs=(1, -1), real=True, draw=_orthogonal_wire),
    "SO*(4N)": partial(TransferGroup, signs=(1, 1, -1, -1), real=False, draw=_symplectic_wire),
    "Sp(N, N)": partial(TransferGroup, signs=(1, 1, -1, -1), real=False, draw=_quaternionic_wire),
}


def _orthonormal(gaussian: np.ndarray) -> np.ndarray:
    """Gram–Schmidt makes a Haar matrix of a Gaussian one."""
    if gaussian.shape[-1] < _LAPACK_FROM:
        gram_schmidt(gaussian)
        return gaussian
    q, r = np.linalg.qr(gaussian)
    return q * np.sign(np.diagonal(r, axis1=1, axis2=2))[:, None, :]


@compiled
def gram_schmidt(matrices: np.ndarray) -> None:
    """Make the rows of each matrix orthonormal, in place."""
    n = matrices.shape[1]
    for rows in matrices:
        for i in range(n):
            for _ in range(2):  # a second pass, if the first one cancelled too much
                before = after = 0.0
                for k in range(n):
                    before += rows[i, k].real ** 2 + rows[i, k].imag ** 2
                for j in range(i):
                    overlap = rows[0, 0] * 0
                    for k in range(n):
                        overlap += np.conj(rows[j, k]) * rows[i, k]
                    for k in range(n):
                        rows[i, k] -= overlap * rows[j, k]
                for k in range(n):
                    after += rows[i, k].real ** 2 + rows[i, k].imag ** 2
                scale = 1 / np.sqrt(after)
                for k in range(n):
                    rows[i, k] *= scale
                if after > 0.01 * before:
                    break
