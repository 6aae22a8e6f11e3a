"""Decides whether a sampled mean lies within 4.5 standard errors of the truth.

docs/errors.md explains the rules, and benchmarks/reliability.py measures how well they work.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from fpsolve._types import Floats, Mask
from fpsolve.results.estimates import Moments, warn
from fpsolve.results.spectra import COARSENING
from fpsolve.results.tallies import MomentTally, ObservableTally

# The least counts of samples that must carry a mean and its variance: m2³/m3² and m2²/m4. For an
# event that is seen k times, both are k. The first is also samples/skewness².
FEWEST_CARRIERS = {"mean": 40, "variance": 15}
_ROUNDING = 1e-14  # values whose relative spread is below this are all the same

_TOLERATED_BIAS = 1.8  # in standard errors, with the margins in `_bias`
_SIGNIFICANT = 3  # errors of the twins' mean shift
# The rest are in standard deviations, for the default steps.
_CANCELLED_BIAS = 0.002  # may be left where two errors of the twins cancel by chance
_RELEASED_BIAS = 0.012  # was left by the steps of formats 1 to 3, even among few levels
_SMOOTH = 0.1  # a smooth observable's shifts scatter by less
_CROWDED = 8  # among more levels, mirror images included, smooth observables have a bias ∝ h^(3/2)


@dataclass(frozen=True)
class Steps:
    """What the rules need to know of a Langevin run."""

    n: int
    images: int  # of each level
    refine: int
    from_zero: bool = False  # so that `estimate` could give the same mean
    released: bool = False  # whether it holds steps of formats 1 to 3


Doubt = tuple[Mask, str]  # where a mean may be wrong, and why


def allowed_bias(n: int) -> float:
    """What the step rule aims to leave at most in S_α, g and Σz², in standard deviations.

    It is a choice: about one standard error of the samples that users draw of so many levels.
    """
    few_levels, many_levels, halfway = 0.009, 0.036, 90
    return many_levels - (many_levels - few_levels) / (1 + (n / halfway) ** 2)


def judged(
    name: str,
    tally: ObservableTally,
    times: Floats,
    steps: Steps | None,
    advice: str = "",
    known: Iterable[Doubt] = (),
    clock: str = "t",
) -> Moments:
    """The tally's moments with their flags."""
    doubts = [*known, *_doubts(name, tally, times, steps, advice)]
    return replace(tally.values.estimate(), reliable=warn_of_doubts(name, times, doubts, clock))


def warn_of_doubts(name: str, times: Floats, doubts: Iterable[Doubt], clock: str = "t") -> Mask:
    """Returns where there is none. Each cause gets one warning."""
    reliable = np.ones(len(times), bool)
    for doubtful, cause in doubts:
        if len(new := np.unique(times[doubtful & reliable])):
            more = f" and {len(new) - 1} later time{'s' * (len(new) > 2)}" * (len(new) > 1)
            subject = f"the {name}" if " of " in name else f"⟨{name}⟩"  # as for a quantile of f
            warn(f"{subject} is not reliable at {clock} = {new[0]:g}{more}: {cause}")
        reliable &= ~doubtful
    return reliable


def flags(tally: ObservableTally, times: Floats, steps: Steps | None) -> Mask:
    """The same flags, without a warning."""
    return ~_anywhere(_doubts("", tally, times, steps, ""), times)


def warn_of_biased_bins(samples: int, steps: Steps | None) -> None:
    """A bin holds a small share of the bias that a smooth observable sums up."""
    if steps and (bias := _CANCELLED_BIAS * np.sqrt(samples) / steps.refine) > _TOLERATED_BIAS:
        warn(f"the step bias of this density may exceed its errors: {_shorter_steps(steps, bias)}")


@np.errstate(all="ignore")
def _doubts(
    name: str, tally: ObservableTally, times: Floats, steps: Steps | None, advice: str
) -> list[Doubt]:
    """From the gravest cause down."""
    values, cure, doubts = tally.values, f"use more samples{advice}", []
    found, varies = values.estimate(), values.m2 > _ROUNDING**2 * values.count * values.mean**2
    counts = {"mean": values.m2**3 / values.m3**2, "variance": values.m2**2 / values.m4}
    for moment, count in counts.items():
        if (few := varies & (count < FEWEST_CARRIERS[moment])).any():
            share = f"about {count[few][0]:.0f} of {values.count} samples"
            doubts.append((few, f"the {moment} of {name} rests on {share}; {cure}"))
    # At t = 0 nothing random has happened yet.
    if (flat := ~(varies & (found.mean_error > 0)) & (times > 0)).any():
        seen = f"every sample of {name} is {found.mean[flat][0]:.6g}, so unless it is constant"
        doubts.append((flat, f"{seen}, rare samples or rounding hide its spread; {cure}"))
    if steps:
        bias = np.where(times > 0, _bias(tally, steps) * np.sqrt(values.count), 0)
        # Where few samples carry the mean, its bias says nothing of the steps.
        bias[_anywhere(doubts, times)] = 0
        if (biased := ~(bias <= _TOLERATED_BIAS)).any():
            worst = np.nan_to_num(bias, nan=1e3, posinf=1e3).max()
            size = f"its step bias may be {worst:.1f} times its error"
            cure = _shorter_steps(steps, worst) + ", or use fpsolve.estimate" * steps.from_zero
            doubts.append((biased, f"{size}; {cure}"))
    return doubts


def _anywhere(doubts: list[Doubt], times: Floats) -> Mask:
    return reduce(np.logical_or, (where for where, _ in doubts), np.zeros(len(times), bool))


def _shorter_steps(steps: Steps, bias: float) -> str:
    return f"run it with refine={steps.refine * int(np.ceil(bias))} (--refine)"


def _bias(tally: ObservableTally, steps: Steps) -> Floats:
    """The step bias in standard deviations, plus its error and what the twins could miss."""
    calibrated = max(allowed_bias(steps.n), _RELEASED_BIAS * steps.released) / steps.refine
    margin = _CANCELLED_BIAS / steps.refine
    if tally.shifts is None:
        return np.full(len(tally.values.mean), calibrated + margin)
    shift, scatter = _relative_shifts(tally.shifts, tally.values, tally.entries)
    noise = scatter / np.sqrt(tally.shifts.count)
    # Weak order 1, but less where the shifts scatter as widely as f itself, which probes the walls.
    most = (shift + noise) / (COARSENING - 1) * (1 + scatter**2)
    crowded = steps.n * steps.images > _CROWDED
    least = (shift - _SIGNIFICANT * noise) / (COARSENING ** (1.5 if crowded else 1) - 1)
    # Where the calibration applies, it stands unless the twins refute it.
    applies = tally.calibrated | (crowded & (scatter < _SMOOTH))
    return np.where(applies, np.clip(calibrated, least, most), most) + margin


def _relative_shifts(shifts: MomentTally, values: MomentTally, entries: int) -> Floats:
    """Their mean's size and their spread, in standard deviations of the values.

    Twins skip a time that is only a step or two from the next, which then stands in for it.
    """
    deviation = np.sqrt(values.m2 / values.count) * (values.unit / shifts.unit)
    relative = np.array([np.abs(shifts.mean), np.sqrt(shifts.m2 / shifts.count)]) / deviation
    relative[:, shifts.size == 0] = 0
    index = np.arange(len(deviation)).reshape(-1, max(entries, 1))
    measured = ((shifts.size > 0) & (deviation > 0)).reshape(index.shape)
    own = np.where(measured, index, index[-1:])
    return relative[:, np.minimum.accumulate(own[::-1])[::-1].ravel()]
