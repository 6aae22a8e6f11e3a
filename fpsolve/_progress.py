"""Progress bars on stderr."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# Reports that a further fraction of the work is done.
Advance = Callable[[float], None]


def on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


@contextmanager
def progress_bar(label: str, show: bool | None) -> Iterator[Advance]:
    """A bar that goes away when the work ends. With show=None it appears only on a terminal."""
    if not (on_terminal() if show is None else show):
        yield lambda fraction: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=1.0)
        yield lambda fraction: bar.advance(task, fraction)
