"""Plots of results. Each draws on the given Matplotlib axes, or on new ones, and returns them."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from fpsolve import _checks
from fpsolve.grid import Solution
from fpsolve.model import Model
from fpsolve.results import Ensemble

__all__ = ["joint_density", "level_density"]

_POINTS: dict[str, Any] = {"fmt": "o", "markersize": 2.5, "linewidth": 0.8}
_MAP: dict[str, Any] = {"rasterized": True}


def level_density(
    result: Ensemble | Solution,
    t: float | None = None,
    *,
    level: int | None = None,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """ρ(z) with its errors: points for an ensemble, a line in a band for a grid solution.

    Args:
        result: an ensemble or a grid solution.
        t: a saved time. The default is all of them.
        level: draw only the marginal of the ordered level z[..., level].
        ax: where to draw.
        style: passed on to Matplotlib, such as `color` or `label`.
    """
    _checks.instance("result", result, Ensemble, Solution)
    ax = ax or _new_axes()
    for time in result.times if t is None else [t]:
        moment = result._at(time)
        rho = moment.level_density(level=level)
        x, density, error = rho.x, rho.density[0], rho.error[0]
        options: dict[str, Any] = {"label": f"$t$ = {moment.times[0]:g}"} | style
        if isinstance(result, Ensemble):
            ax.errorbar(x, density, error, **_POINTS | options)
        else:
            (line,) = ax.plot(x, density, **options)
            ax.fill_between(
                x, density - error, density + error, color=line.get_color(), alpha=0.3, lw=0
            )
    _label_density(ax, result.model)
    return ax


def joint_density(
    solution: Solution, t: float | None = None, *, ax: Axes | None = None, **style: Any
) -> Axes:
    """A map of p(z_1, z_2) on the chamber, for n = 2, at a saved time (by default the last)."""
    _checks.instance("solution", solution, Solution)
    if solution.model.n != 2:
        raise ValueError(f"solution must have n = 2 for a map, got n = {solution.model.n}")
    moment = solution._at(solution.times[-1] if t is None else t)
    t, axes = moment.times[0], []
    for level in range(2):
        rho = moment.level_density(level=level)
        visible = rho.x[rho.density[0] > 1e-3 * rho.density.max()]
        axes.append(np.linspace(visible[0], visible[-1], 400))
    z = np.stack(np.meshgrid(*axes), axis=-1)
    p = np.ma.masked_where(z[..., 0] > z[..., 1], moment.pdf(z, t))
    ax = ax or _new_axes()
    mesh = ax.pcolormesh(*axes, p, **_MAP | style)
    ax.figure.colorbar(mesh, ax=ax, label="$p(z_1, z_2)$")
    ax.set(xlabel="$z_1$", ylabel="$z_2$", title=f"{solution.model._caption}, $t$ = {t:g}")
    return ax


def _new_axes() -> Axes:
    return plt.subplots(layout="constrained")[1]


def _label_density(ax: Axes, model: Model) -> None:
    ax.set(xlabel="$z$", ylabel=r"level density $\rho(z)$", title=model._caption)
    ax.legend()
