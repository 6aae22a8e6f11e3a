"""Numbers that carry their errors."""

from dataclasses import dataclass

from fpsolve._types import Floats


class AccuracyWarning(UserWarning):
    """A result is less accurate than was asked for, or its error cannot be trusted."""


@dataclass(frozen=True, eq=False)
class Moments:
    """The mean and variance of an observable, one value per time.

    The errors are standard errors for an ensemble, and estimated numerical errors for a grid.
    """

    mean: Floats
    var: Floats
    mean_error: Floats
    var_error: Floats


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
