"""Integrals of a patch over the chamber.

The density is odd across a wall of odd power, and an ordered level has a kink there in every
class, so a plain sum over nodes would be of low order.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fpsolve._types import Floats, Ints
from fpsolve.grid.patch import Box, Window
from fpsolve.grid.stencils import gregory, smooth_step

_RULE_CELLS = 1e6  # in the box on which a rule is laid out


def marginal(box: Box, level: int) -> tuple[Ints, Floats]:
    """Lattice indices and one ordered level's density there, continued past any mirror.

    The lower levels are integrated from the bottom up, and the higher ones from the top down.
    """
    scheme, n, p = box.patch.scheme, box.values.ndim, box.values
    k = box.window.axes

    def deepen(p: Floats, axis: int, i: int) -> Floats:
        """Each nested integral reaches further behind the mirror than the box does."""
        low, deepest = k[i][0], max(-2 * scheme.reach, -k[i][-1])
        if not (scheme.mirror and deepest < low < 0):
            return p
        k[i] = np.arange(deepest, k[i][-1] + 1)
        deeper = p.take(np.abs(k[i]) - low, axis)
        if scheme.mirror_power % 2:
            deeper.swapaxes(0, axis)[:-deepest] *= -1
        return deeper

    for i in range(level):
        p = deepen(deepen(p, 0, i), 1, i + 1)
        between = smooth_step(k[i + 1] - k[i][:, None], scheme.reach)
        if scheme.mirror:
            between -= smooth_step(-k[i][:, None], scheme.reach)
        p = np.einsum("ij...,ij->j...", p, between)
    for i in range(n - 1, level, -1):
        p = deepen(deepen(p, -1, i), -2, i - 1)
        p = np.einsum("...ij,ij->...i", p, smooth_step(k[i] - k[i - 1][:, None], scheme.reach))
    return k[level], p * box.patch.spacing ** (n - 1)


def total_mass(box: Box) -> float:
    scheme = box.patch.scheme
    k, density = marginal(box, box.values.ndim - 1)
    weights = smooth_step(k, scheme.reach) if scheme.mirror else 1.0
    return float((weights * density).sum() * box.patch.spacing)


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


def chamber_rule(box: Box, fineness: float) -> Rule:
    """A rule for an f that is known only inside the chamber.

    The chamber is a product of half-lines in the gaps, and each gets Gregory's end corrections.
    Being one-sided they need a finer lattice; so does an f that varies faster than p. That lattice
    has `fineness` (at most 1) times the points that can be afforded along each axis.
    """
    patch, n = box.patch, box.values.ndim
    affordable = (_RULE_CELLS / np.prod(patch.window.shape)) ** (1 / n)
    factor = fineness * np.clip(affordable, 2, max(8, 40 * patch.spacing))
    corners = factor * (patch.hull + patch.offset)
    window = Window.between(*corners.clip(patch.scheme.floor))
    spacing = patch.spacing / factor
    p = box.on([spacing * axis for axis in window.axes])
    keep = patch.scheme.closed(window.mesh) & (np.abs(p) > 1e-15 * np.abs(patch.values).max())
    nodes = window.nodes(keep)
    gaps = np.diff(nodes, prepend=0) if patch.scheme.mirror else np.diff(nodes)
    return Rule(spacing, nodes, gregory(gaps).prod(-1) * p[keep] * spacing**n)


def line_rule(x: Floats, floor: float) -> tuple[Floats, Floats]:
    """Gauss points and weights between the lattice points x, for integrands with a peak at 0."""
    graded = np.geomspace(1e-5, 1e5, 70)
    edges = np.unique(np.concatenate([x, -graded, [0], graded]))
    edges = edges[(edges >= max(x[0], floor)) & (edges <= x[-1])]
    points, weights = np.polynomial.legendre.leggauss(8)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + points)).ravel(), (half * weights).ravel()
