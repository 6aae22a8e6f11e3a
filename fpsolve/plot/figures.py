"""The figures that the commands save."""

import io
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from fpsolve import _files, exact, observables
from fpsolve._text import a_few
from fpsolve._types import Floats
from fpsolve.compare import Comparison
from fpsolve.estimator import Estimate
from fpsolve.exact.internal import closed_form
from fpsolve.fitting import Fits
from fpsolve.grid import Solution
from fpsolve.model import Model, caption, is_wire
from fpsolve.plot import panels as plot
from fpsolve.plot.fits import fit
from fpsolve.results import (
    AccuracyWarning,
    Ensemble,
    Result,
    model_of,
    record_of,
)


def check_path(path: Path) -> None:
    kinds = FigureCanvasBase.get_supported_filetypes()
    if path.suffix[1:].lower() not in kinds:
        raise ValueError(f"--plot must end in .png, .pdf, .svg or the like, got {str(path)!r}")
    _files.check_writable("--plot", path)


def save_result(result: Result, alpha: float, path: Path) -> None:
    """One panel for each thing that the result can show."""
    assert isinstance(result, Ensemble | Solution)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)  # the table has given them
        panels = _panels_of(result, alpha)
        figure, axes = _panels(len(panels))
        for draw, ax in zip(panels, axes, strict=True):
            draw(ax=ax)
    _save(figure, path)


def _panels_of(result: Ensemble | Solution, alpha: float) -> list[Callable[..., object]]:
    kept = {name: result[name] for name in result.kept} if isinstance(result, Ensemble) else {}
    panels: list[Callable[..., object]] = []
    described = record_of(result).kept if isinstance(result, Ensemble) else {}
    of_states = [
        partial(plot.observable, kept.pop(k)) for k in described if "shape" in described[k]
    ]
    if not described or plot.kept_levels(result):
        panels.append(partial(_draw_densities, result))
    if isinstance(result, Solution) and model_of(result).n == 2:
        panels.append(partial(plot.joint_density, result))
    has_entropy = not described or f"S_{alpha:g}" in kept
    # One or two times make no curve, but a figure must show that their means are flagged.
    if is_wire(model_of(result)) and (not described or "g" in kept):
        g = kept["g"] if kept else result.expect(observables.conductance)
        draws = plot.conductance, plot.conductance_variance
        if len(result.times) > 2 or not (panels and g.reliable.all()):
            panels += [partial(draw, result, g) for draw in draws]
    elif has_entropy and (
        len(result.times) > 2 or not plot.entropy_of(result, alpha).reliable.all()
    ):
        panels += [partial(draw, result, alpha) for draw in (plot.entropy, plot.entropy_variance)]
    elif not panels or len(result.times) > 2:
        panels += [partial(plot.observable, found) for found in list(kept.values())[:3]]
    return panels + of_states[:6]


def _draw_densities(result: Ensemble | Solution, ax: Axes) -> None:
    for t in _a_few(result.times[result.times > 0] if result.times[-1] > 0 else result.times):
        plot.level_density(result, t, ax=ax)
    curves = [np.array(line.get_data(), float) for line in ax.lines]
    widths = [np.ptp(x[y > 1e-3 * y.max()]) for x, y in curves if (y > 0).sum() > 1]
    if widths and max(widths) > 30 * min(widths) > 0:  # on linear axes the first would be a spike
        peaks = [y.max() for _, y in curves if y.max() > 0]
        ax.set_xscale("symlog", linthresh=10 ** np.ceil(np.log10(min(widths) / 2)))
        ax.set(yscale="log", ylim=(min(peaks) / 30, 2 * max(peaks)))


def save_estimate(found: Estimate, path: Path) -> None:
    figure, (ax,) = _panels(1)
    plot.estimated(found, ax)
    _save(figure, path)


def save_fit(fits: Fits, path: Path) -> None:
    figure, axes = _panels(3)
    fit(fits, axes=axes)
    _save(figure, path)


def save_exact(model: Model, times: Sequence[float], path: Path) -> None:
    figure, (ax,) = _panels(1)
    for t in _a_few([t for t in times if t > 0]):
        ax.plot(*_exact_curve(model, t), label=f"{plot.clock(model)} = {t:g}")
    plot.label_density(ax, caption(model))
    _save(figure, path)


def save_comparison(comparisons: Sequence[Comparison], path: Path) -> None:
    figure, axes = _panels(len(comparisons))
    for ax, results in zip(axes, comparisons, strict=True):
        if results.grid:
            plot.level_density(results.grid, ax=ax, label="grid", color="tab:orange", lw=3)
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):  # it is on show
            plot.level_density(results.run, ax=ax, label="Langevin", color="tab:blue", zorder=4)
        model, t = results.run.model, results.run.times[0]
        if results.has_level_density:
            ax.plot(*_exact_curve(model, t), "k--", lw=1, label="exact")
        elif results.draws:
            rho = results.draws.level_density()
            ax.plot(rho.x, rho.density[0], "k--", lw=1, label="exact draws")
        plot.label_density(ax, plot.caption_at(model, t))
        ax.set_ylim(0, 1.15 * ax.get_ylim()[1])
        ax.legend(ncols=3, loc="upper center", frameon=False)
    _save(figure, path)


def _exact_curve(model: Model, t: float) -> tuple[Floats, Floats]:
    form = closed_form(model)
    edge = form.outer_edge(form.rate * t, deviations=3)
    x = np.linspace(max(form.chamber.floor, -edge), edge, 801)
    return x, exact.level_density(model, x, t)


def _a_few(times: Sequence[float] | Floats) -> list[float]:
    """More curves than these would hide each other."""
    return [times[i] for i in a_few(len(times), 6)]


def _panels(count: int) -> tuple[Figure, list[Axes]]:
    rows, columns = (2, 2) if count == 4 else (-(-count // 3), min(count, 3))
    figure = Figure(figsize=(5.5 * columns, 4 * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def _save(figure: Figure, path: Path) -> None:
    figure.savefig(picture := io.BytesIO(), format=path.suffix[1:].lower(), dpi=150)
    with _files.atomic(path) as file:
        file.write(picture.getbuffer())
