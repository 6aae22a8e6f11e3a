"""The flags that the commands share."""

from pathlib import Path
from typing import Annotated

from typer import Option

Symmetry = Annotated[str, Option("--class", metavar="NAME", help="A, AI, D or BDI.")]
Levels = Annotated[int, Option("-n", help="The number of levels N (2N Majoranas in D and BDI).")]
Measurement = Annotated[str, Option(metavar="NAME", help="born or forced.")]
Gamma = Annotated[float, Option(help="The measurement strength γ.")]
Times = Annotated[
    str,
    Option(
        "--time",
        metavar="TIMES",
        help="One time, a list 1,2,5, or a range FIRST:LAST:COUNT or log:FIRST:LAST:COUNT.",
    ),
]
Samples = Annotated[float, Option(metavar="COUNT", help="The number of samples, such as 1e5.")]
Seed = Annotated[int | None, Option(help="Makes the run reproducible. Default: drawn and shown.")]
Workers = Annotated[int | None, Option(help="The number of threads. Default: one per core.")]
Alpha = Annotated[float, Option(help="The Rényi index α > 0; 1 and inf are allowed.")]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Save a figure: .png, .pdf or .svg.")]
Out = Annotated[Path | None, Option(metavar="FILE", help="Save the whole result as .npz.")]
Table = Annotated[Path | None, Option(metavar="FILE", help="Save the table as .csv or .json.")]
Stream = Annotated[
    bool, Option("--stream", help="Keep entropies and a histogram, not spectra, to save memory.")
]
Checkpoint = Annotated[
    Path | None, Option(metavar="DIR", help="Save progress here, and resume from it.")
]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]

_MOST_TIMES = 1_000_000


def parse_times(text: str, step: float | None = None) -> list[float]:
    """With a `step`, a range is rounded to its multiples. A list is taken as it is."""
    if ":" not in text:
        return parse_numbers("--time", text)
    import numpy as np

    from fpsolve import _checks

    parts = text.strip().lower().split(":")
    logarithmic = parts[0] == "log"
    try:
        first, last, count = map(float, parts[parts[0] in ("lin", "log") :])
    except ValueError:
        raise ValueError(
            f"--time as a range must be FIRST:LAST:COUNT or log:FIRST:LAST:COUNT, got {text!r}"
        ) from None
    if not 0 <= first < last < np.inf or (logarithmic and first == 0):
        raise ValueError(
            f"--time must rise from a time {'>' if logarithmic else '≥'} 0, got {text!r}"
        )
    count = _checks.integer("the COUNT of --time", count, 2, _MOST_TIMES)
    times = (np.geomspace if logarithmic else np.linspace)(first, last, count)
    return (times if step is None else step * np.unique(np.rint(times / step))).tolist()


def parse_numbers(flag: str, text: str) -> list[float]:
    try:
        return [float(word) for word in text.replace(",", " ").split()]
    except ValueError:
        raise ValueError(f"{flag} must be a number or a list such as 1,2,5, got {text!r}") from None
