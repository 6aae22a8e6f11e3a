"""p_F and p_B: where they come from, that they solve their equations, and their normalisation."""

import sys
from functools import cache
from itertools import combinations

import sympy as sp

from derivations.page import Page, publish, require, require_close, require_equal
from derivations.residual import Calculus
from fpsolve import Model, exact
from fpsolve.exact.internal import S, closed_form, forced_density, written_out
from fpsolve.model import chamber_of
from fpsolve.symbolic import CLASSES, N, terms_of


def wall_distances(model: Model) -> list[sp.Expr]:
    signs, z = chamber_of(model).signs, model.symbolic.z
    pairs = [y + sign * x for x, y in combinations(z, 2) for sign in signs]
    return pairs + [2 * x for x in z if model.symmetry_class.long]


@cache
def mass(model: Model) -> sp.Expr:
    """∫ Π d sinh d · (Π cosh z) · exp(−zᵀD⁻¹z/2s) over the chamber, term by exponential term."""
    calculus, z, walls = Calculus(model), model.symbolic.z, wall_distances(model)
    d, v = calculus.diffusion, sp.Poly(sp.Mul(*walls), *z)
    laplacian = sum(d[i, j] * v.diff(z[i]).diff(z[j]) for i in range(len(z)) for j in range(len(z)))
    require(laplacian == 0, "Π d is harmonic, so its Gaussian average is its value at the mean")
    top, bottom = calculus.ring.one, calculus.ring.one
    for factor in sp.Mul.make_args(hyperbolic_part(model)):
        numerator, denominator = calculus.fraction(factor)
        top, bottom = top * numerator, bottom * denominator
    total, exponents = sp.S.Zero, slice(model.n, 2 * model.n)
    for powers, coefficient in top.terms():
        k = sp.Matrix(powers[exponents]) - sp.Matrix(bottom.LM[exponents])
        total += sp.Rational(coefficient / bottom.LC) * v(*(d * k)) * sp.exp(S * k.dot(d * k) / 2)
    chambers = sp.factorial(model.n) * chamber_of(model).images ** model.n
    gaussian = sp.sqrt((2 * sp.pi * S) ** model.n * d.det())
    return total * S ** len(walls) * gaussian / chambers


def hyperbolic_part(model: Model) -> sp.Expr:
    born = [sp.cosh(z) for z in model.symbolic.z if model.measurement == "born"]
    return sp.Mul(*map(sp.sinh, wall_distances(model)), *born)


def residual_vanishes(model: Model, norm: sp.Expr) -> bool:
    return (
        Calculus(model).residual(sp.Mul(*wall_distances(model)), hyperbolic_part(model), norm) == 0
    )


def check_closed_form(model: Model) -> sp.Expr:
    """Returns the normalisation, once it has passed."""
    norm, z = 1 / mass(model), model.symbolic.z
    require(residual_vanishes(model, norm), f"the closed form solves {model}")
    quadratic = sp.Matrix(z).dot(Calculus(model).diffusion.inv() * sp.Matrix(z))
    p = (
        norm
        * sp.Mul(*wall_distances(model))
        * hyperbolic_part(model)
        * sp.exp(-quadratic / (2 * S))
    )
    for s in sp.Rational(1, 5), sp.Integer(3):
        point = {level: sp.Rational(k * k, 7) for k, level in enumerate(z, 1)}
        derived = p.subs(point | {S: s})
        used = exact.pdf(model, list(map(float, point.values())), float(s) / model.kappa)
        require_close(derived, float(used), f"exact.pdf for {model}")
        if model.measurement == "forced":
            shown = written_out(forced_density(closed_form(model), sp.S(model.n)), z)
            require_close(derived, float(shown.subs(point | {S: s})), f"the formula for {model}")
    return norm


def derive() -> Page:
    page = Page("The closed forms of classes A, D and C")
    page.say(r"""
        Where every wall has the multiplicity 2, the repulsion is $\kappa\mu = D\nabla\ln\prod\sinh d$, where $d$ runs over the distances
        to the walls. So $p_F/\prod\sinh d$ obeys a heat equation and vanishes on the walls. The solution
        that starts at $z = 0$ is, with $s = \kappa t$,

        ```math
        p_F = C_F(s) \prod d \sinh d \; \exp\left(-\frac{z^T D^{-1} z}{2t}\right),
        \qquad p_B = C_B(s) \prod_n \cosh z_n \, \frac{p_F}{C_F(s)} .
        ```

        The constants follow from Gaussian integrals over the chamber. With them, the residual of each
        density in its equation is the zero polynomial in $z_n$, $e^{z_n}$ and $1/s$, and its values are
        those of `fpsolve.exact.pdf`. Class C [has no Born equation](ten_classes.md).""")
    rows = []
    for name in "A", "D":
        for n in 1, 2, 3, 4:
            forced, born = (check_closed_form(Model(name, n, kind)) for kind in ("forced", "born"))
            decay = terms_of(CLASSES[name]).growth * n / Model(name, n).symbolic.kappa
            require_equal(born / forced, sp.exp(-decay * S), f"C_B/C_F in {name} at N = {n}")
            rows.append([name, str(n), forced, born / forced, "0"])
    for n in 1, 2, 3:
        rows.append(["C", str(n), check_closed_form(Model("C", n, "forced")), "", "0"])
    page.table(["class", "$N$", "$C_F$", "$C_B/C_F$", "residuals"], rows)
    page.say("The script checks that these are cases of the general formulas:")
    for name in "A", "D", "C":
        form = closed_form(Model(name, 2, "forced"))
        page.equation(rf"p_F^\mathrm{{{name}}}", forced_density(form, N))
    return page


if __name__ == "__main__":
    sys.exit(publish(derive, __file__))
