"""One panel each: the public plots, and the parts that they share with the commands' figures."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, cast

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.collections import QuadMesh
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D

from fpsolve import _checks, observables
from fpsolve import theory as laws
from fpsolve._text import a_few
from fpsolve._types import Floats, Integer, Mask
from fpsolve.estimator import Estimate
from fpsolve.grid import Solution
from fpsolve.model import Model, caption, dynamics_of, is_known, is_wire, time_label
from fpsolve.plot.labels import as_text, label_axes, register
from fpsolve.results import (
    Density,
    Ensemble,
    Labelled,
    Moments,
    Result,
    Statistic,
    at_time,
    curves_of,
    model_of,
    record_of,
    source_of,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    class Drawn(Axes):
        """Axes whose figure can be saved. Matplotlib's own type allows for a subfigure."""

        figure: Figure
else:
    Drawn = Axes

_POINTS: dict[str, Any] = {"markersize": 2.5, "linewidth": 0.8}
_DOTS: dict[str, Any] = {"marker": "o", "linestyle": "none"}
_MOST_CURVES = 6  # more would hide each other
_LINEAR_RANGE = 1000  # values that span more get a logarithmic axis
_MAP: dict[str, Any] = {"rasterized": True}


@_checks.ignoring_underflow
def level_density(
    result: Ensemble | Solution,
    t: float | None = None,
    *,
    level: Integer | None = None,
    ax: Axes | None = None,
    **style: Any,
) -> Drawn:
    """ρ(z) with its errors: points for an ensemble, a line in a band for a grid solution.

    Args:
        result: an ensemble or a grid solution.
        t: a saved time. The default is all of them.
        level: draw only the marginal of the ordered level z[..., level].
        ax: where to draw.
        style: passed on to Matplotlib, such as `color` or `label`.

    Examples:
        >>> run = fp.exact.sample(fp.Model("A", 3), 1, samples=500, seed=1)
        >>> fp.plot.level_density(run).figure.savefig("density.svg")
    """
    _checks.instance("result", result, Ensemble, Solution)
    ax = _or_new(ax)
    for time in result.times if t is None else [t]:
        i = _checks.saved_time(result.times, time)
        if level is None and (kept := kept_levels(result)):
            rho = kept(i)
        else:
            rho = at_time(result, time).level_density(level=level)
        label = f"{clock(model_of(result))} = {result.times[i]:.4g}"
        which = "all levels" if level is None else f"level {level}"
        draw = _points if isinstance(result, Ensemble) else _band
        curve = draw(ax, rho.x, rho.density[0], rho.error[0], style)
        register(curve, source_of(result), label, style, level=which)
    label_density(ax, source_of(result).caption)
    return ax


@_checks.ignoring_underflow
def joint_density(
    solution: Solution, t: float | None = None, *, ax: Axes | None = None, **style: Any
) -> Drawn:
    """A map of p(z_1, z_2) on the chamber, for n = 2, at a saved time (by default the last).

    Examples:
        >>> fp.plot.joint_density(fp.solve_grid(fp.Model("D", 2), 0.5, tol=0.01)).get_xlabel()
        '$z_1$'
    """
    _checks.instance("solution", solution, Solution)
    if solution.model.n != 2:
        raise ValueError(f"solution must have n = 2 for a map, got n = {solution.model.n}")
    moment = at_time(solution, solution.times[-1] if t is None else t)
    t, axes = moment.times[0], []
    for level in range(2):
        rho = moment.level_density(level=level)
        visible = rho.x[rho.density[0] > 1e-3 * rho.density.max()]
        axes.append(np.linspace(visible[0], visible[-1], 400))
    z = np.stack(np.meshgrid(*axes), axis=-1)
    p = np.ma.masked_where(z[..., 0] > z[..., 1], moment.pdf(z, t))
    ax = _or_new(ax)
    mesh = ax.pcolormesh(*axes, p, **_styled(_MAP, style, QuadMesh))
    ax.figure.colorbar(mesh, ax=ax, label="$p(z_1, z_2)$")
    label_axes(ax, caption_at(solution.model, t), "$z_1$", "$z_2$")
    return ax


@_checks.ignoring_underflow
def entropy(
    result: Ensemble | Solution | Estimate,
    alpha: float = 2,
    *,
    theory: bool = True,
    ax: Axes | None = None,
    **style: Any,
) -> Drawn:
    """⟨S_α⟩ against time in its error band. A streamed run must have kept it as "S_2" or the like.

    With `theory`, dashed lines show the laws over the times where they hold: the 1/t law, and the
    slope of the final decay, drawn through the first such point. A red cross marks a mean that is
    not reliable.

    Examples:
        >>> first, second = (fp.exact.sample(fp.Model("A", n), 1, 500, seed=1) for n in (2, 3))
        >>> ax = fp.plot.entropy(second, ax=fp.plot.entropy(first))
        >>> [line.get_label().split(", ")[-1] for line in ax.lines]
        ['N = 2', 'N = 3']
    """
    alpha = _alpha_of(result, alpha)
    found, ax = entropy_of(result, alpha), _or_new(ax)
    model, t = model_of(result), result.times
    curve = _band(ax, t, found.mean, found.mean_error, style)
    register(curve, source_of(result), rf"$\alpha$ = {alpha:g}", style)
    entry, projective = model.symmetry_class, result.settings.get("protocol") == "projective"
    if theory and not projective and _has_laws(result):
        early = (entry.speed * model.gamma * t >= 1) & (model.kappa * t <= 0.5)
        if early.sum() > 1 and entry.ordinary:
            fine = np.geomspace(*t[early][[0, -1]])
            _law(ax, fine, laws.mean_entropy(model, fine, alpha), "$1/t$ law", "--")
        if (late := model.kappa * t >= 2).sum() > 1 and found.reliable[late][0]:
            fine, rate = np.geomspace(*t[late][[0, -1]]), laws.entropy_decay_rate(model, alpha)
            decay = np.exp(-rate * (fine - fine[0])) * (fine[0] / fine) ** _final_power(
                model, alpha
            )
            _law(ax, fine, found.mean[late][0] * decay, "final decay", ":")
    if (found.mean > 0).any() and "region" not in result.settings:  # a region's does not decay
        ax.set_yscale("log", nonpositive="clip")
    mark_unreliable(ax, t, found.mean, found.reliable)
    return _label_against_time(ax, result, r"$\langle S_\alpha \rangle$")


@_checks.ignoring_underflow
def entropy_variance(
    result: Ensemble | Solution | Estimate,
    alpha: float = 2,
    *,
    theory: bool = True,
    ax: Axes | None = None,
    **style: Any,
) -> Drawn:
    """Var S_α against time in its error band, and with `theory` its universal value.

    Examples:
        >>> run = fp.solve_langevin(fp.Model("A", 4), [1, 2], samples=500, seed=1)
        >>> len(fp.plot.entropy_variance(run).lines)
        2
    """
    alpha = _alpha_of(result, alpha)
    found, ax, t = entropy_of(result, alpha), _or_new(ax), result.times
    curve = _band(ax, t, found.var, found.var_error, style)
    register(curve, source_of(result), rf"$\alpha$ = {alpha:g}", style)
    entry = model_of(result).symmetry_class
    if theory and entry.ordinary and _has_laws(result):
        universal = np.full(2, laws.entropy_variance(model_of(result), alpha))
        _law(ax, t[[0, -1]], universal, _window(model_of(result)), "--")
    mark_unreliable(ax, t, found.var, found.reliable)
    return _label_against_time(ax, result, r"Var $S_\alpha$")


@_checks.ignoring_underflow
def paths(run: Ensemble, samples: int = 1, *, ax: Axes | None = None, **style: Any) -> Drawn:
    """z_n(t) at the saved times, for the first `samples` trajectories, in one colour each.

    Examples:
        >>> run = fp.solve_langevin(fp.Model("A", 3), np.linspace(0, 2, 9), samples=2, seed=1)
        >>> len(fp.plot.paths(run, samples=2).lines)
        6
    """
    _checks.instance("run", run, Ensemble)
    z, ax = run.z[:, : _checks.integer("samples", samples, 1, run.samples)], _or_new(ax)
    earlier = len({to_rgba(line.get_color()) for line in ax.lines})
    for sample in range(z.shape[1]):
        options = _styled({"color": f"C{earlier + sample}", "linewidth": 0.8}, style)
        first, *_ = ax.plot(run.times, z[:, sample], **options)
        if sample == 0:
            register(first, source_of(run), "", style)
    label_axes(ax, source_of(run).caption, clock(model_of(run)), "$z_n$")
    return ax


@_checks.ignoring_underflow
def observable(
    found: Labelled,
    t: float | None = None,
    *,
    variance: bool = False,
    ax: Axes | None = None,
    **style: Any,
) -> Drawn:
    """Any mean, density, quantile or correlation of a result, with its errors.

    One number per time is drawn against time, and so is each quantile. Several are drawn against
    their x: at the saved time `t`, or by default at up to six times. A red cross marks a value that
    is not reliable, except in a histogram, where the point is hollow. With `variance`, it draws
    that of `Moments` instead of their mean.

    Examples:
        >>> run = fp.exact.sample(fp.Model("A", 4), 1, samples=2000, seed=1)
        >>> fp.plot.observable(run.histogram(fp.entropy)).get_ylabel()
        'density of $S_{2}$'
    """
    _checks.instance("found", found, Moments, Density, Statistic)
    origin, curves = source_of(found), curves_of(found)
    time, name = clock(origin.model), as_text(origin.observable)
    if _checks.boolean("variance", variance):
        if not isinstance(found, Moments):
            raise ValueError(f"variance needs Moments, got a {type(found).__name__}")
        value, error = (y.reshape(curves.value.shape) for y in (found.var, found.var_error))
        curves = type(curves)(value, error, *curves[2:])
    if isinstance(found, Moments):
        name = f"Var {name}" if variance else f"⟨{name}⟩"
    against_time = curves.axis in ("", "q") and t is None
    if against_time:
        labels = [f"q = {q:g}" * bool(curves.axis) for q in curves.x]
        x, rows = origin.times, dict(enumerate(labels))
        value, error, reliable = (y.T for y in curves[:3])
    elif not curves.axis:
        raise ValueError("t must be None for one number per time, which is drawn against time")
    else:
        times = origin.times
        shown = a_few(len(times), _MOST_CURVES) if t is None else [_checks.saved_time(times, t)]
        x, rows = curves.x.astype(float), {i: f"{time} = {times[i]:.4g}" for i in shown}
        value, error, reliable = curves[:3]
    ax = _or_new(ax)
    if against_time and 0 < value.min() < value.max() / _LINEAR_RANGE:
        ax.set_yscale("log", nonpositive="clip")
    for i, label in rows.items():
        if origin.method == "grid":
            curve = _band(ax, x, value[i], error[i], style)
        else:
            line = {} if isinstance(found, Density) or "fmt" in style else {"linestyle": "-"}
            curve = _points(ax, x, value[i], error[i], _styled(line, style))
        register(curve, origin, label, style, observable=origin.observable)
        if isinstance(found, Density) and origin.method != "grid":
            _hollow(ax, curve.lines[0], ~reliable[i])
        else:
            mark_unreliable(ax, x, value[i], reliable[i])
    if against_time:
        return _label_against_time(ax, found, name)
    if curves.x.dtype.kind == "i" and ax.get_xscale() == "linear":
        ax.locator_params("x", integer=True)
    axis = {"t2": f"second {time}", "x": "$x$"}
    if isinstance(found, Density):
        axis["x"] = "$z$" if "level " in name else name.removeprefix("density of ")
    label_axes(ax, origin.caption, axis.get(curves.axis, curves.axis), name)
    return ax


def conductance(result: Ensemble | Solution, found: Moments, ax: Axes) -> Axes:
    """⟨g⟩ against length."""
    _band(ax, result.times, found.mean, found.mean_error, {})
    if (found.mean > 0).any():
        ax.set_yscale("log", nonpositive="clip")
    mark_unreliable(ax, result.times, found.mean, found.reliable)
    return _label_against_time(ax, result, r"$\langle g \rangle$")


def conductance_variance(result: Ensemble | Solution, found: Moments, ax: Axes) -> Axes:
    """Var g against length, beside its universal value."""
    model, t = model_of(result), result.times
    universal = 4 / (15 * model.symmetry_class.ordinary * dynamics_of(model).chamber.images)
    _band(ax, t, found.var, found.var_error, {})
    _law(ax, t[[0, -1]], np.full(2, universal), _window(model), "--")
    mark_unreliable(ax, t, found.var, found.reliable)
    return _label_against_time(ax, result, "Var $g$")


def estimated(found: Estimate, ax: Axes) -> Axes:
    """As a logarithm, if the means are positive: they may lie below the range of a double."""
    name = {"S": f"S_{{{found.observable[2:]}}}"}.get(found.observable[0], found.observable)
    y, error, label = found.mean, found.mean_error, rf"\langle {name} \rangle"
    if (y >= 0).all() and np.isfinite(found.log_mean).all():
        y, error = found.log_mean / np.log(10), found.relative_error / np.log(10)
        label = rf"\log_{{10}} {label}"
    ax.errorbar(found.times, y, error, fmt="o-", **_POINTS)
    mark_unreliable(ax, found.times, y, found.reliable)
    return _label_against_time(ax, found, f"${label}$")


def _has_laws(result: Ensemble | Solution | Estimate) -> bool:
    return is_known(model_of(result)) and "region" not in result.settings


def _alpha_of(result: object, alpha: float) -> float:
    """An estimate has its own, which the default must not contradict."""
    alpha = observables.check_alpha(alpha)
    if not isinstance(result, Estimate):
        return alpha
    if not result.observable.startswith("S_"):
        raise ValueError(f"result must hold an entropy, got an estimate of {result.observable}")
    if alpha != 2 and result.observable != f"S_{alpha:g}":
        raise ValueError(f"alpha must be that of the estimate's {result.observable}, got {alpha:g}")
    return float(result.observable[2:])


def entropy_of(result: Ensemble | Solution | Estimate, alpha: float) -> Moments:
    _checks.instance("result", result, Ensemble, Solution, Estimate)
    if isinstance(result, Estimate):
        return result
    if isinstance(result, Ensemble) and (name := f"S_{alpha:g}") in result.kept:
        return result[name]
    return result.entropy(alpha)


def kept_levels(result: Ensemble | Solution) -> Callable[[int], Density] | None:
    """A streamed run's own histogram of the levels, by the number of the time."""
    if isinstance(result, Ensemble) and (tally := record_of(result).level_histogram()):
        return lambda time: tally.at(time).estimate()
    return None


def _final_power(model: Model, alpha: float) -> float:
    """The power of 1/t before the last exponential: the chance that a level lies near 0."""
    entry, dynamics = model.symmetry_class, dynamics_of(model)
    # Its drift, less the pull of f_α towards 0. If that is positive, it need not lie there.
    excess = 0.5 / laws.purification_time(model) / model.kappa
    excess -= 2 * min(alpha, 1) * (dynamics.a + dynamics.c)
    if abs(excess) < 1e-9:
        return 0.5
    return 0 if excess > 0 else 1.5 if entry.long + entry.short else 0.5


def _styled(defaults: dict[str, Any], style: dict[str, Any], kind: type[Artist] = Line2D) -> Any:
    """Matplotlib refuses a property under two of its names, such as `lw` and `linewidth`."""
    return defaults | normalize_kwargs(style, kind)


def mark_unreliable(ax: Axes, t: Floats, y: Floats, reliable: Mask) -> None:
    """A value that the axis cannot show is marked on its lower edge."""
    shown = np.isfinite(y) & ((y > 0) | (ax.get_yscale() != "log"))
    for where, heights, transform in (
        (shown, y, ax.transData),
        (~shown, 0 * t, ax.get_xaxis_transform()),
    ):
        if (marked := where & ~reliable).any():
            options: dict[str, Any] = {"color": "red", "marker": "x", "zorder": 5, "clip_on": False}
            label = _once(ax, "not reliable")
            ax.scatter(t[marked], heights[marked], transform=transform, label=label, **options)


def _once(ax: Axes, label: str) -> str | None:
    return None if label in ax.get_legend_handles_labels()[1] else label


def _band(ax: Axes, x: Floats, y: Floats, error: Floats, style: dict[str, Any]) -> Any:
    dots: dict[str, Any] = {"marker": "."} if len(x) < 20 else {}
    (line,) = ax.plot(x, y, **_styled(dots, style))
    ax.fill_between(x, y - error, y + error, color=line.get_color(), alpha=0.3, linewidth=0)
    return line


def _points(ax: Axes, x: Floats, y: Floats, error: Floats, style: dict[str, Any]) -> Any:
    return ax.errorbar(x, y, error, **_styled(_POINTS | ({} if "fmt" in style else _DOTS), style))


def _hollow(ax: Axes, line: Line2D | None, where: Mask) -> None:
    """Every histogram has thin tails, and red crosses would be all that one sees of it."""
    if line and where.any():
        x, y = np.array(line.get_data(), float)[:, where]
        size = (line.get_markersize() + 0.5) ** 2
        ax.scatter(x, y, size, "white", edgecolors=line.get_color(), linewidths=0.6, zorder=3)


def _law(ax: Axes, t: Floats, y: Floats, label: str, dashes: str) -> None:
    ax.plot(t, y, f"k{dashes}", linewidth=1, label=_once(ax, label))


def _label_against_time(ax: Axes, result: Result | Labelled, label: str) -> Any:
    t = (origin := source_of(result)).times
    if len(t) > 2 and t[0] > 0 and t[-1] > 4 * np.median(t):  # they were spaced logarithmically
        ax.set_xscale("log")
    label_axes(ax, origin.caption, clock(origin.model), label)
    return ax


def _or_new(ax: Axes | None) -> Drawn:
    return cast(Drawn, ax or plt.subplots(layout="constrained")[1])


def label_density(ax: Axes, title: str) -> None:
    label_axes(ax, title, "$z$", r"level density $\rho(z)$")


def caption_at(model: Model, t: float) -> str:
    return f"{caption(model)}, {time_label(model)} = {t:g}"


def clock(model: Model) -> str:
    return r"$L/\ell$" if is_wire(model) else "$t$"


def _window(model: Model) -> str:
    speed = model.symmetry_class.speed
    time = r"L/\ell" if is_wire(model) else rf"{speed if speed > 1 else ''}\gamma t"
    return rf"universal, $1 \ll {time} \ll N$"
