"""Numbers that carry their errors."""

import sys
import warnings
from dataclasses import dataclass, field, replace
from types import FrameType
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from fpsolve._text import a_few, readable, with_error
from fpsolve._types import Floats, Ints, Mask
from fpsolve.results import display
from fpsolve.results.datasets import Variables, dataset
from fpsolve.results.origin import Origin

_MOST_TIMES = 4  # that a table shows side by side


class AccuracyWarning(UserWarning):
    """A result is less accurate than was asked for, or its error cannot be trusted.

    Examples:
        >>> import warnings
        >>> with warnings.catch_warnings(action="ignore", category=fp.AccuracyWarning):
        ...     fp.exact.sample(fp.Model("A", 2), 1, samples=10, seed=1).entropy().reliable
        array([False])
    """


def warn(message: str, category: type[Warning] = AccuracyWarning) -> None:
    """Warns at the user's own line, however deep inside fpsolve the cause was found."""
    frame: FrameType | None = sys._getframe()
    level, inner = 1, ("fpsolve", "numpy", "contextlib")
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in inner:
        frame, level = frame.f_back, level + 1
    warnings.warn(readable(message, sys.stderr), category, stacklevel=level)


class Curves(NamedTuple):
    """Any result's main numbers, of shape (times, entries)."""

    value: Floats
    error: Floats
    reliable: Mask
    axis: str  # the name of the entries' axis; empty if each time has a single number
    x: np.ndarray


class Labelled:
    """Arrays over time that know their origin. It lies in a slot, so vars() has just the arrays."""

    __slots__ = ("_flags", "_origin")
    _flags: Mask
    _origin: Origin

    def to_xarray(self) -> Any:
        """An xarray Dataset over t, with a variable for each array. It needs the extra [xarray].

        Its scalar coordinates are symmetry, n, measurement, gamma, solver and observable, so that
        `xarray.concat(datasets, "n")` joins a sweep. Write ds["mean"], as ds.mean is a method.
        """
        return dataset(origin_of(self), *variables_of(self, "x"))

    def _arrays(self) -> dict[str, np.ndarray]:
        """By name: the value, its error, its flag, and any others."""
        raise NotImplementedError

    def __str__(self) -> str:
        return self._excerpt().text(origin_of(self))

    def _repr_html_(self) -> str:
        return display.card(origin_of(self), self._excerpt().html(), folded=True)

    def _excerpt(self) -> display.Excerpt:
        origin, curves = origin_of(self), curves_of(self)
        clock, name = (origin.clock, origin.observable) if origin else ("time", "f")
        times = [f"{t:.6g}" for t in (origin.times if origin else range(len(curves.value)))]
        name = f"⟨{name}⟩" if isinstance(self, Moments) else name
        if not curves.axis:
            columns = {clock: times} | self._columns(origin.observable if origin else "f")
            return display.Excerpt.of(columns)
        shown, entries = a_few(len(times), _MOST_TIMES), a_few(len(curves.x), display.MOST_ROWS)
        header = [curves.axis, *(f"{name} at {clock} = {times[i]}" for i in shown)]
        rows = (
            [f"{curves.x[k]:.6g}", *(with_error(*(y[i, k] for y in curves[:3])) for i in shown)]
            for k in entries
        )
        note = display.left_out(rows=(len(entries), len(curves.x)), times=(len(shown), len(times)))
        return display.Excerpt(header, list(rows), note)

    def _columns(self, name: str) -> dict[str, list[str]]:
        return {name: list(map(with_error, *list(self._arrays().values())[:3]))}

    def __getstate__(self) -> dict[str, Any]:
        slots = {name: getattr(self, name) for name in Labelled.__slots__ if hasattr(self, name)}
        return vars(self) | slots

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            object.__setattr__(self, name, value)


@dataclass(frozen=True, eq=False)
class Moments(Labelled):
    """The mean and variance of an observable, one value per time.

    The errors are standard errors for an ensemble, and estimated numerical errors for a grid.
    Where `reliable` is True, the mean lies within 4.5 of its errors of the truth. Where it is
    False, trust none of the four numbers: an `AccuracyWarning` has named the cause and the cure.

    If the observable has several entries, each array has the shape (times, ...), and `x` says
    where the entries lie: at a chain's sizes, sites or distances, or else at 0, 1, 2, ….

    Examples:
        >>> found = fp.exact.sample(fp.Model("A", 3), 1, samples=2000, seed=1).expect(np.diff)
        >>> found.mean.shape, found.reliable.tolist()
        ((1, 2), [[True, True]])
    """

    mean: Floats
    var: Floats
    mean_error: Floats
    var_error: Floats
    reliable: Mask = True  # type: ignore[assignment]

    if TYPE_CHECKING:  # no type can say whether an observable has several entries

        @property
        def x(self) -> Ints: ...

    def __post_init__(self) -> None:
        object.__setattr__(self, "reliable", np.full(np.shape(self.mean), self.reliable, bool))

    def _arrays(self) -> dict[str, np.ndarray]:
        names = "mean", "mean_error", "reliable", "var", "var_error"
        return {name: getattr(self, name) for name in names}

    def _columns(self, name: str) -> dict[str, list[str]]:
        spreads = list(map(with_error, self.var, self.var_error, self.reliable))
        return super()._columns(f"⟨{name}⟩") | {f"Var {name}": spreads}


@dataclass(frozen=True, eq=False)
class Profile(Moments):
    """`Moments` of an observable with several entries, of shape (times, ...).

    `x` holds their sizes, sites or distances; or else their numbers, row by row.
    """

    x: Ints = field(kw_only=True)


@dataclass(frozen=True, eq=False)
class Density(Labelled):
    """A density of levels, or of an observable's values, at the points `x`.

    `density`, `error` and `reliable` have shape (times, len(x)). For a histogram, `x` holds the
    centres of the bins between `edges`; otherwise `edges` is None.

    Examples:
        >>> rho = fp.exact.sample(fp.Model("A", 3), 1, samples=2000, seed=1).level_density()
        >>> (rho.density @ np.diff(rho.edges)).round(6)
        array([3.])
    """

    x: Floats
    density: Floats
    error: Floats
    edges: Floats | Any = None  # Any, so that a histogram's need no test for None

    @property
    def reliable(self) -> Mask:
        """False where a bin holds too few samples for its error, or step bias may exceed it."""
        return np.full(np.shape(self.density), getattr(self, "_flags", True), bool)

    def _arrays(self) -> dict[str, np.ndarray]:
        return {"density": self.density, "error": self.error, "reliable": self.reliable}


@dataclass(frozen=True, eq=False)
class Statistic(Labelled):
    """Quantiles or correlations, of shape (times, ...), with their standard errors.

    Where `reliable` is True, the value lies within 4.5 of its errors of the truth.

    Examples:
        >>> run = fp.exact.sample(fp.Model("A", 1, "forced"), 1, samples=2000, seed=1)
        >>> median = run.quantile(lambda z: z[..., 0])
        >>> abs(median.value) < 4.5 * median.error
        array([ True])
    """

    value: Floats
    error: Floats
    reliable: Mask

    def _arrays(self) -> dict[str, np.ndarray]:
        return dict(vars(self))


@dataclass(frozen=True, eq=False)
class Exponents:
    """Lyapunov exponents of one branch, of shape (n,), and that branch's share of the samples.

    The errors are standard errors.

    Examples:
        >>> run = fp.solve_langevin(fp.Model("A", 2, "forced"), 50, samples=200, seed=1)
        >>> np.sign(run.lyapunov().mean)
        array([-1.,  1.])
    """

    mean: Floats
    mean_error: Floats
    weight: float
    weight_error: float

    def _repr_html_(self) -> str:
        cells = list(map(with_error, self.mean, self.mean_error))
        table = display.excerpt({"level": list(map(str, range(len(cells)))), "η": cells})
        return f"<div>{table}<p>Weight {with_error(self.weight, self.weight_error)}</p></div>"


AnyLabelled = TypeVar("AnyLabelled", bound=Labelled)


def labelled(found: AnyLabelled, origin: Origin, observable: str, **axes: Floats) -> AnyLabelled:
    object.__setattr__(found, "_origin", replace(origin, observable=observable, axes=axes))
    return found


def flagged(density: Density, reliable: Mask) -> Density:
    object.__setattr__(density, "_flags", density.reliable & reliable)
    return density


def origin_of(found: Labelled) -> Origin | None:
    """None if it was made by hand."""
    return getattr(found, "_origin", None)


def unflattened(found: Moments, shape: tuple[int, ...], x: Any = None) -> Moments:
    """From rows that go time by time through the entries, to `shape`: (times, ...)."""
    if len(shape) == 1:
        return found
    arrays = {name: values.reshape(shape) for name, values in vars(found).items()}
    return Profile(**arrays, x=np.arange(np.prod(shape[1:])) if x is None else np.array(x))


def variables_of(found: Labelled, x: str) -> tuple[Variables, dict[str, Any]]:
    """Its arrays, and its axes after the time's. Those of entries are called x, x2, x3, …."""
    arrays, origin = found._arrays(), origin_of(found)
    axes: dict[str, Any] = dict(origin.axes) if origin else {}
    for i, size in enumerate(shape := np.shape(arrays["reliable"])[1 + len(axes) :]):
        has_places = len(shape) == 1 and isinstance(found, Profile | Density)
        axes[f"{x}{i + 1}" if i else x] = vars(found)["x"] if has_places else np.arange(size)
    variables = {name: (("t", *axes), values) for name, values in arrays.items()}
    if isinstance(found, Density) and found.edges is not None:
        variables["width"] = (x,), np.diff(found.edges)
    return variables, axes


def curves_of(found: Labelled) -> Curves:
    value, error, reliable = (np.reshape(y, (len(y), -1)) for y in [*found._arrays().values()][:3])
    axes = variables_of(found, "x")[1]
    if len(axes) == 1:
        return Curves(value, error, reliable, *axes.popitem())
    return Curves(value, error, reliable, "entry" * bool(axes), np.arange(value.shape[1]))
