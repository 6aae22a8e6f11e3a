"""Numbers and symbols for people to read: on any terminal, and in a notebook."""

import html
import math
import sys
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

FOOTNOTE = "* Not reliable: the truth may lie far outside the error."

# Greek letters are spelt by their names, and most other symbols by Unicode's own fallbacks.
_SPELLINGS = {
    "⟨": "<", "⟩": ">", "≤": "<=", "≥": ">=", "≠": "!=", "≪": "<<", "≫": ">>", "≈": "~",
    "∝": "~", "±": "+/-", "−": "-", "–": "-", "—": "-", "∓": "-/+", "×": "x", "·": "*",
    "→": "->", "√": "sqrt ", "∞": "inf", "∂": "d", "∇": "grad ", "∫": "integral ", "Σ": "sum ",
    "Π": "prod ", "½": "1/2", "†": "^H", "ᵀ": "^T", "²": "^2", "³": "^3", "₂": "_2",
    "λ": "lambda", "‘": "'", "’": "'", "“": '"', "”": '"',
}  # fmt: skip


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


def a_few(count: int, most: int) -> list[int]:
    """Indices that are spread evenly over range(count), from the first to the last."""
    shown = min(count, most)
    return [round(i * (count - 1) / max(shown - 1, 1)) for i in range(shown)]


def readable(text: str, stream: Any) -> str:
    """With the symbols that the stream's encoding lacks spelt out, such as gamma and +/-."""
    return spelt_for(getattr(stream, "encoding", None) or "utf-8", text)


def spelt_for(encoding: str, text: str) -> str:
    if text.isascii() or _can_encode(text, encoding):
        return text
    parts = []
    for symbol, following in zip(text, text[1:] + " ", strict=True):
        spelt = symbol if _can_encode(symbol, encoding) else _spelt(symbol)
        is_word = len(spelt) > 1 and spelt.isalpha()
        parts.append(spelt.rstrip() if following == " " and spelt != symbol else spelt)
        parts.append(" " * (is_word and following.isalpha()))
    return "".join(parts)


def _can_encode(text: str, encoding: str) -> bool:
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        return False
    return True


def _spelt(symbol: str) -> str:
    if symbol in _SPELLINGS:
        return _SPELLINGS[symbol]
    if (words := unicodedata.name(symbol, "").split())[:1] == ["GREEK"]:
        return words[-1].title() if "CAPITAL" in words else words[-1].lower()
    plain = unicodedata.normalize("NFKD", symbol).encode("ascii", "ignore")
    return (plain or symbol.encode("ascii", "backslashreplace")).decode()


def as_html(text: str) -> str:
    """Text that stays text: notebooks typeset what looks like LaTeX, except inside <code>."""
    escaped = html.escape(text)
    return f"<code>{escaped}</code>" if "$" in text or "\\" in text else escaped


def text_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Plain columns that are never wrapped or cut, so that every digit can be copied."""
    first, *lines = ([readable(cell, sys.stdout) for cell in line] for line in (header, *rows))
    widths = [max(map(len, column)) for column in zip(first, *lines, strict=True)]
    lines = [first, ["-" * width for width in widths], *lines]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def footnote(rows: Iterable[Sequence[str]]) -> str:
    return FOOTNOTE * any(cell.endswith(" *") for row in rows for cell in row)


def html_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """With the footnote, if a cell has a star."""

    def line(tag: str, cells: Sequence[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{as_html(cell)}</{tag}>' for cell in cells)}</tr>"

    rows = list(rows)
    body = "".join(line("td", row) for row in rows)
    table = f"<table><thead>{line('th', header)}</thead><tbody>{body}</tbody></table>"
    return table + f"<p><small>{FOOTNOTE}</small></p>" * bool(footnote(rows))
