"""Results as small tables, for notebooks and for `print`."""

import html
import sys
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from fpsolve._text import a_few, as_html, footnote, html_table, readable, text_table
from fpsolve.model import general_equation, is_known
from fpsolve.results.origin import Origin

MOST_ROWS = 12


def card(origin: Origin | None, body: str, *, folded: bool) -> str:
    """Under the headline and over the equation, which may be `folded` away."""
    if origin is None:
        return f"<div>{body}</div>"
    equation = ""
    if is_known(origin.model) and origin.uses_gamma:
        title = "Equation" + ", which weak Haar circuits approach" * (origin.method == "circuit")
        equation = f"<details{'' if folded else ' open'}><summary>{title}</summary>"
        latex = html.escape(general_equation(origin.model))
        equation += f'<div class="mathjax_process">{latex}</div></details>'
    return f"<div><p><b>{as_html(origin.headline)}</b></p>{body}{equation}</div>"


class Excerpt(NamedTuple):
    """A few of a table's rows, and a note of what is left out."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""

    @classmethod
    def of(cls, columns: Mapping[str, Sequence[str]]) -> "Excerpt":
        rows = list(zip(*columns.values(), strict=True))
        shown = [rows[i] for i in a_few(len(rows), MOST_ROWS)]
        return cls(list(columns), shown, left_out(rows=(len(shown), len(rows))))

    def html(self) -> str:
        note = f"<p><small>{self.note}</small></p>" * bool(self.note)
        return html_table(self.header, self.rows) + note

    def text(self, origin: Origin | None) -> str:
        headline = readable(origin.headline, sys.stdout) if origin else ""
        table = text_table(self.header, self.rows)
        return "\n".join(filter(None, [headline, table, footnote(self.rows), self.note]))


def excerpt(columns: Mapping[str, Sequence[str]]) -> str:
    return Excerpt.of(columns).html()


def left_out(**counts: tuple[int, int]) -> str:
    """From how many are shown, and how many there are."""
    parts = (f"{few} of {whole} {name}" for name, (few, whole) in counts.items() if few < whole)
    return ", ".join(parts)
