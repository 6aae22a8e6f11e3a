"""Compiles a function with Numba, and caches it where that is possible."""

import sys
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event

from fpsolve._progress import on_terminal

Function = TypeVar("Function", bound=Callable)


def compiled(function: Function) -> Function:
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc"}}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # nowhere to cache
        return numba.njit(**options)(function)


@compiled
def dot(x: np.ndarray, y: np.ndarray) -> Any:
    """x†y inside compiled code, without the cost of a call to BLAS."""
    total = x[0] * 0
    for k in range(len(x)):
        total += np.conj(x[k]) * y[k]
    return total


def announcing(what: str) -> AbstractContextManager:
    """Explains the pause, on a terminal, if Numba finds something missing from its cache."""
    return event.install_listener("numba:compile", _Announcer(what))


class _Announcer(event.Listener):
    def __init__(self, what: str) -> None:
        self.what, self.announced = what, False

    def on_start(self, _: event.Event) -> None:
        if on_terminal() and not self.announced:
            print(f"Compiling {self.what} (first use only)…", file=sys.stderr)
        self.announced = True

    def on_end(self, _: event.Event) -> None:
        pass
