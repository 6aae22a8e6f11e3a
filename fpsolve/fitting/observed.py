"""The part of a user's ensemble that a fit looks at."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fpsolve import _checks
from fpsolve._types import Floats
from fpsolve.dynamics import Chamber
from fpsolve.fitting.statistics import varies
from fpsolve.observables import RESOLVED_LEVEL
from fpsolve.results import Ensemble, record_of

MAX_LEVELS, MIN_SAMPLES = 512, 20
_MOST_TIMES = 6  # that are simulated; the neighbours of a time add little to it
_MARGIN = 1.0  # below the resolution, levels are still noisy
_SATURATED = 40  # no level that came from a matrix of doubles is finite beyond this


@dataclass(frozen=True, eq=False)
class Observed:
    z: Floats  # (times, samples, n), at the times > 0
    all_times: Floats
    cap: float  # levels beyond are censored: only that is known of them

    @classmethod
    def of(cls, data: Ensemble) -> "Observed":
        _checks.instance("data", data, Ensemble)
        z, later = data.z, data.times > 0
        if z.shape[-1] > MAX_LEVELS or z.shape[1] < MIN_SAMPLES or not later.any():
            raise ValueError(
                f"data must have a time > 0, at least {MIN_SAMPLES} samples and at most "
                f"{MAX_LEVELS} levels, got z of shape {z.shape} up to t = {data.times[-1]:g}"
            )
        if (largest := np.abs(z[~later]).max(initial=0)) > 1e-6:
            raise ValueError(
                f"the equations are fitted from the maximally mixed state, z = 0, but at t = 0 the "
                f"data has |z| up to {largest:.3g}: check its kind, or leave that time out to fit "
                "it all the same"
            )
        z = z[later]
        found = cls(z, data.times[later], _censoring(z, record_of(data).settings.censored_from))
        _check_information(z, found.cap)
        return found

    @property
    def samples(self) -> int:
        return self.z.shape[1]

    @cached_property
    def chosen(self) -> np.ndarray:
        """The times that are simulated, by number: a few of those that show something."""
        useful = np.flatnonzero(_informative(self.z, self.cap))
        if len(useful) <= _MOST_TIMES:
            return useful
        logs = np.log(self.all_times[useful])
        wanted = np.linspace(logs[0], logs[-1], _MOST_TIMES)
        return useful[np.unique(np.abs(logs - wanted[:, None]).argmin(1))]

    @property
    def times(self) -> Floats:
        return self.all_times[self.chosen]

    def seen(self, z: Floats, chamber: Chamber) -> Floats:
        """What the data would show of these ascending spectra."""
        is_folded = not chamber.mirror or z[..., 0].min() >= 0
        return (z if is_folded else chamber.fold(z)).clip(-self.cap, self.cap)


def _censoring(z: Floats, resolution: float) -> float:
    """Levels that a user computed from occupations are infinite, or pile up at a clipped value."""
    finite = np.abs(z[np.isfinite(z)])
    top = finite.max(initial=0)
    limits = [max(resolution - _MARGIN, resolution / 2)]
    if finite.size < z.size:
        limits.append(RESOLVED_LEVEL - _MARGIN if top < _SATURATED else top)
    for edge in (
        np.min(z, initial=0, where=np.isfinite(z)),
        np.max(z, initial=0, where=np.isfinite(z)),
    ):
        near = (np.abs(z - edge) < 0.05 * abs(edge)).sum()
        if 2 < abs(edge) < _SATURATED and (z == edge).sum() > max(3, near / 10):
            limits.append(min(float(abs(edge)), RESOLVED_LEVEL) - _MARGIN)
    return float(min(limits))


def _informative(z: Floats, cap: float) -> np.ndarray:
    """For each time, whether enough samples differ from each other."""
    return varies((z.clip(-cap, cap) ** 2).sum(-1))


def _check_information(z: Floats, cap: float) -> None:
    if not (useful := _informative(z, cap)).any():
        cause = (
            f"censored at |z| = {cap:.3g}"
            if (np.abs(z) >= cap).any()
            else "the same in all samples"
        )
        raise ValueError(f"the data says too little of γ, as nearly all its levels are {cause}")
    z = z[np.flatnonzero(useful)[0], :100].clip(-cap, cap)
    close = {"rtol": 1e-4, "atol": 1e-4 * np.abs(z).max()}
    has_images = z.shape[-1] > 1 and np.allclose(z, -z[:, ::-1], **close)  # type: ignore[arg-type]
    if has_images or (z.shape[-1] % 2 == 0 and np.allclose(z[:, ::2], z[:, 1::2], **close)):  # type: ignore[arg-type]
        raise ValueError(
            f"the levels come in pairs {'±z' if has_images else 'of equal ones'}, but the "
            "equations count each once: read the data with distinct=True (--distinct)"
        )
