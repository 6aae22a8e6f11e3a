"""From a sampler to an ensemble."""

import secrets
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fpsolve import _checks
from fpsolve._files import PathLike
from fpsolve._machine import cores
from fpsolve._progress import progress_bar
from fpsolve._types import Floats
from fpsolve.model import Model
from fpsolve.results import Ensemble
from fpsolve.results.kept import Keep, describe_kept
from fpsolve.results.tallies import Tallies, add_tallies
from fpsolve.runner import pools
from fpsolve.runner.checkpoint import Checkpoint
from fpsolve.runner.chunks import Chunk, Sampler


@dataclass(frozen=True)
class Options:
    """The arguments that every sampler passes on unchecked. `solve_langevin` documents them."""

    seed: int | None = None
    workers: int | None = None
    progress: bool | None = None
    keep: Keep | None = None
    checkpoint: PathLike | None = None
    executor: Any = None


def initial_spectra(
    model: Model, initial: ArrayLike | None, samples: int, *, finite: bool
) -> Floats:
    """One start of shape (n,), or one per sample."""
    z = np.array(
        _checks.reals("initial", np.zeros(model.n) if initial is None else initial, finite=finite)
    )
    if z.shape not in [(model.n,), (samples, model.n)]:
        raise ValueError(
            f"initial must have shape ({model.n},) or (samples, n) = ({samples}, {model.n}), "
            f"got shape {z.shape}"
        )
    return z


def run_ensemble(
    sampler: Sampler,
    model: Model,
    times: Floats,
    samples: int,
    method: str,
    settings: dict[str, Any],
    options: Options,
) -> Ensemble:
    """`settings` are recorded in the result; the starts are settings["initial"], if any."""
    workers = None if options.workers is None else _checks.integer("workers", options.workers)
    if options.executor is not None:
        pools.check_executor(options.executor)
    _check_memory(sampler, model, len(times), samples, workers, options)
    kept = {} if options.keep is None else describe_kept(options.keep, model, times[-1])
    checkpoint = None if options.checkpoint is None else Checkpoint(options.checkpoint)
    # A fresh seed comes from the system, which leaves all global random state alone.
    seed, size = secrets.randbits(63), sampler.chunk_size
    if checkpoint:
        seed, size = checkpoint.recall("seed", seed), checkpoint.recall("chunk_size", size)
    if options.seed is not None:
        seed = _checks.integer("seed", options.seed, minimum=0)
    z = None if kept else np.empty((len(times), samples, model.n))
    run = Ensemble(model, times, samples, (seed,), method, z, kept, {}, settings=settings)
    # One name for both, so that Ctrl-C cannot come between the tallies and their count.
    state: tuple[Tallies, int] = {}, 0
    if checkpoint:
        state = _resume(checkpoint, run, size)
    chunks = _chunks(sampler, run, options.keep, size, first=state[1])
    if options.executor is None:
        sampler.prepare()
    try:
        with progress_bar(
            f"{samples} {method} samples", options.progress, samples, state[1]
        ) as advance:
            if options.executor is None:
                outputs = pools.on_threads(chunks, workers or cores(), advance)
            else:
                outputs = pools.on_executor(chunks, options.executor, workers, advance)
            with closing(outputs):
                for output in outputs:
                    tallies, done = state
                    if isinstance(output, dict):
                        tallies = add_tallies(tallies, output)
                    else:
                        run.z[:, done : done + size] = output
                    state = tallies, min(done + size, samples)
                    if checkpoint:
                        checkpoint.save(z, *state, now=False)
    finally:
        if checkpoint:
            checkpoint.save(z, *state, now=True)
    return replace(run, _tallies={name: state[0][name] for name in kept})


def _chunks(
    sampler: Sampler, run: Ensemble, keep: Keep | None, size: int, first: int
) -> Iterator[Chunk]:
    initial = run.settings.get("initial", np.zeros(run.model.n))
    for start in range(first, run.samples, size):
        own = initial if initial.ndim == 1 else initial[start : start + size]
        yield Chunk(sampler, run.seed, start // size, own, min(size, run.samples - start), keep)


def _resume(checkpoint: Checkpoint, run: Ensemble, size: int) -> tuple[Tallies, int]:
    header = run._header()
    recipe = {key: header[key] for key in ("model", "method", "samples", "settings", "kept")}
    arrays = {"times": run.times} | {k: v for k, v in run.settings.items() if k == "initial"}
    # The number of steps follows from the rest, and would hide which setting differs.
    recipe["settings"].pop("steps", None)
    checkpoint.begin(recipe | {"seed": run.seed, "chunk_size": size}, arrays)
    if run.kept:
        return checkpoint.restore_tallies(run._kept, len(run.times))
    return {}, checkpoint.restore_spectra(run.z)


def _check_memory(
    sampler: Sampler, model: Model, times: int, samples: int, workers: int | None, options: Options
) -> None:
    per_sample, size = 8 * times * model.n, min(sampler.chunk_size, samples)
    busy = min(workers or cores(), -(-samples // size))
    needed = busy * (
        sampler.workspace * (options.executor is None) + pools.IN_FLIGHT * size * per_sample
    )
    _checks.fits_in_memory(
        f"{samples:.6g} samples of n = {model.n} levels at {times} time(s)",
        needed + per_sample * samples * (options.keep is None),
        "ask for fewer samples, times, levels or workers, or keep only observables",
    )
