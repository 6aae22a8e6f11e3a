"""Running sums from which moments and histograms follow. Two tallies add up to one."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from fpsolve import _checks
from fpsolve._types import Floats, Observable
from fpsolve.results.estimates import AccuracyWarning, Density, Moments

# With fewer effective samples than this, a standard error is itself too noisy to quote.
_HANDFUL = {"mean": 30, "variance": 10}
_BLOCK = 1 << 16  # levels handled at once, which keeps temporaries in the cache


@dataclass(frozen=True, eq=False, init=False)
class Histogram:
    """Asks `keep=` for a histogram between the `edges`: of the levels, or of an observable."""

    edges: Floats
    of: Observable | None

    def __init__(self, edges: ArrayLike, of: Observable | None = None) -> None:
        if len(checked := _checks.increasing("edges", edges)) < 2:
            raise ValueError(f"edges must hold at least two numbers, got {_checks.brief(edges)}")
        object.__setattr__(self, "edges", checked)
        object.__setattr__(self, "of", of)


@dataclass(frozen=True, eq=False)
class MomentTally:
    """One entry per time, in units of the largest value, so that fourth powers stay in range."""

    count: int
    unit: Floats
    mean: Floats
    size: Floats  # Σ |value|
    m2: Floats  # Σ (value − mean)²
    m3: Floats
    m4: Floats

    @classmethod
    def of(cls, values: Floats) -> "MomentTally":
        """From values of shape (times, samples)."""
        unit = np.ldexp(0.5, np.frexp(np.maximum(np.abs(values).max(-1), 1e-307))[1])
        scaled = values / unit[:, None]
        shifted = scaled - scaled[:, :1]  # so that equal values have a variance of exactly 0
        d = shifted - (shift := shifted.mean(-1))[:, None]
        sums = (power.sum(-1) for power in (np.abs(scaled), d * d, d * d * d, (d * d) ** 2))
        return cls(values.shape[1], unit, scaled[:, 0] + shift, *sums)

    @classmethod
    def of_logs(cls, logs: Floats) -> "MomentTally":
        """From the values' logarithms. Rare samples are noticed even if all values underflow."""
        top = np.nan_to_num(logs.max(-1), neginf=0)
        tally = cls.of(np.exp(logs - top[:, None]))
        return replace(tally, unit=tally.unit * np.exp(top))

    def __add__(self, other: "MomentTally") -> "MomentTally":
        """Chan's and Pébay's updates, which lose nothing to cancellation."""
        unit = np.maximum(self.unit, other.unit)
        a, b, count = self._in(unit), other._in(unit), self.count + other.count
        p, q, d = a.count / count, b.count / count, b.mean - a.mean
        between = count * p * q * d**2
        m3 = a.m3 + b.m3 + between * d * (p - q) + 3 * d * (p * b.m2 - q * a.m2)
        m4 = a.m4 + b.m4 + between * d**2 * (p * p - p * q + q * q)
        m4 += 6 * d**2 * (p * p * b.m2 + q * q * a.m2) + 4 * d * (p * b.m3 - q * a.m3)
        return MomentTally(
            count, unit, a.mean + q * d, a.size + b.size, a.m2 + b.m2 + between, m3, m4
        )

    def estimate(self) -> Moments:
        """One sample has no variance and no errors: they are NaN."""
        n, unit = np.float64(self.count), self.unit
        with np.errstate(all="ignore"):
            var = self.m2 / (n - 1)
            # The second term is all that is left for a fair coin, whose squares do not scatter.
            scatter = np.abs(self.m4 / n - (self.m2 / n) ** 2)
            var_error = np.sqrt((scatter + 2 * var**2 / (n - 1)) / n)
            return Moments(
                self.mean * unit,
                var * unit * unit,
                np.sqrt(var / n) * unit,
                var_error * unit * unit,
            )

    def warn_of_few_samples(self, name: str, times: Floats, advice: str = "") -> None:
        """By Kish's count of the terms that matter in a sum: (Σ w)² / Σ w²."""
        with np.errstate(all="ignore"):
            counts = {
                "mean": self.size**2 / (self.m2 + self.count * self.mean**2),
                "variance": self.m2**2 / self.m4,
            }
        for moment, count in counts.items():
            # A small sample without outliers is no surprise: its standard error says so.
            few = count < max(1.01, _HANDFUL[moment] * min(1, self.count / 150))
            few &= self.m2 > 1e-28 * self.count * self.mean**2  # or it is all rounding
            if few.any():
                more = f" (likewise at {few.sum() - 1} later times)" if few.sum() > 1 else ""
                warnings.warn(
                    f"at t = {times[few][0]:g} the {moment} of {name} rests on about "
                    f"{count[few][0]:.0f} of {self.count} samples{more}, so it may be off by more "
                    f"than its error: use more samples{advice}",
                    AccuracyWarning,
                    stacklevel=3,
                )
                return

    def _in(self, unit: Floats) -> "MomentTally":
        r = self.unit / unit
        sums = self.m2 * r**2, self.m3 * r**3, self.m4 * r**4
        return MomentTally(self.count, unit, self.mean * r, self.size * r, *sums)


@dataclass(frozen=True, eq=False)
class HistogramTally:
    """Σ k and Σ k² over the samples, for the number k that one puts in a bin; shape (times, bins).

    Levels repel, so k is not Poissonian, and the error needs its own variance.
    """

    count: int
    edges: Floats
    total: Floats
    squares: Floats

    @classmethod
    def of(cls, values: Floats, edges: Floats) -> "HistogramTally":
        """From values of shape (times, samples, values per sample)."""
        slots = len(edges) + 1  # the first and the last catch what lies outside
        total, squares = np.zeros((2, len(values), slots))
        for i, at_time in enumerate(values):
            for block in blocks(at_time):
                slot = np.searchsorted(edges, block, side="right") - (block == edges[-1])
                cells, k = np.unique(
                    slot + slots * np.arange(len(block))[:, None], return_counts=True
                )
                total[i] += np.bincount(cells % slots, k, slots)
                squares[i] += np.bincount(cells % slots, k**2, slots)
        return cls(values.shape[1], edges, total[:, 1:-1], squares[:, 1:-1])

    def __add__(self, other: "HistogramTally") -> "HistogramTally":
        sums = self.total + other.total, self.squares + other.squares
        return HistogramTally(self.count + other.count, self.edges, *sums)

    def estimate(self) -> Density:
        mean, widths = self.total / self.count, np.diff(self.edges)
        with np.errstate(invalid="ignore"):  # one sample has no error
            error = np.sqrt((self.squares / self.count - mean**2) / (self.count - 1))
        return Density(self.edges[:-1] + widths / 2, mean / widths, error / widths, self.edges)


Tally = MomentTally | HistogramTally
Tallies = dict[str, Tally]


def tally(name: str, observable: Observable | Histogram, z: Floats) -> Tally:
    """Of spectra of shape (times, samples, n)."""
    if not isinstance(observable, Histogram):
        return MomentTally.of(evaluate_at_each_time(name, observable, z))
    if observable.of is not None:
        z = evaluate_at_each_time(name, observable.of, z)[..., None]
    return HistogramTally.of(z, observable.edges)


def add_tallies(first: Tallies, second: Tallies) -> Tallies:
    return first | {k: first[k] + v if k in first else v for k, v in second.items()}  # type: ignore[operator]


def evaluate_at_each_time(name: str, f: Observable, z: Floats) -> Floats:
    """f gets copies, so that it cannot change the samples."""
    return np.array([_checks.evaluate(name, f, spectra.copy()) for spectra in z])


def blocks(z: Floats) -> list[Floats]:
    return np.array_split(z, min(len(z), 1 + z.size // _BLOCK))
