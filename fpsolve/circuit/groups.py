"""The single-particle unitaries that each symmetry class allows.

For Majoranas they act on ψ_1, …, ψ_2N, and site m holds ψ_(2m−1) and ψ_2m.
"""

from dataclasses import dataclass

import numpy as np

from fpsolve._checks import unmasked
from fpsolve._jit import compiled
from fpsolve.model import Model

_TOLERANCE = 1e-9
_LAPACK_FROM = 40  # below this size its overhead outweighs its speed


@dataclass(frozen=True)
class Group:
    """U(N), O(N), O(2N) or O(N) × O(N). Reflections change no spectrum, so O stands for SO."""

    sites: int
    majorana: bool
    time_reversal: bool  # complex fermions hop by real rotations; Majoranas keep their parity

    @classmethod
    def of(cls, model: Model) -> "Group":
        return cls(model.n, model._definition.mirror, model._definition.time_reversal)

    @property
    def size(self) -> int:
        return self.sites * (2 if self.majorana else 1)

    @property
    def dtype(self) -> type:
        """Of the matrices that `on_modes` gives."""
        return float if self.time_reversal else complex

    def haar(self, rng: np.random.Generator, count: int) -> np.ndarray:
        n = self.sites
        if not (self.majorana or self.time_reversal):
            return _orthonormal(rng.standard_normal((count, n, 2 * n)).view(complex))
        if not (self.majorana and self.time_reversal):
            return _orthonormal(rng.standard_normal((count, self.size, self.size)))
        matrices = np.zeros((count, 2 * n, 2 * n))
        for parity in 0, 1:
            matrices[:, parity::2, parity::2] = _orthonormal(rng.standard_normal((count, n, n)))
        return matrices

    def on_modes(self, matrices: np.ndarray) -> np.ndarray:
        """In the basis in which measurement is diagonal: c_1, …, c_N, then for Majoranas the c†."""
        if not self.majorana:
            return matrices
        (oo, oe), (eo, ee) = ([matrices[:, i::2, j::2] / 2 for j in (0, 1)] for i in (0, 1))
        hopping, pairing = oo + ee, oo - ee
        if not self.time_reversal:
            hopping, pairing = hopping + 1j * (eo - oe), pairing + 1j * (eo + oe)
        return np.block([[hopping, pairing], [pairing.conj(), hopping.conj()]])

    def checked(self, drawn: object) -> np.ndarray:
        """A user's matrix, if it belongs to the group."""
        matrix, size = unmasked("the result of unitary", drawn), self.size
        if matrix.shape != (size, size) or matrix.dtype.kind not in "iufc":
            raise ValueError(
                f"unitary must return a {size} × {size} matrix of numbers, "
                f"got {matrix.dtype} of shape {matrix.shape}"
            )
        matrix = matrix.astype(complex if matrix.dtype.kind == "c" else float)
        with np.errstate(all="ignore"):
            defects = {"a unitary matrix": matrix @ matrix.conj().T - np.eye(size)}
        if real := self.majorana or self.time_reversal:
            defects["a real matrix in this class"] = matrix.imag
        if self.majorana and self.time_reversal:
            mixing = np.append(matrix[::2, 1::2], matrix[1::2, ::2])
            defects["a matrix that keeps odd and even Majoranas apart in this class"] = mixing
        for expected, defect in defects.items():
            if not (miss := np.abs(defect).max()) < _TOLERANCE:
                raise ValueError(
                    f"unitary must return {expected}, got one that is off by {miss:.2g}"
                )
        return matrix.real if real else matrix.astype(complex)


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
