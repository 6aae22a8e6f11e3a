"""The steps between a run's saved times, in the time s = κt."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass

import numpy as np

from fpsolve._files import PathLike
from fpsolve._types import Floats, Ints
from fpsolve.langevin.released import released_steps
from fpsolve.langevin.rule import StepRule
from fpsolve.model import Model, dynamics_of
from fpsolve.results import COARSENING, LangevinSettings, Rule
from fpsolve.runner import Checkpoint

MAX_STEPS = 10**12

_CURRENT = asdict(StepRule())


@dataclass(frozen=True)
class Leg:
    """The steps from one saved time to the next: counts[i] equal steps that cover spans[i]."""

    spans: Floats
    counts: Ints

    def __len__(self) -> int:
        return int(self.counts.sum())

    def split(self, parts: int) -> "Leg":
        return Leg(self.spans, self.counts * parts)

    def batches(self, size: int, start: int = 0) -> Iterator[Floats]:
        """The step sizes, at most `size` at once, so that memory is flat in their number."""
        sizes, ends = self.spans / self.counts, np.cumsum(self.counts)
        for first in range(start, len(self), size):
            numbers = np.arange(first, min(first + size, ends[-1]))
            yield sizes[np.searchsorted(ends, numbers, side="right")]


def plan_steps(model: Model, times: Floats, settings: LangevinSettings) -> list[Leg]:
    """One leg per time: the rule's steps, cut to at most dt, then each split `refine` ways."""
    dt, refine, dynamics = settings.dt, settings.refine, dynamics_of(model)
    lasts = model.kappa * np.array([*settings.extended_at, times[-1]])
    ends = model.kappa * times
    legs, total = [], 0.0
    for start, end in zip([0, *ends[:-1]], ends, strict=True):
        if settings.rule is None:
            spans = released_steps(dynamics, start, end, lasts[lasts >= end][0])
        else:
            spans = StepRule(**settings.rule).steps(dynamics, start, end)
        with np.errstate(over="ignore"):
            cuts = np.ones_like(spans) if dt is None else np.ceil(spans / model.kappa / dt)
            counts = np.maximum(cuts, 1) * refine
        if end in lasts[1:] and counts.sum() < COARSENING:  # or its twins could not be coarser
            counts *= COARSENING
        if (total := total + counts.sum()) > MAX_STEPS:
            raise ValueError(
                f"dt = {dt} and refine = {refine} ask for more than {MAX_STEPS:.0e} steps up to "
                f"t = {times[-1]:g}: raise dt or lower refine"
            )
        legs.append(Leg(spans, counts.astype(np.int64)))
    return legs


def rule_for(checkpoint: PathLike | None, run: LangevinSettings | None = None) -> Rule:
    """That of the run which the checkpoint holds, or else of this run, or else today's."""
    recorded = {} if checkpoint is None else Checkpoint(checkpoint).recorded()
    if recorded:
        return recorded.get("settings", {}).get("rule")
    return run.rule if run else _CURRENT
