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

MANY_LEVELS = 96  # beyond, this is faster than the sum over pairs
MOST_LANES = 16  # that keep so many levels in the cache

_SLOWEST, _OCTAVES = (2, 6), 36  # the first λ of each series, and how many it has
_NEAREST, _FLAT = 1e-9, 20.0  # the distances between which the sum is fitted
_NEGLIGIBLE = 22.0  # the λd from which a term is left out
_SMOOTH = 30.0  # a pair is distant once 1/|hF′| exceeds this
_TINY = 1e-100  # keeps products from becoming denormal, and slow


@cache
def exponential_weights(force: sp.Expr) -> Floats:
    """Those of F and of F F′, its first order in the step h, as (2, series, octaves).

    They give F to 4e-6, with an error that changes sign in every octave.
    """
    d = np.geomspace(_NEAREST, _FLAT, 30 * _OCTAVES)
    rates, limit = np.outer(_SLOWEST, 2.0 ** np.arange(_OCTAVES)), force.subs(X, sp.oo)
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
    drift: Floats,
    z: Floats,
    work: Floats,
    lanes: int,
    places: int,
    mirrored: bool,
    h: float,
    limit: float,
    weights: Floats,
) -> None:
    """The force of all pairs `places` or more apart, for F(∞) = `limit`.

    work[0] holds the p of each level's gap above, and work[1] is scratch. Of a `mirrored` spectrum
    only the upper half is served: a level is pushed down as its image is pushed up.
    """
    n, gaps, spans, upper = len(z) // lanes, work[0], work[1], z[places * lanes :]
    # Four octaves pass through the registers at once. They have a row of sums, the series in turn.
    w, fastest = (weights[0] + h * weights[1]).reshape(2, -1, 4), _NEGLIGIBLE / distant_from(h)
    groups = sum([max(math.ceil(math.log2(fastest / rate) / 4), 1) for rate in _SLOWEST])
    sums, count, ways = aligned(groups, 4 * MOST_LANES), n - places, 2 - mirrored
    for x in range(len(upper)):
        spans[x] = 1 - rise(upper[x] - z[x])
    gaps[len(z) - lanes :].fill(1.0)  # nothing lies beyond either end
    rows, gap_rows, span_rows = drift.reshape(n, -1), gaps.reshape(n, -1), spans.reshape(n, -1)
    drift[: mirrored * len(z) // 2].fill(0.0)
    if lanes == 1:
        _sweep_in_pieces(drift, gaps, spans[:count], sums, w, limit, ways)
    for way in range(ways if lanes > 1 else 0):
        sums.fill(0.0)
        targets, direction, behind = (rows[:count], -1, places) if way else (rows[places:], 1, -1)
        _sweep(targets, gap_rows, span_rows, sums, w, limit, direction, behind)
    for i in range(mirrored * n // 2):
        for x in range(lanes):
            rows[np.uint64(n - 1 - i), x] -= rows[i, x]


@compiled
def _sweep(
    drift: Floats,
    gaps: Floats,
    spans: Floats,
    sums: Floats,
    w: Floats,
    limit: float,
    direction: int,
    behind: int,
) -> None:
    """Up or down the rows i: a source joins the sums across gaps[i + behind], and they push
    target i across spans[i]."""
    rows, lanes = drift.shape
    gap, span, total = aligned(1, lanes)[0], aligned(1, lanes)[0], aligned(1, lanes)[0]
    for count in range(1, rows + 1):
        i = count - 1 if direction > 0 else rows - count
        for x in range(lanes):
            total[x] = count * limit
        for series in range(2):
            for x in range(lanes):
                q, r = 1 - gaps[i + behind, x], spans[i, x]
                gap[x], span[x] = (q * q * q, r * r * r) if series else (q, r)
            for group in range((len(sums) + 1 - series) // 2):
                row, w0, w1 = 2 * group + series, w[series, group, 0], w[series, group, 1]
                w2, w3 = w[series, group, 2], w[series, group, 3]
                for x in range(lanes):
                    state = _term(sums, row, x, w0, (total[x], gap[x], span[x]))
                    state = _term(sums, row, x + MOST_LANES, w1, state)
                    state = _term(sums, row, x + 2 * MOST_LANES, w2, state)
                    total[x], gap[x], span[x] = _term(sums, row, x + 3 * MOST_LANES, w3, state)
        for x in range(lanes):
            drift[i, x] += direction * total[x]


@compiled
def _sweep_in_pieces(
    drift: Floats, gaps: Floats, spans: Floats, sums: Floats, w: Floats, limit: float, ways: int
) -> None:
    """The sweeps of a lone trajectory, cut into pieces that fill the lanes: first those of the
    way up, then any of the way down."""
    n, count, pieces = len(drift), len(spans), MOST_LANES // ways
    rows = -(-count // pieces)
    room = aligned(3 * rows, MOST_LANES).reshape(3, rows, MOST_LANES)
    room.ravel().fill(0.0)
    pushes, cut_gaps, cut_spans = room[0], room[1], room[2]
    for x in range(pieces):
        for i in range(min(rows, count - x * rows)):
            k = x * rows + i
            cut_gaps[i, x], cut_spans[i, x] = gaps[k - 1], spans[k]
            if ways > 1:
                cut_gaps[i, pieces + x], cut_spans[i, pieces + x] = gaps[-1 - k], spans[-1 - k]
    _start_pieces(sums, cut_gaps, w)
    _sweep(pushes, cut_gaps, cut_spans, sums, w, 0.0, np.int64(1), np.int64(0))
    for x in range(pieces):
        for i in range(min(rows, count - x * rows)):
            k = x * rows + i
            drift[n - count + k] += pushes[i, x] + (k + 1) * limit
            if ways > 1:
                drift[count - 1 - k] -= pushes[i, pieces + x] + (k + 1) * limit


@compiled
def _start_pieces(sums: Floats, gaps: Floats, w: Floats) -> None:
    """Set each lane's sums to those at the end of the lane before. As they are linear, a piece
    hands on its own sums, plus those that it received times e^(−λd) across its whole length."""
    lanes, width, groups = gaps.shape[1], 2 * MOST_LANES, (len(sums) + 1) // 2
    # Both series stand side by side, which keeps the processor busier.
    own, scratch = aligned(groups, 4 * width), aligned(2, 2 * lanes)
    gap, across = scratch[0], scratch[1]
    own.fill(0.0)
    across.fill(1.0)
    for i in range(len(gaps)):
        for x in range(lanes):
            q = 1 - gaps[i, x]
            gap[x], gap[x + MOST_LANES] = q, q * q * q
        for x in range(len(gap)):
            across[x] = across[x] * gap[x] + _TINY
        for group in range(groups):
            for x in range(len(gap)):
                state = _term(own, group, x, 1.0, (0.0, gap[x], 0.0))
                state = _term(own, group, x + width, 1.0, state)
                state = _term(own, group, x + 2 * width, 1.0, state)
                gap[x] = _term(own, group, x + 3 * width, 1.0, state)[1]
    for octave in range(4 * groups):
        four, k, received = octave // 4, octave % 4, 0.0
        for x in range(width):
            series, lane = divmod(x, MOST_LANES)
            if 2 * four + series < len(sums):
                sums[2 * four + series, k * MOST_LANES + lane] = w[series, four, k] * received
            received = own[four, k * width + x] + received * across[x]
            across[x] = across[x] * across[x] + _TINY


@inlined
def _term(
    sums: Floats, row: int, x: int, weight: float, state: tuple[float, float, float]
) -> tuple[float, float, float]:
    """The state is the force so far, and e^(−λd) across the source's gap and on to the target."""
    force, gap, span = state
    own = sums[row, x] = weight + gap * sums[row, x]
    return force + own * span, gap * gap + _TINY, span * span + _TINY
