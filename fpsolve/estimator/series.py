"""The samples of one route: those to draw next, and the numbers that they give."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field, fields

import numpy as np

from fpsolve import _checks
from fpsolve._progress import Advance
from fpsolve._types import Floats, Mask
from fpsolve.estimator.multilevel import FIRST_SAMPLES, Level, Sum, thinned
from fpsolve.estimator.routes import Route, TiltedRoute
from fpsolve.langevin import WORDS_PER_PATH
from fpsolve.results import MomentTally, archive
from fpsolve.runner import single_blas_thread

_WORK_PER_DRAW, _WORK_PER_LEG = 2**24, 2**21  # so that the Python around the kernel counts little
_VALUES_PER_DRAW = 2**21  # which bounds the memory
_LOG_RANGE = 300  # beyond e^±300 of a mean, a tolerance is as good as 0 or inf


@dataclass(frozen=True)
class Tolerance:
    relative: float
    absolute: float

    def of(self, mean: Floats, log_unit: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            absolute = np.exp((np.log(self.absolute) - log_unit).clip(max=_LOG_RANGE))
        return np.maximum(absolute, self.relative * np.abs(mean))


@dataclass(frozen=True, eq=False)
class Draw:
    """The samples `first` to `first + samples` of one level. Any worker gives the same ones."""

    route: Route
    seed: int
    number: int  # of the series
    level: int
    first: int
    samples: int

    @property
    def count(self) -> float:
        """Its work, for the progress bar."""
        return self.samples * self.route.work(self.level)

    @_checks.ignoring_underflow
    def run(self, advance: Advance = lambda fraction: None) -> "Drawn":
        self.route.prepare()  # this may take long, and says nothing of the pace
        began = time.perf_counter()
        bits = np.random.PCG64(
            np.random.SeedSequence(self.seed, spawn_key=(self.number, self.level))
        )
        states = bits.advance(self.first * WORDS_PER_PATH).random_raw(
            (self.samples, WORDS_PER_PATH)
        )
        with single_blas_thread():
            found = Level.of(self.route.sample(self.level, np.asarray(states), advance))
        return Drawn(self.number, self.level, found, time.perf_counter() - began)


@dataclass(frozen=True, eq=False)
class Drawn:
    number: int
    level: int
    found: Level
    seconds: float


@dataclass(eq=False)
class Series:
    route: Route
    number: int  # which selects its random streams
    may_be_flat: bool  # whether samples that are all the same can be believed
    wanted: list[int] = field(default_factory=lambda: FIRST_SAMPLES)
    levels: dict[int, Level] = field(default_factory=dict)

    @property
    def counts(self) -> list[int]:
        return [
            self.levels[i].tally.count if i in self.levels else 0 for i in range(len(self.wanted))
        ]

    @property
    def pending_work(self) -> float:
        return float(np.subtract(self.wanted, self.counts, dtype=float) @ self._work)

    @property
    def has_means(self) -> bool:
        return {0, 1} <= self.levels.keys()

    def want_at_least(self, samples: float) -> None:
        """On level 0, before any are drawn."""
        self.wanted = thinned([max(samples, FIRST_SAMPLES[0]), *FIRST_SAMPLES[1:]])

    def draws(self, seed: int) -> Iterator[Draw]:
        """Those that are still wanted. Their cuts depend on no machine and no interruption."""
        route = self.route
        most = min(8192, _VALUES_PER_DRAW // (route.model.n + 2 * len(route.times)))
        for level, (first, end) in reversed(
            list(enumerate(zip(self.counts, self.wanted, strict=True)))
        ):
            fitting = (_WORK_PER_DRAW + _WORK_PER_LEG * len(route.legs)) / route.work(level)
            size = 32 * max(1, int(min(fitting, most)) // 32)
            while samples := min(size - first % size, end - first):
                yield Draw(route, seed, self.number, level, first, samples)
                first += samples

    def add(self, level: int, found: Level) -> None:
        self.levels[level] = self.levels[level] + found if level in self.levels else found

    def plan(self, tolerance: Tolerance) -> float:
        """Once the wanted samples are in, want more. Returns the least work that is left."""
        first = self.moment(1)
        doubtful = self.doubtful(first)

        def reachable(mean: Floats) -> Floats:
            return np.maximum(tolerance.of(mean, first.log_unit), 2 * first.rounding)

        hopeful = first.needed(reachable(np.abs(first.mean) + 3 * first.noise), self._work)
        left = (hopeful[:, ~doubtful].max(-1, initial=0) - self.counts).clip(0, 1e200) @ self._work
        self.wanted = first.next_counts(reachable(first.mean), self._work, doubtful)
        return self.pending_work and max(float(left), self.pending_work)

    def moment(self, power: int) -> Sum:
        times = len(self.route.times)
        levels = [self.levels[i] for i in sorted(self.levels)]
        return Sum(levels, slice((power - 1) * times, power * times))

    def doubtful(self, first: Sum) -> Mask:
        return first.is_thin | (first.is_flat & (not self.may_be_flat))

    def variance(self) -> tuple[Floats, Floats]:
        """With its error. Both are NaN if the tilt misses the paths that carry it."""
        first, second = self.moment(1), self.moment(2)
        with np.errstate(over="ignore", invalid="ignore"):
            unit, squared_unit = np.exp(first.log_unit), np.exp(second.log_unit)
            offset = first.mean * unit - self.route.centres
            var = second.mean * squared_unit - offset**2
            error = np.hypot(second.error * squared_unit, 2 * offset * first.error * unit)
        unknown = (second.is_thin & isinstance(self.route, TiltedRoute)) | (squared_unit > 1e299)
        return np.where(unknown, np.nan, var), np.where(unknown, np.nan, error)

    def pack(self) -> archive.Arrays:
        arrays = {f"wanted{self.number}": np.array(self.wanted)}
        for i, level in dict(self.levels).items():
            entries = vars(level.tally) | {"log_scale": level.log_scale}
            arrays |= {f"level{self.number}_{i}_{k}": np.asarray(v) for k, v in entries.items()}
        return arrays

    def unpack(self, arrays: archive.Arrays) -> None:
        self.wanted = archive.shaped(arrays, f"wanted{self.number}", -1, kind="i").tolist()
        names = [field.name for field in fields(MomentTally)[1:]] + ["log_scale"]
        for i in range(len(self.wanted)):
            if (prefix := f"level{self.number}_{i}") + "_count" in arrays:
                rows = 2 * len(self.route.times)
                *sums, log_scale = (archive.shaped(arrays, f"{prefix}_{k}", rows) for k in names)
                self.levels[i] = Level(
                    MomentTally(int(arrays[f"{prefix}_count"]), *sums), log_scale
                )

    @property
    def _work(self) -> Floats:
        return np.array([self.route.work(level) for level in range(len(self.wanted))], float)
