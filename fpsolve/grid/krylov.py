"""Time stepping: p(s) = exp(sL) p, by projection on the Krylov space of L and p."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import expm
from scipy.sparse import csr_array

from fpsolve._types import Floats

MAX_DIMENSION = 48
_CHECK_EVERY = 4


def evolve(matrix: csr_array, p: Floats, durations: Floats, tolerance: float) -> Iterator[Floats]:
    """exp(sL) p for each s of the increasing `durations`, to a relative L1 error of `tolerance`.

    One basis serves every s that it reaches, so further durations cost almost nothing.
    """
    now, total, pending = 0.0, durations[-1], list(durations)
    while pending:
        allowed_rate = tolerance * np.abs(p).sum() / total
        basis, projected, step = _krylov_space(matrix, p, total - now, allowed_rate)
        while pending and pending[0] - now <= step:
            yield expm((pending.pop(0) - now) * projected)[:, 0] @ basis
        if pending:
            p, now = expm(step * projected)[:, 0] @ basis, now + step


def _krylov_space(
    matrix: csr_array, p: Floats, step: float, allowed_rate: float
) -> tuple[Floats, Floats, float]:
    """A basis that starts with p, L in that basis, and the part of `step` that it can cover.

    Each vector is made orthogonal to the last two only. L is close to symmetric or antisymmetric,
    where that is enough, and the error estimate holds for any basis.
    """
    basis = np.empty((MAX_DIMENSION + 1, len(p)))
    projected = np.zeros((MAX_DIMENSION + 1, MAX_DIMENSION + 1))
    basis[0], square = p, p @ p

    def accurate(size: int, step: float) -> bool:
        """The last vector's coefficient is the integrated residual of the others."""
        with np.errstate(all="ignore"):
            residual = expm(step * projected[:size, :size])[-1, 0]
            return abs(residual) * np.abs(basis[size - 1]).sum() <= allowed_rate * step

    for j in range(MAX_DIMENSION):
        image = matrix @ basis[j]
        for i in range(max(0, j - 1), j + 1):
            projected[i, j] = basis[i] @ image / square
            image -= projected[i, j] * basis[i]
        projected[j + 1, j] = np.sqrt(image @ image / square)
        basis[j + 1] = image / (projected[j + 1, j] or 1)
        if j >= 15 and j % _CHECK_EVERY == 3 and accurate(j + 2, step):
            return basis[: j + 2], projected[: j + 2, : j + 2], step
    for _ in range(200):
        if accurate(MAX_DIMENSION + 1, step := 0.8 * step):
            return basis, projected, step
    raise FloatingPointError("the grid's time stepping broke down: use a finer spacing")
