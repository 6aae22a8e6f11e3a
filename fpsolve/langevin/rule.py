"""The step rule: a model of the bias, and the fewest steps that keep it within a bound.

Steps h(s) in the time s = κt leave, at the time T and in standard deviations, a bias of at most

    B = Σ_k C_k ∫₀ᵀ w_k(s, T) h^p_k ds.

Their number ∫ds/h is least where one more step lowers B equally at every s, which means
h² Σ_k p_k C_k w_k h^(p_k − 1) = constant. docs/langevin.md explains the terms.
"""

from dataclasses import dataclass

import numpy as np

from fpsolve._types import Floats
from fpsolve.dynamics import Dynamics
from fpsolve.results import allowed_bias

_ORDERS = np.array([1.5, 1, 1, 1])[:, None]  # p_k

_MEMORY = 4  # a bend's error stops fading after this many times the time to cross it
_ESCAPE = 3  # and the levels have left it after this many times the time to outrun their noise
_WEAKEST = 0.1  # drift over noise: from a weaker wall, noise alone makes the levels beside it rare
_LINGERING = 3  # a wall with m < 1, which levels touch, errs this many times more
_LONGEST = 0.25  # step, over 1 + s: a longer one would average forces that the levels have left


@dataclass(frozen=True)
class StepRule:
    """The constants C_k, which `benchmarks/step_rule.py fit` finds.

    Attributes:
        crowding: walls are averaged one by one, which fails where three levels are close.
        contact: beside a wall, the noise of a step is Gaussian only if the step is short.
        mirror: the force of the wall at z = 0 bends from 1/z to a constant.
        feedback: Born's tanh z bends too, and decides the branch.
    """

    crowding: float = 0.0295
    contact: float = 0.134
    mirror: float = 0.46
    feedback: float = 0.24

    def steps(self, dynamics: Dynamics, start: float, end: float) -> Floats:
        """From start to exactly end: that part of the best steps from 0 to end."""
        if end == start:
            return np.empty(0)
        first = 1e-15 * min(end, _spreading_time(dynamics))
        log_s = np.linspace(np.log(first), np.log(end), int(6 * np.log(end / first)))
        s = np.exp((log_s[1:] + log_s[:-1]) / 2)
        ds = s * np.diff(log_s)
        needed = np.append(0, np.cumsum(ds / self._best_steps(dynamics, s, ds, end)))
        done = np.interp(np.log(max(start, first)), log_s, needed)
        marks = np.linspace(done, needed[-1], int(needed[-1] - done) + 2)[1:-1]
        return np.diff([start, *np.exp(np.interp(marks, needed, log_s)), end])

    def bias(self, dynamics: Dynamics, steps: Floats) -> Floats:
        """Each term of B, at the end of these steps from s = 0."""
        s = np.cumsum(steps) - steps / 2
        return (self._weights(dynamics, s, steps.sum()) * steps**_ORDERS) @ steps

    def _best_steps(self, dynamics: Dynamics, s: Floats, ds: Floats, end: float) -> Floats:
        """By iteration, which gains a factor of about four in each round."""
        weights, allowed = self._weights(dynamics, s, end), allowed_bias(dynamics.n)
        h, scale = allowed * s, allowed
        for _ in range(7):
            slope = (_ORDERS * weights * h ** (_ORDERS - 1)).sum(0)
            h = np.minimum(scale / np.sqrt(slope), _LONGEST * (1 + s))
            terms = (weights * h**_ORDERS) @ ds
            scale *= (allowed / terms.sum()) ** (terms.sum() / (terms @ _ORDERS[:, 0]))
        return h

    def _weights(self, dynamics: Dynamics, s: Floats, end: float) -> Floats:
        """C_k w_k(s, T)."""
        (_, mirror, feedback), bending = dynamics.far_forces, _bending(dynamics, s, end)
        return np.array(
            [
                self.crowding * _crowding(dynamics, s, end),
                self.contact * _contact(dynamics, s, end),
                self.mirror * bending * (mirror > 0),
                self.feedback * bending * feedback,
            ]
        )


def _crowding(dynamics: Dynamics, s: Floats, end: float) -> Floats:
    """A step errs by (h/gap²)^(3/2). Its share of the spectrum's width then fades as that grows."""
    s1, levels = _spreading_time(dynamics), dynamics.chamber.images * dynamics.n
    squared_gap = s * (1 + s / (3 * s1)) / levels  # as ⟨z²⟩ = τ + τ²/3, for τ = s/s₁
    # Born's branches drift apart, which widens σ; but by s ~ 1 an error has moved their weights.
    fading = s1 * (1 / end + 1) if dynamics.branches > 1 else np.sqrt(s1 * (end + s1)) / end
    stiffness = np.sqrt(1 + 1 / dynamics.a)  # σ is small where the noise is weak
    pair = dynamics.far_forces[0] * (dynamics.n > 1)
    return pair * stiffness * fading / (s + s1) / squared_gap**1.5


def _contact(dynamics: Dynamics, s: Floats, end: float) -> Floats:
    """It shows most in variances, whose bound does not widen with N as that of the means does."""
    pair, mirror, _ = dynamics.far_forces
    is_weak = any(0 < 2 * force < dynamics.a for force in (pair * (dynamics.n > 1), mirror))
    return allowed_bias(dynamics.n) / allowed_bias(1) * (_LINGERING if is_weak else 1) / (s * end)


def _bending(dynamics: Dynamics, s: Floats, end: float) -> Floats:
    """The drift bends within |z| ~ 1, and errs until the last level has left."""
    (_, mirror, feedback), noise = dynamics.far_forces, dynamics.a + dynamics.c
    speed = mirror + noise * feedback
    crossing = 1 / (speed + noise)
    escape = _ESCAPE / crossing / (speed + _WEAKEST * noise) ** 2
    fading = 1 / end + 1 / (_MEMORY * crossing)
    return fading / (s + _spreading_time(dynamics)) / (1 + (s / escape) ** 2) ** 2


def _spreading_time(dynamics: Dynamics) -> float:
    """s₁, by which the spectrum is about 1 wide: at first ⟨z²⟩ ≈ s/s₁."""
    (pair, mirror, _), others = dynamics.far_forces, dynamics.chamber.images * (dynamics.n - 1)
    return 1 / (dynamics.a + dynamics.c + others * pair + mirror)
