"""Time stepping: p(s) = exp(sL) p, by projection on the Krylov space of L and p."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import expm
from scipy.sparse import csr_array

from fpsolve._jit import compiled, dot
from fpsolve._types import Floats, Indices

MAX_DIMENSION = 48


def evolve(matrix: csr_array, p: Floats, durations: Floats, tolerance: float) -> Iterator[Floats]:
    """exp(sL) p for each s of the increasing `durations`, to a relative L1 error of `tolerance`.

    One basis serves every s that it reaches, so further durations cost almost nothing.
    """
    now, total, pending = 0.0, durations[-1], list(durations)
    while pending:
        allowed_rate = tolerance * np.abs(p).sum() / total
        basis, projected, step, last = _krylov_space(matrix, p, total - now, allowed_rate)
        p = last @ basis
        while pending and pending[0] - now <= step:
            s = pending.pop(0) - now
            yield p if s == step else expm(s * projected)[:, 0] @ basis
        now += step


def _krylov_space(
    matrix: csr_array, p: Floats, step: float, allowed_rate: float
) -> tuple[Floats, Floats, float, Floats]:
    """A basis that starts with p, L in that basis, the part of `step` that it can cover, and the
    coefficients of the density after that time.
    """
    basis = np.empty((MAX_DIMENSION + 1, len(p)))
    projected = np.zeros((MAX_DIMENSION + 1, MAX_DIMENSION + 1))
    basis[0], square, size = p, float(p @ p), 1
    # The basis grows to its full size, and from then on each try shortens the step. Beside a small
    # matrix the tries themselves are dear.
    growing = range(17, len(basis), 4) if matrix.nnz > 50_000 else range(25, len(basis), 8)
    for wanted in *growing, *[len(basis)] * 200:
        _grow(matrix.data, matrix.indices, matrix.indptr, basis, projected, size, wanted, square)
        size, step = wanted, step if wanted > size else 0.8 * step
        with np.errstate(all="ignore"):
            # The last vector's coefficient is the integrated residual of the others.
            last = expm(step * projected[:size, :size])[:, 0]
            if abs(last[-1]) * np.abs(basis[size - 1]).sum() <= allowed_rate * step:
                return basis[:size], projected[:size, :size], step, last
    raise FloatingPointError("the grid's time stepping broke down: use a finer spacing")


@compiled
def _grow(
    data: Floats,
    columns: Indices,
    starts: Indices,
    basis: Floats,
    projected: Floats,
    size: int,
    wanted: int,
    square: float,
) -> None:
    """Sets each new basis[j + 1] from L basis[j], with the norm √square, and column j of L there.

    It is made orthogonal to the last two vectors only. L is close to symmetric or antisymmetric,
    where that is enough, and the error estimate holds for any basis.
    """
    for j in range(size - 1, wanted - 1):
        source, image = basis[j], basis[j + 1]
        for row in range(len(image)):
            total = 0.0
            for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
                total += data[entry] * source[np.uint64(columns[entry])]
            image[row] = total
        for i in range(max(0, j - 1), j + 1):
            projected[i, j] = overlap = dot(basis[i], image) / square
            for row in range(len(image)):
                image[row] -= overlap * basis[i, row]
        projected[j + 1, j] = norm = np.sqrt(dot(image, image) / square)
        if norm > 0:
            for row in range(len(image)):
                image[row] *= 1 / norm
