"""Progress bars: on stderr, or in a notebook as one output for each cell."""

import html
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from datetime import timedelta
from functools import lru_cache
from typing import Any

# Reports that a further amount of the work is done. Any thread may call it.
Advance = Callable[[float], None]

_REDRAW = 0.25  # seconds between a notebook's updates
_BLANK = {"text/html": "", "text/plain": ""}  # as plain text alone, it would leave an empty box


def on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


def progress_bar(
    label: str, show: bool | None, total: float = 1, done: int = 0
) -> AbstractContextManager[Advance]:
    """A bar with the time remaining, which goes away when the work ends.

    With show=None it appears only where a person is watching: on a terminal or in a notebook.
    """
    shell = sys.modules["IPython"].get_ipython() if "ipykernel" in sys.modules else None
    if hasattr(shell, "kernel") and (show or show is None):
        return _in_notebook(
            _output_of_cell(getattr(shell, "execution_count", 0)), label, total, done
        )
    if on_terminal() if show is None else show:
        return _on_stderr(label, total, done)
    return nullcontext(lambda amount: None)


@contextmanager
def _on_stderr(label: str, total: float, done: int) -> Iterator[Advance]:
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True, force_terminal=True, force_jupyter=False)
    with Progress(
        console=console, transient=True, redirect_stdout=False, redirect_stderr=False
    ) as bar:
        task = bar.add_task(label, total=total, completed=done)
        yield lambda amount: bar.advance(task, amount)


@lru_cache(1)
def _output_of_cell(cell: int) -> Any:
    """All bars of a cell take turns in it, so a sweep does not leave one for each run."""
    from IPython.display import display

    return display(_BLANK, raw=True, display_id=True)


@contextmanager
def _in_notebook(output: Any, label: str, total: float, restored: int) -> Iterator[Advance]:
    lock, began, due, done = threading.Lock(), time.monotonic(), 0.0, 0.0

    def advance(amount: float) -> None:
        nonlocal due, done
        with lock:
            done += amount
            if (now := time.monotonic()) < due:
                return
            due, share = now + _REDRAW, min((restored + done) / (total or 1), 1)
            text = f"{label}: {share:.0%}"
            if done > 0:
                seconds = (now - began) * max(total - restored - done, 0) / done
                text += f", {timedelta(seconds=round(min(seconds, 1e9)))} left"
            bar = f'<progress value="{share:.3f}"></progress> {html.escape(text)}'
            output.update({"text/html": bar, "text/plain": text}, raw=True)

    advance(0)
    try:
        yield advance
    finally:
        with lock:
            due = float("inf")  # for threads that report late
            output.update(_BLANK, raw=True)
