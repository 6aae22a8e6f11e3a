"""The force between distant levels, in O(N) operations.

Over many decades of d, a pair's force is F(∞) + Σ_k w_k e^(−λ_k d), for the rates λ = 2, 4, 8, …
and 6, 12, 24, …. Each exponential is the square of the one before, and its sum over all lower
levels follows from that at the level below.
"""

import math
from functools import cache

import numpy as np
import sympy as sp

from fpsolve._types import Floats
from fpsolve.langevin.vectormath import aligned, compiled, inlined, rise
from fpsolve.symbolic import X

MANY_LEVELS = 256  # beyond, this is faster than the sum over pairs
MOST_LANES = 16  # that keep so many levels in the cache

_OCTAVES = 36
_NEAREST, _FLAT = 1e-9, 20.0  # the distances between which the sum is fitted
_NEGLIGIBLE = 22.0  # the λd from which a term is left out
_SMOOTH = 30.0  # a pair is distant once 1/|hF′| exceeds this


@cache
def exponential_weights(force: sp.Expr) -> Floats:
    """Those of F and of F F′, its first order in the step h, as (2, series, octaves).

    They give F to 4e-6, with an error that changes sign in every octave.
    """
    d = np.geomspace(_NEAREST, _FLAT, 30 * _OCTAVES)
    rates, limit = np.outer([2, 6], 2.0 ** np.arange(_OCTAVES)), force.subs(X, sp.oo)
    weights, functions = [], [{"coth": lambda x: 1 / np.tanh(x)}, "numpy"]
    for power, term in (1, force - limit), (3, force * force.diff(X)):
        # Both are scaled by their poles, so that every decade counts alike.
        rows, columns = np.tanh(d) ** power, rates.ravel() ** power
        basis = np.exp(-np.outer(d, rates)) * np.outer(rows, columns)
        values = rows * sp.lambdify(X, term, functions)(d)
        weights.append(columns * np.linalg.lstsq(basis, values, rcond=1e-9)[0])
    return np.reshape(weights, (2, 2, _OCTAVES))


@inlined
def distant_from(h: float) -> float:
    return min(max(math.asinh(math.sqrt(_SMOOTH * h)), _NEAREST), _FLAT)


@compiled
def are_apart(z: Floats, shift: int, distance: float) -> bool:
    upper, closer = z[shift:], 0
    for x in range(len(upper)):
        closer += upper[x] - z[x] < distance
    return closer == 0


@compiled
def add_distant(
    drift: Floats, z: Floats, work: Floats, places: int, h: float, limit: float, weights: Floats
) -> None:
    """The force of all pairs `places` or more apart, for F(∞) = `limit`. Arrays are (n, lanes).

    work[0] holds the p of each level's gap above, and work[1] is scratch.
    """
    (n, lanes), gaps, spans = z.shape, work[0], work[1]
    octaves = min(int(math.log2(_NEGLIGIBLE / distant_from(h))) + 1, _OCTAVES)
    # Four octaves pass through the registers at once.
    w, groups = (weights[0] + h * weights[1]).reshape(2, -1, 4), -(-octaves // 4)
    gap, span, total = aligned(1, lanes)[0], aligned(1, lanes)[0], aligned(1, lanes)[0]
    sums = aligned(2 * groups, 4 * MOST_LANES)
    for i in range(n - places):
        for x in range(lanes):
            spans[i, x] = 1 - rise(z[i + places, x] - z[i, x])
    for direction in 1, -1:
        sums.fill(0.0)
        for count in range(1, n - places + 1):
            # The source joins the sums, which then push the target.
            source = count - 1 if direction > 0 else n - count
            target = source + direction * places
            behind, lower = min(max(source - (direction > 0), 0), n - 2), min(source, target)
            for x in range(lanes):
                total[x] = count * limit
            for series in range(2):
                for x in range(lanes):
                    q, r = 1 - gaps[behind, x], spans[lower, x]
                    gap[x], span[x] = (q * q * q, r * r * r) if series else (q, r)
                for group in range(groups):
                    row, w0, w1 = 2 * group + series, w[series, group, 0], w[series, group, 1]
                    w2, w3 = w[series, group, 2], w[series, group, 3]
                    for x in range(lanes):
                        state = _term(sums, row, x, w0, (total[x], gap[x], span[x]))
                        state = _term(sums, row, x + MOST_LANES, w1, state)
                        state = _term(sums, row, x + 2 * MOST_LANES, w2, state)
                        total[x], gap[x], span[x] = _term(sums, row, x + 3 * MOST_LANES, w3, state)
            for x in range(lanes):
                drift[target, x] += direction * total[x]


@inlined
def _term(
    sums: Floats, row: int, x: int, weight: float, state: tuple[float, float, float]
) -> tuple[float, float, float]:
    """The state is the force so far, and e^(−λd) across the source's gap and on to the target."""
    force, gap, span = state
    own = sums[row, x] = 1 + gap * sums[row, x]
    # The small number keeps the squares from becoming denormal, and slow.
    return force + weight * own * span, gap * gap + 1e-100, span * span + 1e-100
