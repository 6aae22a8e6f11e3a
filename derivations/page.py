"""Builds a Markdown page, and stops at the first result that is not what the solvers use."""

import inspect
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import sympy as sp


class MismatchError(Exception):
    """A derived result differs from the one that it was checked against."""


def require(holds: Any, claim: str) -> None:
    if not holds:
        raise MismatchError(f"not true: {claim}")


def simplified(expression: sp.Expr) -> sp.Expr:
    """Hyperbolic functions become exponentials, where cancellation is mechanical."""
    exponentials = sp.expand(sp.sympify(expression).rewrite(sp.exp))
    return sp.factor(sp.cancel(sp.together(exponentials)))


def require_equal(derived: sp.Expr, used: sp.Expr, what: str) -> None:
    require(simplified(derived - used) == 0, f"{what}: {derived} equals {used}")


def require_close(derived: Any, used: float, what: str, tolerance: float = 1e-11) -> None:
    close = float(derived) == used or abs(float(derived) - used) <= tolerance * abs(used)
    require(close, f"{what}: {float(derived)} equals {used}")


def math(expression: Any) -> str:
    return f"${sp.latex(expression, ln_notation=True)}$"


class Page:
    def __init__(self, title: str) -> None:
        self.blocks = [f"# {title}"]

    def section(self, title: str) -> None:
        self.blocks.append(f"## {title}")

    def say(self, text: str) -> None:
        self.blocks.append(inspect.cleandoc(text))

    def equation(self, left: str, right: Any) -> None:
        self.blocks.append(f"```math\n{left} = {sp.latex(right, ln_notation=True)}\n```")

    def table(self, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        """Strings stay as they are; everything else is set as mathematics."""
        cells = [[c if isinstance(c, str) else math(c) for c in row] for row in rows]
        lines = [header, ["---"] * len(header), *cells]
        self.blocks.append("\n".join(f"| {' | '.join(line)} |" for line in lines))


def publish(derive: Callable[[], Page], script: str, check: bool = False) -> int:
    """Write or check the page beside the script. Returns an exit status."""
    path = Path(script).with_suffix(".md")
    try:
        blocks = derive().blocks
    except MismatchError as error:
        print(f"{path.stem}: {error}", file=sys.stderr)
        return 1
    footer = f"*Written by [`{path.stem}.py`]({path.stem}.py). Edit that, not this page.*"
    text = "\n\n".join([*blocks, footer]) + "\n"
    if not check:
        path.write_text(text, encoding="utf-8", newline="\n")
    elif not path.exists() or path.read_text(encoding="utf-8") != text:
        print(f"{path.name} is stale: run python -m derivations", file=sys.stderr)
        return 1
    print(f"{path.name}: {'up to date' if check else 'written'}")
    return 0
