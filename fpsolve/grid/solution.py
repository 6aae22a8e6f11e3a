"""A density from the grid solver, and the questions that it answers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fpsolve import _checks, observables
from fpsolve._types import Floats, Integer, Mask, Observable
from fpsolve.grid.moments import Estimator, any_moments, level_sum_moments
from fpsolve.grid.scheme import Scheme
from fpsolve.grid.snapshot import Snapshot
from fpsolve.model import Model, chamber_of, checked_times, time_label
from fpsolve.results import (
    Density,
    Moments,
    Origin,
    Record,
    Result,
    archive,
    card,
    excerpt,
    flagged,
    labelled,
    unflattened,
    warn,
)


@dataclass(frozen=True)
class GridSettings:
    order: int
    spacing: float | None  # if the user fixed it
    initial: bool  # whether the user gave one


@dataclass(frozen=True, eq=False)
class Solved(Record):
    """The record of a solution. Its arrays and lists have one entry for each time."""

    tol: float
    settings: GridSettings
    error: Floats
    mass: Floats
    fine: list[Snapshot]
    coarse: list[Snapshot]  # the pass before, from which all errors are estimated

    def distance_from(self, density: Callable[[Floats, float], Floats]) -> Floats:
        """∫ |p − density(z, t)| at each time."""
        pairs = zip(self.fine, self.times, strict=True)
        return np.array([p.distance_from(density, t) for p, t in pairs])

    def at(self, time: int) -> Self:
        fields = ("times", "error", "mass", "fine", "coarse")
        return replace(self, **{name: getattr(self, name)[time : time + 1] for name in fields})

    def settings_by_name(self) -> dict[str, Any]:
        return asdict(self.settings)

    def summary(self) -> str:
        return f"grid of order {self.settings.order}, tol {self.tol:g}"

    def header(self) -> archive.Header:
        own = {"kind": "solution", "tol": self.tol, "settings": self.settings_by_name()}
        return super().header() | own

    def arrays(self) -> archive.Arrays:
        arrays = {"error": self.error, "mass": self.mass}
        for name, snapshots in ("fine", self.fine), ("coarse", self.coarse):
            for i, snapshot in enumerate(snapshots):
                arrays |= snapshot.pack(f"{name}{i}")
        return arrays

    @classmethod
    def restore(cls, model: Model, header: archive.Header, arrays: archive.Arrays) -> Self:
        times, settings = checked_times(model, arrays["times"]), GridSettings(**header["settings"])
        scheme = Scheme.of(model, settings.order)
        fine, coarse = (
            [Snapshot.unpack(arrays, f"{name}{i}", scheme, model.n) for i in range(len(times))]
            for name in ("fine", "coarse")
        )
        error, mass = (archive.shaped(arrays, key, len(times)) for key in ("error", "mass"))
        own = float(header["tol"]), settings, error, mass, fine, coarse
        return cls(*own, model=model, times=times, version=header["fpsolve"])


class Solution(Result[Solved]):
    """The density p(z, t) at each saved time.

    Moments are ratios ∫ f p / ∫ p. Nothing else is normalised, and nothing is clipped.

    `times`, `error`, `mass`, `negative_mass` and `spacing` have the shape (times,). `settings`
    holds the `order`, the fixed `spacing` if any, and whether `initial` was given.

    Examples:
        >>> solution = fp.solve_grid(fp.Model("A", 1, "forced"), times=1, tol=1e-6)
        >>> solution.expect(lambda z: z[..., 0]).var.round(4)  # γt
        array([1.])
    """

    @property
    def tol(self) -> float:
        """The L1 error that was asked for."""
        return self._record.tol

    @property
    def error(self) -> Floats:
        """An estimate of the L1 distance from the true density, on the high side."""
        return self._record.error

    @property
    def mass(self) -> Floats:
        """∫ p over the chamber."""
        return self._record.mass

    @property
    @_checks.ignoring_underflow
    def negative_mass(self) -> Floats:
        """∫ |p| over where p came out negative."""
        return np.array([snapshot.negative_mass for snapshot in self._record.fine])

    @property
    def spacing(self) -> Floats:
        """The lattice spacing; the largest one, if branches have lattices of their own."""
        return np.array([snapshot.spacing for snapshot in self._record.fine])

    @property
    def order(self) -> int:
        """The order of the finite differences."""
        return self._record.settings.order

    @_checks.ignoring_underflow
    def pdf(self, z: ArrayLike, t: float) -> Floats:
        """p at spectra of shape (..., n), for a saved time t. It is normalised on the chamber.

        A spectrum is a set, so the levels may come in any order, and with a mirror in any signs.
        """
        z = chamber_of(self.model).fold(_checks.spectra("z", z, self.model.n))
        p = (
            self._record.fine[_checks.saved_time(self.times, t)]
            .at(z.reshape(-1, self.model.n))
            .reshape(z.shape[:-1])
        )
        entry = self.model.symmetry_class
        on_wall = (np.diff(z) == 0).any(-1) | (z[..., 0] == 0) & (entry.long + entry.short > 0)
        return np.where(on_wall, 0, p)[()]

    @_checks.ignoring_underflow
    def expect(self, f: Observable) -> Moments:
        """Mean and variance of f, which maps spectra (..., n) of the chamber to numbers (...).

        It may also give arrays (..., k), as `np.diff` does. The shape is then (times, k).
        """
        if f is observables.conductance:
            return self._level_sum("g", observables.conductance, "")
        estimate = partial(any_moments, chamber_of(self.model), f)
        return self._moments(observables.name_of(f), estimate, False, "")

    @_checks.ignoring_underflow
    def entropy(self, alpha: float = 2) -> Moments:
        """Mean and variance of the Rényi entropy S_α."""
        f = partial(observables.entropy, alpha=(alpha := observables.check_alpha(alpha)))
        return self._level_sum(f"S_{alpha:g}", f, ", or use log_entropy")

    def log_entropy(self, alpha: float = 2) -> Moments:
        """Mean and variance of ln S_α, without underflow. exp(mean) is the typical entropy."""
        return self.expect(partial(observables.log_entropy, alpha=observables.check_alpha(alpha)))

    @_checks.ignoring_underflow
    def level_density(self, x: ArrayLike | None = None, *, level: Integer | None = None) -> Density:
        """ρ(x) = Σ⟨δ(x − z_n)⟩, which integrates to n.

        Args:
            x: where to evaluate it. The default spans the support at all times.
            level: take only the level z[..., level], which gives its marginal density.
        """
        n = self.model.n
        levels = range(n) if level is None else [_checks.integer("level", level, -n, n - 1)]
        x = self._default_points() if x is None else np.array(_checks.reals("x", x), ndmin=1)
        if x.ndim != 1:
            raise ValueError(f"x must be a number or a sequence of them, got shape {x.shape}")
        densities, errors = [], []
        for fine, coarse in zip(self._record.fine, self._record.coarse, strict=True):
            # The passes cross here and there, so take their largest difference nearby.
            nearby = (x + fine.spacing * np.array([0, -2, -1, -0.5, 0.5, 1, 2])[:, None]).ravel()
            rho, rough = (
                np.sum([part.at(nearby) for i in levels for part in s.marginals[i]], axis=0)
                for s in (fine, coarse)
            )
            densities.append(rho[: len(x)])
            floor = len(levels) * fine.trimmed / fine.spacing
            errors.append(np.abs(rho - rough).reshape(7, -1).max(0) + floor)
        found = flagged(Density(x, np.array(densities), np.array(errors)), self._converged[:, None])
        name = "level density" if level is None else f"density of level {level}"
        return labelled(found, self._origin, name)

    @property
    def _converged(self) -> Mask:
        """The solver has warned of a tolerance that it missed."""
        return self.error <= self.tol

    @property
    def _origin(self) -> Origin:
        details = {"tol": self.tol} | {k: v for k, v in self.settings.items() if v}
        return Origin(self.model, self.times, "grid", self._record.summary(), details)

    def _default_points(self) -> Floats:
        """Equally spaced, with more between them for any time whose lattice is finer still."""
        ends = [np.hstack([p.z[:, [0, -1]].ravel() for p in s.patches]) for s in self._record.fine]
        floor = chamber_of(self.model).floor
        spans = np.array([(floor if np.isfinite(floor) else z.min(), z.max()) for z in ends])

        def points(span: Floats, spacing: float) -> Floats:
            count = np.clip(4 * np.ptp(span) / spacing, 400, 1e4)
            return np.linspace(span.min(), span.max(), int(count))

        x = points(spans, self.spacing.min())
        octaves = np.ceil(np.log2(2 * (x[1] - x[0]) / self.spacing))
        alike = (octaves == octave for octave in np.unique(octaves[octaves > 0]))
        return np.unique(np.hstack([x, *(points(spans[i], self.spacing[i].min()) for i in alike)]))

    def _level_sum(self, name: str, f: Callable[[Floats], Floats], advice: str) -> Moments:
        estimate = partial(level_sum_moments, chamber_of(self.model), f)
        cure = ", or use fpsolve.estimate" * (not self._record.settings.initial)
        return self._moments(name, estimate, True, cure + advice)

    def _moments(self, name: str, estimate: Estimator, positive: bool, advice: str) -> Moments:
        """Each error is the change since the last pass, plus what that change could overlook.

        The last pass gets a coarser rule too, so the change includes the quadrature's error.
        """
        rows, resolved = [], []
        for fine, coarse, error in zip(
            self._record.fine, self._record.coarse, self.error, strict=True
        ):
            new, old = estimate(fine, 1), estimate(coarse, 0.55)
            mean, var = np.abs(new.values)
            # The L1 error, times the usual size of a deviation and of its square; then rounding.
            typical = error * np.array([np.sqrt(var), 2 * var])
            rounding = 1e-14 * mean * np.array([np.ones_like(var), np.sqrt(var)])
            errors = np.abs(new.values - old.values) + typical + new.unseen + rounding
            rows.append([*new.values, *errors])
            # A mean may be 0, so in general only the spread shows how much the tails could hide.
            size, doubt = (mean, errors[0]) if positive else (mean + np.sqrt(var), new.unseen[0])
            resolved.append(doubt <= size)
        flags = np.reshape(resolved, (len(rows), -1))
        for t in self.times[~flags.all(-1)][:1]:
            warn(
                f"⟨{name}⟩ is not reliable at {time_label(self.model)} = {t:g}: it is smaller than "
                f"its error, as tails below tol or fine features carry it; lower tol{advice}"
            )
        columns = np.array(rows).swapaxes(0, 1)
        mean, var, mean_error, var_error = (column.ravel() for column in columns)
        found = Moments(
            mean, var, mean_error, var_error, (flags & self._converged[:, None]).ravel()
        )
        return labelled(unflattened(found, columns.shape[1:]), self._origin, name)

    def _repr_html_(self) -> str:
        numbers = {"L1 error": self.error, "mass − 1": self.mass - 1, "spacing": self.spacing}
        columns = {time_label(self.model): [f"{t:.6g}" for t in self.times]}
        columns |= {name: [f"{x:.2g}" for x in values] for name, values in numbers.items()}
        return card(self._origin, excerpt(columns), folded=False)

    def __repr__(self) -> str:
        return (
            f"<Solution of {self.model} at times {_checks.brief(self.times)}, "
            f"L1 error up to {self.error.max():.1e} (tol {self.tol:g})>"
        )
