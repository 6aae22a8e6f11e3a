"""The changes of variables that turn forced A, AI and AII into the DMPK equations."""

import sys
from itertools import combinations

import sympy as sp

from derivations.page import Page, publish, require, require_equal
from fpsolve import Model
from fpsolve.symbolic import CLASSES, N, Terms, terms_of

# The paper's A_nm − δ_nm.
PUBLISHED = {"A": (1 / sp.sqrt(N + 1) - 1) / N, "AI": (sp.sqrt(2) / sp.sqrt(N + 2) - 1) / N}


def whitening(terms: Terms) -> sp.Expr:
    """The x for which A = I + x·J makes A D Aᵀ isotropic, where J = 11ᵀ obeys J² = N·J."""
    x, j = sp.symbols("x J")
    tensor = sp.rem(sp.expand((1 + x * j) ** 2 * (terms.a + terms.c * j)), j**2 - N * j, j)
    # Of the two roots, one keeps the direction of Σz.
    (root,) = (r for r in sp.solve(tensor.coeff(j), x) if (1 + N * r).subs(N, 3) > 0)
    return root


def check_transformed(name: str, x: sp.Expr, n: int) -> None:
    """Itô's formula on the solvers' own drift and diffusion gives the DMPK equation."""
    equations, terms = Model(name, n, "forced").symbolic, terms_of(CLASSES[name])
    matrix, rate = sp.eye(n) + x.subs(N, n) * sp.ones(n), terms.a * equations.kappa
    y = sp.Matrix(sp.symbols(f"y:{n}", real=True))
    back = dict(zip(equations.z, (matrix.inv().applyfunc(sp.radsimp) * y).expand(), strict=True))
    drift = (matrix * equations.drift / rate).expand().subs(back)
    jacobian = sp.Mul(*(sp.sinh(q - p) for p, q in combinations(y, 2))) ** CLASSES[name].ordinary
    for b, level in zip(drift, y, strict=True):
        require_equal(b, sp.expand(jacobian.diff(level) / jacobian / 2), f"the drift in {name}")
    diffusion = (matrix * equations.diffusion * matrix.T / rate).expand()
    require(diffusion == sp.eye(n), f"the diffusion in {name} is isotropic")


def derive() -> Page:
    page = Page("The transport equations")
    page.say(r"""
        Under forced measurement, put $y = (I + x 11^T) z$. Every level shifts by the same amount, so the
        gaps and $\mu$ keep their form; and $\sum_n \mu_n = 0$, so the drift is unchanged. Only the
        diffusion tensor changes, and one value of $x$ makes it isotropic. In the time $s = a\kappa t$,
        the equation becomes that of Dorokhov, Mello, Pereyra and Kumar for a chiral wire:

        ```math
        \frac{\partial p}{\partial s} = \frac12 \sum_n \frac{\partial}{\partial y_n} J
        \frac{\partial}{\partial y_n} \frac{p}{J}, \qquad J = \prod_{j \lt k} \sinh^\beta (y_k - y_j)
        ```""")
    rows = []
    for name, entry in ((name, entry) for name, entry in CLASSES.items() if not entry.mirror):
        x = whitening(terms := terms_of(entry))
        require(sp.simplify(x - PUBLISHED.get(name, x)) == 0, f"x in class {name}")
        for n in 2, 3:
            check_transformed(name, x, n)
        rate = terms.a * terms.rate
        rows.append([name, sp.factor(x), rate, entry.ordinary, entry.wire])
    page.table(["dynamics", "$x$", "$s/t$", r"$\beta$", "the wire's class"], rows)
    page.say(r"""
        The first two agree with the paper. For $N = 2$ and $3$ the script also applies them, term by term, to
        the drift and diffusion that the solvers use. Classes with a mirror need no change of variables.
        `fpsolve.wire` keeps the variables $z$, so a chiral wire's $\sum z$ has the variance $NL/\ell$.""")
    return page


if __name__ == "__main__":
    sys.exit(publish(derive, __file__))
