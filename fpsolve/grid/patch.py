"""A density on part of a cubic lattice, and its smooth continuation between and past the nodes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations, permutations

import numpy as np

from fpsolve import _checks
from fpsolve._types import Floats, Ints, Mask
from fpsolve.grid import loops
from fpsolve.grid.stencils import interpolation_matrix, interpolation_weights
from fpsolve.model import Model

TOO_LARGE = "raise tol, or use solve_langevin"
BYTES_PER_CELL = 32  # a box and the temporaries made from it


@dataclass(frozen=True)
class Scheme:
    """What all patches of one solution share."""

    mirror: bool
    parity: int  # (−1)^β
    order: int

    @classmethod
    def of(cls, model: Model, order: int | None) -> "Scheme":
        if order is None:
            order = 16 if model.n < 4 else 12
        if (order := _checks.integer("order", order, 2, 20)) % 2:
            raise ValueError(f"order must be even, as the differences are central, got {order}")
        return cls(model._definition.mirror, int((-1) ** model._definition.beta), order)

    @property
    def reach(self) -> int:
        """Interpolation uses this many nodes on each side, two more than the derivatives."""
        return self.order // 2 + 2

    def inside(self, k: Sequence[np.ndarray] | np.ndarray) -> Mask:
        """Whether points lie in the chamber and off its walls. k[n] is their coordinate n."""
        mask = k[0] >= 0 if self.mirror else np.ones(k[0].shape, bool)
        for i in range(1, len(k)):
            mask = mask & (k[i - 1] < k[i])
        return mask


@dataclass(frozen=True, eq=False)
class Window:
    """A rectangular block of lattice points."""

    corner: Ints
    shape: tuple[int, ...]

    @classmethod
    def around(cls, points: np.ndarray, margin: int = 0) -> "Window":
        """The smallest block that holds points of shape (m, n), widened on every side."""
        low = np.floor([column.min() for column in points.T]) - margin
        size = np.ceil([column.max() for column in points.T]) + margin + 1 - low
        _checks.fits_in_memory("the grid", BYTES_PER_CELL * size.prod(), TOO_LARGE)
        return cls(low.astype(np.int64), tuple(map(int, size)))

    @property
    def axes(self) -> list[Ints]:
        return [low + np.arange(size) for low, size in zip(self.corner, self.shape, strict=True)]

    @property
    def mesh(self) -> tuple[Ints, ...]:
        """The axes, shaped to broadcast against each other."""
        return np.ix_(*self.axes)

    def cells(self, nodes: Ints) -> tuple[Ints, ...]:
        """An index that picks these nodes out of an array on this window."""
        return tuple((nodes - self.corner).T)

    def nodes(self, mask: Mask) -> Ints:
        return np.ascontiguousarray(np.argwhere(mask)) + self.corner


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

    @property
    def hull(self) -> Ints:
        """The lowest and highest index that each level can have between the nodes and the walls."""
        window, below = Window.around(self.nodes), np.arange(self.nodes.shape[1])
        corners = np.array([window.corner - below, window.corner + window.shape - 1 + below[::-1]])
        return corners.clip(0) if self.scheme.mirror else corners

    def select(self, keep: Mask) -> "Patch":
        return replace(self, nodes=self.nodes[keep], values=self.values[keep])

    def translate(self, displacement: Floats) -> "Patch":
        cells = self.offset + displacement / self.spacing
        whole = np.rint(cells).astype(np.int64)
        moved = replace(self, nodes=self.nodes + whole, offset=cells - whole)
        return moved.select(self.scheme.inside(moved.nodes.T))

    def unfold(self) -> "Box":
        """p is Π sinh^β times a smooth symmetric function, so a wall reflects it with (−1)^β."""
        window, levels = Window.around(self.hull, self.scheme.reach), range(self.nodes.shape[1])
        values = np.zeros(window.shape)
        # index[axis][level] places each node's level on that axis, if fits[axis][level].
        index = [[column - low for column in self.nodes.T] for low in window.corner]
        fits = [[(i >= 0) & (i < window.shape[axis]) for i in index[axis]] for axis in levels]
        for order in permutations(levels):
            rows = np.flatnonzero(np.logical_and.reduce([fits[i][j] for i, j in enumerate(order)]))
            sign = self.scheme.parity ** sum(i > j for i, j in combinations(order, 2))
            values[tuple(index[i][j][rows] for i, j in enumerate(order))] = sign * self.values[rows]
        for axis in levels if self.scheme.mirror else ():
            if (zero := -window.corner[axis]) > 0:
                along = values.swapaxes(0, axis)
                along[:zero] = along[2 * zero : zero : -1]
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
            p[rows] = loops.interpolate(self.values.ravel(), shape, first, weights)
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
