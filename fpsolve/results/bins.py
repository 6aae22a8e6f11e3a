"""Finds the bins of a histogram whose step bias may exceed their errors, from the twins."""

from dataclasses import dataclass

import numpy as np

from fpsolve._types import Floats, Mask
from fpsolve.results.spectra import COARSENING, Spectra

_TOLERATED_BIAS = 1.5  # in standard errors
_FALSE_ALARMS = 0.1  # bounds the chance that the twins' noise passes for a shift anywhere
_FEWEST_CROSSINGS = 3
_INFLOW = 0.4  # the least net share of the crossings that goes towards a wall
_LAYER = 0.3  # the share of a tail that twins exchange, from which it is a wall's layer


@dataclass(frozen=True, eq=False)
class Crossings:
    """Σ k and Σ k² over the twins, for the net number k of one's values that pass below an edge.

    Both have the shape (times, edges). Two such tallies add up to one.
    """

    count: int
    net: Floats
    squares: Floats
    outside: Floats  # the originals' values below the first edge and above the last: (times, 2)

    @classmethod
    def of(cls, values: Floats, on_twins: Floats, spectra: Spectra, edges: Floats) -> "Crossings":
        """From an observable on these spectra, of shape (times, samples or twins, entries)."""
        rows = np.broadcast_to(edges, (len(values), edges.shape[-1]))
        originals, sums, moved = values[:, spectra.paired], np.zeros((2, *rows.shape)), -1
        for i in reversed(range(len(rows))):
            # Twins skip a time that is only a step or two from the next, which stands in for it.
            if (spectra.twins[i] != spectra.z[i, spectra.paired]).any():
                moved = i
            sums[:, i] = _crossings(originals[moved], on_twins[moved], rows[i])
        outside = originals < rows[:, :1, None], originals > rows[:, -1:, None]
        return cls(len(spectra.paired), sums[0], sums[1], 1.0 * np.sum(outside, axis=(2, 3)).T)

    def __add__(self, other: "Crossings") -> "Crossings":
        return Crossings(*(own + vars(other)[name] for name, own in vars(self).items()))

    def biased(self, samples: int, total: Floats, scatter: Floats) -> Mask:
        """For a histogram with these totals in its bins, and these variances of them."""
        biased, share = np.zeros(total.shape, bool), self.count / samples
        significant = np.sqrt(2 * np.log(biased.size / _FALSE_ALARMS))
        for i in np.flatnonzero(scatter.any(-1)):
            net, crossings, outside = self.net[i], self.squares[i], self.outside[i] / share
            below, above = (
                np.cumsum([x, *total[i, ::way]]) for x, way in zip(outside, (1, -1), strict=True)
            )
            biased[i] = _shifted(net, crossings, np.sqrt(scatter[i]) * share, significant)
            biased[i] |= _beside_a_wall(net, crossings, below, share)
            biased[i] |= _beside_a_wall(-net[::-1], crossings[::-1], above, share)[::-1]
        return biased


def _crossings(values: Floats, on_twins: Floats, edges: Floats) -> list[Floats]:
    """Upwards, a sample's k rises at each value of its twin, and falls at each of its own."""
    both = np.hstack([values, on_twins])
    order = np.argsort(both)
    slots = np.searchsorted(edges, np.take_along_axis(both, order, -1), "right").ravel()
    k = np.where(order < values.shape[1], -1, 1).cumsum(-1).ravel()  # it ends at 0 in each row
    changes = (np.bincount(slots, np.diff(x, prepend=0), len(edges) + 1) for x in (k, k * k))
    return [change.cumsum()[:-1] for change in changes]


def _shifted(net: Floats, crossings: Floats, errors: Floats, significant: float) -> Mask:
    """At weak order 1. Few twins leave any one bin, so runs of 2, 4, 8, … bins are tested too."""
    biased, summed = np.zeros(len(errors), bool), np.cumsum(np.append(0, errors))
    for width in 2 ** np.arange(len(errors).bit_length()):
        shift = np.abs(net[width:] - net[:-width])
        found = shift > significant * np.sqrt(crossings[width:] + crossings[:-width])
        found &= shift / (COARSENING - 1) > _TOLERATED_BIAS * (summed[width:] - summed[:-width])
        biased |= np.convolve(found, np.ones(width)) > 0
    return biased


def _beside_a_wall(net: Floats, crossings: Floats, tail: Floats, share: float) -> Mask:
    """A step does not resolve the layer beside a wall, and puts too many samples into it.

    The twins are too few to measure that, but they show the layer: they exchange a large part r of
    the tail below an edge. Its relative bias is then about min(r, 2r²).
    """
    r = crossings / (2 * share * tail.clip(1))
    is_layer = (r > _LAYER) | (np.diff(tail, prepend=0) > (1 - _LAYER) * tail)  # or a bin holds it
    is_layer &= np.minimum(r, 2 * r * r) * np.sqrt(tail) > _TOLERATED_BIAS
    is_layer &= (crossings >= _FEWEST_CROSSINGS) & (tail < tail[-1] / 2)
    is_layer &= net + np.sqrt(crossings) > _INFLOW * crossings  # unless the twins refute it
    return np.logical_or.accumulate(is_layer[::-1])[::-1][1:]
