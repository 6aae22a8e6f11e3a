"""Runs chunks on local threads or on an executor, and hands their outputs back in order."""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from fpsolve import _checks
from fpsolve._machine import cores
from fpsolve._progress import Advance
from fpsolve.runner.chunks import Chunk, Output
from fpsolve.runner.threads import single_blas_thread

IN_FLIGHT = 3  # chunks per worker: enough to ride out a slow one, and few enough to bound memory
_POLL = 0.25  # seconds; waiting in slices lets Ctrl-C through on every platform

Outputs = Generator[Output, None, None]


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
            yield from map(run, chunks)
        return
    with single_blas_thread(), ThreadPoolExecutor(workers, "fpsolve") as pool:
        try:
            yield from _in_order(
                chunks, lambda c: pool.submit(run, c), lambda: workers, lambda _: None
            )
        finally:
            stopped.set()


def on_executor(
    chunks: Iterable[Chunk], executor: Any, workers: int | None, advance: Advance
) -> Outputs:
    """`executor` is a Dask client or a concurrent.futures executor."""
    is_dask = hasattr(executor, "nthreads")

    def submit(chunk: Chunk) -> Any:
        return executor.submit(_run, chunk, **{"pure": False} if is_dask else {})

    def size() -> int:  # a Dask cluster may grow while its jobs leave the queue
        return workers or (max(1, sum(executor.nthreads().values())) if is_dask else cores())

    yield from _in_order(chunks, submit, size, advance)


def check_executor(executor: Any) -> None:
    if not callable(getattr(executor, "submit", None)):
        raise TypeError(
            "executor must be a Dask client or a concurrent.futures executor, "
            f"got {_checks.brief(executor)}"
        )


def _run(chunk: Chunk) -> Output:
    return chunk.run()


def _in_order(
    chunks: Iterable[Chunk],
    submit: Callable[[Chunk], Any],
    workers: Callable[[], int],
    done: Advance,
) -> Outputs:
    """Sums depend on their order, so it must not depend on which worker finishes first."""
    waiting, flying = iter(chunks), deque[tuple[Any, int]]()
    try:
        while True:
            limit = IN_FLIGHT * workers()
            while len(flying) < limit and (chunk := next(waiting, None)):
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
            done(count)
            yield output
    finally:
        for future, _ in flying:
            future.cancel()
