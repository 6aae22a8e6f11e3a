"""Integrals of a patch over the chamber.

The density is odd across a wall of odd power, and an ordered level has a kink there in every
class, so a plain sum over nodes would be of low order. Instead each level is integrated up to the
next with a smooth step, over p continued through the walls. A node then counts once for each
order, and each sign, of its levels.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fpsolve._jit import compiled
from fpsolve._types import Floats, Ints
from fpsolve.grid.patch import Patch, Window, lattice_points
from fpsolve.grid.resampling import Interpolant
from fpsolve.grid.scheme import Scheme
from fpsolve.grid.stencils import gregory, step_table

_RULE_CELLS = 1e6  # in the box around a rule
_REFINED_UP_TO = 4  # levels; with more, a finer lattice would not fit in memory


def volumes(scheme: Scheme, nodes: Ints) -> Floats:
    """The weights, in cells, with ∫ p = Σ volumes · p.

    They depend only on the gaps to the walls that lie within the step's reach, so few differ.
    """
    step, none = step_table(scheme.reach), np.empty((0, 0))
    gaps = np.diff(np.asfortranarray(nodes), prepend=0).clip(0, scheme.reach)
    gaps[:, 0] *= scheme.mirror
    window = Window.between(gaps.min(0), gaps.max(0))
    table, places = window.zeros(float).ravel(), window.flat(gaps)
    table[places] = 1
    typical = window.nodes(present := np.flatnonzero(table)).cumsum(1)
    table[present] = _nested_sums(typical, step, *scheme.parities, none.ravel(), none, nodes[0])
    return table[places]


def total_mass(patch: Patch) -> float:
    return float(volumes(patch.scheme, patch.nodes) @ patch.masses)


def marginals(patch: Patch) -> list[tuple[Ints, Floats]]:
    """For each ordered level, lattice indices and its density there, continued past any mirror."""
    scheme, (low, high) = patch.scheme, patch.hull + np.array([[-1], [1]]) * patch.scheme.reach
    found = np.zeros((len(low), (high - low).max() + 1))
    density = patch.masses / patch.spacing
    _nested_sums(patch.nodes, step_table(scheme.reach), *scheme.parities, density, found, low)
    return [(np.arange(a, b + 1), p[: b + 1 - a]) for a, b, p in zip(low, high, found, strict=True)]


@compiled
def _nested_sums(
    nodes: Ints,
    step: Floats,
    parity: int,
    mirror_parity: int,
    p: Floats,
    marginals: Floats,
    lows: Ints,
) -> Floats:
    """Each node's volume. Given p, also adds to marginals[level, k − lows[level]].

    The sum over orders is built up set by set. below[set, j] covers the orders of a set of levels
    that end with the point j, which is a level or its image; above[set, j], all that follows them.
    """
    (count, n), reach, everything = nodes.shape, len(step) // 2, 2 ** nodes.shape[1] - 1
    points, found = n * (1 + (mirror_parity != 0)), np.zeros(count)
    x, signs = np.empty(points, np.int64), np.empty(points)
    below, above = np.empty((everything + 1, points)), np.ones((everything + 1, points))
    turns, sizes = np.zeros((everything + 1, points)), np.zeros(everything + 1, np.int64)
    for placed in range(everything + 1):  # the sign of placing each point next, or 0 if it is taken
        for j in range(points):
            if not placed >> j % n & 1:
                turns[placed, j] = parity ** sum([~placed >> i & 1 for i in range(j % n)])
                sizes[placed | 1 << j % n] = sizes[placed] + 1
    bits = 1 << np.arange(points) % n
    rises, links = np.empty((points, points)), np.empty((points, points))
    for row in range(count):
        below.fill(0.0)
        for j in range(points):
            x[j] = nodes[row, j] if j < n else -nodes[row, j - n]
            signs[j] = 1 if j < n else mirror_parity * (x[j] < 0)
            below[bits[j], j] = turns[0, j] * signs[j]
        for i in range(points):
            behind = step[min(max(reach - x[i], 0), 2 * reach)] if mirror_parity else 0.0
            for j in range(points):
                rises[i, j] = signs[j] * step[min(max(reach + x[j] - x[i], 0), 2 * reach)]
                links[i, j] = rises[i, j] - signs[j] * behind
        for placed in range(1, everything):
            for i in range(points):
                so_far = below[placed, i]
                if so_far:
                    for j in range(points):
                        below[placed | bits[j], j] += so_far * turns[placed, j] * links[i, j]
        for j in range(points):
            inside = step[min(max(reach + x[j], 0), 2 * reach)] if mirror_parity else 1.0
            found[row] += below[everything, j] * inside
        for placed in range(everything if len(p) else 0, 0, -1):
            for i in range(points):
                if placed & bits[i]:
                    total, level = 1.0 * (placed == everything), sizes[placed] - 1
                    for j in range(points):
                        total += turns[placed, j] * rises[i, j] * above[placed | bits[j], j]
                    above[placed, i] = total
                    k = x[i] - lows[level]
                    if k >= 0 and k < marginals.shape[1]:
                        marginals[level, k] += p[row] * below[placed, i] * total
    return found


@dataclass(frozen=True, eq=False)
class Rule:
    """∫ f p = Σ weights · f(spacing · nodes)."""

    spacing: float
    nodes: Ints
    weights: Floats

    @property
    def z(self) -> Floats:
        return self.spacing * self.nodes

    def of_levels(self, f: Callable[[Floats], Floats]) -> Floats:
        """f(z) for an f that acts on each level alone."""
        low, high = self.nodes.min(), self.nodes.max()
        return f(self.spacing * np.arange(low, high + 1))[self.nodes - low]


def chamber_rule(patch: Patch, fineness: float) -> Rule:
    """A rule for an f that is known only inside the chamber.

    The chamber is a product of half-lines in the gaps, and each gets Gregory's end corrections.
    Being one-sided they need a finer lattice; so does an f that varies faster than p. That lattice
    has `fineness` (at most 1) times the points that can be afforded along each axis.
    """
    scheme, n = patch.scheme, patch.nodes.shape[1]
    if n > _REFINED_UP_TO:  # of full order for a symmetric f, and at least third for any other
        spacing, nodes, cells = patch.spacing, patch.nodes, volumes(scheme, patch.nodes)
    else:
        affordable = (_RULE_CELLS / np.prod(patch.window.shape)) ** (1 / n)
        factor = fineness * np.clip(affordable, 2, max(8, 40 * patch.spacing))
        spacing, nodes = patch.spacing / factor, _finer_nodes(patch, factor)
        gaps = np.diff(nodes, prepend=0) if scheme.mirror else np.diff(nodes)
        cells = gregory(gaps).prod(-1)
    p = Interpolant.of(patch).on(spacing, nodes, np.zeros(n))
    keep = np.abs(p) > 1e-15 * np.abs(patch.values).max()
    return Rule(spacing, nodes.compress(keep, axis=0), (cells * p)[keep] * spacing**n)


def _finer_nodes(patch: Patch, factor: float) -> Ints:
    """Those of the closed chamber whose levels and distances are within the patch's range."""
    (low, high), k = factor * (patch.hull + patch.offset), (patch.nodes + patch.offset).T

    def bounds(lower: Ints) -> tuple[Floats, Floats]:
        level = lower.shape[1]
        least, most = np.full(len(lower), max(low[level], patch.scheme.floor)), high[level]
        for i in range(level):
            distances = k[level] - k[i]
            nearest = factor * max(distances.min() - level + i, 0)
            least = np.maximum(least, lower[:, i] + nearest)
            most = np.minimum(most, lower[:, i] + factor * (distances.max() + 1))
        return least, most

    return lattice_points(len(k), bounds)


def line_rule(x: Floats, floor: float) -> tuple[Floats, Floats]:
    """Gauss points and weights between the lattice points x, for integrands with a peak at 0."""
    graded = np.geomspace(1e-5, 1e5, 70)
    edges = np.unique(np.concatenate([x, -graded, [0], graded]))
    edges = edges[(edges >= max(x[0], floor)) & (edges <= x[-1])]
    points, weights = np.polynomial.legendre.leggauss(8)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + points)).ravel(), (half * weights).ravel()
