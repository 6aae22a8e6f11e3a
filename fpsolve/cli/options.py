"""The flags that the commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

if TYPE_CHECKING:
    from fpsolve.model import Model

Symmetry = Annotated[
    str | None,
    Option(
        "--class",
        metavar="NAME",
        help="The class of the dynamics: A (the default), AI, D or BDI; or, forced only, AII, C, "
        "AIII, CI, DIII or CII.",
    ),
]
Wire = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="Instead, a disordered wire by the class of its Hamiltonian, such as A or orthogonal. "
        "Time is then the length L/ℓ.",
    ),
]
Levels = Annotated[
    int,
    Option("-n", "--channels", help="The number of levels N (2N Majoranas in D and BDI dynamics)."),
]
Measurement = Annotated[
    str | None, Option(metavar="NAME", help="born or forced. Default: born, if the class has it.")
]
Gamma = Annotated[float | None, Option(help="The measurement strength γ. Default: 1.")]
Times = Annotated[
    str,
    Option(
        "--time",
        "--length",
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
    bool, Option("--stream", help="Keep means and a histogram, not spectra, to save memory.")
]
Checkpoint = Annotated[
    Path | None, Option(metavar="DIR", help="Save progress here, and resume from it.")
]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]

_MOST_TIMES = 1_000_000


def chosen_models(
    symmetry: str | None, wire: str | None, n: int, measurement: str | None, gamma: float | None
) -> "list[Model]":
    """Those that the flags allow, the default first."""
    from fpsolve import model
    from fpsolve.symbolic import find_class

    if wire is None:
        entry = find_class("A" if symmetry is None else symmetry)
        kinds = model.measurements_of(entry) if measurement is None else [measurement]
        return [model.Model(entry, n, kind, 1 if gamma is None else gamma) for kind in kinds]
    if symmetry is not None:
        raise ValueError(
            "--class names the dynamics and --wire a wire's Hamiltonian, in two schemes that "
            "differ: give one of them"
        )
    if gamma is not None or (measurement or "forced").strip().lower() != "forced":
        raise ValueError(
            "a --wire obeys the forced equation in the length L/ℓ, so it takes no --gamma and no "
            "other --measurement"
        )
    return [model.wire(wire, n)]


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
