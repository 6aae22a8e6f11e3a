"""From a class's walls to the terms of its equation:

    dz = κ (μ + ν) dt + D^(1/2) dW,    D = κ (a·I + c·11ᵀ)
    κμ = ½ D ∇ln J,    κν = D ∇ln h,   with Born's weight h = Π cosh^copies z_n

So μ_n = Σ_{m≠n} pair_force(z_n ∓ z_m) + mirror_force(z_n), and ν = (a·I + c·11ᵀ) feedback(z).
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import sympy as sp

from fpsolve.symbolic.classes import SymmetryClass

N = sp.Symbol("N", integer=True, positive=True)
GAMMA = sp.Symbol("gamma", positive=True)
X, Y = sp.symbols("x y", real=True)
ORDINARY, LONG, SHORT, COPIES = sp.symbols("ordinary long short copies", nonnegative=True)


def _slope(weight: sp.Expr) -> sp.Expr:
    """d ln(weight)/dX, in coth and tanh."""
    slope = sp.Add(*(factor.diff(X) / factor for factor in sp.Mul.make_args(weight)))
    if weight.has(sp.sinh):
        return slope.replace(sp.cosh, lambda x: sp.coth(x) * sp.sinh(x))
    return slope.replace(sp.sinh, lambda x: sp.tanh(x) * sp.cosh(x))


# The factors of J for a pair of levels at the distance X and for a level at X, and that of h.
PAIR_SLOPE = _slope(sp.sinh(X) ** ORDINARY)
MIRROR_SLOPE = _slope(sp.sinh(2 * X) ** LONG * sp.sinh(X) ** SHORT)
BORN_SLOPE = _slope(sp.cosh(X) ** COPIES)


@dataclass(frozen=True)
class Terms:
    a: sp.Rational
    c: sp.Rational
    signs: tuple[int, ...]  # the walls of a pair lie at z_n + sign · z_m = 0
    pair_force: sp.Expr  # this and the next two are functions of X
    mirror_force: sp.Expr
    feedback: sp.Expr
    rate: sp.Expr  # κ, in N and GAMMA

    @cached_property
    def born_ratio(self) -> tuple[sp.Expr, sp.Expr]:
        """𝓛h/(κh) for the forced generator 𝓛: the term of each level, and of each pair."""
        u, v = self.feedback, self.feedback.xreplace({X: Y})
        level = (self.a + self.c) * (u.diff(X) + u**2) / 2 + self.mirror_force * u
        pair = self.c * u * v
        for sign in self.signs:
            pair += self.pair_force.xreplace({X: X + sign * Y}) * (u + sign * v)
        return _in_tanh(level), _in_tanh(pair)

    @cached_property
    def has_born(self) -> bool:
        """Whether h is an eigenfunction of 𝓛. Only then does Born's rule give an equation."""
        return all(term.is_number for term in self.born_ratio)

    @cached_property
    def growth(self) -> sp.Expr:
        """𝓛h/(Nγh), which is the constant g where there is a Born equation."""
        level, pair = self.born_ratio
        return sp.cancel(self.rate * (level + pair * (N - 1) / 2) / GAMMA)


@lru_cache(maxsize=256)
def terms_of(entry: SymmetryClass) -> Terms:
    ordinary, long, short = (
        sp.Rational(repr(m)) for m in (entry.ordinary, entry.long, entry.short)
    )
    numbers = {ORDINARY: ordinary, LONG: long, SHORT: short, COPIES: entry.copies}
    # Only κa matters. The paper's a = 2/m_o makes the pair force coth, but has no limit m_o → 0.
    a = 2 / sp.Max(ordinary, 1)
    # Without a mirror the trace of a step moves all levels together.
    c, signs = (sp.S.Zero, (-1, 1)) if entry.mirror else (a * ordinary / 2, (-1,))
    pair_force, mirror_force = (a / 2 * f.xreplace(numbers) for f in (PAIR_SLOPE, MIRROR_SLOPE))
    # At first d⟨Σz²⟩/dt = Tr D + 2z·b is a constant, to which each wall adds twice its residue.
    walls = len(signs) * (N - 1) * _residue(pair_force) + 2 * _residue(mirror_force)
    rate = sp.factor(entry.speed * GAMMA / (a + c + walls))
    return Terms(a, c, signs, pair_force, mirror_force, BORN_SLOPE.xreplace(numbers), rate)


def _residue(force: sp.Expr) -> sp.Expr:
    return force.replace(sp.coth, lambda x: X / x)


def _in_tanh(expression: sp.Expr) -> sp.Expr:
    """As a rational function of tanh X and tanh Y, in which cancellation is mechanical."""
    in_tanh = sp.sympify(expression).replace(sp.coth, lambda x: 1 / sp.expand_trig(sp.tanh(x)))
    return sp.cancel(sp.together(in_tanh))
