"""Numbers that carry their errors."""

import sys
import warnings
from dataclasses import dataclass, field
from types import FrameType

import numpy as np

from fpsolve._types import Floats, Ints, Mask


class AccuracyWarning(UserWarning):
    """A result is less accurate than was asked for, or its error cannot be trusted."""


def warn(message: str, category: type[Warning] = AccuracyWarning) -> None:
    """Warns at the user's own line, however deep inside fpsolve the cause was found."""
    frame: FrameType | None = sys._getframe()
    level, inner = 1, ("fpsolve", "numpy", "contextlib")
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in inner:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@dataclass(frozen=True, eq=False)
class Moments:
    """The mean and variance of an observable, one value per time.

    The errors are standard errors for an ensemble, and estimated numerical errors for a grid.
    Where `reliable` is True, the mean lies within 4.5 of its errors of the truth. Where it is
    False, trust none of the four numbers: an `AccuracyWarning` has named the cause and the cure.
    """

    mean: Floats
    var: Floats
    mean_error: Floats
    var_error: Floats
    reliable: Mask = True  # type: ignore[assignment]

    def __post_init__(self) -> None:
        object.__setattr__(self, "reliable", np.full(np.shape(self.mean), self.reliable, bool))


@dataclass(frozen=True, eq=False)
class Profile(Moments):
    """`Moments` of an observable with several entries, of shape (times, ...).

    `x` holds their sizes, sites or distances; or else their numbers, row by row.
    """

    x: Ints = field(kw_only=True)


@dataclass(frozen=True, eq=False)
class Density:
    """A density of levels at the points `x`. `density` and `error` have shape (times, len(x)).

    For a histogram, `x` holds the centres of the bins between `edges`; otherwise `edges` is None.
    """

    x: Floats
    density: Floats
    error: Floats
    edges: Floats | None = None


@dataclass(frozen=True, eq=False)
class Exponents:
    """Lyapunov exponents of one branch, of shape (n,), and that branch's share of the samples.

    The errors are standard errors.
    """

    mean: Floats
    mean_error: Floats
    weight: float
    weight_error: float
