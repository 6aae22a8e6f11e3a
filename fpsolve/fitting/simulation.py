"""Langevin paths whose level spacings can be trusted too.

The default steps are set for smooth observables. Among many levels they last as long as a gap
takes to relax, and leave the spacings a third of a standard deviation off. So the steps here
shrink towards each saved time.
"""

import numpy as np

from fpsolve._types import Floats
from fpsolve.langevin import LangevinSampler, Leg, plan_steps
from fpsolve.model import Model, dynamics_of
from fpsolve.results import LangevinSettings
from fpsolve.runner import Options, run_ensemble

_FINEST = 5e-4  # the last step, in the time that noise takes to cross the smallest mean gap
_GROWTH = 1.01  # of the steps before it


def planned(model: Model, times: Floats, gaps: Floats | None, refine: int) -> list[Leg]:
    """`gaps` are the smallest mean ones at each time. Without them the steps are the default."""
    legs = plan_steps(model, times, LangevinSettings())
    if gaps is not None:
        legs = list(map(_tapered, legs, _FINEST * gaps**2 / dynamics_of(model).a))
    return [leg.split(refine) for leg in legs]


def simulate(
    model: Model, times: Floats, legs: list[Leg], paths: int, seed: int, workers: int | None
) -> Floats:
    settings, options = LangevinSettings(initial=np.zeros(model.n)), Options(seed, workers, False)
    run = run_ensemble(LangevinSampler(model, legs), model, times, paths, settings, options)
    return run.spectra.z


def smallest_gaps(model: Model, z: Floats) -> Floats:
    """At each time. With a mirror, that between the lowest level and its image counts too."""
    means = z.mean(1)
    if model.symmetry_class.mirror:
        means = np.column_stack([-means[:, 0], means])
    return np.diff(means).min(-1, initial=1e100)


def _tapered(leg: Leg, finest: float) -> Leg:
    back = np.cumsum(leg.spans[::-1])  # from the end
    count = int(np.log(max(leg.spans.max() / finest, 1)) / np.log(_GROWTH))
    tail = np.cumsum(finest * _GROWTH ** np.arange(count))
    # It ends where the default steps are the shorter ones.
    own = leg.spans[::-1][back.searchsorted(tail).clip(max=len(back) - 1)]
    tail = tail[np.logical_and.accumulate((np.diff(tail, prepend=0) < own) & (tail < back[-1]))]
    spans = np.diff(np.append(tail, back[back > tail.max(initial=0)]), prepend=0)[::-1]
    return Leg(spans, np.ones(len(spans), np.int64))
