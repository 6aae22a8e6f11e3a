"""Carries one chunk of trajectories through the kernel."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from fpsolve._progress import Advance
from fpsolve._types import Floats, Ints
from fpsolve.langevin.codegen import compiled_kernel
from fpsolve.langevin.paths import LANES, WORDS_PER_PATH, Paths, step_work, steps_per_call
from fpsolve.langevin.steps import Leg
from fpsolve.model import Model
from fpsolve.results import COARSENING, Spectra
from fpsolve.runner import Sampler

Call = tuple[Floats, int]  # step sizes, and the number of the run's steps that each one joins

_REMEMBERED = 2**16  # steps; the calls of a longer run are made anew for each chunk
# One vector of trajectories in sixteen has twins. A run too small to be trusted needs none.
_PAIRED = np.arange(128) // 8 == 4


@dataclass(frozen=True)
class LangevinSampler(Sampler):
    model: Model
    legs: list[Leg]
    draws: int = 1  # per step; see the kernel
    twins: bool = False

    words_per_sample = WORDS_PER_PATH

    @property
    def chunk_size(self) -> int:
        """Enough work that threads seldom wait for each other in the Python between chunks."""
        n = self.model.n
        return LANES * min(max(1600 // step_work(n), 1), 32) if n <= 256 else LANES // 2

    @property
    def workspace(self) -> int:
        return 24 * 8 * self.chunk_size * self.model.n

    def prepare(self) -> None:
        compiled_kernel()

    def paired(self, first: int, count: int) -> Ints:
        return np.flatnonzero(self.twins & _PAIRED[np.arange(first, first + count) % len(_PAIRED)])

    def sample(self, start: Spectra, rng: np.random.Generator, advance: Advance) -> Spectra:
        states = np.asarray(rng.bit_generator.random_raw((start.samples, self.words_per_sample)))
        own, coarse = self._schedules
        z, paired = self._carry(start.z[0], states, own, advance), start.paired
        twins = z.take(paired, 1)  # at the times that they skip
        if len(paired):
            states = states.take(paired, 0)
            twins[coarse.stops] = self._carry(start.twins[0], states, coarse, lambda _: advance(0))
        return Spectra(z, paired, twins)

    @cached_property
    def _schedules(self) -> tuple["Schedule", "Schedule"]:
        """Of the trajectories, and of their twins."""
        batch = steps_per_call(self.model.n, self.chunk_size, self.draws)
        return Schedule(self.legs, 1, batch), Schedule(self.legs, COARSENING, batch)

    def _carry(
        self, start: Floats, states: np.ndarray, schedule: "Schedule", advance: Advance
    ) -> Floats:
        """The spectra at each of the schedule's stops."""
        paths, out = Paths(self.model, start, states), np.empty((len(schedule.stops), *start.shape))
        for spectra, calls in zip(out, schedule, strict=True):
            for steps, parts in calls:
                paths.step(steps, parts * self.draws)
                advance(len(steps) / schedule.steps)
            spectra[:] = paths.z
        return out


class Schedule:
    """The legs' steps, `parts` of them taken in one, in calls of at most `batch`.

    It stops at the end of the legs numbered in `stops`: the last, and every one that lies at least
    `parts` steps before the next stop. Iterating gives the calls up to each stop.
    """

    def __init__(self, legs: list[Leg], parts: int, batch: int) -> None:
        self._parts, self._batch = parts, batch
        self.stops, self.steps, since = [len(legs) - 1], sum(map(len, legs)), 0
        for i in range(len(legs) - 1, 0, -1):
            if (since := since + len(legs[i])) >= parts or parts == 1:
                self.stops.append(i - 1)
                since = 0
        self.stops.reverse()
        self._legs = [_joined(legs[i + 1 : j + 1]) for i, j in pairwise([-1, *self.stops])]
        self._calls = [list(self._cut(leg)) for leg in self._legs if self.steps <= _REMEMBERED]

    def __iter__(self) -> Iterator[Iterable[Call]]:
        return iter(self._calls or map(self._cut, self._legs))

    def _cut(self, leg: Leg) -> Iterator[Call]:
        """A short step comes first, as the last ones leave the largest bias beside the walls."""
        if odd := len(leg) % self._parts:
            yield next(leg.batches(odd)).sum(keepdims=True), odd
        for steps in leg.batches(self._batch * self._parts, odd):
            yield steps.reshape(-1, self._parts).sum(-1), self._parts


def _joined(legs: list[Leg]) -> Leg:
    if len(legs) == 1:
        return legs[0]
    return Leg(np.concatenate([x.spans for x in legs]), np.concatenate([x.counts for x in legs]))
