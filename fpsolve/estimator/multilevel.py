"""A mean as a sum over levels of ever shorter steps, its error, and the samples that it needs.

    ⟨f⟩ = ⟨f_0⟩ + Σ_l ⟨f_l − f_(l−1)⟩ + what the steps of the last level leave

Each difference is taken on shared noise, so it needs few samples (Giles, Oper. Res. 56, 607, 2008).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fpsolve._types import Floats, Ints, Mask
from fpsolve.estimator.routes import RATIO, Values
from fpsolve.results import FEWEST_CARRIERS, MomentTally

FIRST_SAMPLES = [256, 32]  # of levels 0 and 1

_ROUNDING = 1e-14
_BIAS_SHARE = 0.5  # of the tolerance, at most
_CANCELLED_BIAS = 0.003  # standard deviations, which level 1 may leave although it adds nothing
_GROWTH = 64  # in one round, as variances from few samples are rough
_THINNING = 32, 16  # the most that level 1, and each later one, may have fewer samples
# Samples that few carry grow until they pass both this number and one of these limits.
_PATIENCE, _MOST_SAMPLES, _MOST_WORK = 4096, 2**20, 1e10


@dataclass(frozen=True, eq=False)
class Level:
    """The tally of one level's `Values`."""

    tally: MomentTally
    log_scale: Floats

    @classmethod
    def of(cls, found: Values) -> "Level":
        return cls(MomentTally.of(found.values), found.log_scale)

    def __add__(self, other: "Level") -> "Level":
        top = np.maximum(self.log_scale, other.log_scale)
        ours, theirs = (x.tally.times(np.exp(x.log_scale - top)) for x in (self, other))
        return Level(ours + theirs, top)


@dataclass(frozen=True, eq=False)
class Sum:
    """Of two or more levels, in units of e^log_unit. Arrays are (rows,) or (levels, rows)."""

    levels: Sequence[Level]
    rows: slice

    @cached_property
    def counts(self) -> Ints:
        return np.array([[level.tally.count] for level in self.levels])

    @cached_property
    def log_unit(self) -> Floats:
        return self._log_units.max(0)

    @cached_property
    def mean(self) -> Floats:
        """Extrapolated to zero step, at weak order 1."""
        return (self._weights * self._sums[1]).sum(0)

    @cached_property
    def noise(self) -> Floats:
        return np.sqrt((self.variances / self.counts).sum(0))

    @cached_property
    def rounding(self) -> Floats:
        return _ROUNDING * (1 + np.abs(self.levels[0].log_scale[self.rows])) * np.abs(self.mean)

    @cached_property
    def error(self) -> Floats:
        return np.sqrt(self.noise**2 + self.bias() ** 2 + self.rounding**2)

    @cached_property
    def variances(self) -> Floats:
        """Of what one sample of each level adds to the mean."""
        seen = self._sums[2] / (self.counts - 1)
        # A step function may differ on none of the pairs so far, and then on the next one.
        jump = self._sums[4][0] / np.maximum(self._sums[2][0], 1e-300)
        return self._weights**2 * np.where(seen > 0, seen, jump * ~self.is_flat / self.counts)

    def bias(self, doubt: float = 0) -> Floats:
        """What the extrapolation may miss, if the terms are `doubt` errors smaller than they seem.

        That is taken to be as much as it adds, and up to the whole last term where the coupled
        paths hardly converge. The term before guards against one that vanishes by chance.
        """
        spreads = np.sqrt(self._sums[2] / self.counts)
        sizes = (np.abs(self._sums[1]) - doubt * spreads / np.sqrt(self.counts)).clip(0)
        sizes[0] = _CANCELLED_BIAS * spreads[0] * RATIO * (RATIO - 1)
        share = (spreads[-1] / np.maximum(spreads[-2], 1e-300)).clip(1 / (RATIO - 1), 1)
        return np.maximum(share * sizes[-1], sizes[-2] / (RATIO * (RATIO - 1)))

    @cached_property
    def is_flat(self) -> Mask:
        """Whether all samples are the same, but for rounding."""
        return (self._sums[2] / self.counts).max(0) <= (_ROUNDING * self.mean) ** 2

    @cached_property
    def carriers(self) -> dict[str, Floats]:
        """The numbers of samples on which the mean and its error rest, as for a plain run."""
        m2, m3, m4 = (self._of_mean(power).sum(0) for power in (2, 3, 4))
        with np.errstate(all="ignore"):
            return {"mean": m2**3 / m3**2, "variance": m2**2 / m4}

    @cached_property
    def is_thin(self) -> Mask:
        few = [count < FEWEST_CARRIERS[name] for name, count in self.carriers.items()]
        return np.any(few, axis=0) & ~self.is_flat

    @cached_property
    def effective_samples(self) -> Floats:
        """(Σ|y|)²/Σy² at level 0."""
        tally = self.levels[0].tally
        squares = tally.m2 + tally.count * tally.mean**2
        return (tally.size**2 / np.maximum(squares, 1e-300))[self.rows]

    def needed(self, tolerance: Floats, work: Floats) -> Floats:
        """The cheapest counts that meet each row's tolerance, for this work per sample."""
        room = (
            tolerance**2 - np.minimum(self.bias(), _BIAS_SHARE * tolerance) ** 2 - self.rounding**2
        )
        spreads, roots = np.sqrt(self.variances), np.sqrt(work)[:, None]
        with np.errstate(over="ignore"):
            return spreads / roots * (spreads * roots).sum(0) / np.maximum(room, 1e-300)

    def next_counts(self, tolerance: Floats, work: Floats, doubtful: Mask) -> list[int]:
        """For the next round, perhaps with one more level. If nothing changes, the sum is done."""
        counts, allowed = self.counts[:, 0], _BIAS_SHARE * tolerance
        spent, culprits = counts * work, self._of_mean(4).argmax(0)
        patient = (counts < _MOST_SAMPLES) & (spent < _MOST_WORK)
        patient |= (counts < _PATIENCE) | (spent < spent.sum() / 8)
        unmet = (self.error > tolerance) | (self.bias() > allowed)
        unmet &= ~doubtful | patient[culprits]
        needed = self.needed(tolerance, work)
        enough = (self.counts >= needed).all(0)
        deeper = unmet & ~doubtful & (np.where(enough, self.bias(), self.bias(2)) > allowed)
        goal = needed[:, unmet].max(-1, initial=0)
        # A long stride stops short, as samples beyond the need are wasted.
        goal = np.minimum(
            goal * np.where(goal > 3 * counts, 1 - 2.5 / np.sqrt(counts), 1.02), _GROWTH * counts
        )
        for level in set(culprits[doubtful & patient[culprits]]):
            goal[level] = max(goal[level], 4 * counts[level])
        return thinned([*np.maximum(goal, counts), *FIRST_SAMPLES[-1:] * int(deeper.any())])

    @cached_property
    def _log_units(self) -> Floats:
        return np.array([(np.log(x.tally.unit) + x.log_scale)[self.rows] for x in self.levels])

    @cached_property
    def _weights(self) -> Floats:
        return np.append(np.ones(len(self.levels) - 1), RATIO / (RATIO - 1))[:, None]

    @cached_property
    def _sums(self) -> dict[int, Floats]:
        """The levels' means, and their sums of central powers, by the power."""
        tallies, factors = [x.tally for x in self.levels], np.exp(self._log_units - self.log_unit)
        sums = np.array([(x.mean, x.m2, x.m3, x.m4) for x in tallies])[..., self.rows]
        return {power: sums[:, power - 1] * factors**power for power in (1, 2, 3, 4)}

    def _of_mean(self, power: int) -> Floats:
        """Σ (what a sample adds to the mean's deviation)^power."""
        return self._sums[power] * (self._weights / self.counts) ** power


def thinned(counts: list[float]) -> list[int]:
    """Whole vectors of paths, and on each level enough of them to see how they scatter."""
    for level in range(1, len(counts)):
        counts[level] = max(counts[level], counts[level - 1] // _THINNING[level > 1])
    return [8 * int(np.ceil(count / 8)) for count in counts]
