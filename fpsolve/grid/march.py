"""One pass through time, in stages. Each stage fits a new lattice and evolves p on it.

All times here are s = κt.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fpsolve._progress import Advance
from fpsolve._types import Floats
from fpsolve.dynamics import Dynamics
from fpsolve.grid import adapt
from fpsolve.grid.forecast import forecast
from fpsolve.grid.generator import Generator
from fpsolve.grid.krylov import evolve
from fpsolve.grid.lines import Lines
from fpsolve.grid.memory import check_stage
from fpsolve.grid.patch import Patch
from fpsolve.grid.resampling import Interpolant
from fpsolve.grid.scheme import Pass
from fpsolve.grid.snapshot import Snapshot
from fpsolve.grid.start import early_spacing
from fpsolve.grid.team import Team

# Longer stages need more spare nodes, and shorter ones more lattices.
_DIFFUSION_PER_STAGE = {1: 16, 2: 10, 3: 2.5, 4: 2, 5: 1.5}  # a·span/h², by n
_CELLS_PER_STAGE = {1: 12, 2: 12, 3: 6, 4: 5, 5: 4}  # how far the drift may carry the density
_STRETCH = 1.5  # how much longer a stage may be, if that makes it the last

# What a branch and its descendants leave: patches by the number of their time, and the mass that
# was trimmed before each time.
Outcome = tuple[list[tuple[int, Patch]], Floats]


@dataclass(frozen=True, eq=False)
class March:
    dynamics: Dynamics
    controls: Pass
    first: Patch
    start: float  # when the density is `first`; 0 for a user's own
    times: Floats
    team: Team
    advance: Advance

    def run(self) -> list[Snapshot]:
        """The density at each of the times."""
        patches: list[list[Patch]] = [[self.first] if s == self.start else [] for s in self.times]
        saved, trimmed = self._follow(self.start, (self.first, 1.0))
        for index, patch in saved:
            patches[index].append(patch)
        return [Snapshot(*pair) for pair in zip(patches, self.controls.cut + trimmed, strict=True)]

    def _follow(self, now: float, branch: tuple[Patch, float]) -> Outcome:
        """Takes a patch, with its share of the mass, to the last time."""
        (patch, share), cut = branch, self.controls.cut
        saved: list[tuple[int, Patch]] = []
        trimmed = np.zeros(len(self.times))
        while now < self.times[-1]:
            parts = []
            if now > 1 or not self.start:  # from δ(z), p is in one piece until then
                parts = adapt.split(
                    patch.select(adapt.significant(patch, self._slack(patch))), 10 * cut
                )
            if len(parts) < 2:
                parts = [patch.select(adapt.significant(patch, cut))]
            kept = np.array([np.abs(part.values).sum() for part in parts])
            trimmed[self.times > now] += share * (cut + 1 - kept.sum() / np.abs(patch.values).sum())
            if len(parts) > 1:
                branches = zip(parts, share * kept / kept.sum(), strict=True)
                for more, lost in self.team.map(partial(self._follow, now), branches):
                    saved, trimmed = saved + more, trimmed + lost
                break
            states, patch, end, slip = self._stage(parts[0], now)
            trimmed[self.times > now] += share * slip
            saved += enumerate(states, int((self.times <= now).sum()))
            self.advance(share * (self._done(end) - self._done(now)))
            now = end
        return saved, trimmed

    def _stage(self, patch: Patch, now: float) -> tuple[list[Patch], Patch, float, float]:
        """The patch at each saved time of the stage and at its end; that end; and the slip."""
        dynamics, times, cut, team = self.dynamics, self.times, self.controls.cut, self.team
        lines = Lines.of(patch.nodes)
        spacing = self._spacing(patch, lines, now)
        shortest = now / max(dynamics.n, 3)  # or a fine lattice would take very many stages
        span = max(_DIFFUSION_PER_STAGE[dynamics.n] * spacing**2 / dynamics.a, shortest)
        span = self._fit(min(span, 2 * now if self.start else np.inf), now)
        peak, slip = _drift_at_peak(dynamics, patch, span)
        # A uniform drift only translates p, and that commutes with the diffusion.
        if coasting := slip <= self._slack(patch):
            lines = Lines.of((patch := patch.translate(peak * span)).nodes)
        elif (speed := np.abs(peak).max()) > 0:
            carried = max(_CELLS_PER_STAGE[dynamics.n] * spacing, 4 * np.sqrt(now))
            span = self._fit(min(span, carried / speed), now)
        end = times[-1] if span == times[-1] - now else now + span
        covered = times[(now < times) & (times <= end)]
        durations = np.append(covered[covered < end], end) - now
        nodes, source = team.both(
            partial(forecast, dynamics, patch, spacing, span, cut, not coasting),
            partial(Interpolant.of, patch, lines),
        )
        check_stage(nodes, len(durations))
        generator, p = team.both(
            partial(Generator.of, dynamics, patch.scheme, spacing, nodes, not coasting, team),
            partial(source.on, spacing, nodes, aligned := np.zeros(dynamics.n), team),
        )
        del source, lines  # to make room
        # A rougher step would leave noise in the tails, which the next lattice must then cover.
        evolved = evolve(generator, p, durations, cut, team)
        states = [Patch(patch.scheme, spacing, nodes, values, aligned) for values in evolved]
        saved = states[: len(covered)]
        if coasting and saved:  # those times lie before the end, to which the patch was moved
            saved = _moved(saved, np.outer(covered - end, peak))
        return saved, states[-1], end, slip if coasting else 0

    def _slack(self, patch: Patch) -> float:
        """The L1 error that parting branches, or beginning to coast, may make.

        A drift over the lattice leaves a wake of ripples, which the negative values reveal. It must
        neither tie branches together nor a branch to a wall, or it would go on growing.
        """
        ripples = -patch.values.clip(max=0).sum() / patch.values.sum()
        return np.clip(4 * ripples, 3 * self.controls.cut, self.controls.accuracy)

    def _fit(self, span: float, now: float) -> float:
        """The span, cut or stretched to the last time if a stage after it would be very short."""
        left = self.times[-1] - now
        # A fixed spacing is reached only in a stage that starts after a third of the last time.
        stretch = _STRETCH if self.controls.spacing is None else 1
        return left if left < stretch * span else span

    def _spacing(self, patch: Patch, lines: Lines, now: float) -> float:
        if (fixed := self.controls.spacing) is not None:
            return early_spacing(fixed, now, self.times) if self.start else fixed
        # Diffusion only smooths, so what the first lattice missed no finer one would recover.
        return max(adapt.fitted_spacing(patch, self.controls.roughness, lines), self.first.spacing)

    def _done(self, s: float) -> float:
        """The fraction of the work up to s. Each doubling of the width costs about the same."""
        age = self.first.spacing**2 + np.array([self.start, s, self.times[-1]])
        return np.log(age[1] / age[0]) / max(np.log(age[2] / age[0]), 1e-300)


def _drift_at_peak(dynamics: Dynamics, patch: Patch, span: float) -> tuple[Floats, float]:
    """The drift there, and the slip: the L1 error of taking it as constant for the span."""
    size = np.abs(patch.values)
    sample = np.append(size.argmax(), np.arange(0, len(size), 1 + len(size) // 2000))
    z = patch.spacing * (np.asfortranarray(patch.nodes.take(sample, 0)) + patch.offset)
    peak = (drifts := dynamics.velocity(z))[0]
    with np.errstate(all="ignore"):  # a point that lands on a wall is lost whole
        slips = [np.abs(b - peak).sum(-1) for b in (drifts, dynamics.velocity(z + peak * span))]
        cells = np.fmin(np.array(slips) * span / patch.spacing, 2)
    return peak, (cells @ size[sample]).max() / size[sample].sum()


def _moved(patches: list[Patch], displacements: Floats) -> list[Patch]:
    """Translates patches on one lattice. They go on sharing its nodes, unless some meet a wall."""
    nodes, scheme, spacing = patches[0].nodes, patches[0].scheme, patches[0].spacing
    clearance, offsets = np.diff(nodes, prepend=0).T.copy().min(1), displacements / spacing
    distances = (clearance + np.diff(offsets, prepend=0))[:, not scheme.mirror :]
    return [
        replace(patch, offset=offset) if clear else patch.translate(offset * spacing)
        for patch, offset, clear in zip(patches, offsets, (distances > 0).all(-1), strict=True)
    ]
