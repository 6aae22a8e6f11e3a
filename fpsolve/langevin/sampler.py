"""Carries one chunk of trajectories through the kernel."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from fpsolve._progress import Advance
from fpsolve._types import Floats, Ints
from fpsolve.langevin.codegen import compiled_kernel, kernel_constants
from fpsolve.langevin.steps import Leg
from fpsolve.model import Model
from fpsolve.results import COARSENING, Spectra
from fpsolve.runner import Sampler

Call = tuple[Floats, int]  # step sizes, and the number of the run's steps that each one joins

_LANES = 64  # trajectories that step together: enough to fill the vector units
_WORK_PER_CALL = 2**27  # pair forces between checks for Ctrl-C, about 50 ms
_STEPS_PER_CALL = 2**16  # keeps the array of their sizes small
_REMEMBERED = 2**16  # steps; the calls of a longer run are made anew for each chunk
# One vector of trajectories in sixteen has twins. A run too small to be trusted needs none.
_PAIRED = np.arange(128) // 8 == 4


@dataclass(frozen=True)
class LangevinSampler(Sampler):
    model: Model
    legs: list[Leg]
    draws: int = 1  # per step; see the kernel
    twins: bool = False

    words_per_sample = 4  # the state of its own generator

    @property
    def chunk_size(self) -> int:
        """Enough work that threads seldom wait for each other in the Python between chunks."""
        n = self.model.n
        return _LANES * min(max(1600 // _work(n), 1), 32) if n <= 256 else _LANES // 2

    @property
    def workspace(self) -> int:
        return 12 * 8 * self.chunk_size * self.model.n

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
        work = self.chunk_size * _work(self.model.n) * self.draws
        batch = min(1 + _WORK_PER_CALL // work, _STEPS_PER_CALL)
        return Schedule(self.legs, 1, batch), Schedule(self.legs, COARSENING, batch)

    def _carry(
        self, start: Floats, states: np.ndarray, schedule: "Schedule", advance: Advance
    ) -> Floats:
        """The spectra at each of the schedule's stops."""
        kernel, constants = compiled_kernel(), kernel_constants(self.model)
        count, n = start.shape
        blocks = -(-count // _LANES)
        lanes = -(-count // (8 * blocks)) * 8
        z, streams = _into_lanes(start, blocks, lanes), _into_lanes(states, blocks, lanes)
        out = np.empty((len(schedule.stops), *z.shape))
        for spectra, calls in zip(out, schedule, strict=True):
            for steps, parts in calls:
                kernel(z, streams, steps, parts * self.draws, constants)
                advance(len(steps) / schedule.steps)
            spectra[:] = z
        return out.mT.reshape(len(out), -1, n)[:, :count]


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


def _work(n: int) -> int:
    """The rough cost of one step of one trajectory, in pair forces."""
    return n * (n + 16)


def _into_lanes(rows: np.ndarray, blocks: int, lanes: int) -> np.ndarray:
    """From one row per trajectory to blocks of shape (row length, lanes), padded with zeros."""
    if missing := blocks * lanes - len(rows):
        rows = np.concatenate([rows, np.zeros((missing, rows.shape[1]), rows.dtype)])
    return rows.reshape(blocks, lanes, -1).mT.copy()
