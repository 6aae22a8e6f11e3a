"""Sample moments with standard errors, and a warning when few samples carry them."""

import warnings
from collections.abc import Iterable

import numpy as np

from fpsolve._types import Floats
from fpsolve.results.estimates import AccuracyWarning, Moments

# With fewer effective samples than this, a standard error is itself too noisy to quote.
_HANDFUL = {"mean": 30, "variance": 10}


def sample_moments(
    rows: Iterable[Floats], times: Floats, name: str | None = None, *, logarithmic: bool = False
) -> Moments:
    """Moments of one row of values per time. With `logarithmic`, rows hold the values' logs.

    An observable with a `name` gets a warning when a handful of samples carry its moments.
    """
    columns, doubts = [], []
    for t, row in zip(times, rows, strict=True):
        # Work in units of the largest value, so that fourth powers stay in range.
        if logarithmic:
            unit, values = np.exp(row.max()), np.exp(row - row.max())
        else:
            unit = np.ldexp(0.5, np.frexp(np.abs(row).max())[1])
            values = row / unit
        mean, var, mean_error, var_error = _moments(values)
        with np.errstate(over="ignore", invalid="ignore"):
            columns.append(
                [mean * unit, var * unit * unit, mean_error * unit, var_error * unit * unit]
            )
        if name and (doubt := _doubt(values)):
            doubts.append(f"at t = {t:g} the {doubt[0]} of {name} rests on about {doubt[1]:.0f}")
    if doubts:
        more = f" (likewise at {len(doubts) - 1} later time(s))" if doubts[1:] else ""
        advice = ", or log_entropy for the typical value" if logarithmic else ""
        warnings.warn(
            f"{doubts[0]} of {len(row)} samples{more}, so it may be off by more than its error: "
            f"use more samples{advice}",
            AccuracyWarning,
            stacklevel=3,
        )
    return Moments(*np.array(columns).T)


def effective_samples(contributions: Floats) -> float:
    """Kish's count of the terms that matter in a sum of non-negative contributions."""
    if not contributions.any():
        return len(contributions)
    weights = contributions / contributions.max()
    return float(weights.sum() ** 2 / (weights**2).sum())


def _moments(values: Floats) -> tuple[float, float, float, float]:
    count = len(values)
    if count == 1:
        return values[0], np.nan, np.nan, np.nan
    shifted = values - values[0]  # so that equal values have a variance of exactly 0
    squares = (shifted - shifted.mean()) ** 2
    var = squares.sum() / (count - 1)
    var_of_var = ((squares**2).mean() - var**2 * (count - 3) / (count - 1)) / count
    return values[0] + shifted.mean(), var, np.sqrt(var / count), np.sqrt(var_of_var)


def _doubt(values: Floats) -> tuple[str, float] | None:
    """The first moment that a few outliers carry, and how many they are."""
    if len(values) == 1:
        return "mean", 1
    deviations = np.abs(values - np.median(values))
    for moment, contributions in ("mean", deviations), ("variance", deviations**2):
        count = effective_samples(contributions)
        # A small sample without outliers is no surprise: its standard error says so.
        if count < _HANDFUL[moment] * min(1, len(values) / 150):
            return moment, count
    return None
