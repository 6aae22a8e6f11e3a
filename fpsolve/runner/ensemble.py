"""From a sampler to a finished run."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fpsolve import _checks
from fpsolve._files import PathLike
from fpsolve._machine import cores
from fpsolve._progress import progress_bar
from fpsolve._types import Floats, Seed
from fpsolve.model import Model
from fpsolve.results import (
    Batch,
    Functions,
    Keep,
    Run,
    Settings,
    Spectra,
    check_entries,
    entries_of,
)
from fpsolve.runner import pools
from fpsolve.runner.checkpoint import Checkpoint
from fpsolve.runner.chunks import Gathered, Sampler, cut, salt_of
from fpsolve.runner.seeds import settled

_WITH_TWINS = 1.125  # the memory of spectra, their twins and a copy of those
_TALLY_BYTES = 128  # of one entry at one time, while it is added up
_VALUE_BYTES = 64  # of one entry of one sample, while it is tallied


@dataclass(frozen=True)
class Options:
    """The arguments that every sampler passes on unchecked. `solve_langevin` documents them."""

    seed: Seed = None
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
    settings: Settings,
    options: Options,
    *,
    batches: Sequence[Batch] = (),
    start: Spectra | None = None,
    inspect: Callable[[int, Spectra], None] = lambda first, spectra: None,
) -> Run:
    """Draws the samples from `settings.initial`. The last arguments serve to extend a run.

    Args:
        batches: the samples to draw. The default is the first ones of the seed.
        start: the starts again, with their twins.
        inspect: sees each chunk's spectra, after the number of samples before them.
    """
    pool = pools.Pool.of(options.workers, options.executor)
    run = Run(model=model, times=times, samples=samples, settings=settings)
    _check_memory(sampler, run, pool.workers, options)  # before the observables are tried
    run = replace(run, kept=(kept := {} if options.keep is None else run.describe(options.keep)))
    chunk_bytes = _check_memory(sampler, run, pool.workers, options)
    initial = settings.initial if settings.initial.ndim else np.zeros(model.n)
    checkpoint = None if options.checkpoint is None else Checkpoint(options.checkpoint)
    batches = _settle(run, sampler, options.seed, salt_of(initial, samples), batches, checkpoint)
    gathered = Gathered(None if kept else np.empty((len(times), samples, run.levels)))
    if checkpoint:
        checkpoint.restore(gathered, kept, len(times), run.levels)
    if (restored := gathered.done) and not kept:
        inspect(0, gathered.since(0))
    every = cut(sampler, batches, start or initial, options.keep)
    chunks = (chunk for first, chunk in every if first >= restored)
    if options.executor is None:
        sampler.prepare()
    try:
        with (
            progress_bar(
                f"{samples} {settings.method} samples", options.progress, samples, restored
            ) as bar,
            closing(pool.run(chunks, chunk_bytes, bar)) as outputs,
        ):
            for output, count in outputs:
                if isinstance(output, Spectra):
                    inspect(gathered.done, output)
                else:
                    check_entries(output, kept)
                gathered.add(output, count)
                if checkpoint:
                    checkpoint.save(gathered, now=False)
    finally:
        if checkpoint:
            checkpoint.save(gathered, now=True)
    return replace(
        run,
        seeds=(batches[0].seed,),
        stored=None if kept else gathered.since(0),
        tallies={name: gathered.tallies[name] for name in kept},
        batches=tuple(batches),
        functions=Functions(dict(options.keep) if options.keep else None),
    )


def _settle(
    run: Run,
    sampler: Sampler,
    seed: Seed,
    salt: int,
    batches: Sequence[Batch],
    checkpoint: Checkpoint | None,
) -> Sequence[Batch]:
    """The samples to draw. What the caller left open, a checkpoint's first run has decided."""
    header, keys = run.header(), ("model", "class", "method", "samples", "settings", "kept")
    recipe = {key: header[key] for key in keys}
    # The number of steps follows from the rest, and would hide which setting differs.
    recipe["settings"].pop("steps", None)
    if batches:  # they hold their own seeds
        recipe["batches"], seed = {str(i): asdict(batch) for i, batch in enumerate(batches)}, None
    arrays = {"times": run.times} | run.settings.arrays()
    choices = settled(seed, checkpoint, recipe, arrays, salt=salt, chunk_size=sampler.chunk_size)
    return batches or [Batch(**choices, first=0, count=run.samples)]


def _check_memory(sampler: Sampler, run: Run, workers: int | None, options: Options) -> int:
    """Returns the most bytes that a chunk's output can take."""
    size, times = min(sampler.chunk_size, run.samples), len(run.times)
    per_sample = 8 * times * run.levels * _WITH_TWINS
    output = size * per_sample + _TALLY_BYTES * times * sum(map(entries_of, run.kept.values()))
    busy = min(workers or cores(), -(-run.samples // size))
    functions = [entries_of(kept) for kept in run.kept.values() if kept["kind"] == "moments"]
    workspace = sampler.workspace + _VALUE_BYTES * size * max(functions, default=0)
    needed = busy * (workspace * (options.executor is None) + pools.IN_FLIGHT * output)
    _checks.fits_in_memory(
        f"{run.samples:.6g} samples of n = {run.model.n} levels at {times} time(s)",
        needed + per_sample * run.samples * (options.keep is None),
        "ask for fewer samples, times, levels or workers, or keep only observables of few entries",
    )
    return int(output)
