"""Measures the step bias of a Langevin run."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from fpsolve import _checks, observables
from fpsolve._types import Floats, Observable
from fpsolve.langevin.sampler import LangevinSampler
from fpsolve.langevin.steps import plan_steps
from fpsolve.results import (
    Ensemble,
    LangevinSettings,
    MomentTally,
    Rule,
    evaluate_at_each_time,
    record_of,
)
from fpsolve.runner import Options, run_ensemble

_SPLIT = 4


@dataclass(frozen=True, eq=False)
class StepBias:
    """What finite steps add to an observable's mean and variance, one value per time.

    Each has its standard error. Subtracting them from the run's values extrapolates to zero step.

    Examples:
        >>> run = fp.solve_langevin(fp.Model("A", 3), times=[1, 2], samples=1000, seed=1)
        >>> corrected = run.entropy().mean - fp.step_bias(run).mean
        >>> corrected.shape
        (2,)
    """

    mean: Floats
    var: Floats
    mean_error: Floats
    var_error: Floats


@_checks.ignoring_underflow
def step_bias(
    run: Ensemble,
    f: Observable = observables.entropy,
    *,
    samples: int | None = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> StepBias:
    """Estimate the bias that the steps of `run` leave in the mean and variance of f (default S_2).

    New trajectories are integrated twice along the same Brownian paths, with the run's steps and
    with steps four times shorter. Most noise cancels in the difference, so a bias far below the
    run's standard error is resolved. `samples` defaults to a fifth of the run's, and at least
    100, which costs about as much as the run did.

    Examples:
        >>> run = fp.solve_langevin(fp.Model("A", 3), times=2, samples=1000, seed=1)
        >>> bool(abs(fp.step_bias(run).mean[0]) < run.entropy().mean_error[0])
        True
    """
    _checks.instance("run", run, Ensemble)
    if not isinstance(settings := record_of(run).settings, LangevinSettings):
        raise ValueError(f"run must come from solve_langevin, got {run.method} samples")
    _checks.evaluate("f", f, np.arange(1.0, run.model.n + 1)[None], lenient=True, several=True)
    if samples is None:
        samples = max(100, run.samples // 5)
    samples = _checks.integer("samples", samples, minimum=2)
    model, times, options = run.model, run.times, Options(run.seed, workers, progress)
    if settings.has_start_per_sample:  # spread evenly over them, as they may be in some order
        chosen = np.arange(samples) * run.samples // samples
        settings = replace(settings, initial=settings.initial[chosen])

    def observe(rule: Rule, split: int) -> Floats:
        legs = [leg.split(split) for leg in plan_steps(model, times, replace(settings, rule=rule))]
        sampler = LangevinSampler(model, legs, draws=_SPLIT // split)
        pilot = run_ensemble(sampler, model, times, samples, settings, options)
        return evaluate_at_each_time("f", f, pilot.spectra.z)

    # A merged run may hold the steps of several rules, each of which has its share of the bias.
    parts = []
    for rule, count in settings.rules(run.samples):
        coarse, fine = observe(rule, 1), observe(rule, _SPLIT)
        shifts = np.array([coarse - fine, _spread(coarse) - _spread(fine)])
        parts.append(count / run.samples * shifts)
    to_zero_step = _SPLIT / (_SPLIT - 1)  # at weak order 1
    mean, var = (MomentTally.of(to_zero_step * shift).estimate() for shift in np.sum(parts, 0))
    return StepBias(mean.mean, var.mean, mean.mean_error, var.mean_error)


def _spread(values: Floats) -> Floats:
    return (values - values.mean(-1, keepdims=True)) ** 2
