"""One-dimensional weights on a lattice of unit spacing."""

from functools import cache

import findiff
import numpy as np
import sympy as sp
from scipy.sparse import csr_array
from scipy.special import comb

from fpsolve._types import Floats, Ints


@cache
def derivative_weights(derivative: int, order: int) -> Floats:
    """Central weights on the offsets −order/2, …, order/2."""
    offsets = list(range(-order // 2, order // 2 + 1))
    # findiff's default, a linear solve, loses digits at high order.
    exact = findiff.coefficients(derivative, offsets=offsets, analytic_inv=True)
    return np.array(exact["coefficients"], dtype=float)


def interpolation_weights(x: Floats, reach: int) -> tuple[Ints, Floats]:
    """Lagrange weights on the 2·reach nodes around each x, and the first of those nodes."""
    below = np.floor(x)
    distances = (x - below)[..., None] - np.arange(1 - reach, reach + 1)
    terms = _barycentric(2 * reach) / np.where(np.abs(distances) < 1e-100, 1e-100, distances)
    return below.astype(np.int64) + 1 - reach, terms / terms.sum(-1, keepdims=True)


def interpolation_matrix(x: Floats, size: int, reach: int) -> Floats | csr_array:
    """Takes values at 0, …, size − 1, with zeros beyond, to values at x."""
    first, weights = interpolation_weights(np.clip(x, -reach - 1, size + reach), reach)
    columns = first[:, None] + np.arange(2 * reach)
    if size <= 256:  # BLAS is faster on the dense matrix, zeros and all
        matrix = np.zeros((len(x), size + 2))
        matrix[np.arange(len(x))[:, None], columns.clip(-1, size) + 1] = weights
        return matrix[:, 1:-1]
    weights[(columns < 0) | (columns >= size)] = 0
    starts = 2 * reach * np.arange(len(x) + 1)
    return csr_array((weights.ravel(), columns.clip(0, size - 1).ravel(), starts), (len(x), size))


def smooth_step(k: Ints, reach: int) -> Floats:
    """Θ(k) such that ∫_0^∞ f = Σ Θ(k) f(k), for an f that continues smoothly below 0."""
    return _step_table(reach)[np.clip(k + reach, 0, 2 * reach)]


def gregory(k: Ints) -> Floats:
    """w(k) such that ∫_0^∞ f = Σ w(k) f(k), for an f that is known only at k ≥ 0."""
    table = _gregory_table()
    return table[np.minimum(k, len(table) - 1)]


@cache
def _barycentric(count: int) -> Floats:
    return (-1.0) ** np.arange(count) * comb(count - 1, np.arange(count))


@cache
def _step_table(reach: int) -> Floats:
    x, weights = np.polynomial.legendre.leggauss(reach)
    one_cell = weights / 2 @ interpolation_weights((x + 1) / 2, reach)[1]
    return np.append(0, np.cumsum(one_cell))


@cache
def _gregory_table(count: int = 8) -> Floats:
    """The end corrections cancel the Euler–Maclaurin terms ζ(−m) of each power k^m."""
    powers = sp.Matrix(count, count, lambda m, k: k**m)
    defects = sp.Matrix([-sp.S.Half] + [-sp.zeta(-m) for m in range(1, count)])
    return 1 + np.append(np.array(powers.solve(defects), dtype=float), 0)
