"""A class's drift and diffusion, written out for a given N."""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from fpsolve.symbolic.classes import GAMMA, N, SymmetryClass, X

_LARGEST_DISPLAYED = 4  # beyond this N a notebook shows the sums instead of their terms


@dataclass(frozen=True, repr=False)
class Equations:
    """dz = drift dt + diffusion^(1/2) dW in SymPy. Nothing is expanded until it is asked for."""

    _definition: SymmetryClass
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
        return self._definition.rate.subs({N: self._n, GAMMA: self._gamma})

    @cached_property
    def mu(self) -> sp.ImmutableMatrix:
        """The level repulsion μ_n, as a column."""
        return sp.ImmutableMatrix(
            [sp.Add(*(self._repulsion(zn, zm) for zm in self.z if zm != zn)) for zn in self.z]
        )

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
        a, c = self._definition.a, self._definition.c
        return sp.ImmutableMatrix(self.kappa * (a * sp.eye(self._n) + c * sp.ones(self._n)))

    def _repulsion(self, zn: sp.Expr, zm: sp.Expr) -> sp.Expr:
        force, signs = self._definition.force, self._definition.wall_signs
        return sp.Add(*(force.xreplace({X: zn + sign * zm}) for sign in signs))

    def _feedback(self, zn: sp.Expr) -> sp.Expr:
        return self._definition.feedback.xreplace({X: zn}) if self._born else sp.S.Zero

    def _nu(self, zn: sp.Expr, total: sp.Expr) -> sp.Expr:
        return self._definition.a * self._feedback(zn) + self._definition.c * total

    @property
    def _is_small(self) -> bool:
        return isinstance(self._n, int) and self._n <= _LARGEST_DISPLAYED

    def _displayed(self) -> list[tuple[sp.Symbol, sp.Expr]]:
        """μ, ν and D for display: term by term at small N, as sums otherwise."""
        if self._is_small:
            names = sp.symbols(f"mu_1:{self._n + 1} nu_1:{self._n + 1} D")
            return list(zip(names, [*self.mu, *self.nu, self.diffusion], strict=True))
        n, m = sp.symbols("n n'", integer=True)
        z = sp.IndexedBase("z", real=True)
        pair = self._repulsion(z[n], z[m])
        mu = sp.Sum(pair, (m, 1, n - 1)) + sp.Sum(pair, (m, n + 1, self._n))
        total = sp.Sum(self._feedback(z[m]), (m, 1, self._n)) if self._born else sp.S.Zero
        tensor = self.kappa * (self._definition.a * sp.KroneckerDelta(n, m) + self._definition.c)
        names = sp.symbols("mu_n nu_n D_nn'")
        return list(zip(names, [mu, self._nu(z[n], total), tensor], strict=True))

    def _repr_latex_(self) -> str:
        rows = [rf"dz &= {sp.latex(self.kappa)}\,(\mu + \nu)\,dt + D^{{1/2}}\,dW"]
        rows += [f"{sp.latex(name)} &= {sp.latex(value)}" for name, value in self._displayed()]
        return r"$$\begin{aligned}" + r" \\ ".join(rows) + r"\end{aligned}$$"

    def __repr__(self) -> str:
        rows = [f"{name} = {value}" for name, value in self._displayed()]
        return "\n".join([f"dz = {self.kappa} (mu + nu) dt + D^(1/2) dW", *rows])
