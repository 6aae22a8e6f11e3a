"""A model's equations as a page of text or LaTeX."""

from collections.abc import Iterator

import sympy as sp

from fpsolve.exact.internal import S, Z, find_closed_form, forced_density, written_out
from fpsolve.model import Model, class_label, is_wire
from fpsolve.symbolic import GAMMA, Display, Equations, N, Terms, terms_of

_T = sp.Symbol("t", positive=True)
_EQUATION = "Fokker-Planck equation"
_KAPPA = sp.Symbol("kappa")


def formulary(model: Model, *, general_n: bool, general_gamma: bool, latex: bool) -> str:
    """With a general N or γ, the model's own number is only a stand-in."""
    terms, born = terms_of(model.symmetry_class), model.measurement == "born"
    n = N if general_n else model.n
    gamma = GAMMA if general_gamma else sp.Rational(repr(model.gamma))
    equations, write = Equations(terms, n, born, gamma), sp.latex if latex else _plain
    kind = "t = L/l" if is_wire(model) else f"{'Born' if born else 'forced'} measurement"
    size = "any N" if general_n else f"N = {n}"
    lines = [f"{'% ' * latex}C{class_label(model)[1:]}, {kind}, {size}"]
    for title, formulas in _sections(model, equations, sp.sympify(n), gamma):
        rows = [f"{write(left)} = {write(right)}" for left, right in formulas]
        lines += ["", f"% {title}" if latex else f"{title}:"]
        for row in (
            rows if title != _EQUATION else [_fokker_planck(terms, equations.kappa, n, latex)]
        ):
            lines.append(rf"\[ {row} \]" if latex else f"  {row}")
    return "\n".join(lines)


def _plain(expression: sp.Expr) -> str:
    return str(expression.tolist() if expression.is_Matrix else expression)


def _sections(
    model: Model, equations: Equations, n: sp.Expr, gamma: sp.Expr
) -> Iterator[tuple[str, list]]:
    *drift, diffusion = Display(equations).rows
    b_n, mu_n, nu_n = sp.symbols("b_n mu_n nu_n")
    yield "Drift", [(b_n, _KAPPA * (mu_n + nu_n)), (_KAPPA, equations.kappa), *drift]
    yield "Diffusion", [diffusion]
    yield _EQUATION, []

    terms, k, p_f = terms_of(model.symmetry_class), sp.Symbol("k", integer=True), sp.Symbol("p_F")
    formulas = []
    if model.measurement == "born":
        weight = sp.exp(-terms.growth * n * gamma * _T) * sp.Product(sp.cosh(Z[k]), (k, 1, n))
        formulas = [(sp.Symbol("p_B"), weight * p_f)]
    if form := find_closed_form(model):
        rate = equations.kappa * (terms.a + terms.c) * form.chamber.images / 2
        formulas += [(p_f, forced_density(form, n)), (S, rate * _T)]
        title = "Closed form, from z = 0 and normalised on the chamber"
    else:
        alone = find_closed_form(Model(model.symmetry, 1, model.measurement))
        title = (
            f"From z = 0, p_F has no closed form{' beyond N = 1' * bool(alone)}; use fpsolve grid"
        )
    if Display(equations).is_written_out:
        formulas = [(left, written_out(right, equations.z)) for left, right in formulas]
    yield title if formulas else f"{title}, or fpsolve langevin", formulas


def _fokker_planck(terms: Terms, rate: sp.Expr, n: sp.Expr, latex: bool) -> str:
    """From a template, as SymPy's printers lose the parentheses and the partial signs."""
    a, c = terms.a, terms.c
    own, shared = (sp.latex(x) if latex else f"({x})" for x in (a * rate / 2, c * rate / 2))
    if latex:
        total = rf"\sum_{{n=1}}^{{{n}}}"
        return (
            rf"\partial_t p = -{total} \partial_n (b_n p) + {own} {total} \partial_n^2 p"
            + rf" + {shared} \Bigl({total} \partial_n\Bigr)^2 p" * bool(c)
        )
    return f"∂p/∂t = −Σ ∂_n(b_n p) + {own} Σ ∂_n² p" + f" + {shared} (Σ ∂_n)² p" * bool(c)
