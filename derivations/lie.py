"""Matrix groups by their defining relations, and the Hermitian parts of their Lie algebras."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
import sympy as sp

ONE, SIGMA_X, SIGMA_Z = sp.eye(2), sp.Matrix([[0, 1], [1, 0]]), sp.diag(1, -1)
SKEW = sp.Matrix([[0, 1], [-1, 0]])  # iσ_y


@dataclass(frozen=True)
class MatrixGroup:
    """The matrices M with M†FM = F, MᵀBM = B and T M̄ = M T, for those of F, B and T that are given.

    Each acts on blocks of N modes. A diagonal element has the levels signs[k] · z in block k.
    With `spare`, one more mode has the level 0, and F and B are 1 on it.
    """

    signs: tuple[int, ...]
    flux: sp.Matrix | None = None
    bilinear: sp.Matrix | None = None
    reality: sp.Matrix | None = None
    spare: bool = False

    def levels(self, z: tuple[sp.Symbol, ...]) -> list[sp.Expr]:
        return [sign * x for sign in self.signs for x in z] + [sp.S.Zero] * self.spare

    def defects(self, w: sp.Matrix) -> list[sp.Matrix]:
        """They vanish if e^W belongs to the group."""
        f, b, t = self._forms(w.rows)
        return [w.H * f + f * w, w.T * b + b * w, t * w.conjugate() - w * t]

    def holds(self, m: np.ndarray) -> bool:
        f, b, t = (np.array(form, float) for form in self._forms(len(m)))
        defects = m.conj().T @ f @ m - f, m.T @ b @ m - b, t @ m.conj() - m @ t
        return np.abs(defects).max() < 1e-12

    def hermitian_basis(self, z: tuple[sp.Symbol, ...]) -> dict[sp.Expr, list[sp.Matrix]]:
        """Orthogonal generators, by the distance ± α between the levels that they couple."""
        levels = self.levels(z)
        couplings: dict[sp.Expr, list[sp.Matrix]] = {}
        for i, j in combinations_with_replacement(range(size := len(levels)), 2):
            unit, alpha = sp.SparseMatrix(size, size, {(i, j): 1}), levels[i] - levels[j]
            generators = [unit + unit.T, sp.I * (unit - unit.T)][: 1 + (i != j)]
            key = -alpha if alpha.could_extract_minus_sign() else alpha
            couplings[key] = couplings.get(key, []) + generators
        return {alpha: self._allowed(generators) for alpha, generators in couplings.items()}

    def _allowed(self, generators: list[sp.Matrix]) -> list[sp.Matrix]:
        columns = [sp.Matrix.vstack(*(d.vec() for d in self.defects(w))) for w in generators]
        equations = sp.Matrix.vstack(*sp.Matrix.hstack(*columns).as_real_imag())
        solutions = sp.GramSchmidt(equations.nullspace())
        zero = 0 * generators[0]
        return [sum((x * w for x, w in zip(v, generators, strict=True)), zero) for v in solutions]

    def _forms(self, size: int) -> list[sp.Matrix]:
        """An absent one is 0, which imposes nothing."""
        sites = sp.eye((size - self.spare) // len(self.signs))
        return [
            sp.zeros(size)
            if form is None
            else sp.diag(sp.kronecker_product(form, sites), *[1] * self.spare)
            for form in (self.flux, self.bilinear, self.reality)
        ]


_FLUX, _KRAMERS = sp.kronecker_product(SIGMA_X, ONE), (1, 1, -1, -1)
GROUPS = {
    "GL(N, C)": MatrixGroup((1,)),
    "GL(N, R)": MatrixGroup((1,), reality=sp.eye(1)),
    "U*(2N)": MatrixGroup((1, 1), reality=SKEW),
    "SO(2N, C)": MatrixGroup((1, -1), bilinear=SIGMA_X),
    "O(N, N)": MatrixGroup((1, -1), bilinear=SIGMA_X, reality=ONE),
    "Sp(2N, C)": MatrixGroup((1, -1), bilinear=SKEW),
    "U(N, N)": MatrixGroup((1, -1), flux=SIGMA_X),
    "Sp(2N, R)": MatrixGroup((1, -1), bilinear=SKEW, reality=ONE),
    "SO*(4N)": MatrixGroup(_KRAMERS, flux=_FLUX, reality=sp.kronecker_product(SIGMA_Z, SKEW)),
    "Sp(N, N)": MatrixGroup(_KRAMERS, flux=_FLUX, reality=sp.kronecker_product(ONE, SKEW)),
    "SO(2N + 1, C)": MatrixGroup((1, -1), bilinear=SIGMA_X, spare=True),
    "U(N + 1, N)": MatrixGroup((1, -1), flux=SIGMA_X, spare=True),
}
