"""Runs chunks on local threads or on an executor, and hands their outputs back in order."""

import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import BrokenExecutor, CancelledError, ThreadPoolExecutor
from contextlib import closing, suppress
from functools import lru_cache
from typing import Any

from fpsolve import _checks
from fpsolve._machine import cores
from fpsolve._progress import Advance
from fpsolve.runner.blas import single_blas_thread
from fpsolve.runner.chunks import Chunk, Output

IN_FLIGHT = 3  # chunks per worker: enough to ride out a slow one, and few enough to bound memory
# An executor may have any number of workers, and an adaptive cluster grows with the work that it
# sees waiting. So it gets as many chunks as these limits on their number and their outputs allow.
_BACKLOG, _BACKLOG_BYTES = 2048, 2**28
_POLL = 0.25  # seconds; waiting in slices lets Ctrl-C through on every platform

Outputs = Generator[tuple[Output, int], None, None]  # each with its number of samples


def on_threads(chunks: Iterable[Chunk], workers: int, advance: Advance) -> Outputs:
    """`advance` gets the number of samples done. Closing the generator stops every thread."""
    stopped = threading.Event()

    def run(chunk: Chunk) -> Output:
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


def on_executor(
    chunks: Iterable[Chunk], executor: Any, workers: int | None, chunk_bytes: int, advance: Advance
) -> Outputs:
    """`executor` is a Dask client or a concurrent.futures executor."""
    is_dask = hasattr(executor, "nthreads")

    def submit(chunk: Chunk) -> Any:
        return executor.submit(_run, chunk, **{"pure": False} if is_dask else {})

    @lru_cache(1)
    def threads(second: int) -> int:  # a Dask cluster may grow while its jobs leave the queue
        if is_dask:
            return max(1, sum(executor.nthreads().values()))
        return getattr(executor, "_max_workers", None) or cores()  # there is no public name

    backlog = 0 if workers else min(_BACKLOG, _BACKLOG_BYTES // chunk_bytes)
    cancel = executor.cancel if is_dask else _cancel
    outputs = _in_order(
        chunks, submit, lambda: workers or threads(int(time.monotonic())), backlog, cancel
    )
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


def check_executor(executor: Any) -> None:
    if not callable(getattr(executor, "submit", None)):
        raise TypeError(
            "executor must be a Dask client or a concurrent.futures executor, "
            f"got {_checks.brief(executor)}"
        )


def _run(chunk: Chunk) -> Output:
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
    waiting, flying = iter(chunks), deque[tuple[Any, int]]()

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
