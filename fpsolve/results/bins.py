"""Finds the bins of a histogram whose step bias may exceed their errors, from the twins."""

import numpy as np

from fpsolve._types import Floats, Ints, Mask
from fpsolve.results.histograms import HistogramTally
from fpsolve.results.spectra import COARSENING

_TOLERATED_BIAS = 1.5  # in standard errors
_FALSE_ALARMS = 0.1  # bounds the chance that the twins' noise passes for a shift anywhere
_FEWEST_CROSSINGS = 3
_INFLOW = 0.4  # the least net share of the crossings that goes towards a wall
_LAYER = 0.3  # the share of a tail that twins exchange, from which it is a wall's layer
_BLOCK = 1 << 16


def biased_bins(tally: HistogramTally, values: Floats, on_twins: Floats, paired: Ints) -> Mask:
    """The values, of shape (times, samples, entries), are those that were tallied."""
    biased, bins = np.zeros(tally.total.shape, bool), tally.total.shape[1]
    if not len(paired):
        return biased
    rows, share = np.broadcast_to(tally.edges, (len(values), bins + 1)), len(paired) / tally.count
    significant, moved = np.sqrt(2 * np.log(biased.size / _FALSE_ALARMS)), len(values) - 1
    for i, errors in reversed(list(enumerate(np.sqrt(tally.scatter)))):
        # Twins skip a time that is only a step or two from the next, which stands in for it.
        if (on_twins[i] != values[i, paired]).any():
            moved = i
        elif (values[i] == values[i, 0]).all():
            continue
        net, crossings = _crossings(values[moved, paired], on_twins[moved], rows[i])
        below = np.cumsum(np.append((values[i] < rows[i][0]).sum(), tally.total[i]))
        biased[i] = _shifted(net, crossings, errors * share, significant)
        biased[i] |= _beside_a_wall(net, crossings, below, share)
        above = values[i].size - below
        biased[i] |= _beside_a_wall(-net[::-1], crossings[::-1], above[::-1], share)[::-1]
    return biased


def _crossings(values: Floats, on_twins: Floats, edges: Floats) -> Floats:
    """Σ k and Σ k² at each edge, for the net number k of a sample's values that pass below it."""
    sums, slots = np.zeros((2, len(edges))), len(edges) + 1
    for rows in np.array_split(np.arange(len(values)), 1 + len(values) * slots // _BLOCK):
        first, size = slots * np.arange(len(rows))[:, None], slots * len(rows)
        before, after = (
            np.bincount((first + np.searchsorted(edges, x[rows], "right")).ravel(), minlength=size)
            for x in (values, on_twins)
        )
        k = (after - before).reshape(-1, slots).cumsum(-1)[:, :-1]
        sums += k.sum(0), (k * k).sum(0)
    return sums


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
