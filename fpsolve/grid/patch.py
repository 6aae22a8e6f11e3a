"""A patch is a density on part of a cubic lattice. Its box continues it past the nodes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import combinations, permutations

import numpy as np

from fpsolve import _checks
from fpsolve._jit import compiled
from fpsolve._types import Floats, Ints, Mask
from fpsolve.grid.scheme import Scheme
from fpsolve.grid.stencils import interpolate, interpolation_matrix, interpolation_weights

TOO_LARGE = "raise tol, or use solve_langevin"
BYTES_PER_CELL = 32  # a box and the temporaries made from it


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
        _checks.fits_in_memory("the grid", BYTES_PER_CELL * math.prod(shape), TOO_LARGE)
        return cls(np.array(corner), shape)

    @cached_property
    def strides(self) -> Ints:
        return np.array([math.prod(self.shape[i + 1 :]) for i in range(len(self.shape))])

    @property
    def axes(self) -> list[Ints]:
        return [np.arange(k, k + size) for k, size in zip(self.corner, self.shape, strict=True)]

    @property
    def mesh(self) -> tuple[Ints, ...]:
        """The axes, shaped to broadcast against each other."""
        return np.ix_(*self.axes)

    def flat(self, nodes: Ints) -> Ints:
        """The places of these nodes in a flattened array on this window."""
        return nodes @ self.strides - self.corner @ self.strides

    def nodes(self, mask: Mask) -> Ints:
        return np.stack(mask.nonzero(), -1) + self.corner


@dataclass(frozen=True, eq=False)
class Patch:
    """p at the points z = spacing · (nodes + offset) of the chamber. It is 0 at all other nodes."""

    scheme: Scheme
    spacing: float
    nodes: Ints  # shape (m, n)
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

    def unfold(self) -> "Box":
        """Reflects p in the walls, with the signs that the scheme gives."""
        hull, scheme = self.hull, self.scheme
        window = Window.between(hull[0] - scheme.reach, hull[1] + scheme.reach)
        values, images = np.zeros(window.shape), _reorderings(len(window.shape), scheme.pair_power)
        _place_images(
            values.ravel(), window.corner, np.array(window.shape), self.nodes, self.values, *images
        )
        for axis in range(values.ndim) if scheme.mirror else ():
            if (zero := -window.corner[axis]) > 0:
                along = values.swapaxes(0, axis)
                along[:zero] = (-1) ** scheme.mirror_power * along[2 * zero : zero : -1]
        return Box(self, window, values)


@dataclass(frozen=True, eq=False)
class Box:
    """A patch on a whole window, continued smoothly through the walls."""

    patch: Patch
    window: Window
    values: Floats

    def at(self, z: Floats) -> Floats:
        """p at points of the chamber, of shape (m, n)."""
        shape, reach = np.array(self.window.shape), self.patch.scheme.reach
        x: Floats = z / self.patch.spacing - self.patch.offset - self.window.corner
        near = np.flatnonzero(((x > 0) & (x < shape - 1)).all(-1))
        p = np.zeros(len(z))
        for rows in np.array_split(near, 1 + len(near) // 4096):
            first, weights = interpolation_weights(x[rows], reach)
            p[rows] = interpolate(self.values.ravel(), shape, first, weights)
        return p

    def on(self, axes: Sequence[Floats]) -> Floats:
        """p on the product of one array of z for each level."""
        values, reach = self.values, self.patch.scheme.reach
        for level, z in enumerate(axes):
            x = z / self.patch.spacing - self.patch.offset[level] - self.window.corner[level]
            matrix = interpolation_matrix(x, len(values), reach)
            # The new axis goes last, which brings the next level's to the front.
            values = (values.reshape(len(values), -1).T @ matrix.T).reshape(*values.shape[1:], -1)
        return values

    def axis(self, level: int) -> Floats:
        """The lattice's z along one axis."""
        return self.patch.spacing * (self.window.axes[level] + self.patch.offset[level])


@cache
def _reorderings(n: int, power: int) -> tuple[Ints, Floats]:
    """Every order of n levels, and the sign that p takes there."""
    orders = list(permutations(range(n)))
    swaps = [sum(i > j for i, j in combinations(order, 2)) for order in orders]
    return np.array(orders), (-1.0) ** (power * np.array(swaps))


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
def _place_images(
    box: Floats, corner: Ints, shape: Ints, nodes: Ints, values: Floats, orders: Ints, signs: Floats
) -> None:
    """Writes sign · value into a flattened box, wherever a node with its levels reordered lies."""
    for image in range(len(orders)):
        for row in range(len(nodes)):
            cell, within = 0, True
            for i in range(len(shape)):
                k = nodes[row, orders[image, i]] - corner[i]
                cell = cell * shape[i] + k
                within &= 0 <= k < shape[i]
            if within:
                box[cell] = signs[image] * values[row]
