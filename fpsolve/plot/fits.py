"""The data beside a fitted equation."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter

from fpsolve import _checks, observables
from fpsolve._types import Floats
from fpsolve.fitting import Fits
from fpsolve.langevin import solve_langevin
from fpsolve.model import caption, chamber_of
from fpsolve.results import HistogramTally

_BINS = 40
_POINTS: dict[str, Any] = {"fmt": "o", "markersize": 2.5, "linewidth": 0.8}


@_checks.ignoring_underflow
def fit(fits: Fits, index: int = 0, *, axes: Sequence[Axes] | None = None) -> list[Axes]:
    """Level density, level spacings and ⟨S_2⟩: the data as points, and `fits[index]` as lines.

    The lines are simulated, and censored as the data is. Give three `axes`, or get new ones.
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
    for i, t in enumerate(shown):
        pair = [z[data.times.searchsorted(t)], simulated[times.searchsorted(t)]]
        style = {"color": f"C{i}", "label": f"$t$ = {t:g}"}
        _beside(axes[0], pair, model.n, style)
        if model.n > 1:
            mean_gaps = np.diff(whole[times.searchsorted(t)]).mean(0)
            _beside(axes[1], [_spacings(x) / mean_gaps for x in pair], 1, style)
    entropies = observables.entropy(z[data.times > 0])
    errors = entropies.std(1, ddof=1) / np.sqrt(data.samples)
    axes[2].errorbar(data.times[data.times > 0], entropies.mean(1), errors, label="data", **_POINTS)
    axes[2].plot(times, observables.entropy(simulated).mean(1), "k", linewidth=1, label="fit")
    axes[0].set(xlabel="$z$", ylabel=r"level density $\rho(z)$")
    axes[1].set(xlabel="gap / the model's mean of that gap", ylabel="density of spacings")
    axes[2].set(xlabel="$t$", ylabel=r"$\langle S_2 \rangle$", xscale="log")
    if (entropies.mean(1) > 0).all():
        axes[2].set_yscale("log")
    axes[2].xaxis.set_minor_formatter(NullFormatter())  # over a decade or so they would collide
    numbers = f"γ = {found.gamma:.4g} ± {found.gamma_error:.2g}, p = {found.p_value:.2g}"
    axes[1].set_title(f"{caption(model).rpartition(', ')[0]}\n{numbers}", parse_math=False)
    for ax in axes[:: 1 if model.n > 1 else 2]:
        ax.legend()
    return axes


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
