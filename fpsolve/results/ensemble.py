"""Sampled spectra, and the questions that they answer."""

from __future__ import annotations

import re
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fpsolve import _checks, observables
from fpsolve._text import as_html, readable, spelt_for
from fpsolve._types import Floats, Integer, Observable
from fpsolve.model import chamber_of, checked_branch, dynamics_of, time_label
from fpsolve.results import display, reliability, statistics
from fpsolve.results.datasets import dataset
from fpsolve.results.estimates import (
    AccuracyWarning,
    Density,
    Exponents,
    Moments,
    Profile,
    Statistic,
    labelled,
    unflattened,
    variables_of,
    warn,
)
from fpsolve.results.histograms import Histogram, HistogramTally, blocks, level_edges, pooled
from fpsolve.results.origin import Origin
from fpsolve.results.result import Result
from fpsolve.results.run import Run
from fpsolve.results.tallies import ObservableTally, Shape

_MOST_DISPLAYED = 5e6  # levels, whose entropies take a moment


class Ensemble(Result[Run]):
    """Independent samples of the spectrum at each saved time.

    A run with `keep=` has no spectra. It answers `run[name]` for each name in `run.kept` instead.

    Its `model`, `times` and `settings` say how it was made.

    Examples:
        >>> run = fp.solve_langevin(fp.Model("AI", 3), times=[1, 2], samples=500, seed=1)
        >>> run.z.shape, run.entropy().mean.shape, run.seed
        ((2, 500, 3), (2,), 1)
    """

    @property
    def z(self) -> Floats:
        """The spectra, of shape (times, samples, n), each ascending. A region has fewer than n."""
        return self._record.spectra.z

    @property
    def samples(self) -> int:
        """How many there are at each time."""
        return self._record.samples

    @property
    def method(self) -> str:
        """The sampler: "langevin", "circuit" or "exact"; or "data" for a user's own."""
        return self._record.settings.method

    @property
    def seeds(self) -> tuple[int, ...]:
        """The seed of the run, whether given or drawn; or of each run that was merged."""
        return self._record.seeds

    @property
    def seed(self) -> int:
        """The seed that reproduces the run; the first one, if runs were merged."""
        if not self.seeds:
            raise AttributeError("a user's own data has no seed")
        return self.seeds[0]

    @property
    def kept(self) -> tuple[str, ...]:
        """The names that `keep=` gave."""
        return tuple(self._record.kept)

    def __contains__(self, name: object) -> bool:
        return name in self.kept

    def __iter__(self) -> Iterator[str]:
        return iter(self.kept)

    @_checks.ignoring_underflow
    def __getitem__(self, name: str) -> Any:
        """The `Moments` of a kept function, or the `Density` of a kept `Histogram`."""
        if name not in self._record.tallies:
            raise KeyError(f"name must be one that the run kept, {list(self.kept)}, got {name!r}")
        kept = self._record.kept[name]
        if not isinstance(tally := self._record.tallies[name], ObservableTally):
            is_levels = "fingerprint" not in kept
            return self._judged_bins(name, self._record.histogram(name), is_levels)
        return self._judged(name, tally, shape=tuple(kept.get("shape", ())), x=kept.get("x"))

    @_checks.ignoring_underflow
    def expect(self, f: Observable) -> Moments:
        """Mean and variance of f, which maps spectra (..., n) to numbers (...) or arrays (..., k).

        So `expect(np.diff)` gives every gap, in arrays of shape (times, n − 1).
        """
        name = observables.name_of(f)
        tally, shape = ObservableTally.of_function(name, f, self._record.spectra)
        return self._judged(name, tally, shape=shape)

    @_checks.ignoring_underflow
    def entropy(self, alpha: float = 2) -> Moments:
        """Mean and variance of the Rényi entropy S_α."""
        logs, on_twins = self._log_entropies(alpha)
        tally = ObservableTally.of_entropy(logs, on_twins, self._record.spectra.paired)
        return self._judged(
            f"S_{alpha:g}", tally, self._unresolved(alpha, tally.values.estimate().mean_error)
        )

    @_checks.ignoring_underflow
    def log_entropy(self, alpha: float = 2) -> Moments:
        """Mean and variance of ln S_α, without underflow. exp(mean) is the typical entropy.

        If some states are pure, the mean is −inf, and the variance and the errors are inf.
        """
        logs, on_twins = self._log_entropies(alpha)
        pure = np.isinf(logs.min(-1))
        logs[pure] = 0
        tally = ObservableTally.of(logs, on_twins, self._record.spectra.paired, calibrated=True)
        # One pure sample proves the mean, which leaves as little to judge as at t = 0.
        times, name = self.times * ~pure, f"ln S_{alpha:g}"
        may_be_pure = (times > 0) & self._record.settings.projects
        cause = "projections can make a state pure, so it is −inf; read it as a typical value"
        known = [(may_be_pure, cause)]
        resolved = reliability.warn_of_doubts(name, self.times, self._unresolved(alpha, None))
        found = reliability.judged(name, tally, times, self._record.steps, known=known)
        spreads = np.where(pure, np.inf, [found.var, found.mean_error, found.var_error])
        var, mean_error, var_error = spreads
        mean = np.where(pure, -np.inf, found.mean)
        found = Moments(mean, var, mean_error, var_error, found.reliable & resolved)
        return labelled(found, self._origin, name)

    @_checks.ignoring_underflow
    def level_density(
        self, bins: int | ArrayLike | None = None, *, level: Integer | None = None
    ) -> Density:
        """A histogram of ρ(x) = Σ⟨δ(x − z_n)⟩, which integrates to n less any pure modes.

        Args:
            bins: a number of equal bins that span all samples, or the bins' edges. The default
                is 60 equal bins, except that a time which would fill under a quarter of them
                gets finer ones. The result then holds all times on the edges of all.
            level: count only z[..., level], which gives that ordered level's marginal.
        """
        z, twins, name = self.z, self._record.spectra.twins, "level density"
        if level is not None:
            level = _checks.integer("level", level, -z.shape[-1], z.shape[-1] - 1)
            z, twins, name = z[..., [level]], twins[..., [level]], f"density of level {level}"
        return self._density(name, z, twins, bins, is_levels=True)

    @_checks.ignoring_underflow
    def histogram(self, f: Observable, bins: int | ArrayLike | None = None) -> Density:
        """The density ⟨δ(x − f(z))⟩ of an observable's values, with its standard errors.

        Args:
            f: as in `expect`. Several entries are pooled, so the density integrates to their
                number: `np.diff` gives that of all the gaps.
            bins: as in `level_density`.

        Examples:
            >>> run = fp.exact.sample(fp.Model("A", 3), 1, samples=2000, seed=1)
            >>> p = run.histogram(fp.entropy, bins=20)
            >>> (p.density @ np.diff(p.edges)).round(6)
            array([1.])
        """
        name = observables.name_of(f)
        values, on_twins = pooled(name, f, self._record.spectra)
        return self._density(f"density of {name}", values, on_twins, bins, is_levels=False)

    @_checks.ignoring_underflow
    def quantile(self, f: Observable, q: ArrayLike = 0.5) -> Statistic:
        """The value x with P(f ≤ x) = q at each time; by default the median.

        The shape is (times,), then that of q, then that of f's entries. The error assumes nothing
        about the distribution of f.

        Args:
            f: as in `expect`.
            q: a number between 0 and 1, or a sequence of them.

        Examples:
            >>> run = fp.exact.sample(fp.Model("A", 3), 1, samples=2000, seed=1)
            >>> run.quantile(fp.entropy, [0.25, 0.5, 0.75]).value.round(1)
            array([[0.8, 0.9, 1.1]])
        """
        return statistics.quantile(self._record, f, q)

    @_checks.ignoring_underflow
    def correlation(
        self,
        f: Observable,
        g: Observable | None = None,
        *,
        t: float | None = None,
        normalize: bool = False,
        same_paths: bool = False,
    ) -> Statistic:
        """The connected correlation between two times along a trajectory, of shape (times, times).

            C_ij = ⟨f(t_i) g(t_j)⟩ − ⟨f(t_i)⟩⟨g(t_j)⟩

        Args:
            f: as in `expect`. Several entries add their axes, and each meets the same one of g.
            g: the default is f.
            t: one saved time for g. The shape is then (times,), and the cost linear in that.
            normalize: divide by both standard deviations, which gives Pearson's coefficient. It is
                NaN where f or g is constant.
            same_paths: for your own data, which does not say so: whether sample i is the same
                trajectory at every time.

        Examples:
            >>> run = fp.solve_langevin(fp.Model("A", 1, "forced"), [1, 4], 10_000, seed=1)
            >>> run.correlation(lambda z: z[..., 0], normalize=True).value.round(1)  # √(t/t′)
            array([[1. , 0.5],
                   [0.5, 1. ]])
        """
        if self.method == "exact":
            raise ValueError("exact draws form no paths: use solve_langevin for correlations")
        if not _checks.boolean("same_paths", same_paths) and self.method == "data":
            raise ValueError(
                "your data does not say whether sample i is the same trajectory at every time: "
                "if it is, pass same_paths=True"
            )
        normalize = _checks.boolean("normalize", normalize)
        return statistics.correlation(self._record, f, g, t, normalize)

    def to_xarray(self) -> Any:
        """An xarray Dataset with z over (t, sample, level), labelled as by `Moments.to_xarray`.

        A streamed run has variables such as gaps_mean and gaps_mean_error for each kept name.
        """
        if not self.kept:
            axes = {"sample": np.arange(self.samples), "level": np.arange(self.z.shape[-1])}
            return dataset(
                replace(self._origin, observable="z"), {"z": (("t", *axes), self.z)}, axes
            )
        variables, axes, prefixes = dict[str, Any](), {}, list[str]()
        for name in self.kept:
            prefix = re.sub(r"\W", "_", spelt_for("ascii", name))  # netCDF refuses much else
            prefixes.append(prefix := prefix + str(len(prefixes)) * (prefix in prefixes))
            own, own_axes = variables_of(self[name], f"{prefix}_x")
            variables |= {f"{prefix}_{key}": variable for key, variable in own.items()}
            axes |= own_axes
        return dataset(replace(self._origin, observable="kept"), variables, axes)

    @_checks.ignoring_underflow
    def lyapunov(self, branch: Integer | None = None, *, since: float | None = None) -> Exponents:
        """Estimate η_n as the mean speed of each level, up to the last time.

        Args:
            branch: for Born measurement in classes A and AI, take the samples that end with this
                many negative levels.
            since: the saved time from which to measure. The default is t = 0, which leaves a bias
                of order 1/t from the early motion; any time with κt ≫ 1 removes it.
        """
        negative, end = checked_branch(self._record.model, branch), self.z[-1]
        settings = self._record.settings
        if settings.region:
            raise ValueError("Lyapunov exponents belong to the whole system, but z is a region's")
        if since is None:
            if not (initial := settings.initial).ndim and settings.matrices:
                raise ValueError("since must be a saved time, as the run began from a matrix")
            began, start = 0.0, chamber_of(self._record.model).fold(np.atleast_1d(initial))
        else:
            index = _checks.saved_time(self.times, since, "since")
            began, start = self.times[index], self.z[index]
        if began == self.times[-1]:
            raise ValueError(f"since must be before the last time, got {began:g}")
        members = ((end < 0).sum(-1) == negative) | (dynamics_of(self._record.model).branches == 1)
        if (count := int(members.sum())) < 2:
            raise ValueError(f"branch {branch} must hold at least 2 samples, got {count}")
        if not np.isfinite(end).all():
            raise ValueError("Lyapunov exponents need finite levels, but some modes are pure")
        speeds, weight = (end - start)[members] / (self.times[-1] - began), count / self.samples
        error = speeds.std(0, ddof=1) / np.sqrt(count)
        return Exponents(
            speeds.mean(0), error, weight, np.sqrt(weight * (1 - weight) / self.samples)
        )

    def _unresolved(self, alpha: float, error: Floats | None) -> list[reliability.Doubt]:
        """Where censored levels may add a third of the error of S_α, or a per cent to a sample."""
        if (limit := self._record.settings.censored_from) == np.inf:
            return []
        hidden = np.isinf(self.z).sum(-1) * observables.entropy([limit], alpha)
        if error is None:
            matters = (hidden > 0.01 * observables.entropy(self.z, alpha)).any(-1)
        else:
            matters = hidden.mean(-1) > error / 3
        cause = f"rounding hides the levels past |z| = {limit:.3g}, which would count"
        return [(matters & (self.times > 0), cause)]

    def _judged(
        self,
        name: str,
        tally: ObservableTally,
        known: Iterable[reliability.Doubt] = (),
        shape: Shape = (),
        x: Any = None,
    ) -> Moments:
        is_entropy = name.startswith("S") and not shape
        advice = ", or fpsolve.estimate" * (
            self._record.is_estimable and (is_entropy or (name == "g" and not shape))
        )
        advice += ", or log_entropy for a typical value" * is_entropy
        times, steps = np.repeat(self.times, tally.entries), self._record.steps
        if steps and shape:  # so that no warning recommends `estimate`
            steps = replace(steps, from_zero=False)
        found = reliability.judged(name, tally, times, steps, advice, known)
        return labelled(unflattened(found, (len(self.times), *shape), x), self._origin, name)

    def _density(
        self, name: str, values: Floats, on_twins: Floats, bins: Any, *, is_levels: bool
    ) -> Density:
        """From values of shape (times, samples, entries)."""
        clock, steps = time_label(self._record.model), self._record.steps
        if bins is None or np.ndim(bins) == 0:
            count = None if bins is None else _checks.integer("bins", bins)
            floor = chamber_of(self._record.model).floor if is_levels else -np.inf
            # Circuits find z as a logarithm, so its rounding does not shrink with it.
            scale = float(is_levels and self.method == "circuit")
            edges = level_edges(
                values,
                self.times,
                count,
                floor,
                scale,
                clock,
                "levels" if is_levels else "values",
            )
        else:
            edges = Histogram(_checks.increasing("bins", bins)).edges
        reliability.warn_of_biased_bins(self.samples, steps)
        tally = HistogramTally.with_twins(values, on_twins, self._record.spectra, edges)
        return self._judged_bins(name, tally, is_levels)

    def _judged_bins(self, name: str, tally: HistogramTally, is_levels: bool) -> Density:
        steps, biased = self._record.steps, tally.biased
        if steps and biased.any() and not (is_levels or self._is_biased):
            where = f"{time_label(self._record.model)} = {self.times[biased.any(-1)][0]:g}"
            warn(
                f"{name} is not reliable at {where}: the step bias of some bins may exceed "
                f"their errors; refine={4 * steps.refine} (--refine) about halves their range"
            )
        return labelled(tally.estimate(biased | self._is_biased), self._origin, name)

    @property
    def _is_biased(self) -> bool:
        """Whether so many samples may show the step bias of any bin."""
        with warnings.catch_warnings(record=True, action="always") as caught:
            reliability.warn_of_biased_bins(self.samples, self._record.steps)
        return bool(caught)

    @property
    def _origin(self) -> Origin:
        return Origin.of_run(self._record)

    def _log_entropies(self, alpha: float) -> Iterator[Floats]:
        """Of the samples, then of the twins."""
        for z in self.z, self._record.spectra.twins:
            yield np.array(
                [np.hstack([observables.log_entropy(b, alpha) for b in blocks(x)]) for x in z]
            )

    def _default_table(self) -> Mapping[str, Moments | Density]:
        return {name: self[name] for name in self.kept} or super()._default_table()

    def __repr__(self) -> str:
        kept = f", keeping {_checks.brief(list(self.kept))}" if self.kept else ""
        times = _checks.brief(self.times)
        text = (
            f"<Ensemble of {self._record.model} at times {times}: {self._record.summary()}{kept}>"
        )
        return readable(text, sys.stdout)

    def _repr_html_(self) -> str:
        columns = {time_label(self._record.model): [f"{t:.6g}" for t in self.times]}
        if self.kept or self.z.size <= _MOST_DISPLAYED:
            with warnings.catch_warnings(
                action="ignore", category=AccuracyWarning
            ):  # see the stars
                for name, found in self._default_table().items():
                    if isinstance(found, Moments) and not isinstance(found, Profile):
                        columns |= found._columns(name)
        kept = (
            as_html(f"Kept: {', '.join(self.kept)}")
            if self.kept
            else f"z has shape {self.z.shape}."
        )
        return display.card(self._origin, f"{display.excerpt(columns)}<p>{kept}</p>", folded=False)
