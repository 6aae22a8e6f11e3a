"""The two ways to a sample of the observable: along plain paths, or along tilted ones."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from fpsolve import _checks
from fpsolve._progress import Advance
from fpsolve._types import Floats, Observable
from fpsolve.estimator.tilt import Tilt
from fpsolve.langevin import Leg, Paths, compiled_kernel, plan_steps, step_work, steps_per_call
from fpsolve.model import Model, chamber_of, dynamics_of
from fpsolve.observables import LevelSum
from fpsolve.results import LangevinSettings, Rule

RATIO = 4  # of the steps of one level to those of the next

# Costs beside the steps, in the units of `step_work`.
_PER_VALUE, _PER_TILT = 150, 400  # for each level; for each of the few that are steered


@dataclass(frozen=True, eq=False)
class Values:
    """e^log_scale · values. A row for each time, and then as many for the second moment."""

    values: Floats
    log_scale: Floats

    def __sub__(self, other: "Values") -> "Values":
        top = np.maximum(self.log_scale, other.log_scale)
        ours, theirs = (x.values * np.exp(x.log_scale - top)[:, None] for x in (self, other))
        return Values(ours - theirs, top)


@dataclass(frozen=True, eq=False)
class Route(ABC):
    """Level 1 takes about the default Langevin steps, level 0 longer ones, and so on."""

    method: ClassVar[str]
    model: Model
    times: Floats
    rule: Rule = field(default_factory=dict, kw_only=True)

    @property
    @abstractmethod
    def legs(self) -> list[Leg]:
        """The steps of level 0."""

    @property
    @abstractmethod
    def centres(self) -> Floats:
        """About which the second moments are taken."""

    @property
    @abstractmethod
    def _side_work(self) -> int: ...

    @abstractmethod
    def _values(self, paths: Paths, stops: Iterator[None]) -> Values:
        """Each of the stops carries the paths through one more leg."""

    def prepare(self) -> None:
        """Compile what a sample needs."""
        compiled_kernel()

    def work(self, level: int) -> float:
        """For one sample of the level."""
        own = self._steps * RATIO**level * step_work(self.model.n)
        return (own + self._side_work) if level == 0 else 1.5 * own + 2 * self._side_work

    def sample(self, level: int, states: np.ndarray, advance: Advance) -> Values:
        """At level 0 the observable. Above, its gain over the level below on the same noise."""
        fine = self._follow(level, 1, states, advance)
        return (
            fine - self._follow(level - 1, RATIO, states, lambda _: advance(0)) if level else fine
        )

    def _follow(self, level: int, draws: int, states: np.ndarray, advance: Advance) -> Values:
        n, split = self.model.n, RATIO**level
        paths = Paths(self.model, np.zeros((len(states), n)), states, signed=True)

        def stops() -> Iterator[None]:
            for leg in self.legs:
                for steps in leg.split(split).batches(steps_per_call(n, len(states), draws)):
                    paths.step(steps, draws)
                    advance(len(steps) / (split * self._steps))
                yield

        return self._values(paths, stops())

    @cached_property
    def _steps(self) -> int:
        return sum(map(len, self.legs))

    def _coarse_spans(self) -> Iterator[Floats]:
        """For each time, the default steps, joined in fours from the end."""
        for leg in plan_steps(self.model, self.times, LangevinSettings(rule=self.rule)):
            firsts = np.union1d(np.arange(len(leg) - RATIO, 0, -RATIO), [0])
            yield np.add.reduceat(leg.spans, firsts)


@dataclass(frozen=True, eq=False)
class PlainRoute(Route):
    """All its times lie on the same paths."""

    method = "multilevel"
    f: Observable
    near_means: Floats

    @cached_property
    def legs(self) -> list[Leg]:
        return [Leg(spans, np.ones(len(spans), np.int64)) for spans in self._coarse_spans()]

    @property
    def centres(self) -> Floats:
        return self.near_means

    @property
    def _side_work(self) -> int:
        return _PER_VALUE * self.model.n * len(self.times)

    def _values(self, paths: Paths, stops: Iterator[None]) -> Values:
        chamber = chamber_of(self.model)
        values = np.array([_checks.evaluate("f", self.f, chamber.unsigned(paths.z)) for _ in stops])
        deviations = (values - self.centres[:, None]).clip(-1e150, 1e150)
        return Values(np.concatenate([values, deviations**2]), np.zeros(2 * len(values)))


@dataclass(frozen=True, eq=False)
class TiltedRoute(Route):
    """To one time. While they are tilted, Born's paths are weighted forced ones: a level that
    lingers where tanh bends would otherwise collect step bias without end."""

    method = "tilted multilevel"
    observable: LevelSum

    @cached_property
    def tilt(self) -> Tilt:
        return Tilt(
            dynamics_of(self.model), self.observable.decay, self.model.kappa * self.times[0]
        )

    @cached_property
    def legs(self) -> list[Leg]:
        (spans,), marks = self._coarse_spans(), self.tilt.marks
        ends = np.union1d(np.cumsum(spans[:-1]), marks)
        spans = np.diff(ends, prepend=0)
        counts = np.ceil(spans / self.tilt.longest_step(ends - spans)).clip(1).astype(np.int64)
        cuts = np.searchsorted(ends, marks[:-1]) + 1
        return list(map(Leg, np.split(spans, cuts), np.split(counts, cuts)))

    @property
    def centres(self) -> Floats:
        return np.zeros(1)

    def prepare(self) -> None:
        super().prepare()
        self.tilt.gradient(np.zeros((0, self.model.n)), 0.0, 1.0)

    @property
    def _side_work(self) -> int:
        return len(self.legs) * (_PER_TILT * min(self.model.n, 4) + 50 * self.model.n)

    def _values(self, paths: Paths, stops: Iterator[None]) -> Values:
        dynamics, marks = dynamics_of(self.model), self.tilt.marks
        next(stops)
        log_born = -dynamics.log_born_weight(paths.z, marks[0])
        paths.follow(replace(self.model, measurement="forced"))
        for s, hold in zip(marks, np.diff(marks), strict=False):
            paths.tilt(self.tilt.gradient(paths.z, s, hold))
            next(stops)
        log_born += dynamics.log_born_weight(paths.z, marks[-1])
        logs = paths.log_weights + log_born + np.outer([1, 2], self.observable.log(paths.z))
        return Values(np.exp(logs - logs.max(-1, keepdims=True)), logs.max(-1))
