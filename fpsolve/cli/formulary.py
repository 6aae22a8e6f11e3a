"""A model's equations as a page of text or LaTeX."""

from collections.abc import Iterator
from dataclasses import replace

import sympy as sp

from fpsolve.exact.formulas import S, Z, forced_density, written_out
from fpsolve.exact.scope import has_closed_form, solvable
from fpsolve.model import Model
from fpsolve.symbolic import GAMMA, Equations, N

_T = sp.Symbol("t", positive=True)
_EQUATION = "Fokker-Planck equation"
_KAPPA = sp.Symbol("kappa")


def formulary(model: Model, *, general_n: bool, general_gamma: bool, latex: bool) -> str:
    """With a general N or γ, the model's own number is only a stand-in."""
    equations = model.symbolic
    equations = replace(
        equations,
        _n=N if general_n else model.n,
        _gamma=GAMMA if general_gamma else equations._gamma,
    )
    write = sp.latex if latex else _plain
    kind, size = "Born" if model._born else "forced", "any N" if general_n else f"N = {model.n}"
    lines = [f"{'% ' * latex}Class {model.symmetry}, {kind} measurement, {size}"]
    for title, formulas in _sections(model, equations):
        rows = [f"{write(left)} = {write(right)}" for left, right in formulas]
        lines += ["", f"% {title}" if latex else f"{title}:"]
        for row in rows if title != _EQUATION else [_fokker_planck(equations, latex)]:
            lines.append(rf"\[ {row} \]" if latex else f"  {row}")
    return "\n".join(lines)


def _plain(expression: sp.Expr) -> str:
    return str(expression.tolist() if expression.is_Matrix else expression)


def _sections(model: Model, equations: Equations) -> Iterator[tuple[str, list]]:
    *drift, diffusion = equations._displayed()
    b_n, mu_n, nu_n = sp.symbols("b_n mu_n nu_n")
    yield "Drift", [(b_n, _KAPPA * (mu_n + nu_n)), (_KAPPA, equations.kappa), *drift]
    yield "Diffusion", [diffusion]
    yield _EQUATION, []

    definition, n = model._definition, sp.sympify(equations._n)
    k, p_f = sp.Symbol("k", integer=True), sp.Symbol("p_F")
    weight = sp.exp(-definition.g * n * equations._gamma * _T) * sp.Product(
        sp.cosh(Z[k]), (k, 1, n)
    )
    formulas = [(sp.Symbol("p_B"), weight * p_f)] if model._born else []
    if has_closed_form(model):
        partner = solvable(model)._definition
        rate = partner.rate.subs({N: n, GAMMA: equations._gamma})
        formulas += [(p_f, forced_density(partner, n)), (S, rate * _T)]
        title = "Closed form, from z = 0 and normalised on the chamber"
    else:
        title = "From z = 0, p_F has no closed form beyond N = 1; use fpsolve grid"
    if equations._is_small:
        formulas = [(left, written_out(right, equations.z)) for left, right in formulas]
    yield title if formulas else f"{title}, or fpsolve langevin", formulas


def _fokker_planck(equations: Equations, latex: bool) -> str:
    """From a template, as SymPy's printers lose the parentheses and the partial signs."""
    a, c, rate = equations._definition.a, equations._definition.c, equations.kappa
    own, shared = (sp.latex(x) if latex else f"({x})" for x in (a * rate / 2, c * rate / 2))
    if latex:
        total = rf"\sum_{{n=1}}^{{{equations._n}}}"
        return (
            rf"\partial_t p = -{total} \partial_n (b_n p) + {own} {total} \partial_n^2 p"
            + rf" + {shared} \Bigl({total} \partial_n\Bigr)^2 p" * bool(c)
        )
    return f"∂p/∂t = −Σ ∂_n(b_n p) + {own} Σ ∂_n² p" + f" + {shared} (Σ ∂_n)² p" * bool(c)
