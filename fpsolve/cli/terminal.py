"""Printing: numbers with errors, tables, and streams that cannot fail."""

import math
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any


def with_error(value: float, error: float, reliable: bool = True) -> str:
    """The value, to the second digit of its error, and with a star unless it is reliable."""
    if not reliable:
        return f"{with_error(value, error)} *"
    if not (0 < error < math.inf and math.isfinite(value)):
        return f"{value:.8g}" if error == 0 else f"{value:.8g} ± {error:g}"
    digits = math.floor(math.log10(abs(value) or error)) - math.floor(math.log10(error)) + 2
    return f"{value:#.{min(max(digits, 2), 12)}g} ± {error:#.2g}".replace(". ", " ").rstrip(".")


def from_logarithm(log: float, relative_error: float, reliable: bool) -> str:
    """The same for a positive value that may lie outside the range of a double."""
    if not math.isfinite(log):
        return ""
    exponent, fraction = divmod(log / math.log(10), 1)
    digits = with_error(10**fraction, 10**fraction * relative_error)
    return f"({digits})e{exponent:.0f}" + " *" * (not reliable)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Plain columns that are never wrapped or cut, so that every digit can be copied."""
    lines = [header, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in [header, ["-" * width for width in widths], *lines[1:]]:
        print("  ".join(map(str.ljust, line, widths)).rstrip())


class _Forgiving:
    def __init__(self, stream: Any) -> None:
        self._stream, self.failures = stream, list[OSError]()

    def write(self, text: str) -> int:
        with self._forgiven():
            return self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._forgiven():
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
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
    if hasattr(sys.stdout, "reconfigure"):  # a legacy code page has no ⟨ or γ
        sys.stdout.reconfigure(errors="replace")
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
