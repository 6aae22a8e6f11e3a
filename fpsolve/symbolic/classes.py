"""The symmetry classes, as data.

    dz = κ (μ + ν) dt + D^(1/2) dW,    D = κ (a·I + c·11ᵀ)
    μ_n = Σ_{m≠n} force(z_n − z_m)     and, with a mirror, + force(z_n + z_m)
    ν = (a·I + c·11ᵀ) feedback(z)      under Born measurement, else 0

Xiao, Ohtsuki and Kawabata, arXiv:2408.16974.
"""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from fpsolve._checks import brief

N = sp.Symbol("N", integer=True, positive=True)
GAMMA = sp.Symbol("gamma", positive=True)
X = sp.Symbol("x", real=True)


@dataclass(frozen=True)
class SymmetryClass:
    name: str
    transport_name: str  # the same equation's class in the literature on disordered wires
    rate: sp.Expr  # κ, in N and GAMMA
    a: int
    c: int
    g: sp.Expr  # p_B = exp(−gNγt) Π cosh z_n · p_F
    mirror: bool  # Majoranas: the levels come in pairs ±z_n
    time_reversal: bool  # of the circuit: SO(N) for U(N), and SO(N) × SO(N) for SO(2N)
    force: sp.Expr = sp.coth(X)  # noqa: RUF009  (odd in X, with a simple pole at 0)
    feedback: sp.Expr = sp.tanh(X)  # noqa: RUF009  (odd in X)

    @property
    def wall_signs(self) -> tuple[int, ...]:
        """The walls lie at z_n + sign · z_m = 0."""
        return (-1, 1) if self.mirror else (-1,)

    @cached_property
    def residue(self) -> sp.Expr:
        """Near a wall the force is residue / distance."""
        return (X * self.force).as_leading_term(X)

    @cached_property
    def slopes(self) -> tuple[sp.Expr, sp.Expr]:
        """The coefficients of X in the force and in the feedback, expanded at 0."""
        return self.force.series(X, 0, 2).coeff(X), self.feedback.series(X, 0, 2).coeff(X)

    @cached_property
    def beta(self) -> sp.Expr:
        """The density vanishes on a wall like distance^β."""
        return 2 * self.residue / self.a


CLASSES = {
    entry.name: entry
    for entry in (
        # name, transport name, κ, a, c, g, mirror, time reversal
        SymmetryClass("A", "AIII", GAMMA / (N + 1), 1, 1, sp.S.Half, False, False),
        SymmetryClass("AI", "BDI", GAMMA / (N + 2), 2, 1, sp.S.Half, False, True),
        SymmetryClass("D", "DIII", 4 * GAMMA / (2 * N - 1), 1, 0, sp.S(2), True, False),
        SymmetryClass("BDI", "D", 2 * GAMMA / N, 2, 0, sp.S(2), True, True),
    )
}


def find_class(name: str) -> SymmetryClass:
    """Look a class up by its name, in any letter case."""
    expected = f"symmetry class must be one of {', '.join(CLASSES)}, got {brief(name)}"
    if not isinstance(name, str):
        raise TypeError(expected)
    key = name.strip().upper()
    if key in CLASSES:
        return CLASSES[key]
    renamed = {entry.transport_name: entry.name for entry in CLASSES.values()}
    if key in renamed:
        raise ValueError(
            f"{expected}: fpsolve names a class by the symmetry of the non-unitary dynamics, and "
            f"the transport literature by that of a wire's Hamiltonian, so its "
            f"{', '.join(renamed)} are {', '.join(renamed.values())} here; use {renamed[key]!r}"
        )
    raise ValueError(expected)
