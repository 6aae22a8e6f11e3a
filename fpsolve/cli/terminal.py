"""Printing: tables, and streams that cannot fail and that spell out what they cannot encode."""

import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any

from fpsolve._text import readable, text_table


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print(text_table(header, rows))


class _Forgiving:
    def __init__(self, stream: Any) -> None:
        self._stream, self.failures = stream, list[OSError]()

    def write(self, text: str) -> int:
        with self._forgiven():
            self._stream.write(readable(text, self._stream))
        return len(text)

    def flush(self) -> None:
        with self._forgiven():
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        if name == "buffer":  # Typer would go past us to it, and print UTF-8 on an ASCII terminal
            raise AttributeError(name)
        return getattr(self._stream, name)

    @contextmanager
    def _forgiven(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failures.append(error)
            # Python flushes once more as it exits.
            with suppress(OSError, AttributeError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextmanager
def forgiving_streams() -> Iterator[list[OSError]]:
    """So that `| head` costs none of a command's files. Gives what went wrong with stdout."""
    if sys.stdout is None or sys.stderr is None:  # closed from the start
        yield []
        return
    out: Any = _Forgiving(sys.stdout)
    err: Any = _Forgiving(sys.stderr)
    with redirect_stdout(out), redirect_stderr(err):
        try:
            yield out.failures
        finally:
            out.flush()
