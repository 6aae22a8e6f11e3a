"""The data beside a fitted equation."""

from collections.abc import Sequence
from typing import Any, cast

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from fpsolve import _checks, observables
from fpsolve._types import Floats
from fpsolve.fitting import Fits
from fpsolve.langevin import solve_langevin
from fpsolve.model import caption, chamber_of
from fpsolve.plot.panels import Drawn
from fpsolve.results import HistogramTally

_BINS = 40
_POINTS: dict[str, Any] = {"fmt": "o", "markersize": 2.5, "linewidth": 0.8}


@_checks.ignoring_underflow
def fit(
    fits: Fits, index: int = 0, *, axes: Sequence[Axes] | np.ndarray | None = None
) -> list[Drawn]:
    """Level density, level spacings and S_2: the data as points, and `fits[index]` as lines.

    The lines are simulated, and censored as the data is. Give three `axes`, or get new ones.

    Examples:
        >>> data = fp.exact.sample(fp.Model("A", 2), 1, samples=200, seed=1)
        >>> len(fp.plot.fit(fp.fit(data, "A", "born")))
        3
    """
    _checks.instance("fits", fits, Fits)
    found, data = fits[_checks.integer("index", index, -len(fits), len(fits) - 1)], fits.data
    if axes is None:
        axes = plt.subplots(1, 3, figsize=(13, 4), layout="constrained")[1]
    if len(axes := list(np.ravel(np.array(axes, object)))) != 3:
        raise ValueError(f"axes must be three Matplotlib axes, got {len(axes)}")
    model, cap, shown = found.model, fits.censored_from, np.unique(fits.times[[0, -1]])
    first = data.times[data.times > 0][0]
    times = np.union1d(np.geomspace(first / 3, 1.3 * data.times[-1], 30), shown)
    paths = int(np.clip(4e6 / model.n**2, 200, 20_000))
    whole = solve_langevin(model, times, paths, seed=1, progress=False).z
    z, simulated = (
        np.where(np.abs(x) < cap, x, np.inf) for x in (chamber_of(model).fold(data.z), whole)
    )
    widths = whole[times.searchsorted(shown)].std((1, 2))
    is_scaled = bool(cap == np.inf and widths.max() > 5 * widths.min())  # or one is a spike
    for i, t in enumerate(shown):
        pair = [z[data.times.searchsorted(t)], simulated[times.searchsorted(t)]]
        style = {"color": f"C{i}", "label": f"$t$ = {t:g}"}
        _beside(axes[0], [x / widths[i] for x in pair] if is_scaled else pair, model.n, style)
        if model.n > 1:
            mean_gaps = np.diff(whole[times.searchsorted(t)]).mean(0)
            _beside(axes[1], [_spacings(x) / mean_gaps for x in pair], 1, style)
    axes[0].set(xlabel="$z$" + " / the model's spread" * is_scaled, ylabel="level density")
    axes[1].set(xlabel="gap / the model's mean of that gap", ylabel="density of spacings")
    if model.n == 1:
        axes[1].text(0.5, 0.5, "one level has no spacings", ha="center")
    _entropies(axes[2], data.times[data.times > 0], z[data.times > 0], times, simulated)
    numbers = f"γ = {found.gamma:.4g} ± {found.gamma_error:.2g}, p = {found.p_value:.2g}"
    axes[1].set_title(f"{caption(model).rpartition(', ')[0]}\n{numbers}", parse_math=False)
    for ax in axes[:: 1 if model.n > 1 else 2]:
        ax.legend()
    return cast(list[Drawn], axes)


def _entropies(ax: Axes, t: Floats, z: Floats, times: Floats, simulated: Floats) -> None:
    """Medians, as rare or censored samples may carry the means."""
    ranks = 0.5 + np.array([-0.5, 0, 0.5]) / np.sqrt(z.shape[1])
    low, median, high = np.quantile(observables.entropy(z), ranks, axis=1)
    ax.errorbar(t, median, [median - low, high - median], label="data", **_POINTS)
    ax.plot(times, np.median(observables.entropy(simulated), 1), "k", linewidth=1, label="fit")
    ax.set(xlabel="$t$", ylabel="median of $S_2$", xscale="log")
    if (low > 0).all():
        ax.set_yscale("log", nonpositive="mask")
    if times[-1] < 100 * times[0]:  # powers of ten would be too few, and all digits would collide
        ax.xaxis.set(
            major_locator=LogLocator(subs=(1, 2, 5)),
            major_formatter="{x:g}",
            minor_formatter=NullFormatter(),
        )


def _spacings(z: Floats) -> Floats:
    return np.diff(np.where(np.isinf(z), np.nan, z))


def _beside(ax: Axes, pair: list[Floats], total: int, style: dict) -> None:
    """Histograms of the finite values of the data and the model, each (samples, values)."""
    if not len(both := np.concatenate([x[np.isfinite(x)] for x in pair])):
        return
    edges = np.histogram_bin_edges(both, _BINS, tuple(np.quantile(both, [0, 0.9995])))
    ours, theirs = (HistogramTally.of(x[None], edges).estimate() for x in pair)
    share = total / pair[0].shape[1]
    ax.errorbar(ours.x, share * ours.density[0], share * ours.error[0], **_POINTS, **style)
    ax.plot(theirs.x, share * theirs.density[0], color=style["color"], linewidth=1)
