"""The residual of a density in the Fokker-Planck equation, in exact polynomial arithmetic."""

from typing import Any

import sympy as sp

from fpsolve import Model
from fpsolve.exact.internal import S


class Calculus:
    """Functions P(z, e^z, e^−z, 1/s) · exp(−zᵀ D⁻¹ z / 2s), stored as the polynomial P.

    Time is s = κt, so D is the diffusion tensor over κ.
    """

    def __init__(self, model: Model) -> None:
        self.equations, self.n = model.symbolic, model.n
        self.diffusion = self.equations.diffusion / self.equations.kappa
        self.x = sp.symbols(f"x:{model.n}", positive=True)
        self.ring, *generators, self.u = sp.ring(
            [*self.equations.z, *self.x, sp.Symbol("u")], sp.QQ
        )
        self.z, self.exp_z = generators[: model.n], generators[model.n :]
        self.pull = [self.ring(row) for row in self.diffusion.inv() * sp.Matrix(self.equations.z)]

    def fraction(self, hyperbolic: sp.Expr) -> tuple[Any, Any]:
        """Numerator and denominator, as polynomials in x = e^z."""
        logs = {z: sp.log(x) for z, x in zip(self.equations.z, self.x, strict=True)}
        top, bottom = sp.fraction(sp.cancel(hyperbolic.rewrite(sp.exp).expand().subs(logs)))
        return self.ring(top), self.ring(bottom)

    def residual(self, algebraic: sp.Expr, hyperbolic: sp.Expr, in_time: sp.Expr) -> Any:
        """∂p/∂s + ∇·(b p) − ½ D:∇∇p for p = algebraic(z) · hyperbolic(z) · in_time(s) · Gaussian."""
        v, psi, shift = self.ring(algebraic), self.ring.one, self.ring.one
        for factor in sp.Mul.make_args(hyperbolic):
            top, bottom = self.fraction(factor)
            psi, shift = psi * top, shift * bottom  # the denominators are monomials

        def derivative(p: Any, n: int) -> Any:
            rate = self.u * self.pull[n] + shift.degree(self.exp_z[n])
            return p.diff(self.z[n]) + self.exp_z[n] * p.diff(self.exp_z[n]) - rate * p

        p = v * psi
        growth = self.ring(sp.expand(in_time.diff(S) / in_time).subs(S, 1 / self.u.as_expr()))
        total = p * (
            growth + self.u**2 * sum(z * w for z, w in zip(self.z, self.pull, strict=True)) / 2
        )
        gradient = [derivative(p, n) for n in range(self.n)]
        for n, b in enumerate(self.equations.mu + self.equations.nu):
            # Every pole of the drift cancels against a zero of p, or the division fails.
            terms = map(self.fraction, sp.Add.make_args(b))
            flux = v * sum((psi * top).exquo(bottom) for top, bottom in terms if top)
            flux -= sum(
                self.ring(d / 2) * g for d, g in zip(self.diffusion[n, :], gradient, strict=True)
            )
            total += derivative(flux, n)
        return total
