"""Quantiles and two-time correlations of a run.

Each is judged by its influence: the function of one sample whose mean moves as the statistic does.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from fpsolve import _checks
from fpsolve._types import Floats, Ints, Mask, Observable
from fpsolve.model import time_label
from fpsolve.observables import is_built_in, name_of
from fpsolve.results.estimates import Statistic, labelled
from fpsolve.results.origin import Origin
from fpsolve.results.reliability import FEWEST_CARRIERS, Doubt, judged
from fpsolve.results.run import Run
from fpsolve.results.tallies import ObservableTally, Shape, evaluate_with_twins

_SIGMAS = 4.5
_CENTRAL = 0.25  # the least share of the samples beyond a central quantile


class Sampled(NamedTuple):
    """An observable on all samples, and on the twins of the `paired` ones.

    The arrays have the shapes (times, entries, samples) and (times, entries, twins).
    """

    values: Floats
    on_twins: Floats
    paired: Ints

    @classmethod
    def of(cls, run: Run, name: str, f: Observable) -> tuple["Sampled", Shape]:
        """With the shape of f's entries."""
        found = cls(*evaluate_with_twins(name, f, run.spectra), run.spectra.paired)
        entries = math.prod(shape := found.values.shape[1:-1])
        return found.mapped(lambda x: x.reshape(len(x), entries, x.shape[-1])), shape

    @property
    def is_constant(self) -> Mask:
        return np.ptp(self.values, axis=-1) == 0

    def mapped(self, change: Callable[[Floats], Floats]) -> "Sampled":
        return Sampled(change(self.values), change(self.on_twins), self.paired)

    def standardised(self) -> tuple["Sampled", Floats]:
        """With the mean 0 and the variance 1, unless it is constant; and its old deviation."""
        first, unit = self.values[..., :1], np.ptp(self.values, axis=-1, keepdims=True)
        unit[unit == 0] = 1  # squares of the values themselves might underflow
        scaled = self.mapped(lambda x: (x - first) / unit)
        mean, deviation = (f(scaled.values, -1, keepdims=True) for f in (np.mean, np.std))
        standard = scaled.mapped(lambda x: (x - mean) / np.where(deviation > 0, deviation, 1))
        return standard, (deviation * unit)[..., 0]


def quantile(run: Run, f: Observable, q: ArrayLike) -> Statistic:
    if (q := _checks.reals("q", q)).ndim > 1 or not (q.size and ((q > 0) & (q < 1)).all()):
        raise ValueError(
            f"q must be a number between 0 and 1, or a sequence of them, got {_checks.brief(q)}"
        )
    sampled, shape = Sampled.of(run, "f", f)
    value, error, influence, doubts = _quantiles(sampled, q.ravel())
    # A central quantile moves as the mean does, and few twins cross it to show by how much.
    is_central = (np.minimum(q, 1 - q) >= _CENTRAL).all()
    influence = replace(influence, calibrated=bool(is_central) and is_built_in(f))
    times = np.repeat(run.times, influence.entries)
    # At t = 0 nothing random has happened yet, unless the starts differ.
    is_random = (times > 0) | (influence.values.m2 > 0)
    known = [(where.ravel() & is_random, cause) for where, cause in doubts]
    name = f"quantile of {name_of(f)}" if q.ndim else f"{q:g} quantile of {name_of(f)}"
    reliable, shape = _flags(run, name, influence, times, known), (len(value), *q.shape, *shape)
    found = Statistic(value.reshape(shape), error.reshape(shape), reliable.reshape(shape))
    return labelled(found, Origin.of_run(run), name, **{"q": q.copy()} if q.ndim else {})


def correlation(
    run: Run, f: Observable, g: Observable | None, t: float | None, normalize: bool
) -> Statistic:
    chosen = slice(None) if t is None else [_checks.saved_time(run.times, t)]
    first, shape = Sampled.of(run, "f", f)
    second, other = (first, shape) if g is None else Sampled.of(run, "g", g)
    if shape and other and shape != other:
        raise ValueError(f"g must have entries of f's shape {shape}, or just one, got {other}")
    second, shape = second.mapped(lambda x: x[chosen]), shape or other
    size = 256 * len(run.times) * len(second.values) * math.prod(shape)
    _checks.fits_in_memory("the correlations", size, "choose one time with t=")
    value, error, influence = _correlations(first, second, normalize)
    t_f, t_g = run.times[:, None, None], run.times[chosen, None]
    # These are known without sampling, so there is as little to judge as at t = 0.
    certain = (t_f == 0) & first.is_constant[:, None] | (t_g == 0) & second.is_constant
    certain |= (t_f == t_g) & (normalize and (g is None or g is f))
    times, origin = np.where(certain, 0, np.maximum(t_f, t_g)).ravel(), Origin.of_run(run)
    name = (
        "normalised " * normalize
        + f"correlation of {name_of(f)}"
        + ("" if g is None else f" with {name_of(g)}")
    )
    name += "" if t is None else f" at {origin.clock} = {t_g.item():g}"
    reliable = _flags(run, name, influence, times) & np.isfinite(error).ravel()
    axes = {"t2": run.times} if t is None else {}
    shape = *value.shape[: 1 + len(axes)], *shape
    found = Statistic(value.reshape(shape), error.reshape(shape), reliable.reshape(shape))
    return labelled(found, origin, name, **axes)


def _flags(
    run: Run, name: str, influence: ObservableTally, times: Floats, known: Iterable[Doubt] = ()
) -> Mask:
    steps = run.steps and replace(run.steps, from_zero=False)  # `estimate` is no cure here
    return judged(name, influence, times, steps, "", known, time_label(run.model)).reliable


def _quantiles(f: Sampled, q: Floats) -> tuple[Floats, Floats, ObservableTally, list[Doubt]]:
    """Values and errors of shape (times, q, entries), their influence, and what else casts doubt.

    The number of samples below a true quantile is binomial, whatever the distribution. So two
    ranks enclose it as surely as 4.5 standard errors would, and the further one sets the error.
    """
    from scipy.stats import binom  # which is slow to import

    ordered, count = np.sort(f.values), f.values.shape[-1]
    value = np.moveaxis(np.quantile(ordered, q, axis=-1), 0, 1)
    low, high = binom.ppf(ndtr([[-_SIGMAS], [_SIGMAS]]), count, q).astype(int)
    ends = (ordered[..., rank.clip(0, count - 1)].swapaxes(1, 2) for rank in (low - 1, high))
    error = np.maximum(*(np.abs(end - value) for end in ends)) / _SIGMAS
    parts = []
    for values, on_twins, x in zip(f.values, f.on_twins, value[..., None], strict=True):
        sides, twins_sides = np.sign(values - x)[None], np.sign(on_twins - x)[None]
        parts.append(ObservableTally.of(sides, twins_sides, f.paired, False))
    beyond = count * np.minimum(q, 1 - q)
    few = np.broadcast_to((beyond < FEWEST_CARRIERS["mean"])[:, None], value.shape)
    constant = np.broadcast_to(f.is_constant[:, None], value.shape)
    doubts = [
        (few, f"only {beyond.min():.0f} of {count} samples lie beyond it; use more samples"),
        (constant, "all samples are the same, so unless it is constant, rounding hides its spread"),
    ]
    return value, error, ObservableTally.over_time(parts), doubts


def _correlations(
    f: Sampled, g: Sampled, normalize: bool
) -> tuple[Floats, Floats, ObservableTally]:
    """Values and errors of shape (f's times, g's times, entries), and their influence.

    For standardised a and b that is ab, or ab − r(a² + b²)/2 for Pearson's coefficient r.
    """
    (f, f_deviation), (g, g_deviation) = f.standardised(), g.standardised()
    count, rows, parts = f.values.shape[-1], [], []
    for *own, deviation in zip(f.values, f.on_twins, f_deviation, strict=True):
        r = (own[0] * g.values).mean(-1, keepdims=True)
        pairs = zip(own, (g.values, g.on_twins), strict=True)
        influence = [a * b - r * (a * a + b * b) / 2 if normalize else a * b for a, b in pairs]
        if normalize:  # nothing is left to sample where |r| = 1, or where a or b is constant
            scatters = (np.abs(r) < 1 - 1e-12) & ((deviation > 0) & (g_deviation > 0))[..., None]
            influence = [values * scatters for values in influence]
        parts.append(ObservableTally.of(influence[0][None], influence[1][None], f.paired, False))
        rows.append(r[..., 0])
    r, tally = np.array(rows), ObservableTally.over_time(parts)
    error = tally.values.estimate().mean_error.reshape(r.shape)
    if normalize:
        undefined = (f_deviation[:, None] == 0) | (g_deviation == 0)
        return np.where(undefined, np.nan, r), np.where(undefined, np.nan, error), tally
    unit = f_deviation[:, None] * g_deviation * (count / (count - 1) if count > 1 else np.nan)
    return r * unit, error * unit, tally
