"""The steps of files of formats 1 to 3, in the time s = κt. Frozen: their runs go on with them."""

import numpy as np

from fpsolve._types import Floats
from fpsolve.dynamics import Dynamics

_MIRROR_SHARE = 0.5  # of the usual step: the entropy comes from the level beside the wall at z = 0
_WEAK_SHARE = 0.01  # of the time so far


def released_steps(dynamics: Dynamics, start: float, end: float, last: float) -> Floats:
    """Steps from start to exactly end that follow `_step_limit`."""
    if end == start:
        return np.empty(0)
    first = start or 1e-15 * min(end, 1 / dynamics.n)
    log_s = np.linspace(np.log(first), np.log(end), 2 + int(16 * np.log(end / first)))
    s = np.exp((log_s[1:] + log_s[:-1]) / 2)
    needed = np.append(0, np.cumsum(s / _step_limit(dynamics, s, end, last) * np.diff(log_s)))
    marks = np.linspace(0, needed[-1], int(needed[-1]) + 2)[1:-1]
    return np.diff([start, *np.exp(np.interp(marks, needed, log_s)), end])


def _step_limit(dynamics: Dynamics, s: Floats, end: float, last: float) -> Floats:
    """The longest step at time s that keeps the spectrum accurate at the times `end` to `last`."""
    (pair, mirror, feedback), a, n = dynamics.far_forces, dynamics.a, dynamics.n
    limit = _bending_limit(dynamics, s, end, last)
    if mirror or (feedback and a < 1):
        # The lowest level then has a time scale of its own.
        rate = max(a, mirror + a * feedback)
        own = _bending_limit(dynamics, rate * s, rate * end, rate * last) / rate
        limit = np.minimum(limit, own * _precision(a / rate) * (_MIRROR_SHARE if mirror else 1))
    if n > 1:
        limit = np.minimum(limit, _crowding_limit(dynamics, s, end))
    if feedback and dynamics.c:
        # Feedback makes Σz unstable from s ~ 1/N on; its growth decides the branch weights.
        # Among many levels that spread of Σz shows only once the branches have parted.
        slack = _slack(dynamics, last)
        slack += np.interp(n, [32, 200], [0, 2]) * np.interp(last, [0.25, 1], [1, 0])
        limit = np.minimum(limit, 0.005 * slack * (s + 2 / n) * (1 + (s / 4) ** 2))
    for force in pair * (n > 1), mirror:
        if 0 < (m := 2 * force / a) < 1:  # so weak a wall is revisited until as ~ 1/m²
            lingering = _WEAK_SHARE * (s + 1 / a) * (1 + (m * m * a * s / 16) ** 2)
            limit = np.minimum(limit, lingering)
    return np.where(s > 1, np.minimum(limit, s / 4), limit) * _precision(a)


def _precision(noise: float) -> float:
    """The bias is measured against the spread, so steps shrink where noise is weak beside drift."""
    return min(1, np.sqrt(2 * noise))


def _bending_limit(dynamics: Dynamics, s: Floats, end: float, last: float) -> Floats:
    """The drift bends within |z| ~ 1 of a wall or of zero, which the levels have left by s ~ 10."""
    horizon = min(end, 0.5 if dynamics.born else 2)
    return 0.01 * _slack(dynamics, last) * np.sqrt(s * horizon) * (1 + (s / 8) ** 2)


def _slack(dynamics: Dynamics, last: float) -> float:
    """A few levels have accuracy to spare, until rare paths and branch weights begin to matter."""
    levels = dynamics.chamber.images * dynamics.n
    return float(1 + np.interp(levels, [4, 8], [1.3, 0]) * np.interp(last, [0.5, 1.25], [1, 0]))


def _crowding_limit(dynamics: Dynamics, s: Floats, end: float) -> Floats:
    """Walls are regularised one by one, so a step must be short where three levels are close.

    Among M levels, mirror images included, steps of ε s^(2/3) end^(1/3) leave a bias of
    0.064 (Mε)^(3/2) standard deviations. It fades like end^(−1/2) once the levels have spread out.
    """
    images = dynamics.chamber.images
    spread_out = 1 / (images**2 * dynamics.n)  # when the spectrum is about 1 wide
    allowed_bias = np.interp(dynamics.n, [32, 200], [0.01, 0.024])
    fading = min(1, np.sqrt(2 * spread_out / end))
    if dynamics.branches > 1:  # the branches drift apart, which widens the standard deviation
        fading *= min(1, np.sqrt(0.45 * spread_out / end))
        # Among many levels S₂ has the larger bias at first, and that fades sooner still.
        many = np.interp(dynamics.n, [32, 200], [0, 1])
        fading /= 1 + many * np.interp(end / spread_out, [4, 10], [0, 0.4])
        fading = max(fading, 0.01)  # but an early error in the feedback stays in their weights
    epsilon = (allowed_bias / (0.064 * fading)) ** (2 / 3) / (images * dynamics.n)
    return epsilon * np.cbrt(s**2 * min(end, spread_out)) * (1 + s / (3 * spread_out))
