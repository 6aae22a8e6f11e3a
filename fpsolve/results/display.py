"""Results as small HTML tables, for notebooks."""

import html
from collections.abc import Mapping, Sequence

from fpsolve._text import a_few, as_html, html_table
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


def excerpt(columns: Mapping[str, Sequence[str]]) -> str:
    """A table of a few of the rows."""
    rows = list(zip(*columns.values(), strict=True))
    shown = [rows[i] for i in a_few(len(rows), MOST_ROWS)]
    return html_table(list(columns), shown) + left_out(rows=(len(shown), len(rows)))


def left_out(**counts: tuple[int, int]) -> str:
    """From how many are shown, and how many there are."""
    parts = [f"{few} of {whole} {name}" for name, (few, whole) in counts.items() if few < whole]
    return f"<p><small>{', '.join(parts)}</small></p>" * bool(parts)
