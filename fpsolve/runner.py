"""The one ensemble runner: seeds, chunks, workers and progress, for every sampler."""

import os
import secrets
import threading
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from typing import Protocol

import numpy as np
from threadpoolctl import ThreadpoolController

from fpsolve import _checks
from fpsolve._progress import Advance, progress_bar
from fpsolve._types import Floats
from fpsolve.model import Model


class Sampler(Protocol):
    """A way to draw independent trajectories, one chunk of them at a time."""

    @property
    def chunk_size(self) -> int:
        """Trajectories per chunk. Results depend on it, so it must not depend on the machine."""

    @property
    def workspace(self) -> int:
        """Bytes that one worker needs for a chunk."""

    def fill(self, out: Floats, rows: slice, rng: np.random.Generator, advance: Advance) -> None:
        """Write the trajectories numbered `rows` into `out`, of shape (times, len(rows), n).

        Call `advance` often with the further fraction done: it raises if the run was stopped.
        """


def resolve_seed(seed: int | None) -> int:
    """The user's seed, or a fresh one that leaves all global random state alone."""
    return secrets.randbits(63) if seed is None else _checks.integer("seed", seed, minimum=0)


def run_ensemble(
    sampler: Sampler,
    model: Model,
    times: Floats,
    samples: int,
    seed: int,
    workers: int | None,
    progress: bool | None,
    label: str,
) -> Floats:
    """Spectra of shape (times, samples, n). Chunk k draws from stream k, whoever runs it."""
    starts = range(0, samples, sampler.chunk_size)
    workers = _cores() if workers is None else _checks.integer("workers", workers)
    workers = min(workers, -(-samples // sampler.chunk_size))
    _checks.fits_in_memory(
        f"{samples:.6g} samples of n = {model.n} levels at {len(times)} time(s)",
        8 * len(times) * samples * model.n + workers * sampler.workspace,
        "ask for fewer samples, times, levels or workers",
    )
    z = np.empty((len(times), samples, model.n))
    chunks, lock, stopped = enumerate(starts), threading.Lock(), threading.Event()

    def run_chunk(index: int, start: int) -> None:
        rows = slice(start, min(start + sampler.chunk_size, samples))

        def advance(fraction: float) -> None:
            if stopped.is_set():
                raise CancelledError
            advance_bar(fraction * (rows.stop - start) / samples)

        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(index,)))
        sampler.fill(z[:, rows], rows, rng, advance)

    def work() -> None:
        try:
            while True:
                with lock:
                    chunk = next(chunks, None)
                if chunk is None:
                    return
                run_chunk(*chunk)
        except CancelledError:
            return  # the cause is raised by the thread that met it
        except BaseException:
            stopped.set()
            raise

    with (
        progress_bar(label, progress) as advance_bar,
        single_blas_thread(),
        ThreadPoolExecutor(workers) as pool,
    ):
        try:
            for future in [pool.submit(work) for _ in range(workers)]:
                future.result()
        finally:
            stopped.set()
    return z


def single_blas_thread() -> AbstractContextManager:
    """Keeps rounding independent of the core count, and BLAS from competing with the workers."""
    return _thread_pools().limit(limits=1, user_api="blas")


def _cores() -> int:
    """The cores that this process may use, which a batch system can restrict."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
