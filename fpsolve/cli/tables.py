"""Numbers and tables for the terminal."""

import math
from collections.abc import Iterable, Sequence


def with_error(value: float, error: float, reliable: bool = True) -> str:
    """The value, to the second digit of its error, and with a star unless it is reliable."""
    if not reliable:
        return f"{with_error(value, error)} *"
    if not (0 < error < math.inf and math.isfinite(value)):
        return f"{value:.8g}" if error == 0 else f"{value:.8g} ± {error:g}"
    digits = math.floor(math.log10(abs(value) or error)) - math.floor(math.log10(error)) + 2
    return f"{value:#.{min(max(digits, 2), 12)}g} ± {error:#.2g}".replace(". ", " ").rstrip(".")


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Plain columns that are never wrapped or cut, so that every digit can be copied."""
    lines = [header, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in [header, ["-" * width for width in widths], *lines[1:]]:
        print("  ".join(map(str.ljust, line, widths)).rstrip())
