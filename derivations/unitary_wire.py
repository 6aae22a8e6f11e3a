"""Beenakker and Rejaei's determinant solves the equation of class AIII."""

import sys
from itertools import combinations

import mpmath
import numpy as np
import sympy as sp

from derivations.page import Page, publish, require, require_close, require_equal
from fpsolve import Model, exact
from fpsolve.exact.internal import S, closed_form, forced_density, written_out
from fpsolve.symbolic import N

U, W = sp.symbols("u w", positive=True)
X = sp.Symbol("x", positive=True)  # cosh 2z


def one_level(f: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """ℓ = ½ ∂² + coth 2z ∂, in x = cosh 2z."""
    return 2 * (x**2 - 1) * f.diff(x, 2) + 4 * x * f.diff(x)


def separation(n: int) -> sp.Expr:
    """The E with 𝓛(F/Δ) = (Σℓ − E)F/Δ for any F, where 𝓛 has the solvers' own drift."""
    equations, x = Model("AIII", n, "forced").symbolic, sp.symbols(f"x:{n}", positive=True)
    require(equations.diffusion == equations.kappa * sp.eye(n), "the diffusion is κI")
    delta, total = sp.Mul(sp.S.One, *(q - p for p, q in combinations(x, 2))), sp.S.Zero
    cosines = {y: sp.cosh(2 * z) for y, z in zip(x, equations.z, strict=True)}
    for y, z, mu in zip(x, equations.z, equations.mu, strict=True):
        pairs = sum(2 * sp.sinh(2 * z) / (cosines[y] - cosines[v]) for v in x if v != y)
        require_equal(mu, pairs + sp.coth(2 * z), "μ = ∇ln Δ + coth 2z")
    f = sp.Function("F")(*x)
    for y in x:
        total += one_level(f / delta, y) + 4 * (y**2 - 1) * delta.diff(y) / delta * (
            f / delta
        ).diff(y)
        total -= one_level(f, y) / delta
    energy = sp.cancel(sp.together(-total * delta / f))
    require(energy.is_number, f"the levels separate at N = {n}")
    return energy


def boundary_term() -> sp.Expr:
    """ℓ A[g] − A[(g″ − g)/2] is the integral of its derivative, for g du = G(cosh 2u) d cosh 2u."""
    y, g = sp.Symbol("y"), sp.Function("G")
    values = sp.symbols("G0:3")  # G, G′ and G″

    def named(expression: sp.Expr) -> sp.Expr:
        return expression.subs([(g(y).diff(y, k), values[k]) for k in (2, 1, 0)])

    def by_u(f: sp.Expr) -> sp.Expr:
        return 2 * sp.sqrt(y**2 - 1) * f.diff(y)

    odd = sp.sqrt(y**2 - 1) * g(y)
    heat = sp.expand(sp.simplify(named((by_u(by_u(odd)) - odd) / 2 / sp.sqrt(y**2 - 1))))
    moved = 2 * (X**2 - 1) * values[2] + 4 * X * values[1]
    term = -sp.sqrt(W) * (2 * (2 * X + W) * values[1] + 3 * values[0])
    slope = term.diff(W) + sum(term.diff(values[k]) * values[k + 1] for k in (0, 1))
    require(sp.expand((moved - heat.subs(y, X + W)) / sp.sqrt(W) - slope) == 0, "ℓA = A(∂² − 1)/2")
    return term.subs({values[0]: sp.Symbol("G"), values[1]: sp.Symbol("G'")})


def check_formula(n: int, energy: sp.Expr) -> float:
    """The printed formula has the derived factors and the values of `exact.pdf`. Returns its mass."""
    model, s = Model("AIII", n, "forced"), sp.Rational(3, 10)
    formula = written_out(forced_density(closed_form(model), sp.S(n)), model.symbolic.z)
    (determinant,) = formula.atoms(sp.Determinant)
    front = formula.xreplace({determinant: 1})
    # Row j is the transform of a derivative of the heat kernel, whose top term is u^(2j+1)/s^(2j+3/2).
    in_time = sp.exp(-S * (energy + sp.Rational(n, 2))) / S ** (n * n + sp.Rational(n, 2))
    require(sp.simplify((front / in_time).diff(S)) == 0, f"the factor in time at N = {n}")
    point = {z: sp.Rational(k * k, 7) for k, z in enumerate(model.symbolic.z, 1)} | {S: s}
    entries = [[_integral(e.subs(point)) for e in row] for row in determinant.arg.tolist()]
    t = float(s) / model.kappa
    used = exact.pdf(model, [float(point[z]) for z in model.symbolic.z], t)
    require_close(front.subs(point) * mpmath.det(entries), float(used), "exact.pdf in class AIII")
    nodes, weights = np.polynomial.legendre.leggauss(48)
    index = np.array(list(combinations(range(48), n)))  # p is symmetric, and 0 on the walls
    return float((3.5 * weights)[index].prod(-1) @ exact.pdf(model, 3.5 * (1 + nodes)[index], t))


def _integral(integral: sp.Integral) -> mpmath.mpf:
    ((u, z, _),) = integral.limits
    f = sp.lambdify(W, integral.function.subs(u, z + W**2) * 2 * W, "mpmath")
    with mpmath.workdps(30):
        return mpmath.quad(f, [0, 1, 2, 4], method="gauss-legendre")


def derive() -> Page:
    page = Page("The closed form of class AIII")
    page.say(r"""
        This is the unitary wire, solved by C. W. J. Beenakker and B. Rejaei, Phys. Rev. B 49, 7499 (1994).
        Let $x_n = \cosh 2z_n$ and $\Delta = \prod_{j \lt k}(x_k - x_j)$, so that $J \propto \Delta^2\prod\sinh 2z_n$.
        In the time $s = \kappa t$, $p/J$ obeys $\partial_s = \mathcal L = \frac12\nabla^2 + \mu\cdot\nabla$.""")
    page.section("The levels separate")
    page.say(r"""
        With $\ell = \frac12\partial^2 + \coth 2z\,\partial$ for one level, any function $F$ has
        $\mathcal L(F/\Delta) = (\sum_n \ell_n - E)F/\Delta$. So a determinant of solutions of $\partial_s = \ell$,
        times $e^{-Es}\Delta\prod\sinh 2z_n$, solves the equation.""")
    page.section("One level")
    page.say(r"""
        Let $A[g] = \int_z^\infty g(u)(\cosh 2u - \cosh 2z)^{-1/2} du$. Write $g\,du = G\,d\cosh 2u$ and
        $w = \cosh 2u - x$. Then $\ell A[g] - A[(g'' - g)/2]$ is the change from $w = 0$ to $\infty$ of""")
    page.equation("B(w)", boundary_term())
    page.say(r"""
        which is 0 at both ends. So $e^{-s/2}A[g]$ solves $\partial_s = \ell$ if $g$ solves the heat equation. The
        odd derivatives of the heat kernel give the start at $z = 0$. In a determinant only their highest
        powers count:""")
    page.equation(r"p_F^\mathrm{AIII}", forced_density(closed_form(Model("AIII", 2, "forced")), N))
    page.say(r"""
        The script checks that this formula has the derived factor in $s$, that its values are those of
        `fpsolve.exact.pdf`, and by quadrature that its mass is 1.""")
    rows = []
    for n in 1, 2, 3:
        mass = check_formula(n, energy := separation(n))
        require_close(mass, 1, f"the mass at N = {n}", 1e-9)
        rows.append([str(n), energy, f"{mass:.8f}"])
    page.table(["$N$", "$E$", "mass"], rows)
    return page


if __name__ == "__main__":
    sys.exit(publish(derive, __file__))
