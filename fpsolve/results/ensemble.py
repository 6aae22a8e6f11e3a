"""Sampled spectra, and the questions that they answer."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fpsolve import _checks, renyi
from fpsolve._types import Floats, Observable
from fpsolve.model import Model
from fpsolve.results import archive, reliability
from fpsolve.results.estimates import Density, Exponents, Moments, warn
from fpsolve.results.histograms import Histogram, HistogramTally, blocks, level_edges
from fpsolve.results.kept import Tallies, pack_tallies, unpack_tallies
from fpsolve.results.result import Result
from fpsolve.results.spectra import Batch, Spectra
from fpsolve.results.tallies import ObservableTally

_TYPICAL = ", or log_entropy for a typical value"


class Functions(dict[str, Any]):
    """The user's `keep` and `unitary`, for `extend`. A pickle drops them, as a file does."""

    def __reduce__(self) -> tuple:
        return Functions, ()


@dataclass(frozen=True, eq=False, repr=False)
class Ensemble(Result):
    """Independent samples of the spectrum at each saved time.

    A run with `keep=` has no spectra. It answers `run[name]` for each name in `run.kept` instead.

    Attributes:
        model: the model that was sampled.
        times: shape (times,).
        samples: their number.
        seeds: the seed of the run, whether given or drawn; or of each run that was merged.
        method: "langevin", "circuit" or "exact".
        settings: the method's other settings.
    """

    samples: int
    seeds: tuple[int, ...]
    method: str
    _stored: Spectra | None
    _kept: archive.Header  # describes each tally
    _tallies: Tallies
    _batches: tuple[Batch, ...]  # the samples' random numbers, in order
    _functions: Functions

    @property
    def z(self) -> Floats:
        """The spectra, of shape (times, samples, n), each ascending."""
        return self._spectra.z

    @property
    def _spectra(self) -> Spectra:
        if self._stored is None:
            raise ValueError(
                f"this run kept no spectra, only {', '.join(map(repr, self.kept))}: "
                f"ask for run[{self.kept[0]!r}], or run it without keep="
            )
        return self._stored

    @property
    def seed(self) -> int:
        """The seed that reproduces the run; the first one, if runs were merged."""
        return self.seeds[0]

    @property
    def kept(self) -> tuple[str, ...]:
        """The names that `keep=` gave."""
        return tuple(self._kept)

    def __contains__(self, name: object) -> bool:
        return name in self.kept

    def __iter__(self) -> Iterator[str]:
        return iter(self.kept)

    @_checks.ignoring_underflow
    def __getitem__(self, name: str) -> Any:
        """The `Moments` of a kept function, or the `Density` of a kept `Histogram`."""
        if name not in self._tallies:
            raise KeyError(f"name must be one that the run kept, {list(self.kept)}, got {name!r}")
        if isinstance(tally := self._tallies[name], ObservableTally):
            return self._judged(name, tally, _TYPICAL * name.startswith("S"))
        return self._histogram(name).estimate()

    @_checks.ignoring_underflow
    def expect(self, f: Observable) -> Moments:
        """Mean and variance of f, which maps spectra (..., n) to numbers (...)."""
        return self._judged("f", ObservableTally.of_function("f", f, self._spectra))

    @_checks.ignoring_underflow
    def entropy(self, alpha: float = 2) -> Moments:
        """Mean and variance of the Rényi entropy S_α."""
        logs, on_twins = self._log_entropies(alpha)
        tally = ObservableTally.of_entropy(logs, on_twins, self._spectra.paired)
        return self._judged(f"S_{alpha:g}", tally, _TYPICAL)

    @_checks.ignoring_underflow
    def log_entropy(self, alpha: float = 2) -> Moments:
        """Mean and variance of ln S_α, without underflow. exp(mean) is the typical entropy.

        If some states are pure, the mean is −inf, and the variance and the errors are inf.
        """
        logs, on_twins = self._log_entropies(alpha)
        pure = np.isinf(logs.min(-1))
        logs[pure] = 0
        tally = ObservableTally.of(logs, on_twins, self._spectra.paired, is_entropy=True)
        # One pure sample proves the mean, which leaves as little to judge as at t = 0.
        times, name = self.times * ~pure, f"ln S_{alpha:g}"
        may_be_pure = (times > 0) & bool(self.settings.get("rate"))
        cause = "projections can make a state pure, so it is −inf; read it as a typical value"
        found = reliability.judged(name, tally, times, self._steps, known=[(may_be_pure, cause)])
        spreads = np.where(pure, np.inf, [found.var, found.mean_error, found.var_error])
        var, mean_error, var_error = spreads
        mean = np.where(pure, -np.inf, found.mean)
        return Moments(mean, var, mean_error, var_error, found.reliable)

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
            z = z[..., [_checks.integer("level", level, -self.model.n, self.model.n - 1)]]
        if bins is None or np.ndim(bins) == 0:
            count = None if bins is None else _checks.integer("bins", bins)
            # Circuits find z as a logarithm, so its rounding does not shrink with it.
            scale = float(self.method == "circuit")
            edges = level_edges(z, self.times, count, self.model._definition.mirror, scale)
        else:
            edges = Histogram(_checks.increasing("bins", bins)).edges
        reliability.warn_of_biased_bins(self.samples, self._steps)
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
        negative, end = self.model._check_branch(branch), self.z[-1]
        if since is None:
            began, start = 0.0, self.model._fold(np.atleast_1d(self.settings.get("initial", 0.0)))
        else:
            index = _checks.saved_time(self.times, since, "since")
            began, start = self.times[index], self.z[index]
        if began == self.times[-1]:
            raise ValueError(f"since must be before the last time, got {began:g}")
        members = ((end < 0).sum(-1) == negative) | (self.model._branches == 1)
        if (count := int(members.sum())) < 2:
            raise ValueError(f"branch {branch} must hold at least 2 samples, got {count}")
        if not np.isfinite(end).all():
            raise ValueError("Lyapunov exponents need finite levels, but some modes are pure")
        speeds, weight = (end - start)[members] / (self.times[-1] - began), count / self.samples
        error = speeds.std(0, ddof=1) / np.sqrt(count)
        return Exponents(
            speeds.mean(0), error, weight, np.sqrt(weight * (1 - weight) / self.samples)
        )

    @property
    def _steps(self) -> reliability.Steps | None:
        if self.method != "langevin":
            return None
        images = len(self.model._definition.wall_signs)
        return reliability.Steps(self.model.n, images, self.settings["refine"])

    def _judged(self, name: str, tally: ObservableTally, advice: str = "") -> Moments:
        return reliability.judged(name, tally, self.times, self._steps, advice)

    def _histogram(self, name: str) -> HistogramTally:
        """A kept one, after any warning that it needs."""
        tally = self._tallies[name]
        assert isinstance(tally, HistogramTally)
        may_be_pure = self.settings.get("rate") or np.isinf(self.settings.get("initial", 0)).any()
        if len(empty := self.times[~tally.total.any(-1)]) and not may_be_pure:
            warn(f"at t = {empty[0]:g} every value of {name} lies outside its edges: widen them")
        reliability.warn_of_biased_bins(self.samples, self._steps)
        return tally

    def _log_entropies(self, alpha: float) -> Iterator[Floats]:
        """Of the samples, then of the twins."""
        for z in self.z, self._spectra.twins:
            yield np.array([np.hstack([renyi.log_entropy(b, alpha) for b in blocks(x)]) for x in z])

    def _at(self, t: float) -> "Ensemble":
        """The spectra at one of the times."""
        i = _checks.saved_time(self.times, t)
        return replace(self, times=self.times[i : i + 1], _stored=self._spectra.at(i))

    def _default_table(self) -> Mapping[str, Moments | Density]:
        return {name: self[name] for name in self.kept} or super()._default_table()

    def _header(self) -> archive.Header:
        return super()._header() | {
            "kind": "ensemble",
            "method": self.method,
            "samples": self.samples,
            "seeds": list(self.seeds),
            "settings": {key: value for key, value in self.settings.items() if key != "initial"},
            "kept": self._kept,
            "batches": [asdict(batch) for batch in self._batches],
        }

    def _arrays(self) -> archive.Arrays:
        arrays = {key: value for key, value in self.settings.items() if key == "initial"}
        for i, tally in enumerate(self._tallies.values()):  # for readers without fpsolve
            if isinstance(tally, ObservableTally):
                arrays[f"kept{i}_reliable"] = 1 * reliability.flags(tally, self.times, self._steps)
        return arrays | (self._stored.pack() if self._stored else pack_tallies(self._tallies))

    @classmethod
    def _restore(cls, model: Model, header: archive.Header, arrays: archive.Arrays) -> "Ensemble":
        times, samples, kept = (
            model._check_times(arrays["times"]),
            header["samples"],
            header["kept"],
        )
        settings = header["settings"] | {key: arrays[key] for key in arrays.keys() & {"initial"}}
        spectra = None if kept else Spectra.unpack(arrays, len(times), samples, model.n)
        seeds, tallies = tuple(header["seeds"]), unpack_tallies(kept, arrays, len(times))
        if header["format"] == 1:  # it lacks the chunks' size, and each merged seed's share
            batches: tuple[Batch, ...] = (Batch(seeds[0], 0, 0, 0, samples),)
        else:
            batches = tuple(Batch(**batch) for batch in header["batches"])
        if sum(batch.count for batch in batches) != samples:
            raise ValueError(f"its batches do not hold {samples} samples")
        run = samples, seeds, header["method"], spectra, kept, tallies, batches, Functions()
        return cls(model, times, *run, settings=settings, version=header["fpsolve"])

    def _summary(self) -> str:
        more = f" and {len(self.seeds) - 1} more" * (len(self.seeds) > 1)
        summary = f"{self.samples} {self.method} samples, seed {self.seed}{more}"
        if self.settings.get("protocol") == "weak":  # the equation is the limit of small ones
            summary += f", steps of γ·dt = {self.model.gamma * self.settings['dt']:g}"
        return summary

    def __repr__(self) -> str:
        kept = f", keeping {_checks.brief(list(self.kept))}" if self.kept else ""
        times = _checks.brief(self.times)
        return f"<Ensemble of {self.model} at times {times}: {self._summary()}{kept}>"
