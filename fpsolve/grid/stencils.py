"""Weights for derivatives, interpolation and integrals, on a lattice of unit spacing."""

from functools import cache

import findiff
import numpy as np
import sympy as sp
from scipy.special import comb

from fpsolve._jit import compiled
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
    first, weights = _lagrange(x.ravel(), binomial_signs(2 * reach - 1))
    return first.reshape(x.shape), weights.reshape(*x.shape, 2 * reach)


@cache
def step_table(reach: int) -> Floats:
    """Θ(−reach), …, Θ(reach), with ∫_0^∞ f = Σ Θ(k) f(k) if f continues smoothly below 0."""
    x, weights = np.polynomial.legendre.leggauss(reach)
    one_cell = weights / 2 @ interpolation_weights((x + 1) / 2, reach)[1]
    return np.append(0, np.cumsum(one_cell / one_cell.sum()))


def gregory(k: Ints) -> Floats:
    """w(k) such that ∫_0^∞ f = Σ w(k) f(k), for an f that is known only at k ≥ 0."""
    table = _gregory_table()
    return table[np.minimum(k, len(table) - 1)]


@cache
def binomial_signs(m: int) -> Floats:
    """(−1)^j C(m, j): the weights of an m-th difference, and of barycentric interpolation."""
    return (-1.0) ** np.arange(m + 1) * comb(m, np.arange(m + 1))


@cache
def _gregory_table(count: int = 8) -> Floats:
    """The end corrections cancel the Euler–Maclaurin terms ζ(−m) of each power k^m."""
    powers = sp.Matrix(count, count, lambda m, k: k**m)
    defects = sp.Matrix([-sp.S.Half] + [-sp.zeta(-m) for m in range(1, count)])
    return 1 + np.append(np.array(powers.solve(defects), dtype=float), 0)


@compiled
def interpolate(box: Floats, shape: Ints, first: Ints, weights: Floats) -> Floats:
    """Σ box[first + j] Π_i weights[i, j_i] for each point. Cells beyond the box count as 0."""
    points, n, width = weights.shape
    values = np.zeros(points)
    rows, factors = np.empty(width ** (n - 1), np.int64), np.empty(width ** (n - 1))
    for point in range(points):
        rows[0], factors[0], count = 0, 1.0, 1
        for i in range(n):
            start = first[point, i]
            low, high = max(0, -start), min(width, shape[i] - start)
            if i < n - 1:  # list the rows, last first so as not to overwrite any
                for row in range(count - 1, -1, -1):
                    base, factor = rows[row] * shape[i] + start, factors[row]
                    for j in range(low, high):
                        rows[row * (high - low) + j - low] = base + j
                        factors[row * (high - low) + j - low] = factor * weights[point, i, j]
                count *= max(0, high - low)
            else:
                for row in range(count):
                    base, total = rows[row] * shape[i] + start, 0.0
                    for j in range(low, high):
                        total += box[np.uint64(base + j)] * weights[point, i, np.uint64(j)]
                    values[point] += factors[row] * total
    return values


@compiled
def _lagrange(x: Floats, barycentric: Floats) -> tuple[Ints, Floats]:
    """The first of the nodes around each x, and the weights that interpolate from them."""
    width = len(barycentric)
    first, weights = np.empty(len(x), np.int64), np.empty((len(x), width))
    for point in range(len(x)):
        first[point], total = np.floor(x[point]) + 1 - width // 2, 0.0
        for j in range(width):
            distance = x[point] - (first[point] + j)
            weights[point, j] = barycentric[j] / (distance if abs(distance) > 1e-100 else 1e-100)
            total += weights[point, j]
        for j in range(width):
            weights[point, j] /= total
    return first, weights
