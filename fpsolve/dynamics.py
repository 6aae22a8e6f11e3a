"""A model's equation in numbers, for the methods. Time here is s = κt."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import sympy as sp

from fpsolve._types import Floats
from fpsolve.symbolic import Terms, X


@dataclass(frozen=True)
class Chamber:
    """The spectra z_1 ≤ … ≤ z_N, with z_1 ≥ 0 if there is a mirror."""

    mirror: bool

    @property
    def signs(self) -> tuple[int, ...]:
        """The walls of a pair lie at z_n + sign · z_m = 0."""
        return (-1, 1) if self.mirror else (-1,)

    @property
    def images(self) -> int:
        """Of each level, itself included."""
        return len(self.signs)

    @property
    def floor(self) -> float:
        """Below which no level lies."""
        return 0.0 if self.mirror else -np.inf

    def unsigned(self, z: Floats) -> Floats:
        return np.abs(z) if self.mirror else z

    def fold(self, z: Floats) -> Floats:
        """The point of the chamber that stands for the same spectrum."""
        return np.sort(self.unsigned(z), axis=-1)

    def pairs(self, z: Floats) -> Iterator[tuple[int, int, Floats]]:
        """Each offset and sign, with the distances z_(n+offset) + sign · z_n to those walls."""
        for offset in range(1, z.shape[-1]):
            for sign in self.signs:
                yield offset, sign, z[..., offset:] + sign * z[..., :-offset]


@dataclass(frozen=True)
class Dynamics:
    """dz = velocity ds + (a·I + c·11ᵀ)^(1/2) dW."""

    terms: Terms
    chamber: Chamber
    n: int
    born: bool

    @cached_property
    def a(self) -> float:
        return float(self.terms.a)

    @cached_property
    def c(self) -> float:
        return float(self.terms.c)

    @cached_property
    def far_forces(self) -> tuple[float, float, float]:
        """The pair force, the mirror's force and the feedback, far from their walls and from 0."""
        pair, mirror, feedback = (float(f.subs(X, sp.oo)) for f in self._forces)
        return pair, mirror, feedback

    @cached_property
    def slopes(self) -> tuple[float, float, float]:
        """The coefficients of X in the same three, expanded at 0."""
        pair, mirror, feedback = map(_linear_term, self._forces)
        return pair, mirror, feedback

    @property
    def branches(self) -> int:
        """At long times Born's feedback keeps any number of levels negative, if they can be."""
        return self.n + 1 if self.born and not self.chamber.mirror else 1

    @cached_property
    def far_velocities(self) -> Floats:
        """μ where all levels are far from each other and from the mirror."""
        (pair, mirror, _), rank = self.far_forces, np.arange(1, self.n + 1)
        return pair * (2 * rank - self.n - 1 + (self.chamber.images - 1) * (self.n - 1)) + mirror

    def velocity(self, z: Floats) -> Floats:
        """μ + ν. For many spectra of few levels, Fortran's order is the faster."""
        pair_force, mirror_force, feedback = self._forces
        b = np.zeros_like(z, float)
        with np.errstate(divide="ignore", invalid="ignore"):
            for offset, sign, distances in self.chamber.pairs(z) if pair_force else ():
                push = _numeric(pair_force)(distances)
                b[..., offset:] += push
                b[..., :-offset] += sign * push
            if mirror_force:
                b += _numeric(mirror_force)(z)
        if feedback:
            pull = _numeric(feedback)(z)
            b += self.a * pull + self.c * (pull @ np.ones((self.n, 1)))
        return b

    def forces(self, x: Floats) -> Floats:
        """The pair force, the mirror's force and the feedback at x, in three rows."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.array([_numeric(force)(x) + 0 * x for force in self._forces])

    def log_born_weight(self, z: Floats, s: float) -> Floats:
        """ln(p_B/p_F) = ln Π cosh z − gNγt, or 0 under forced measurement."""
        if not self.born:
            return np.zeros(z.shape[:-1])
        level, pair = map(float, self.terms.born_ratio)
        growth = self.n * (level + pair * (self.n - 1) / 2)
        return (np.logaddexp(z, -z) - np.log(2)).sum(-1) - growth * s

    def reach(self, s: float) -> float:
        """A |z| that no level passes by the time s, from z = 0: the fastest drift, plus noise."""
        n, push = self.n, self.far_forces[1]
        noise = 3 * np.sqrt(n) + 8 + 2 * np.sqrt(push)
        return ((2 * (n + 1) + push) * s + noise * np.sqrt(s)) or 1.0

    @property
    def _forces(self) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
        terms = self.terms
        return terms.pair_force, terms.mirror_force, terms.feedback if self.born else sp.S.Zero


@lru_cache(maxsize=256)
def _numeric(expression: sp.Expr) -> Callable[[Floats], Floats]:
    # SymPy would spell coth with exponentials, which overflow.
    return sp.lambdify(X, expression, [{"coth": lambda x: 1 / np.tanh(x)}, "numpy"])


@lru_cache(maxsize=256)
def _linear_term(force: sp.Expr) -> float:
    return float(force.series(X, 0, 2).coeff(X))
