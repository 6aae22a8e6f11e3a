"""Running sums from which an observable's moments follow. Two tallies add up to one."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from fpsolve import _checks, observables
from fpsolve._types import Floats, Ints, Observable
from fpsolve.results.estimates import Moments
from fpsolve.results.spectra import Spectra

Shape = tuple[int, ...]

_BLOCK = 1 << 20  # values that are tallied at once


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
        """From values of shape (times, ..., samples)."""
        unit = np.ldexp(0.5, np.frexp(np.maximum(np.abs(values).max(-1), 1e-307))[1])
        scaled = values / unit[..., None]
        shifted = scaled - scaled[..., :1]  # so that equal values have a variance of exactly 0
        d = shifted - (shift := shifted.mean(-1))[..., None]
        sums = (power.sum(-1) for power in (np.abs(scaled), d * d, d * d * d, (d * d) ** 2))
        return cls(values.shape[-1], unit, scaled[..., 0] + shift, *sums)

    @classmethod
    def in_rows(cls, parts: Sequence["MomentTally"]) -> "MomentTally":
        """All entries of the first part, then those of the next, along one axis."""
        names = [field.name for field in fields(cls)[1:]]
        rows = (np.concatenate([getattr(part, name).ravel() for part in parts]) for name in names)
        return cls(parts[0].count, *rows)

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
        """From values of shape (times, ..., samples) and (times, ..., twins)."""
        entries = math.prod(values.shape[1:-1])
        values, on_twins = (x.reshape(len(x) * entries, x.shape[-1]) for x in (values, on_twins))
        shifts = MomentTally.of(on_twins - values[:, paired]) if len(paired) else None
        return cls(MomentTally.of(values), shifts, calibrated, entries)

    @classmethod
    def over_time(cls, parts: Sequence[Self]) -> Self:
        """From the tallies of consecutive times."""
        shifts = [part.shifts for part in parts if part.shifts]
        values = MomentTally.in_rows([part.values for part in parts])
        return replace(
            parts[0], values=values, shifts=MomentTally.in_rows(shifts) if shifts else None
        )

    @classmethod
    def of_entropy(cls, logs: Floats, on_twins: Floats, paired: Ints) -> Self:
        """From its logarithms. Rare samples are noticed even if all values underflow."""
        top = np.nan_to_num(logs.max(-1), neginf=0)
        values, on_twins = (np.exp(np.minimum(x - top[:, None], 700)) for x in (logs, on_twins))
        tally, factor = cls.of(values, on_twins, paired, True), np.exp(top)
        return cls(tally.values.times(factor), tally.shifts and tally.shifts.times(factor), True)

    @classmethod
    def of_function(cls, name: str, f: Observable, spectra: Spectra) -> tuple[Self, Shape]:
        """With the shape of f's entries. As they may be many, it takes a few times at once."""
        parts, shapes, first, count = [], set(), 0, 1
        while len(z := spectra.z[first : first + count]):
            some = Spectra(z, spectra.paired, spectra.twins[first : first + count])
            values, on_twins = evaluate_with_twins(name, f, some)
            parts.append(cls.of(values, on_twins, spectra.paired, observables.is_built_in(f)))
            shapes.add(values.shape[1:-1])
            first, count = first + count, 1 + _BLOCK // max(1, values[0].size)
        return cls.over_time(parts), one_shape(name, shapes)

    def __add__(self, other: "ObservableTally") -> "ObservableTally":
        both = self.shifts and other.shifts and self.shifts + other.shifts
        shifts, calibrated = both or self.shifts or other.shifts, self.calibrated | other.calibrated
        return ObservableTally(self.values + other.values, shifts, calibrated, self.entries)


def tally_over_time(parts: Sequence[MomentTally]) -> ObservableTally:
    """From each time's tally of an observable's entries. The rows go through those time by time."""
    return ObservableTally(MomentTally.in_rows(parts), None, False, parts[0].mean.size)


def one_shape(name: str, shapes: set[Shape]) -> Shape:
    if len(shapes) > 1:
        raise ValueError(
            f"{name} must return the same shape for every spectrum, with the spectra on its first "
            f"axis, got entries of shapes {' and '.join(map(str, sorted(shapes)))}"
        )
    return next(iter(shapes))


def evaluate_at_each_time(name: str, f: Observable, z: Floats, lenient: bool = False) -> Floats:
    """Of shape (times, ..., samples). f gets copies, so that it cannot change the samples."""
    values = [_checks.evaluate(name, f, x.copy(), lenient=lenient, several=True) for x in z]
    one_shape(name, {x.shape[1:] for x in values})
    return np.array([np.moveaxis(x, 0, -1) for x in values])


def evaluate_with_twins(name: str, f: Observable, spectra: Spectra) -> tuple[Floats, Floats]:
    values = evaluate_at_each_time(name, f, spectra.z)
    if not len(spectra.paired):
        return values, values[..., :0]
    with suppress(Exception):  # f may hold an entry for each sample, and must see them all
        on_twins = evaluate_at_each_time(name, f, spectra.twins, lenient=True)
        if on_twins.shape[:-1] == values.shape[:-1]:
            return values, on_twins
    z = spectra.z.copy()
    z[:, spectra.paired] = spectra.twins
    return values, evaluate_at_each_time(name, f, z, lenient=True)[..., spectra.paired]
