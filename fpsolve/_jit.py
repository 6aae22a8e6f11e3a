"""Compiles functions with Numba. A fault in the cache costs a compilation, and nothing else."""

import functools
import hashlib
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event
from numba.core.caching import FunctionCache, IndexDataCacheFile

from fpsolve._files import atomic
from fpsolve._progress import on_terminal

Function = TypeVar("Function", bound=Callable)


def compiled(function: Function, *, cache: bool = True) -> Function:
    if numba.config.DISABLE_JIT:  # the loops count on IEEE's silence, and on integers that wrap
        return np.errstate(all="ignore")(function)
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc"}}
    dispatcher = numba.njit(**options)(function)
    dispatcher.compile = _interruptible()(dispatcher.compile)
    if cache:
        with suppress(Exception):  # nowhere to cache
            dispatcher._cache = _ForgivingCache(function)
    return dispatcher


def inlined(function: Function) -> Function:
    """For a part of an inner loop, whose sums stay in order so that the loop fills the vectors."""
    return numba.njit(error_model="numpy", fastmath={"contract"}, forceinline=True)(function)


def announcing(what: str) -> AbstractContextManager:
    """Explains the pause, on a terminal, if Numba finds something missing from its cache."""
    announced = False

    def announce() -> None:
        nonlocal announced
        if on_terminal() and not announced:
            print(f"Compiling {what} (first use only)…", file=sys.stderr)
        announced = True

    return event.install_listener("numba:compile", _OnStart(announce))


@contextmanager
def _interruptible() -> Iterator[None]:
    """Holds Ctrl-C back until the compiler is between two passes.

    Inside one of LLVM's callbacks it would be swallowed, or leave half a compiled function.
    """
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    pressed: list[bool] = []

    def stop_if_pressed() -> None:
        if pressed and threading.current_thread() is threading.main_thread():
            raise KeyboardInterrupt

    signal.signal(signal.SIGINT, lambda *_: pressed.append(True))
    try:
        with event.install_listener("numba:run_pass", _OnStart(stop_if_pressed)):
            yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    stop_if_pressed()


class _OnStart(event.Listener):
    def __init__(self, action: Callable[[], None]) -> None:
        self.action = action

    def on_start(self, _: event.Event) -> None:
        self.action()

    def on_end(self, _: event.Event) -> None:
        pass


class _ForgivingCache(FunctionCache):
    """Numba's own lets every error through, from a full disk to a file that is cut short."""

    def __init__(self, function: Callable) -> None:
        super().__init__(function)
        # Numba sees only a function's own file, not those of its options and of what it calls.
        folder = Path(function.__code__.co_filename).parent
        stamp = self._impl.locator.get_source_stamp(), _sources(folder)
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):
            return super().load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


@functools.cache
def _sources(folder: Path) -> str:
    """A digest of this file, and of the folder if it is one of fpsolve's."""
    own = Path(__file__)
    files = [own, *sorted(folder.glob("*.py") if folder.parent == own.parent else [])]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


class _CheckedFiles(IndexDataCacheFile):
    """One file for each signature, with a checksum that also covers the source.

    Numba numbers its files through a shared index, so two processes that compile other signatures
    at once can be left with each other's machine code.
    """

    def load(self, key: Any) -> Any:
        content = self._file(key).read_bytes()
        checksum, payload = content[:32], content[32:]
        return numba.core.serialize.loads(payload) if checksum == self._sum(payload) else None

    def save(self, key: Any, data: Any) -> None:
        payload = self._dump(data)
        with atomic(self._file(key)) as file:
            file.write(self._sum(payload) + payload)

    def _file(self, key: Any) -> Path:
        signature, machine, _ = key
        digest = hashlib.sha256(f"{signature}{machine}".encode()).hexdigest()
        return Path(self._index_path).with_suffix(f".{digest[:16]}.nbc")

    def _sum(self, payload: bytes) -> bytes:
        return hashlib.sha256(f"{self._version}{self._source_stamp}".encode() + payload).digest()


@compiled
def dot(x: np.ndarray, y: np.ndarray) -> Any:
    """x†y inside compiled code, without the cost of a call to BLAS."""
    total = x[0] * 0
    for k in range(len(x)):
        total += np.conj(x[k]) * y[k]
    return total
