"""A class's drift and diffusion, written out for a given N."""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from fpsolve.symbolic.terms import GAMMA, N, Terms, X

_LARGEST_DISPLAYED = 4  # beyond this N a notebook shows the sums instead of their terms


@dataclass(frozen=True, repr=False)
class Equations:
    """dz = drift dt + diffusion^(1/2) dW in SymPy. Nothing is expanded until it is asked for."""

    _terms: Terms
    _n: int | sp.Symbol  # a symbol serves only for display
    _born: bool
    _gamma: sp.Expr

    @cached_property
    def z(self) -> tuple[sp.Symbol, ...]:
        """The levels z_1, …, z_N."""
        return sp.symbols(f"z_1:{self._n + 1}", real=True)

    @cached_property
    def kappa(self) -> sp.Expr:
        """The rate κ."""
        return self._terms.rate.subs({N: self._n, GAMMA: self._gamma})

    @cached_property
    def mu(self) -> sp.ImmutableMatrix:
        """The level repulsion μ_n, as a column."""
        pairs = ([self._from_level(zn, zm) for zm in self.z if zm != zn] for zn in self.z)
        mu = map(sp.Add, map(self._from_mirror, self.z), (sp.Add(*terms) for terms in pairs))
        return sp.ImmutableMatrix(list(mu))

    @cached_property
    def nu(self) -> sp.ImmutableMatrix:
        """Born's feedback ν_n, as a column. It is zero under forced measurement."""
        total = sp.Add(*map(self._feedback, self.z))
        return sp.ImmutableMatrix([self._nu(zn, total) for zn in self.z])

    @cached_property
    def drift(self) -> sp.ImmutableMatrix:
        """b = κ (μ + ν), as a column."""
        return self.kappa * (self.mu + self.nu)

    @cached_property
    def diffusion(self) -> sp.ImmutableMatrix:
        """D = κ (a·I + c·11ᵀ)."""
        a, c = self._terms.a, self._terms.c
        return sp.ImmutableMatrix(self.kappa * (a * sp.eye(self._n) + c * sp.ones(self._n)))

    def _from_level(self, zn: sp.Expr, zm: sp.Expr) -> sp.Expr:
        force, signs = self._terms.pair_force, self._terms.signs
        return sp.Add(*(force.xreplace({X: zn + sign * zm}) for sign in signs))

    def _from_mirror(self, zn: sp.Expr) -> sp.Expr:
        return self._terms.mirror_force.xreplace({X: zn})

    def _feedback(self, zn: sp.Expr) -> sp.Expr:
        return self._terms.feedback.xreplace({X: zn}) if self._born else sp.S.Zero

    def _nu(self, zn: sp.Expr, total: sp.Expr) -> sp.Expr:
        return self._terms.a * self._feedback(zn) + self._terms.c * total

    def _repr_latex_(self) -> str:
        rows = [rf"dz &= {sp.latex(self.kappa)}\,(\mu + \nu)\,dt + D^{{1/2}}\,dW"]
        rows += [f"{sp.latex(name)} &= {sp.latex(value)}" for name, value in Display(self).rows]
        return r"$$\begin{aligned}" + r" \\ ".join(rows) + r"\end{aligned}$$"

    def __repr__(self) -> str:
        rows = [f"{name} = {value}" for name, value in Display(self).rows]
        return "\n".join([f"dz = {self.kappa} (mu + nu) dt + D^(1/2) dW", *rows])


@dataclass(frozen=True)
class Display:
    """Equations for reading: term by term at small N, and as sums otherwise."""

    equations: Equations

    @property
    def is_written_out(self) -> bool:
        return isinstance(n := self.equations._n, int) and n <= _LARGEST_DISPLAYED

    @property
    def rows(self) -> list[tuple[sp.Symbol, sp.Expr]]:
        """μ, ν and D, with their names."""
        eq = self.equations
        if self.is_written_out:
            names = sp.symbols(f"mu_1:{eq._n + 1} nu_1:{eq._n + 1} D")
            return list(zip(names, [*eq.mu, *eq.nu, eq.diffusion], strict=True))
        n, m = sp.symbols("n n'", integer=True)
        z = sp.IndexedBase("z", real=True)
        pair = eq._from_level(z[n], z[m])
        mu = sp.Sum(pair, (m, 1, n - 1)) + sp.Sum(pair, (m, n + 1, eq._n)) + eq._from_mirror(z[n])
        total = sp.Sum(eq._feedback(z[m]), (m, 1, eq._n)) if eq._born else sp.S.Zero
        tensor = eq.kappa * (eq._terms.a * sp.KroneckerDelta(n, m) + eq._terms.c)
        names = sp.symbols("mu_n nu_n D_nn'")
        return list(zip(names, [mu, eq._nu(z[n], total), tensor], strict=True))
