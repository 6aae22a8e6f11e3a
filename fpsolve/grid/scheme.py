"""The finite-difference scheme, the controls of each pass, and what the grid refuses.

A pass is one solution of the whole problem. The solver makes finer and finer ones.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fpsolve import _checks
from fpsolve._types import Ints, Mask
from fpsolve.model import Model, class_label

MAX_ORDER = 20
MAX_MULTIPLICITY = 16  # beyond, the drift so outweighs the noise that N = 3 takes many minutes

_GAIN = 6  # each pass aims at an error this many times smaller than the last
_MAX_PASSES = 5
_ACCURACY_RANGE = (3e-12, 5e-2)  # of the first pass: below lies rounding, above no convergence
_COMPANION_SPACING = 1.4  # with a fixed spacing, the first pass is this much coarser


@dataclass(frozen=True)
class Scheme:
    """What all lattices of one solution share.

    p vanishes on a wall like distance^m, times a smooth and symmetric function. For a whole
    number m it therefore continues smoothly through the wall, with the sign (−1)^m.
    """

    mirror: bool
    pair_power: int  # m_o
    mirror_power: int  # m_l + m_s
    order: int

    @classmethod
    def of(cls, model: Model, order: int) -> "Scheme":
        if (order := _checks.integer("order", order, 2, MAX_ORDER)) % 2:
            raise ValueError(f"order must be even, as the differences are central, got {order}")
        entry = model.symmetry_class
        powers = {"m_o": (entry.ordinary, 1), "m_l + m_s": (entry.long + entry.short, 0)}
        for name, (m, least) in list(powers.items())[model.n == 1 :]:
            if abs(m - round(m)) > 1e-12 or not least <= m <= MAX_MULTIPLICITY:
                raise ValueError(
                    f"the grid continues p through each wall, so {name} must be a whole number "
                    f"from {least} to {MAX_MULTIPLICITY}, got {m:g} in {class_label(model)}: "
                    "use solve_langevin"
                )
        return cls(entry.mirror, round(entry.ordinary), round(entry.long + entry.short), order)

    @property
    def reach(self) -> int:
        """Interpolation uses this many nodes on each side, two more than the derivatives."""
        return self.order // 2 + 2

    @property
    def parities(self) -> tuple[int, int]:
        """The sign that p takes beyond a pair's wall, and beyond the mirror, or 0 without one."""
        return (-1) ** self.pair_power, (-1) ** self.mirror_power * self.mirror

    @property
    def floor(self) -> float:
        """The chamber's lowest z."""
        return 0 if self.mirror else -np.inf

    @property
    def lowest_node(self) -> float:
        """There is no node at z = 0 if p vanishes there."""
        return self.floor + (self.mirror_power > 0)

    def degree(self, n: int) -> int:
        """Of the product of all walls' distances, each to its power."""
        return self.pair_power * (1 + self.mirror) * n * (n - 1) // 2 + self.mirror_power * n

    def inside(self, k: Sequence[np.ndarray] | np.ndarray) -> Mask:
        """Whether points lie in the chamber and off its walls. k[n] is their coordinate n."""
        mask = k[0] >= self.lowest_node
        for i in range(1, len(k)):
            mask = mask & (k[i - 1] < k[i])
        return mask

    def lowest_after(self, lower: Ints) -> ArrayLike:
        """The least index of a node's next level, after each row of lower ones."""
        return lower[:, -1] + 1 if lower.shape[1] else self.lowest_node

    def closed(self, k: Sequence[np.ndarray] | np.ndarray) -> Mask:
        """The same, but points on the walls count."""
        return self.inside([x + i + (self.mirror_power > 0) for i, x in enumerate(k)])


@dataclass(frozen=True)
class Pass:
    """The controls of one pass. They follow from one number, so that all errors shrink together."""

    scheme: Scheme
    accuracy: float  # the L1 error aimed at
    number: int  # how many coarser passes came before
    spacing: float | None  # the user's own; None fits it to the density

    @property
    def roughness(self) -> float:
        """The target of `adapt.roughness`. Mirror walls, and a slope at a wall, cost accuracy."""
        return self.accuracy * (0.5 if self.scheme.mirror or self.scheme.pair_power == 1 else 3)

    @property
    def cut(self) -> float:
        """The L1 error that one stage may make by trimming tails, or by stepping in time."""
        return self.accuracy / 150


def plan_passes(scheme: Scheme, tol: float, spacing: float | None) -> list[Pass]:
    """Those that may be made, from coarse to fine."""
    # A first pass tends to reach a fifth of its aim, and half of it beside a mirror.
    first = np.clip(tol if scheme.mirror else 2 * tol, *_ACCURACY_RANGE)
    accuracies = first / _GAIN ** np.arange(_MAX_PASSES)
    if spacing is not None:
        spacings = (_COMPANION_SPACING * spacing, spacing)
        return [Pass(scheme, accuracies[i], i, h) for i, h in enumerate(spacings)]
    return [Pass(scheme, a, i, None) for i, a in enumerate(accuracies) if a > 1e-13]


def default_order(n: int, tol: float, spacing: float | None) -> int:
    """Long stencils pay at tight tolerances, and among more levels, where they save many nodes.

    Shorter ones than these weaken the error estimate.
    """
    if n > 2 and spacing is None:
        return MAX_ORDER
    if n == 1 or tol < 1e-3 or spacing is not None:
        return 16
    return 10 if tol >= 1e-2 else 12
