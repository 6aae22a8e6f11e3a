"""Cuts a run's steps into calls of the kernel."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from fpsolve._types import Floats
from fpsolve.langevin.steps import Leg

Call = tuple[Floats, int]  # step sizes, and the number of the run's steps that each one joins

_REMEMBERED = 2**16  # steps; the calls of a longer run are made anew for each chunk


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
