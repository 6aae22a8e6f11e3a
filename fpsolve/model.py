"""A symmetry class with numbers for N and γ."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, cached_property

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from fpsolve import _checks
from fpsolve._types import Floats
from fpsolve.symbolic import Equations, SymmetryClass, X, find_class

MEASUREMENTS = ("born", "forced")


@dataclass(frozen=True)
class Model:
    """The stochastic equation for the spectrum z_1 ≤ … ≤ z_N of a monitored Gaussian state.

        dz = b dt + D^(1/2) dW          ∂p/∂t = −∇·(b p) + ½ D:∇∇p
        b = κ (μ + ν)                   D = κ (a·I + c·11ᵀ)

    Args:
        symmetry: "A" or "AI" for n complex fermions, "D" or "BDI" for 2n Majoranas.
        n: the number of levels N.
        measurement: "born" or "forced".
        gamma: the measurement strength γ.
    """

    symmetry: str
    n: int
    measurement: str = "born"
    gamma: float = 1.0
    _definition: SymmetryClass = field(init=False, repr=False)

    def __post_init__(self) -> None:
        definition = find_class(self.symmetry)
        checked = {
            "symmetry": definition.name,
            "n": _checks.integer("n", self.n),
            "measurement": _measurement(self.measurement),
            "gamma": _checks.positive("gamma", self.gamma),
            "_definition": definition,
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @cached_property
    def symbolic(self) -> Equations:
        """The SymPy expressions: .z, .kappa, .mu, .nu, .drift and .diffusion."""
        return Equations(self._definition, self.n, self._born, sp.Rational(repr(self.gamma)))

    @cached_property
    def kappa(self) -> float:
        """The rate κ. The dynamics depends on time only through s = κt."""
        return float(self.symbolic.kappa)

    @property
    def diffusion(self) -> Floats:
        """D, of shape (n, n)."""
        return self.kappa * (self._definition.a * np.eye(self.n) + self._definition.c)

    @_checks.ignoring_underflow
    def drift(self, z: ArrayLike) -> Floats:
        """b(z), of shape (..., n) like z. The levels need no order; on a wall b is infinite."""
        return self.kappa * self._velocity(_checks.spectra("z", z, self.n))

    def _velocity(self, z: Floats) -> Floats:
        """μ + ν."""
        definition = self._definition
        force = _numeric(definition.force)
        b = np.zeros(z.shape)
        with np.errstate(divide="ignore", invalid="ignore"):
            for offset in range(1, self.n):
                for sign in definition.wall_signs:
                    push = force(z[..., offset:] + sign * z[..., :-offset])
                    b[..., offset:] += push
                    b[..., :-offset] += sign * push
        if self._born:
            feedback = _numeric(definition.feedback)(z)
            b += definition.a * feedback + definition.c * (feedback @ np.ones((self.n, 1)))
        return b

    @property
    def _born(self) -> bool:
        return self.measurement == "born"

    @property
    def _branches(self) -> int:
        """At long times Born's feedback keeps any number of levels negative, if they can be."""
        return self.n + 1 if self._born and not self._definition.mirror else 1

    def _reach(self, t: float) -> float:
        """A |z| that no level passes by the time t, from z = 0: the fastest drift, plus noise."""
        s = self.kappa * t
        return (2 * (self.n + 1) * s + (3 * np.sqrt(self.n) + 8) * np.sqrt(s)) or 1.0

    def _check_branch(self, branch: int | None) -> int:
        if self._branches == 1:
            if branch is not None:
                raise ValueError(
                    f"branch must be None, as only Born measurement in classes A and AI has "
                    f"branches, got {_checks.brief(branch)}"
                )
            return 0
        if branch is None:
            raise ValueError(
                f"branch must be the number of negative levels, from 0 to {self.n}, as Born "
                f"measurement in class {self.symmetry} has {self._branches} branches, got None"
            )
        return _checks.integer("branch", branch, 0, self.n)

    @property
    def _caption(self) -> str:
        measurement = "Born" if self._born else "forced"
        return f"Class {self.symmetry}, N = {self.n}, {measurement}, γ = {self.gamma:g}"

    def _check_times(self, value: ArrayLike, name: str = "times") -> Floats:
        """Increasing times, each 0 or in the range where powers of κt do not overflow."""
        times = _checks.increasing(name, value)
        if times[0] < 0:
            raise ValueError(f"{name} must be ≥ 0, got {times[0]:g}")
        for t in times[times > 0].tolist():
            if not 1e-60 <= self.gamma * t <= 1e12:
                raise ValueError(
                    f"{name} must be 0 or have 1e-60 ≤ γt ≤ 1e12, got γt = {self.gamma * t:g}"
                )
        return times

    def _fold(self, z: Floats) -> Floats:
        """The point of the chamber that stands for the same spectrum."""
        return np.sort(np.abs(z) if self._definition.mirror else z, axis=-1)


def _measurement(name: str) -> str:
    expected = f"measurement must be 'born' or 'forced', got {_checks.brief(name)}"
    if not isinstance(name, str):
        raise TypeError(expected)
    if (key := name.strip().lower()) not in MEASUREMENTS:
        raise ValueError(expected)
    return key


@cache
def _numeric(expression: sp.Expr) -> Callable[[Floats], Floats]:
    # SymPy would spell coth with exponentials, which overflow.
    return sp.lambdify(X, expression, [{"coth": lambda x: 1 / np.tanh(x)}, "numpy"])
