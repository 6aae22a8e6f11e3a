"""Histograms: how they are asked for, their running sums, and bins that suit every time."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from fpsolve import _checks
from fpsolve._types import Floats, Mask, Observable
from fpsolve.results.bins import Crossings
from fpsolve.results.estimates import Density, flagged, warn
from fpsolve.results.spectra import Spectra
from fpsolve.results.tallies import evaluate_with_twins

_BINS = 60
_MOST_HALVINGS = 32  # of a bin, before rounding blurs its edges
_EQUAL_UP_TO = 32  # times as many bins
_BLOCK = 1 << 16  # levels handled at once, which keeps temporaries in the cache
_FEWEST = 10  # samples in a bin, from which its count lies within 4.5 errors of its mean


@dataclass(frozen=True, eq=False, init=False)
class Histogram:
    """Asks `keep=` for a histogram between the `edges`: of the levels, or of an observable.

    Examples:
        >>> keep = {"gaps": fp.Histogram(np.linspace(0, 4, 9), of=np.diff)}
        >>> fp.exact.sample(fp.Model("A", 3), 1, 500, seed=1, keep=keep)["gaps"].density.shape
        (1, 8)
    """

    edges: Floats
    of: Observable | None

    def __init__(self, edges: ArrayLike, of: Observable | None = None) -> None:
        if len(checked := _checks.increasing("edges", edges)) < 2:
            raise ValueError(f"edges must hold at least two numbers, got {_checks.brief(edges)}")
        object.__setattr__(self, "edges", checked)
        object.__setattr__(self, "of", of)


class HistogramByTime(Histogram):
    """Its edges may have a row for each time."""

    def __init__(self, edges: ArrayLike, of: Observable | None = None) -> None:
        object.__setattr__(self, "edges", np.array(edges, float))
        object.__setattr__(self, "of", of)


def pooled(name: str, f: Observable, spectra: Spectra) -> tuple[Floats, Floats]:
    """f on the samples and on the twins, in the shape of levels: (times, samples, entries)."""
    values, on_twins = (
        np.moveaxis(x, -1, 1).reshape(len(x), x.shape[-1], math.prod(x.shape[1:-1]))
        for x in evaluate_with_twins(name, f, spectra)
    )
    return values, on_twins


def level_edges(
    z: Floats, times: Floats, bins: int | None, floor: float, scale: float, clock: str, what: str
) -> Floats:
    """Edges around all finite levels, from the chamber's `floor` if that is finite.

    They are rounded no finer than a number of size `scale`.
    """
    bounded = np.isfinite(floor)

    def differ(low: Floats, high: Floats) -> Mask:
        return high - low > 1e-11 * np.maximum(np.maximum(np.abs(low), np.abs(high)), scale)

    finite = np.isfinite(z)
    lows = z.min((1, 2), where=finite, initial=1e300)
    highs = z.max((1, 2), where=finite, initial=-1e300)
    spans = np.where(
        differ(lows, highs), [np.where(bounded & (2 * lows < highs), floor, lows), highs], 0
    ).T
    low, high = (floor if bounded else lows.min(), highs.max()) if finite.any() else (0, 0)
    if not differ(np.array(low), np.array(high)):
        margin = max(0.5, 1e-9 * abs(high))
        low, high = floor if bounded else low - margin, high + margin
    if bins is None:
        return resolving_edges((low, high), spans, _BINS)
    shares = np.diff(spans)[:, 0] / (high - low)
    for t in times[(shares > 0) & (shares < min(4 / bins, 1 / 16))][:1]:
        warn(
            f"at {clock} = {t:g} the {what} span fewer than four of these bins, which flattens "
            "their density: leave bins to its default, which resolves every time"
        )
    return np.linspace(low, high, bins + 1)


def resolving_edges(span: tuple[float, float], spans: Floats, bins: int) -> Floats:
    """Equal bins over `span`. A time whose own span is under a quarter of it gets halved ones.

    `spans` has shape (times, 2), and so the result has a row for each time, if they differ.
    """
    (low, high), widths = span, np.diff(spans)[:, 0] / (span[1] - span[0])
    # The bins that lie across the two ends must fit too.
    halvings = np.floor(-np.log2(np.where(widths > 0, widths * bins / (bins - 2), 1)))
    if (halvings < 2).all():
        return np.linspace(low, high, bins + 1)
    cells = bins * 2 ** np.where(halvings < 2, 0, np.minimum(halvings, _MOST_HALVINGS))[:, None]
    middle = (spans.mean(-1, keepdims=True) - low) / (high - low)
    first = np.clip(np.rint(middle * cells - bins / 2), 0, cells - bins)
    fractions = (first + np.arange(bins + 1)) / cells
    return np.where(fractions == 1, high, low + (high - low) * fractions)


@dataclass(frozen=True, eq=False)
class HistogramTally:
    """Σ k and Σ k² over the samples, for the number k that one puts in a bin; shape (times, bins).

    Levels repel, so k is not Poissonian, and the error needs its own variance.
    """

    count: int
    edges: Floats  # one row, or one for each time
    total: Floats
    squares: Floats
    crossings: Crossings | None = None

    @classmethod
    def of(cls, values: Floats, edges: Floats) -> "HistogramTally":
        """From values of shape (times, samples, values per sample)."""
        slots = edges.shape[-1] + 1  # the first and the last catch what lies outside
        total, squares = np.zeros((2, len(values), slots))
        for i, own in enumerate(np.broadcast_to(edges, (len(values), slots - 1))):
            for block in blocks(values[i]):
                slot = np.searchsorted(own, block, side="right") - (block == own[-1])
                cells, k = np.unique(
                    slot + slots * np.arange(len(block))[:, None], return_counts=True
                )
                total[i] += np.bincount(cells % slots, k, slots)
                squares[i] += np.bincount(cells % slots, k**2, slots)
        return cls(values.shape[1], edges, total[:, 1:-1], squares[:, 1:-1])

    @classmethod
    def with_twins(
        cls, values: Floats, on_twins: Floats, spectra: Spectra, edges: Floats
    ) -> "HistogramTally":
        """The same for an observable on these spectra, which can then tell its biased bins."""
        crossings = Crossings.of(values, on_twins, spectra, edges) if len(spectra.paired) else None
        return replace(cls.of(values, edges), crossings=crossings)

    def __add__(self, other: "HistogramTally") -> "HistogramTally":
        sums = self.total + other.total, self.squares + other.squares
        both = self.crossings and other.crossings and self.crossings + other.crossings
        crossings = both or self.crossings or other.crossings
        return HistogramTally(self.count + other.count, self.edges, *sums, crossings)

    def at(self, time: int) -> "HistogramTally":
        edges = self.edges if self.edges.ndim == 1 else self.edges[time]
        return HistogramTally(self.count, edges, self.total[[time]], self.squares[[time]])

    @property
    def scatter(self) -> Floats:
        """The variance of `total`."""
        return (self.squares - self.total**2 / self.count).clip(0)

    @property
    def biased(self) -> Mask:
        """Where the twins show that the step bias may exceed the error."""
        if self.crossings is None:
            return np.zeros(self.total.shape, bool)
        return self.crossings.biased(self.count, self.total, self.scatter)

    def estimate(self, biased: Mask | bool = False) -> Density:
        mean, widths = self.total / self.count, np.diff(self.edges)
        with np.errstate(invalid="ignore"):  # one sample has no error
            error = np.sqrt((self.squares / self.count - mean**2) / (self.count - 1))
        edges, density, error = self.edges, mean / widths, error / widths
        # A sample that puts k values into a bin scatters as k² single ones would.
        carriers = self.scatter * (self.total / self.squares.clip(1)) ** 2
        reliable = (carriers > _FEWEST - 1) & np.logical_not(biased)
        if edges.ndim == 2:
            count = round(np.ptp(edges) / widths.min())
            equal = count <= _EQUAL_UP_TO * widths.shape[1]  # callers may count on that
            edges = np.linspace(edges.min(), edges.max(), count + 1) if equal else np.unique(edges)
            rows = zip(self.edges, density, error, reliable, strict=True)
            density, error, reliable = np.stack([_cut_at(edges, *row) for row in rows], axis=1)
        return flagged(
            Density(edges[:-1] + np.diff(edges) / 2, density, error, edges), reliable > 0
        )


def _cut_at(edges: Floats, own: Floats, density: Floats, error: Floats, flags: Mask) -> Floats:
    """One time's density, error and flags on finer edges. A bin's parts have its density.

    Its error gains what the density may change within the bin, as its neighbours show.
    """
    steps = np.abs(np.diff(density, prepend=density[0], append=density[-1]))
    rows = np.pad([density, error, np.maximum(steps[1:], steps[:-1]), flags], [(0, 0), (1, 1)])
    index = np.searchsorted(own, (edges[:-1] + edges[1:]) / 2)
    density, error, change, flags = rows[:, index]
    share = np.diff(edges) / np.diff(own, prepend=-np.inf, append=np.inf)[index]
    return np.array([density, np.hypot(error, change * (1 - share) / 2), flags])


def blocks(z: Floats) -> list[Floats]:
    return np.array_split(z, max(1, min(len(z), 1 + z.size // _BLOCK)))
