"""Keeps BLAS to one thread while a solver runs."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import scipy.linalg  # noqa: F401  (its BLAS must be loaded before the libraries are listed)
from threadpoolctl import LibController, OpenBLASController, ThreadpoolController

_LOCK = threading.Lock()
_users: set[object] = set()
_original: dict[LibController, int] = {}  # the process-wide limits before the first user came


@contextmanager
def single_blas_thread() -> Iterator[None]:
    """Keeps rounding independent of the core count, and BLAS from competing with the workers.

    A limit holds for one thread or for the process, by the library. The first kind is lifted as
    each thread leaves, and the second when the last one has left.
    """
    (per_thread, shared), user = _libraries(), object()
    own = {library: library.num_threads for library in per_thread}
    try:
        _limit(dict.fromkeys(own, 1))
        with _LOCK:
            _users.add(user)
            if not _original:
                _original.update({library: library.num_threads for library in shared})
                _limit_process(dict.fromkeys(shared, 1))
        yield
    finally:
        _limit(own)
        with _LOCK:
            _users.discard(user)
            if not _users:
                _limit_process(_original)
                _original.clear()


def _limit(threads: dict[LibController, int]) -> None:
    for library, count in threads.items():
        library.set_num_threads(count)


def _limit_process(threads: dict[LibController, int]) -> None:
    """threadpoolctl obeys only the thread that came first, which need not be the last to leave."""
    OpenBLASController.clear_controlling_thread(force=True)
    _limit(threads)
    OpenBLASController.clear_controlling_thread()


@cache
def _libraries() -> tuple[list[LibController], list[LibController]]:
    """Those whose limit holds for one thread, and the others."""
    found = ThreadpoolController().select(user_api="blas").lib_controllers
    per_thread = [
        library
        for library in found
        if library.internal_api == "mkl"
        or (library.internal_api == "openblas" and library.threading_layer == "openmp")
    ]
    return per_thread, [library for library in found if library not in per_thread]


if hasattr(os, "register_at_fork"):  # a process pool's worker must not inherit a lock that is held
    os.register_at_fork(
        before=_LOCK.acquire, after_in_parent=_LOCK.release, after_in_child=_LOCK.release
    )
