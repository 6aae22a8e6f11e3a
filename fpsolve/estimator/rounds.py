"""Draws samples in rounds, until every series meets the tolerance or the budget forbids it."""

import time
from collections.abc import Sequence
from contextlib import closing
from dataclasses import astuple, dataclass, field
from itertools import chain

import numpy as np

from fpsolve._progress import progress_bar
from fpsolve._types import Floats, Observable
from fpsolve.estimator.routes import PlainRoute, TiltedRoute
from fpsolve.estimator.series import Series, Tolerance
from fpsolve.model import Model
from fpsolve.observables import as_level_sum
from fpsolve.results import Rule, archive
from fpsolve.runner import Checkpoint, Pool

_SCOUTS = 64  # paths that choose the method
_WIDE = 1.5  # the variance of ln S_α from which a tilt pays
_LOWEST = -300  # the ln S_α from which only tilted paths, which keep logarithms, hold S_α²
_WATCHFUL, _WATCHFUL_WORK = 10_000, 5e8  # the first samples of an unknown f, if they are quick
_FASTEST = 1e-10  # seconds for a unit of work: no core is faster
_TIMED = 0.2  # seconds of work that show this machine's speed
_LONG = 30  # seconds of work that a refusal must not throw away
_BRIEF = 2e7  # work that threads would only slow down
_OUTPUT_BYTES = 128  # of a draw, for each time


class OverBudgetError(ValueError):
    """The forecast exceeds the budget."""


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
    rule: Rule
    series: list[Series] = field(default_factory=list)

    def run(self) -> str:
        """Returns why it stopped early, if it did."""
        self._began, self._pace, self._round = time.monotonic(), _FASTEST, 0
        if not (self.checkpoint and self.checkpoint.restore_state(self._unpack)):
            self._scout()
        try:
            work = sum(series.pending_work for series in self.series)
            while True:
                self._check_before_round(work)
                self._draw(self.series)
                if not (work := sum(series.plan(self.tolerance) for series in self.series)):
                    return ""
        except OverBudgetError as error:
            if not self._has_much_to_lose:
                raise
            return str(error)
        finally:
            self._save(now=True)

    def _scout(self) -> None:
        """A few plain paths show at which times the observable is spread over decades."""
        known = as_level_sum(self.f)
        f = known.log if known else self.f
        route = PlainRoute(self.model, self.times, f, 0 * self.times, rule=self.rule)
        self._check_budget(Series(route, 0, False).pending_work)
        self._draw([scouts := Series(route, 0, False, [_SCOUTS])])
        found, rows = scouts.levels[0].tally.estimate(), slice(len(self.times))
        near_means = np.exp(found.mean[rows]) if known else found.mean[rows]
        rare = (found.var[rows] > _WIDE) | (found.mean[rows] < _LOWEST)
        self._choose(near_means, rare & bool(known))

    def _choose(self, near_means: Floats, rare: np.ndarray) -> None:
        known, self._choice = as_level_sum(self.f), {"near_means": near_means, "rare": 1 * rare}
        plain = PlainRoute(self.model, self.times[~rare], self.f, near_means[~rare], rule=self.rule)
        self.series = [Series(plain, 1, bool(known))] if len(plain.times) else []
        if not known:  # nothing else would reveal a rare part of it
            self.series[0].want_at_least(min(_WATCHFUL, _WATCHFUL_WORK / plain.work(0)))
        for i in np.flatnonzero(rare).tolist():
            assert known
            route = TiltedRoute(self.model, self.times[i : i + 1], known, rule=self.rule)
            self.series.append(Series(route, 2 + i, False))

    def _draw(self, some: Sequence[Series]) -> None:
        by_number, self._round = {series.number: series for series in some}, self._round + 1
        work, done, seconds = sum(series.pending_work for series in some), 0.0, 0.0
        draws = chain.from_iterable(series.draws(self.seed) for series in some)
        is_brief = work < _BRIEF and self.pool.executor is None
        pool = Pool(1, None) if is_brief else self.pool
        with (
            progress_bar(f"Estimate, round {self._round}", self.progress, work) as bar,
            closing(pool.run(draws, _OUTPUT_BYTES * len(self.times), bar)) as outputs,
        ):
            for drawn, count in outputs:
                by_number[drawn.number].add(drawn.level, drawn.found)
                seconds, done = seconds + drawn.seconds, done + count
                self._save(now=False)
                if seconds > _TIMED:  # less would be mostly Python
                    self._pace = seconds / done
                    if done < 0.9 * work:
                        self._check_budget(work - done)

    @property
    def _has_much_to_lose(self) -> bool:
        has_means = all(series.has_means for series in self.series)
        return has_means and time.monotonic() - self._began > max(_LONG, self.budget / 10)

    def _check_before_round(self, work: float) -> None:
        """While the pace is unknown, a quick round is allowed, to learn it."""
        pending = sum(series.pending_work for series in self.series)
        if work and (self._pace != _FASTEST or pending * _FASTEST > _TIMED):
            self._check_budget(work)

    def _check_budget(self, work: float) -> None:
        seconds = time.monotonic() - self._began + work * self._pace / self.pool.width
        if seconds > self.budget:
            raise OverBudgetError(
                f"this estimate would take {'about' if self._pace > _FASTEST else 'over'} "
                f"{_duration(seconds)} on {self.pool.width} worker(s), past the budget of "
                f"{self.budget:g} s: raise rtol, atol (which a mean near 0 needs) or budget"
            )

    def _save(self, *, now: bool) -> None:
        if self.checkpoint and self.series:
            self.checkpoint.save_state(self._pack, now=now)

    def _pack(self) -> archive.Arrays:
        arrays = {k: v for series in self.series for k, v in series.pack().items()}
        return self._choice | arrays | {"tolerance": np.array(astuple(self.tolerance), float)}

    def _unpack(self, arrays: archive.Arrays) -> None:
        near_means = archive.shaped(arrays, "near_means", len(self.times))
        self._choose(near_means, archive.shaped(arrays, "rare", len(self.times), kind="i") > 0)
        for series in self.series:
            series.unpack(arrays)
            if series.has_means and Tolerance(*arrays["tolerance"]) != self.tolerance:
                series.wanted = [count for count in series.counts if count]


def _duration(seconds: float) -> str:
    units = {"years": 3.156e7, "days": 86_400, "hours": 3600, "minutes": 60}
    name = next((name for name, size in units.items() if seconds > 2 * size), "seconds")
    return f"{float(f'{seconds / units.get(name, 1):.2g}'):g} {name}"
