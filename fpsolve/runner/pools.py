"""Runs chunks on local threads or on an executor, and hands their outputs back in order."""

import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import BrokenExecutor, CancelledError, ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Protocol

from fpsolve import _checks
from fpsolve._machine import cores
from fpsolve._progress import Advance
from fpsolve.runner.blas import single_blas_thread

IN_FLIGHT = 3  # chunks per worker: enough to ride out a slow one, and few enough to bound memory
# An executor may have any number of workers, and an adaptive cluster grows with the work that it
# sees waiting. So it gets as many chunks as these limits on their number and their outputs allow.
_BACKLOG, _BACKLOG_BYTES = 2048, 2**28
_POLL = 0.25  # seconds; waiting in slices lets Ctrl-C through on every platform

Outputs = Generator[tuple[Any, Any], None, None]  # each with its chunk's count


class Chunk(Protocol):
    @property
    def count(self) -> float:
        """Its share of the progress, such as its number of samples."""

    def run(self, advance: Advance = ...) -> Any: ...


@dataclass(frozen=True)
class Pool:
    """Local threads, or a Dask client, or a concurrent.futures executor."""

    workers: int | None
    executor: Any

    @classmethod
    def of(cls, workers: int | None, executor: Any) -> "Pool":
        """From the user's arguments."""
        if executor is not None and not callable(getattr(executor, "submit", None)):
            raise TypeError(
                "executor must be a Dask client or a concurrent.futures executor, "
                f"got {_checks.brief(executor)}"
            )
        return cls(None if workers is None else _checks.integer("workers", workers), executor)

    @property
    def width(self) -> int:
        """How many chunks run at once. A Dask cluster may grow while its jobs leave the queue."""
        if not self.workers and hasattr(self.executor, "nthreads"):
            return max(1, sum(self.executor.nthreads().values()))
        # An executor's has no public name.
        return self.workers or getattr(self.executor, "_max_workers", None) or cores()

    def run(self, chunks: Iterable[Chunk], chunk_bytes: int, advance: Advance) -> Outputs:
        """`advance` gets the counts that are done. Closing the generator stops all work."""
        if self.executor is None:
            return _on_threads(chunks, self.width, advance)
        return _on_executor(chunks, self, chunk_bytes, advance)


def _on_threads(chunks: Iterable[Chunk], workers: int, advance: Advance) -> Outputs:
    stopped = threading.Event()

    def run(chunk: Chunk) -> Any:
        def report(fraction: float) -> None:
            if stopped.is_set():
                raise CancelledError
            advance(fraction * chunk.count)

        report(0)
        return chunk.run(report)

    if workers == 1:  # waking a second thread for each chunk would only cost time
        with single_blas_thread():
            yield from ((run(chunk), chunk.count) for chunk in chunks)
        return
    with single_blas_thread(), ThreadPoolExecutor(workers, "fpsolve") as pool:
        try:
            yield from _in_order(chunks, lambda c: pool.submit(run, c), lambda: workers)
        finally:
            stopped.set()


def _on_executor(
    chunks: Iterable[Chunk], pool: Pool, chunk_bytes: int, advance: Advance
) -> Outputs:
    executor, is_dask = pool.executor, hasattr(pool.executor, "nthreads")

    def submit(chunk: Chunk) -> Any:
        return executor.submit(_run, chunk, **{"pure": False} if is_dask else {})

    @lru_cache(1)
    def width(second: int) -> int:
        return pool.width

    backlog = 0 if pool.workers else min(_BACKLOG, _BACKLOG_BYTES // chunk_bytes)
    cancel = executor.cancel if is_dask else _cancel
    outputs = _in_order(chunks, submit, lambda: width(int(time.monotonic())), backlog, cancel)
    try:
        with closing(outputs):
            for output, count in outputs:
                advance(count)
                yield output, count
    except Exception as error:
        killed = getattr(sys.modules.get("distributed"), "KilledWorker", BrokenExecutor)
        if not isinstance(error, BrokenExecutor | CancelledError | killed):
            raise
        raise (type(error) if isinstance(error, BrokenExecutor) else BrokenExecutor)(
            f"the executor gave up ({type(error).__name__}), as its workers died or it was shut "
            "down. Check their logs, memory and time limits, and any function that they run; "
            "with a checkpoint, the same call resumes"
        ) from error


def _run(chunk: Chunk) -> Any:
    return chunk.run()


def _cancel(futures: list[Any]) -> None:
    for future in futures:
        future.cancel()


def _in_order(
    chunks: Iterable[Chunk],
    submit: Callable[[Chunk], Any],
    workers: Callable[[], int],
    backlog: int = 0,
    cancel: Callable[[list[Any]], None] = _cancel,
) -> Outputs:
    """Sums depend on their order, so it must not depend on which worker finishes first.

    Time that would be spent waiting goes into submitting more, up to `backlog` chunks.
    """
    waiting, flying = iter(chunks), deque[tuple[Any, float]]()

    def has_room() -> bool:
        if len(flying) < IN_FLIGHT * workers():
            return True
        return len(flying) < backlog and not flying[0][0].done()

    try:
        while True:
            while has_room() and (chunk := next(waiting, None)):
                flying.append((submit(chunk), chunk.count))
            if not flying:
                return
            future, count = flying[0]
            if not future.done():
                with suppress(TimeoutError):
                    future.exception(_POLL)
                continue
            output = future.result()
            flying.popleft()
            yield output, count
    finally:
        with suppress(Exception):  # an executor that is gone must not hide why
            if flying:
                cancel([future for future, _ in flying])
