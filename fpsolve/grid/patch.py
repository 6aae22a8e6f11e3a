"""A patch is a density on part of a cubic lattice."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from fpsolve import _checks
from fpsolve._jit import compiled
from fpsolve._types import Floats, Ints, Mask
from fpsolve.grid.scheme import Scheme

TOO_LARGE = "raise tol, or use solve_langevin"


@dataclass(frozen=True, eq=False)
class Window:
    """A rectangular block of lattice points."""

    corner: Ints
    shape: tuple[int, ...]

    @classmethod
    def around(cls, nodes: Ints) -> "Window":
        return cls.between(*_bounds(nodes))

    @classmethod
    def between(cls, low: np.ndarray, high: np.ndarray) -> "Window":
        """The smallest block that holds both corners."""
        corner = [math.floor(x) for x in low.tolist()]
        shape = tuple(math.ceil(x) + 1 - k for x, k in zip(high.tolist(), corner, strict=True))
        return cls(np.array(corner), shape)

    @cached_property
    def strides(self) -> Ints:
        return np.array([math.prod(self.shape[i + 1 :]) for i in range(len(self.shape))])

    @property
    def axes(self) -> list[Ints]:
        return [np.arange(k, k + size) for k, size in zip(self.corner, self.shape, strict=True)]

    @property
    def cells(self) -> int:
        return math.prod(self.shape)

    def zeros(self, dtype: DTypeLike) -> np.ndarray:
        """An array on this window, if there is room for it and for a few temporaries."""
        _checks.fits_in_memory(
            "the grid", (2 * np.dtype(dtype).itemsize + 4) * self.cells, TOO_LARGE
        )
        return np.zeros(self.shape, dtype)

    def flat(self, nodes: Ints) -> Ints:
        """The places of these nodes in a flattened array on this window."""
        return nodes @ self.strides - self.corner @ self.strides

    def nodes(self, places: Ints) -> Ints:
        """The inverse of `flat`."""
        return _unflatten(places, self.corner, self.strides)


def lattice_points(n: int, bounds: Callable[[Ints], tuple[ArrayLike, ArrayLike]]) -> Ints:
    """In lexical order. `bounds` takes rows of lower levels, and gives the next one's range."""
    points = np.empty((1, 0), np.int64)
    for _ in range(n):
        least, most = bounds(points)
        first = np.ceil(least).astype(np.int64) + np.zeros(len(points), np.int64)
        counts = np.maximum(np.floor(most) + 1 - first, 0).astype(np.int64)
        _checks.fits_in_memory("the grid", 32.0 * n * counts.sum(), TOO_LARGE)
        level = np.arange(counts.sum()) + (first + counts - counts.cumsum()).repeat(counts)
        points = np.column_stack([points.repeat(counts, axis=0), level])
    return points


@dataclass(frozen=True, eq=False)
class Patch:
    """p at the points z = spacing · (nodes + offset) of the chamber. It is 0 at all other nodes."""

    scheme: Scheme
    spacing: float
    nodes: Ints  # shape (m, n), in lexical order
    values: Floats  # shape (m,)
    offset: Floats  # shape (n,). Only a patch that is far from every wall has one.

    @classmethod
    def aligned(cls, scheme: Scheme, spacing: float, nodes: Ints, values: Floats) -> "Patch":
        return cls(scheme, spacing, nodes, values, np.zeros(nodes.shape[1]))

    @property
    def z(self) -> Floats:
        return self.spacing * (self.nodes + self.offset)

    @property
    def masses(self) -> Floats:
        """The probability in each node's cell."""
        return self.values * self.spacing ** self.nodes.shape[1]

    @cached_property
    def window(self) -> Window:
        return Window.around(self.nodes)

    @property
    def hull(self) -> Ints:
        """The lowest and highest index that each level can have between the nodes and the walls."""
        (low, high), below = _bounds(self.nodes), np.arange(self.nodes.shape[1])
        corners = np.array([low - below - (self.scheme.mirror_power > 0), high + below[::-1]])
        return np.maximum(corners, self.scheme.floor).astype(np.int64)

    def select(self, keep: Mask) -> "Patch":
        return replace(self, nodes=self.nodes.compress(keep, axis=0), values=self.values[keep])

    def translate(self, displacement: Floats) -> "Patch":
        cells = self.offset + displacement / self.spacing
        whole = np.rint(cells).astype(np.int64)
        moved = replace(self, nodes=self.nodes + whole, offset=cells - whole)
        return moved.select(self.scheme.inside(moved.nodes.T))


@compiled
def _bounds(nodes: Ints) -> tuple[Ints, Ints]:
    """The least and the greatest entry of each column."""
    if len(nodes) == 0:
        raise ValueError("spacing is too coarse: no node of the grid holds any density")
    low, high = nodes[0].copy(), nodes[0].copy()
    for row in range(len(nodes)):
        for i in range(len(low)):
            low[i], high[i] = min(low[i], nodes[row, i]), max(high[i], nodes[row, i])
    return low, high


@compiled
def _unflatten(places: Ints, corner: Ints, strides: Ints) -> Ints:
    nodes = np.empty((len(places), len(corner)), np.int64)
    for row, place in enumerate(places):
        for i in range(len(corner)):
            k = np.int64(np.uint64(place) // np.uint64(strides[i]))
            nodes[row, i], place = corner[i] + k, place - k * strides[i]
    return nodes
