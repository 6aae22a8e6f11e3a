"""Sampled spectra, and the questions that they answer."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fpsolve import _checks, observables
from fpsolve._types import Floats, Observable
from fpsolve.model import chamber_of, checked_branch, dynamics_of
from fpsolve.results import reliability
from fpsolve.results.estimates import Density, Exponents, Moments, Profile
from fpsolve.results.histograms import Histogram, HistogramTally, blocks, level_edges
from fpsolve.results.result import Result
from fpsolve.results.run import Run
from fpsolve.results.tallies import ObservableTally


class Ensemble(Result[Run]):
    """Independent samples of the spectrum at each saved time.

    A run with `keep=` has no spectra. It answers `run[name]` for each name in `run.kept` instead.

    Its `model`, `times` and `settings` say how it was made.
    """

    @property
    def z(self) -> Floats:
        """The spectra, of shape (times, samples, n), each ascending. A region has fewer than n."""
        return self._record.spectra.z

    @property
    def samples(self) -> int:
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
        if not isinstance(tally := self._record.tallies[name], ObservableTally):
            return self._record.histogram(name).estimate()
        if (kept := self._record.kept[name])["kind"] != "state":
            return self._judged(name, tally)
        found = reliability.judged(name, tally, self._record.times_of(name), None)
        if not kept["shape"]:
            return found
        shaped = {k: v.reshape(-1, *kept["shape"]) for k, v in vars(found).items()}
        return Profile(**shaped, x=np.array(kept.get("x", range(shaped["mean"][0].size))))

    @_checks.ignoring_underflow
    def expect(self, f: Observable) -> Moments:
        """Mean and variance of f, which maps spectra (..., n) to numbers (...)."""
        name = observables.name_of(f)
        return self._judged(name, ObservableTally.of_function(name, f, self._record.spectra))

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
        return Moments(mean, var, mean_error, var_error, found.reliable & resolved)

    @_checks.ignoring_underflow
    def level_density(
        self, bins: int | ArrayLike | None = None, *, level: int | None = None
    ) -> Density:
        """A histogram of ρ(x) = Σ⟨δ(x − z_n)⟩, which integrates to n less any pure modes.

        Args:
            bins: a number of equal bins that span all samples, or the bins' edges. The default
                is 60 equal bins, except that a time which would fill under a quarter of them
                gets finer ones. The result then holds all times on the edges of all.
            level: count only z[..., level], which gives that ordered level's marginal.
        """
        z = self.z
        if level is not None:
            z = z[..., [_checks.integer("level", level, -z.shape[-1], z.shape[-1] - 1)]]
        if bins is None or np.ndim(bins) == 0:
            count = None if bins is None else _checks.integer("bins", bins)
            # Circuits find z as a logarithm, so its rounding does not shrink with it.
            scale = float(self.method == "circuit")
            edges = level_edges(z, self.times, count, chamber_of(self._record.model).floor, scale)
        else:
            edges = Histogram(_checks.increasing("bins", bins)).edges
        reliability.warn_of_biased_bins(self.samples, self._record.steps)
        return HistogramTally.of(z, edges).estimate()

    @_checks.ignoring_underflow
    def lyapunov(self, branch: int | None = None, *, since: float | None = None) -> Exponents:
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
        self, name: str, tally: ObservableTally, known: Iterable[reliability.Doubt] = ()
    ) -> Moments:
        is_entropy = name.startswith("S")
        advice = ", or fpsolve.estimate" * (
            self._record.is_estimable and (is_entropy or name == "g")
        )
        advice += ", or log_entropy for a typical value" * is_entropy
        return reliability.judged(name, tally, self.times, self._record.steps, advice, known)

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
        return (
            f"<Ensemble of {self._record.model} at times {times}: {self._record.summary()}{kept}>"
        )
