"""A drift that steers paths to where they carry the mean of Σ f(z_n), if f ~ e^(−decay·|z|).

The ideal extra drift is D∇ln V, where V(z, τ) is the mean that paths from z give a time τ later.
Once the levels have parted, each is a Gaussian with a constant drift, which gives V roughly:

    V = Σ_n ⟨e^(−decay·|z_n + η_n τ + √(D_nn τ) ξ|)⟩ · P(it avoids a wall at z = 0)

Born's paths are forced ones with the weight Π cosh z, so their V has that factor too. Exact weights
make up for any tilt: a poor one costs samples, and leaves no bias. All times here are s = κt.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fpsolve._jit import compiled
from fpsolve._types import Floats
from fpsolve.dynamics import Dynamics

_CANDIDATES = 4  # levels that may be the one to end near 0
_ROUNDED = 0.4  # the variance that smooths the cusp of e^(−decay·|z|) into the peak of f
_START = 0.4  # over D_nn; before, the levels are too crowded for one to be steered
# A tilt is held for this share of the time since the start, or until the end. A level that is held
# beside a wall needs more watching.
_HOLD, _HOLD_AT_WALL = 0.2, 0.045
_WALL_STEP = 0.15  # the most that η²h/D may be while a level lingers beside a wall
_LINGERING = 20  # it has left once v²s/D passes this, for its speed v


@dataclass(frozen=True)
class Tilt:
    dynamics: Dynamics
    decay: float
    end: float

    @cached_property
    def marks(self) -> Floats:
        """The times at which the tilt is set anew, and the end."""
        marks = [min(_START / self._diffusion, self.end / 4)]
        share = _HOLD_AT_WALL if self.dynamics.far_forces[1] else _HOLD
        while (left := self.end - marks[-1]) > 0:
            hold = share * min(marks[-1] + 0.5 / self._diffusion, left + 1 / self._diffusion)
            marks.append(marks[-1] + hold if left > 1.3 * hold else self.end)
        return np.array(marks)

    def longest_step(self, s: Floats) -> Floats:
        """A long step from beside a wall misses its force, and such paths would gain weight."""
        limit = np.full(len(s), np.inf)
        for drift, speed, diffusion in self._walls:
            lingers = speed**2 * s < _LINGERING * diffusion
            limit[lingers] = np.minimum(limit[lingers], _WALL_STEP * diffusion / drift**2)
        return limit

    def gradient(self, z: Floats, s: float, hold: float) -> Floats:
        """∇ln V at the time s, for spectra of shape (paths, n). It will be held for `hold`."""
        left, diffusion = self.end - s, self._diffusion
        variance, (_, mirror, feedback) = diffusion * left + _ROUNDED, self.dynamics.far_forces
        numbers = map(float, (variance, self.decay, diffusion, hold, mirror, feedback))
        return _gradient(z, self._velocities * left, *numbers)

    @property
    def _diffusion(self) -> float:
        return self.dynamics.a + self.dynamics.c

    @cached_property
    def _velocities(self) -> Floats:
        """η_n of a level near 0. Born's weight pulls those above it up, and the others down."""
        dynamics = self.dynamics
        above_less_below = dynamics.n + 1 - 2 * np.arange(1, dynamics.n + 1)
        return dynamics.far_velocities + dynamics.c * dynamics.far_forces[2] * above_less_below

    @property
    def _walls(self) -> Iterator[tuple[float, float, float]]:
        """The drift of the distance to each, its least speed under the tilt, and its diffusion."""
        (pair, mirror, feedback), a = self.dynamics.far_forces, self.dynamics.a
        if mirror:
            yield mirror, max(0, mirror - a * (self.decay - feedback)), a
        if pair and self.dynamics.n > 1:
            yield 2 * pair, pair * (1 + self.dynamics.chamber.mirror) + a * feedback / 2, 2 * a


@compiled
def _gradient(
    z: Floats,
    drifts: Floats,
    variance: float,
    decay: float,
    diffusion: float,
    hold: float,
    mirror: float,
    feedback: float,
) -> Floats:
    """`drifts` and `variance` are what the levels gain until the end."""
    (paths, n), u = z.shape, np.zeros(z.shape)
    candidates = min(n, _CANDIDATES)
    terms, slopes = np.empty(candidates), np.empty(candidates)
    for path in range(paths):
        negative = 0
        for i in range(n):
            negative += z[path, i] + drifts[i] < 0
            u[path, i] = feedback * math.tanh(z[path, i]) if feedback else 0.0
        first, top = min(max(negative - _CANDIDATES // 2, 0), n - candidates), -np.inf
        for k in range(candidates):
            x, drift = z[path, first + k], drifts[first + k]
            log_v, slope = _smoothed_peak(x + drift, variance, decay - feedback)
            if mirror:  # held back against its drift, a level sees an absorbing wall at −D/η
                behind = diffusion / mirror
                clear = math.sqrt((x + behind) ** 2 + diffusion * hold / 2)
                rate = 2 * (max(x + drift + variance * slope, 0) + behind) / variance
                survival = -math.expm1(-rate * clear)
                log_v, slope = log_v + math.log(survival), slope + rate * (1 / survival - 1)
            if feedback:  # each term of V has the mean of cosh for every level but its own
                log_v -= feedback * (np.logaddexp(x, -x) + abs(drift))
            terms[k], slopes[k], top = log_v, slope, max(top, log_v)
        total = 0.0
        for k in range(candidates):
            terms[k] = math.exp(terms[k] - top)
            total += terms[k]
        for k in range(candidates):
            u[path, first + k] += terms[k] / total * (slopes[k] - u[path, first + k])
    return u


@compiled
def _smoothed_peak(mean: float, variance: float, decay: float) -> tuple[float, float]:
    """ln⟨e^(−decay·|y|)⟩ for a Gaussian y, less a constant, and its derivative by the mean."""
    width = math.sqrt(2 * variance)
    above = _log_erfcx((decay * variance - mean) / width)
    below = _log_erfcx((decay * variance + mean) / width)
    ratio = math.exp(-abs(above - below))
    slope = math.copysign((1 - ratio) / (1 + ratio), below - above) * decay
    return max(above, below) + math.log1p(ratio) - (mean / width) ** 2, slope


@compiled
def _log_erfcx(x: float) -> float:
    """ln(e^(x²) erfc x). From 12 on, its asymptotic series is good to 6e-7."""
    if x < 12:
        return x * x + math.log(math.erfc(x))
    return math.log((1 - (0.5 - 0.75 / (x * x)) / (x * x)) / (x * math.sqrt(math.pi)))
