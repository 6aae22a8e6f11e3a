"""The Langevin solver's entry point."""

import numpy as np
from numpy.typing import ArrayLike

from fpsolve import _checks
from fpsolve._types import Floats
from fpsolve.langevin.sampler import LangevinSampler
from fpsolve.langevin.steps import plan_steps
from fpsolve.model import Model
from fpsolve.results import Ensemble
from fpsolve.runner import resolve_seed, run_ensemble

MAX_LEVELS = 10_000


def solve_langevin(
    model: Model,
    times: ArrayLike,
    samples: int = 10_000,
    seed: int | None = None,
    *,
    dt: float | None = None,
    refine: int = 1,
    initial: ArrayLike | None = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> Ensemble:
    """Integrate dz = b dt + D^(1/2) dW for independent trajectories.

    The scheme is Euler–Maruyama, of weak order 1, with the force of each wall averaged over the
    step. The result's `z` has shape (len(times), samples, n), with each spectrum ascending.
    Its standard errors leave out the step bias, which `step_bias` measures.

    Args:
        model: gives b and D.
        times: one time or an increasing sequence, all ≥ 0. Steps end exactly on each.
        samples: the number of trajectories.
        seed: fixes the result bit for bit, on any number of workers. If None, one is drawn and
            recorded in the result.
        dt: an upper limit on the step. The default steps may be shorter.
        refine: split every step into this many, which divides the step bias by as much or more.
        initial: the spectrum at t = 0, of shape (n,), or one per sample, of shape (samples, n).
            Levels may be equal and in any order. The default is z = 0.
        workers: the number of threads. The default is one per core.
        progress: whether to show a progress bar. The default is to show it on a terminal.
    """
    _checks.instance("model", model, Model)
    if model.n > MAX_LEVELS:
        raise ValueError(
            f"n must be at most {MAX_LEVELS} for trajectories, whose cost grows like n³, "
            f"got n = {model.n}"
        )
    times = model._check_times(times)
    samples, seed = _checks.integer("samples", samples), resolve_seed(seed)
    dt = None if dt is None else _checks.positive("dt", dt)
    refine = _checks.integer("refine", refine)
    start = _initial_spectra(model, initial, samples)
    legs = plan_steps(model, times, dt, refine)
    sampler = LangevinSampler(model, legs, start)
    z = run_ensemble(sampler, model, times, samples, seed, workers, progress, "Langevin")
    settings = {"dt": dt, "refine": refine, "initial": start, "steps": sum(map(len, legs))}
    return Ensemble(model, times, z, seed, "langevin", settings)


def _initial_spectra(model: Model, initial: ArrayLike | None, samples: int) -> Floats:
    if initial is None:
        return np.broadcast_to(0.0, model.n)
    z = _checks.reals("initial", initial)
    if z.shape not in [(model.n,), (samples, model.n)]:
        raise ValueError(
            f"initial must have shape ({model.n},) or (samples, n) = ({samples}, {model.n}), "
            f"got shape {z.shape}"
        )
    return model._fold(z)
