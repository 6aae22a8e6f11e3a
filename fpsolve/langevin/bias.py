"""Measures the step bias of a Langevin run."""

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
    evaluate_at_each_time,
    record_of,
)
from fpsolve.runner import Options, run_ensemble

_SPLIT = 4


@dataclass(frozen=True, eq=False)
class StepBias:
    """What finite steps add to an observable's mean and variance, one value per time.

    Each has its standard error. Subtracting them from the run's values extrapolates to zero step.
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
    """
    _checks.instance("run", run, Ensemble)
    if not isinstance(settings := record_of(run).settings, LangevinSettings):
        raise ValueError(f"run must come from solve_langevin, got {run.method} samples")
    _checks.evaluate("f", f, np.arange(1.0, run.model.n + 1)[None], lenient=True, several=True)
    if samples is None:
        samples = max(100, run.samples // 5)
    samples = _checks.integer("samples", samples, minimum=2)
    model, times = run.model, run.times
    if settings.has_start_per_sample:  # spread evenly over them, as they may be in some order
        chosen = np.arange(samples) * run.samples // samples
        settings = replace(settings, initial=settings.initial[chosen])
    legs = plan_steps(model, times, settings)

    def observe(sampler: LangevinSampler) -> Floats:
        options = Options(run.seed, workers, progress)
        pilot = run_ensemble(sampler, model, times, samples, settings, options)
        return evaluate_at_each_time("f", f, pilot.spectra.z)

    coarse = observe(LangevinSampler(model, legs, draws=_SPLIT))
    fine = observe(LangevinSampler(model, [leg.split(_SPLIT) for leg in legs]))
    to_zero_step = _SPLIT / (_SPLIT - 1)  # at weak order 1
    mean = MomentTally.of(to_zero_step * (coarse - fine)).estimate()
    var = MomentTally.of(to_zero_step * (_spread(coarse) - _spread(fine))).estimate()
    return StepBias(mean.mean, var.mean, mean.mean_error, var.mean_error)


def _spread(values: Floats) -> Floats:
    return (values - values.mean(-1, keepdims=True)) ** 2
