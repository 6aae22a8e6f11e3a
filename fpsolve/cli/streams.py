"""Standard output and error that cannot fail, so that `| head` costs none of a command's files."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any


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
    """Gives the list of what went wrong with standard output."""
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
