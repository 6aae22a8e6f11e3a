"""Draws samples in rounds, until every series meets the tolerance or the budget forbids it."""

import time
from collections.abc import Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from fpsolve._progress import progress_bar
from fpsolve._types import Floats, Observable
from fpsolve.estimator.routes import PlainRoute, TiltedRoute
from fpsolve.estimator.series import Series, Tolerance
from fpsolve.model import Model
from fpsolve.observables import as_level_sum
from fpsolve.results import archive
from fpsolve.runner import Checkpoint, Pool

_SCOUTS = 64  # paths that choose the method
_WIDE = 1.5  # the variance of ln S_α from which a tilt pays
_FASTEST = 1e-10  # seconds for a unit of work: no core is faster
_TIMED = 0.2  # seconds of work that show this machine's speed
_BRIEF = 2e7  # work that threads would only slow down
_OUTPUT_BYTES = 128  # of a draw, for each time


@dataclass(eq=False)
class Rounds:
    model: Model
    times: Floats  # all > 0
    f: Observable
    tolerance: Tolerance
    seed: int
    budget: float
    pool: Pool
    progress: bool | None
    checkpoint: Checkpoint | None
    series: list[Series] = field(default_factory=list)

    def run(self) -> str:
        """Returns why it stopped early, if it did."""
        self._began, self._pace, self._round = time.monotonic(), _FASTEST, 0
        if not (self.checkpoint and self.checkpoint.restore_state(self._unpack)):
            self._scout()
        try:
            self._refuse_beyond_budget(sum(series.pending_work for series in self.series))
            while True:
                self._draw(self.series)
                if not (work := sum(series.plan(self.tolerance) for series in self.series)):
                    return ""
                if self._has_much_to_lose and (excess := self._excess(work)):
                    return excess
                self._refuse_beyond_budget(work)
        finally:
            self._save(now=True)

    def _scout(self) -> None:
        """A few plain paths show at which times the observable is spread over decades."""
        known = as_level_sum(self.f)
        route = PlainRoute(self.model, self.times, known.log if known else self.f, 0 * self.times)
        if excess := self._excess(Series(route, 0, False).pending_work):
            raise ValueError(excess)
        self._draw([scouts := Series(route, 0, False, [_SCOUTS])])
        found, rows = scouts.levels[0].tally.estimate(), slice(len(self.times))
        near_means = np.exp(found.mean[rows]) if known else found.mean[rows]
        self._choose(near_means, (found.var[rows] > _WIDE) & bool(known))

    def _choose(self, near_means: Floats, rare: np.ndarray) -> None:
        known, self._choice = as_level_sum(self.f), {"near_means": near_means, "rare": 1 * rare}
        plain = PlainRoute(self.model, self.times[~rare], self.f, near_means[~rare])
        self.series = [Series(plain, 1, bool(known))] if len(plain.times) else []
        for i in np.flatnonzero(rare).tolist():
            assert known
            route = TiltedRoute(self.model, self.times[i : i + 1], known)
            self.series.append(Series(route, 2 + i, False))

    def _draw(self, some: Sequence[Series]) -> None:
        by_number, self._round = {series.number: series for series in some}, self._round + 1
        work, seconds = sum(series.pending_work for series in some), 0.0
        draws: Iterable = chain.from_iterable(series.draws(self.seed) for series in some)
        is_brief = work < _BRIEF and self.pool.executor is None
        pool = Pool(1, None) if is_brief else self.pool
        with (
            progress_bar(f"Estimate, round {self._round}", self.progress, work) as bar,
            closing(pool.run(draws, _OUTPUT_BYTES * len(self.times), bar)) as outputs,
        ):
            for drawn, _ in outputs:
                by_number[drawn.number].add(drawn.level, drawn.found)
                seconds += drawn.seconds
                self._save(now=False)
        # A short round is mostly Python, and an executor's workers may have had to compile.
        if seconds > _TIMED and (self.pool.executor is None or self._round > 3):
            self._pace = seconds / work

    @property
    def _has_much_to_lose(self) -> bool:
        drawn = any(series.levels for series in self.series)
        return drawn and time.monotonic() - self._began > max(30, self.budget / 10)

    def _excess(self, work: float) -> str:
        seconds = time.monotonic() - self._began + work * self._pace / self.pool.width
        if seconds <= self.budget:
            return ""
        return (
            f"this estimate would take {'about' if self._pace > _FASTEST else 'over'} "
            f"{_duration(seconds)} on {self.pool.width} worker(s), past the budget of "
            f"{self.budget:g} s: raise rtol, atol (which a mean near 0 needs) or budget"
        )

    def _refuse_beyond_budget(self, work: float) -> None:
        """While the pace is unknown, a quick next round is allowed, to learn it."""
        pending = sum(series.pending_work for series in self.series)
        learning = self._pace == _FASTEST and 0 < pending * _FASTEST < _TIMED
        if not learning and (excess := self._excess(work)):
            raise ValueError(excess)

    def _save(self, *, now: bool) -> None:
        if self.checkpoint and self.series:
            self.checkpoint.save_state(self._pack, now=now)

    def _pack(self) -> archive.Arrays:
        return self._choice | {k: v for series in self.series for k, v in series.pack().items()}

    def _unpack(self, arrays: archive.Arrays) -> None:
        near_means = archive.shaped(arrays, "near_means", len(self.times))
        self._choose(near_means, archive.shaped(arrays, "rare", len(self.times), kind="i") > 0)
        for series in self.series:
            series.unpack(arrays)


def _duration(seconds: float) -> str:
    units = {"years": 3.156e7, "days": 86_400, "hours": 3600, "minutes": 60}
    name = next((name for name, size in units.items() if seconds > 2 * size), "seconds")
    return f"{float(f'{seconds / units.get(name, 1):.2g}'):g} {name}"
