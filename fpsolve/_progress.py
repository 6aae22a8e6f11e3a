"""Progress bars on stderr."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# Reports that a further amount of the work is done.
Advance = Callable[[float], None]


def on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


@contextmanager
def progress_bar(
    label: str, show: bool | None, total: float = 1, done: int = 0
) -> Iterator[Advance]:
    """A bar with the time remaining, which goes away when the work ends.

    With show=None it appears only where a person is watching: on a terminal or in a notebook.
    """
    if not (on_terminal() or "ipykernel" in sys.modules if show is None else show):
        yield lambda amount: None
        return
    from rich.console import Console
    from rich.progress import Progress

    # In a notebook Rich would need widgets; as a terminal it needs only a carriage return.
    console = Console(stderr=True, force_terminal=True, force_jupyter=False)
    with Progress(
        console=console, transient=True, redirect_stdout=False, redirect_stderr=False
    ) as bar:
        task = bar.add_task(label, total=total, completed=done)
        yield lambda amount: bar.advance(task, amount)
