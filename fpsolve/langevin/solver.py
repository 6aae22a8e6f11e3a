"""The Langevin solver's entry point."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from fpsolve import _checks
from fpsolve._files import PathLike
from fpsolve._types import Count, Seed
from fpsolve.langevin.sampler import LangevinSampler
from fpsolve.langevin.steps import plan_steps, rule_for
from fpsolve.model import Model, chamber_of, checked_times
from fpsolve.results import Ensemble, Keep, LangevinSettings
from fpsolve.runner import Options, initial_spectra, run_ensemble

MAX_LEVELS = 10_000


@_checks.ignoring_underflow
def solve_langevin(
    model: Model,
    times: ArrayLike,
    samples: Count = 10_000,
    seed: Seed = None,
    *,
    dt: float | None = None,
    refine: int = 1,
    initial: ArrayLike | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    keep: Keep | None = None,
    checkpoint: PathLike | None = None,
    executor: Any = None,
) -> Ensemble:
    """Integrate dz = b dt + D^(1/2) dW for independent trajectories.

    The scheme is Euler–Maruyama, of weak order 1, with the force of each wall averaged over the
    step. The result's `z` has shape (len(times), samples, n), with each spectrum ascending.
    Its standard errors leave out the step bias. A mean that it may spoil is flagged as not
    `reliable`, and `step_bias` measures it.

    Args:
        model: gives b and D.
        times: one time or an increasing sequence, all ≥ 0. Steps end exactly on each.
        samples: the number of trajectories.
        seed: fixes the result bit for bit, on any number of workers. It is an integer, or a NumPy
            Generator or SeedSequence. If None, one is drawn. `run.seed` is the integer that
            reproduces the run.
        dt: an upper limit on the step. The default steps may be shorter.
        refine: split every step into this many, which divides the step bias by as much or more.
        initial: the spectrum at t = 0, of shape (n,), or one per sample, of shape (samples, n).
            Levels may be equal and in any order. The default is z = 0. To go on from the end
            of a run on the same clock, use `extend`.
        workers: the number of threads. The default is one per core.
        progress: whether to show a progress bar. The default is where a person is watching.
        keep: keep only these observables, so that memory is flat in `samples`. It maps names to
            functions of z, or to `Histogram`s; `run[name]` then gives their statistics.
        checkpoint: a directory for finished samples. The same call resumes from it, to the same
            result as an unbroken run.
        executor: a Dask client or a concurrent.futures executor, to run on instead of threads.

    Examples:
        >>> run = fp.solve_langevin(fp.Model("A", 3), times=[1, 2], samples=4000, seed=1)
        >>> run.z.shape
        (2, 4000, 3)
        >>> print(f"{run.entropy().mean[-1]:.1f}")
        0.5
    """
    check_levels(model)
    times = checked_times(model, times)
    samples, refine = _checks.integer("samples", samples), _checks.integer("refine", refine)
    dt = None if dt is None else _checks.positive("dt", dt)
    start = chamber_of(model).fold(initial_spectra(model, initial, samples, finite=True))
    settings = LangevinSettings(dt=dt, refine=refine, initial=start, rule=rule_for(checkpoint))
    legs = plan_steps(model, times, settings)
    sampler = LangevinSampler(model, legs, twins=True)
    settings = replace(settings, steps=sum(map(len, legs)))
    options = Options(seed, workers, progress, keep, checkpoint, executor)
    return Ensemble(run_ensemble(sampler, model, times, samples, settings, options))


def check_levels(model: Model) -> None:
    _checks.instance("model", model, Model)
    if model.n > MAX_LEVELS:
        raise ValueError(f"n must be at most {MAX_LEVELS} for trajectories, got n = {model.n}")
