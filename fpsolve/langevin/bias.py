"""Measures the step bias of a Langevin run."""

from dataclasses import dataclass

import numpy as np

from fpsolve import _checks, renyi
from fpsolve._types import Floats, Observable
from fpsolve.langevin.sampler import LangevinSampler
from fpsolve.langevin.steps import legs_of
from fpsolve.results import Ensemble
from fpsolve.results.tallies import MomentTally, evaluate_at_each_time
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
    f: Observable = renyi.entropy,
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
    if run.method != "langevin":
        raise ValueError(f"run must come from solve_langevin, got {run.method} samples")
    _checks.evaluate("f", f, np.arange(1.0, run.model.n + 1)[None], lenient=True)
    if samples is None:
        samples = max(100, run.samples // 5)
    samples = _checks.integer("samples", samples, minimum=2)
    model, times, start = run.model, run.times, run.settings["initial"]
    if start.ndim == 2:  # spread evenly over the run's starts, which may be in some order
        start = start[np.arange(samples) * run.samples // samples]
    legs = legs_of(run.model, times, run.settings)

    def observe(sampler: LangevinSampler) -> Floats:
        options = Options(run.seed, workers, progress)
        pilot = run_ensemble(sampler, model, times, samples, "pilot", {"initial": start}, options)
        return evaluate_at_each_time("f", f, pilot.z)

    coarse = observe(LangevinSampler(model, legs, draws=_SPLIT))
    fine = observe(LangevinSampler(model, [leg.split(_SPLIT) for leg in legs]))
    to_zero_step = _SPLIT / (_SPLIT - 1)  # at weak order 1
    mean = MomentTally.of(to_zero_step * (coarse - fine)).estimate()
    var = MomentTally.of(to_zero_step * (_spread(coarse) - _spread(fine))).estimate()
    return StepBias(mean.mean, var.mean, mean.mean_error, var.mean_error)


def _spread(values: Floats) -> Floats:
    return (values - values.mean(-1, keepdims=True)) ** 2
