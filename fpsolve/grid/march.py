"""One pass through time, in stages. Each stage fits a new lattice and evolves p on it.

All times here are s = κt.
"""

from dataclasses import dataclass, replace

import numpy as np

from fpsolve._progress import Advance
from fpsolve._types import Floats
from fpsolve.dynamics import Dynamics
from fpsolve.grid import adapt
from fpsolve.grid.generator import generator
from fpsolve.grid.krylov import evolve
from fpsolve.grid.patch import Box, Patch
from fpsolve.grid.scheme import Pass
from fpsolve.grid.snapshot import Snapshot
from fpsolve.grid.start import early_spacing

# Longer stages need more spare nodes, and shorter ones more lattices.
_DIFFUSION_PER_STAGE = {1: 16, 2: 10, 3: 5, 4: 4}  # a·span/h², by n
_CELLS_PER_STAGE = 12  # how far the drift may carry the density
_STRETCH = 1.5  # how much longer a stage may be, if that makes it the last


@dataclass(frozen=True, eq=False)
class March:
    dynamics: Dynamics
    controls: Pass
    first: Patch
    start: float  # when the density is `first`; 0 for a user's own
    times: Floats

    def run(self, advance: Advance) -> list[Snapshot]:
        """The density at each of the times."""
        cut = self.controls.cut
        patches: list[list[Patch]] = [[self.first] if s == self.start else [] for s in self.times]
        trimmed = np.full(len(self.times), cut)
        pending = [(self.first, self.start, 1.0)] if self.times[-1] > self.start else []
        while pending:
            patch, now, share = pending.pop()
            branches = [patch.select(adapt.significant(patch, cut))]
            if now > 1 or not self.start:  # from δ(z), p is in one piece until then
                branches = adapt.split(branches[0], 10 * cut)
            kept = [np.abs(branch.values).sum() for branch in branches]
            trimmed[self.times > now] += share * (cut + 1 - sum(kept) / np.abs(patch.values).sum())
            for branch, branch_share in zip(
                branches, share * np.divide(kept, sum(kept)), strict=True
            ):
                (*saved, last), end = self._stage(branch, now)
                for index, state in enumerate(saved, int((self.times <= now).sum())):
                    patches[index].append(state)
                if end < self.times[-1]:
                    pending.append((last, end, branch_share))
                advance(branch_share * (self._done(end) - self._done(now)))
        return [Snapshot(*pair) for pair in zip(patches, trimmed, strict=True)]

    def _stage(self, patch: Patch, now: float) -> tuple[list[Patch], float]:
        """The patch at each saved time that the stage covers and at its end, and that end."""
        dynamics, times, cut = self.dynamics, self.times, self.controls.cut
        box = patch.unfold()
        spacing = self._spacing(box, now)
        span = max(_DIFFUSION_PER_STAGE[dynamics.n] * spacing**2 / dynamics.a, now / 3)
        span = self._fit(min(span, 2 * now if self.start else np.inf), now)
        peak, coasting = _drift_at_peak(dynamics, patch, span, cut)
        if coasting:  # a uniform drift only translates p, and that commutes with the diffusion
            box = patch.translate(peak * span).unfold()
        elif (speed := np.abs(peak).max()) > 0:
            carried = max(_CELLS_PER_STAGE * spacing, 4 * np.sqrt(now))
            span = self._fit(min(span, carried / speed), now)
        end = times[-1] if span == times[-1] - now else now + span
        patch = adapt.regrid(dynamics, box, spacing, span, cut, drift=not coasting)
        drift = np.zeros(patch.nodes.shape) if coasting else dynamics.velocity(patch.z)
        durations = np.append(times[(now < times) & (times <= end)], end) - now
        evolved = evolve(generator(dynamics, patch, drift), patch.values, durations, 3 * cut)
        states = [replace(patch, values=values) for values in evolved]
        if coasting:  # the saved times lie before the end, to which the patch was moved
            for i, duration in enumerate(durations[:-1]):
                states[i] = states[i].translate(peak * (duration - span))
        return states, end

    def _fit(self, span: float, now: float) -> float:
        """The span, cut or stretched to the last time if a stage after it would be very short."""
        left = self.times[-1] - now
        # A fixed spacing is reached only in a stage that starts after a third of the last time.
        stretch = _STRETCH if self.controls.spacing is None else 1
        return left if left < stretch * span else span

    def _spacing(self, box: Box, now: float) -> float:
        if (fixed := self.controls.spacing) is not None:
            return early_spacing(fixed, now, self.times) if self.start else fixed
        # Diffusion only smooths, so what the first lattice missed no finer one would recover.
        return max(adapt.fitted_spacing(box, self.controls.roughness), self.first.spacing)

    def _done(self, s: float) -> float:
        """The fraction of the work up to s. Each doubling of the width costs about the same."""
        age = self.first.spacing**2 + np.array([self.start, s, self.times[-1]])
        return np.log(age[1] / age[0]) / max(np.log(age[2] / age[0]), 1e-300)


def _drift_at_peak(
    dynamics: Dynamics, patch: Patch, span: float, cut: float
) -> tuple[Floats, bool]:
    """The drift there, and whether taking it as constant makes an L1 error below `cut`."""
    size = np.abs(patch.values)
    sample = np.append(size.argmax(), np.arange(0, len(size), 1 + len(size) // 2000))
    z, weights = patch.z.take(sample, axis=0), size[sample]

    def near_enough(drifts: Floats) -> bool:
        slip = weights @ np.abs(drifts - peak) * span / patch.spacing
        return slip.sum() <= cut * weights.sum()

    peak = (drifts := dynamics.velocity(z))[0]
    return peak, near_enough(drifts) and near_enough(dynamics.velocity(z + peak * span))
