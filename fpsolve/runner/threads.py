"""How many threads run."""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

import scipy.linalg  # noqa: F401  (its BLAS must be loaded before the pools are listed)
from threadpoolctl import ThreadpoolController

_LOCK, _LIMIT, _users = threading.Lock(), ExitStack(), 0


def cores() -> int:
    """The cores that this process may use, which a batch system can restrict."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def single_blas_thread() -> Iterator[None]:
    """Keeps rounding independent of the core count, and BLAS from competing with the workers.

    The limit is global, so it is lifted only when the last thread that needs it has left.
    """
    global _users
    with _LOCK:
        if (_users := _users + 1) == 1:
            _LIMIT.enter_context(_pools().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _LOCK:
            if (_users := _users - 1) == 0:
                _LIMIT.close()


@cache
def _pools() -> ThreadpoolController:
    return ThreadpoolController()
