"""Running sums from which an observable's moments follow. Two tallies add up to one."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from fpsolve import _checks, observables
from fpsolve._types import Floats, Ints, Observable
from fpsolve.results.estimates import Moments
from fpsolve.results.spectra import Spectra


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

    def times(self, factor: Floats | float) -> "MomentTally":
        return replace(self, unit=self.unit * factor)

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

    def _in(self, unit: Floats) -> "MomentTally":
        r = self.unit / unit
        sums = self.m2 * r**2, self.m3 * r**3, self.m4 * r**4
        return MomentTally(self.count, unit, self.mean * r, self.size * r, *sums)


@dataclass(frozen=True, eq=False)
class ObservableTally:
    """An observable's values, and their shifts: its value on a twin less that on the original."""

    values: MomentTally
    shifts: MomentTally | None
    calibrated: bool  # whether the steps' bias is known for it
    entries: int = 1  # the rows that each time has

    @classmethod
    def of(cls, values: Floats, on_twins: Floats, paired: Ints, calibrated: bool) -> Self:
        """From values of shape (times, samples) and (times, twins)."""
        shifts = MomentTally.of(on_twins - values[:, paired]) if len(paired) else None
        return cls(MomentTally.of(values), shifts, calibrated)

    @classmethod
    def of_entropy(cls, logs: Floats, on_twins: Floats, paired: Ints) -> Self:
        """From its logarithms. Rare samples are noticed even if all values underflow."""
        top = np.nan_to_num(logs.max(-1), neginf=0)
        values, on_twins = (np.exp(np.minimum(x - top[:, None], 700)) for x in (logs, on_twins))
        tally, factor = cls.of(values, on_twins, paired, True), np.exp(top)
        return cls(tally.values.times(factor), tally.shifts and tally.shifts.times(factor), True)

    @classmethod
    def of_function(cls, name: str, f: Observable, spectra: Spectra) -> Self:
        values = evaluate_at_each_time(name, f, spectra.z)
        return cls.of(
            values, _on_twins(name, f, spectra), spectra.paired, observables.is_built_in(f)
        )

    def __add__(self, other: "ObservableTally") -> "ObservableTally":
        both = self.shifts and other.shifts and self.shifts + other.shifts
        shifts, calibrated = both or self.shifts or other.shifts, self.calibrated | other.calibrated
        return ObservableTally(self.values + other.values, shifts, calibrated)


def tally_over_time(parts: Sequence[MomentTally]) -> ObservableTally:
    """From each time's tally of an observable's entries. The rows go through those time by time."""
    names = [field.name for field in fields(MomentTally)[1:]]
    rows = (np.concatenate([getattr(part, name) for part in parts]) for name in names)
    return ObservableTally(MomentTally(parts[0].count, *rows), None, False)


def evaluate_at_each_time(name: str, f: Observable, z: Floats, lenient: bool = False) -> Floats:
    """f gets copies, so that it cannot change the samples."""
    return np.array([_checks.evaluate(name, f, spectra.copy(), lenient=lenient) for spectra in z])


def _on_twins(name: str, f: Observable, spectra: Spectra) -> Floats:
    if not len(spectra.paired):
        return np.empty((len(spectra.z), 0))
    try:
        return evaluate_at_each_time(name, f, spectra.twins, lenient=True)
    except Exception:  # f may hold an entry for each sample, and must see them all
        z = spectra.z.copy()
        z[:, spectra.paired] = spectra.twins
        return evaluate_at_each_time(name, f, z, lenient=True)[:, spectra.paired]
