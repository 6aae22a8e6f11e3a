"""Sampled spectra, and the questions that they answer."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fpsolve import _checks, renyi
from fpsolve._types import Floats, Observable
from fpsolve.model import Model
from fpsolve.results import archive
from fpsolve.results.estimates import AccuracyWarning, Density, Exponents, Moments
from fpsolve.results.kept import pack_tallies, unpack_tallies
from fpsolve.results.result import Result
from fpsolve.results.tallies import (
    Histogram,
    HistogramTally,
    MomentTally,
    Tallies,
    blocks,
    evaluate_at_each_time,
)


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
    _z: Floats | None
    _kept: archive.Header  # describes each tally
    _tallies: Tallies

    @property
    def z(self) -> Floats:
        """The spectra, of shape (times, samples, n), each ascending."""
        if self._z is None:
            raise ValueError(
                f"this run kept no spectra, only {', '.join(map(repr, self.kept))}: "
                f"ask for run[{self.kept[0]!r}], or run it without keep="
            )
        return self._z

    @property
    def seed(self) -> int:
        """The seed that reproduces the run; the first one, if runs were merged."""
        return self.seeds[0]

    @property
    def kept(self) -> tuple[str, ...]:
        """The names that `keep=` gave."""
        return tuple(self._kept)

    def __getitem__(self, name: str) -> Any:
        """The `Moments` of a kept function, or the `Density` of a kept `Histogram`."""
        if name not in self._tallies:
            raise KeyError(f"name must be one that the run kept, {list(self.kept)}, got {name!r}")
        if isinstance(tally := self._tallies[name], MomentTally):
            tally.warn_of_few_samples(name, self.times)
            if self.method != "circuit" and (empty := (tally.size == 0) & (self.times > 0)).any():
                warnings.warn(
                    f"at t = {self.times[empty][0]:g} every sample of {name} is 0: rare samples "
                    "carry its mean, or it underflows",
                    AccuracyWarning,
                    stacklevel=2,
                )
        return tally.estimate()

    def expect(self, f: Observable) -> Moments:
        """Mean and variance of f, which maps spectra (..., n) to numbers (...)."""
        tally = MomentTally.of(evaluate_at_each_time("f", f, self.z))
        tally.warn_of_few_samples("f", self.times)
        return tally.estimate()

    def entropy(self, alpha: float = 2) -> Moments:
        """Mean and variance of the Rényi entropy S_α."""
        tally = MomentTally.of_logs(self._log_entropies(alpha))
        tally.warn_of_few_samples(
            f"S_{alpha:g}", self.times, ", or log_entropy for a typical value"
        )
        return tally.estimate()

    def log_entropy(self, alpha: float = 2) -> Moments:
        """Mean and variance of ln S_α, without underflow. exp(mean) is the typical entropy.

        If some states are pure, the mean is −inf, and the variance and the errors are inf.
        """
        pure = np.isinf((logs := self._log_entropies(alpha)).min(-1))
        tally = MomentTally.of(np.where(pure[:, None], 0, logs))
        tally.warn_of_few_samples(f"ln S_{alpha:g}", self.times)
        found = tally.estimate()
        spreads = np.where(pure, np.inf, [found.var, found.mean_error, found.var_error])
        return Moments(np.where(pure, -np.inf, found.mean), *spreads)

    def level_density(self, bins: int | ArrayLike = 60, *, level: int | None = None) -> Density:
        """A histogram of ρ(x) = Σ⟨δ(x − z_n)⟩, which integrates to n less any pure modes.

        Args:
            bins: a number of equal bins that span all samples, or the bins' edges.
            level: count only z[..., level], which gives that ordered level's marginal.
        """
        z = self.z
        if level is not None:
            z = z[..., [_checks.integer("level", level, -self.model.n, self.model.n - 1)]]
        if np.ndim(bins) == 0:
            bins = np.linspace(*self._span(z), _checks.integer("bins", bins) + 1)
        return HistogramTally.of(z, Histogram(_checks.increasing("bins", bins)).edges).estimate()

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

    def _span(self, z: Floats) -> tuple[float, float]:
        """The range of the finite levels, widened if they differ by rounding alone."""
        finite = z if np.isfinite(z).all() else np.append(z[np.isfinite(z)], 0)
        mirror = self.model._definition.mirror
        low, high = 0 if mirror else finite.min(), finite.max()
        # Circuits find z as a logarithm, so its rounding does not shrink with it.
        size = max(abs(low), abs(high), 1 if self.method == "circuit" else 0)
        if high - low > 1e-11 * size:
            return low, high
        margin = max(0.5, 1e-9 * size)
        return 0 if mirror else low - margin, high + margin

    def _log_entropies(self, alpha: float) -> Floats:
        return np.array(
            [np.concatenate([renyi.log_entropy(b, alpha) for b in blocks(z)]) for z in self.z]
        )

    def _at(self, t: float) -> "Ensemble":
        """The spectra at one of the times."""
        i = _checks.saved_time(self.times, t)
        return replace(self, times=self.times[i : i + 1], _z=self.z[i : i + 1])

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
        }

    def _arrays(self) -> archive.Arrays:
        arrays = {"z": self._z, "initial": self.settings.get("initial")}
        return {k: v for k, v in arrays.items() if v is not None} | pack_tallies(self._tallies)

    @classmethod
    def _restore(cls, model: Model, header: archive.Header, arrays: archive.Arrays) -> "Ensemble":
        times, samples, kept = (
            model._check_times(arrays["times"]),
            header["samples"],
            header["kept"],
        )
        settings = header["settings"] | {key: arrays[key] for key in arrays.keys() & {"initial"}}
        z = None if kept else archive.shaped(arrays, "z", len(times), samples, model.n)
        run = samples, tuple(header["seeds"]), header["method"]
        tallies = unpack_tallies(kept, arrays, len(times))
        return cls(
            model, times, *run, z, kept, tallies, settings=settings, version=header["fpsolve"]
        )

    def _summary(self) -> str:
        more = f" and {len(self.seeds) - 1} more" * (len(self.seeds) > 1)
        return f"{self.samples} {self.method} samples, seed {self.seed}{more}"

    def __repr__(self) -> str:
        kept = f", keeping {_checks.brief(list(self.kept))}" if self.kept else ""
        times = _checks.brief(self.times)
        return f"<Ensemble of {self.model} at times {times}: {self._summary()}{kept}>"
