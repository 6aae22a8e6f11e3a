"""The flags that the commands share."""

from pathlib import Path
from typing import Annotated

from typer import Option

Symmetry = Annotated[str, Option("--class", metavar="NAME", help="A, AI, D or BDI.")]
Levels = Annotated[int, Option("-n", help="The number of levels N (2N Majoranas in D and BDI).")]
Measurement = Annotated[str, Option(metavar="NAME", help="born or forced.")]
Gamma = Annotated[float, Option(help="The measurement strength γ.")]
Times = Annotated[str, Option("--time", metavar="TIMES", help="One time, or a list such as 1,2,5.")]
Samples = Annotated[float, Option(metavar="COUNT", help="The number of samples, such as 1e5.")]
Seed = Annotated[int | None, Option(help="Makes the run reproducible. Default: drawn and shown.")]
Workers = Annotated[int | None, Option(help="The number of threads. Default: one per core.")]
Alpha = Annotated[float, Option(help="The Rényi index α > 0; 1 and inf are allowed.")]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Save a figure: .png, .pdf or .svg.")]


def parse_times(text: str) -> list[float]:
    return parse_numbers("--time", text)


def parse_numbers(flag: str, text: str) -> list[float]:
    try:
        return [float(word) for word in text.replace(",", " ").split()]
    except ValueError:
        raise ValueError(f"{flag} must be a number or a list such as 1,2,5, got {text!r}") from None
