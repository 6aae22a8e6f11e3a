"""Sampled spectra, and the questions that they answer."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fpsolve import _checks, renyi
from fpsolve._types import Floats, Observable
from fpsolve.model import Model
from fpsolve.results.estimates import Density, Exponents, Moments
from fpsolve.results.statistics import sample_moments

_BLOCK = 1 << 16  # levels handled at once, which keeps temporaries in the cache


@dataclass(frozen=True, eq=False, repr=False)
class Ensemble:
    """Independent samples of the spectrum at each saved time.

    Attributes:
        model: the model that was sampled.
        times: shape (times,).
        z: shape (times, samples, n), each spectrum ascending.
        seed: the seed that reproduces the run, whether given or drawn.
        method: "langevin" or "exact".
        settings: the method's other settings.
    """

    model: Model
    times: Floats
    z: Floats
    seed: int
    method: str
    settings: Mapping[str, Any]

    @property
    def samples(self) -> int:
        return self.z.shape[1]

    def expect(self, f: Observable) -> Moments:
        """Mean and variance of f, which maps spectra (..., n) to numbers (...)."""
        # f gets a copy, so that it cannot change the samples.
        rows = (_checks.evaluate("f", f, z.copy()) for z in self.z)
        return sample_moments(rows, self.times, "f")

    def entropy(self, alpha: float = 2) -> Moments:
        """Mean and variance of the Rényi entropy S_α."""
        alpha = renyi.check_alpha(alpha)
        rows = (_log_entropy(z, alpha) for z in self.z)
        return sample_moments(rows, self.times, f"S_{alpha:g}", logarithmic=True)

    def log_entropy(self, alpha: float = 2) -> Moments:
        """Mean and variance of ln S_α, without underflow. exp(mean) is the typical entropy."""
        alpha = renyi.check_alpha(alpha)
        rows = (_log_entropy(z, alpha) for z in self.z)
        return sample_moments(rows, self.times, f"ln S_{alpha:g}")

    def level_density(self, bins: int | ArrayLike = 60, *, level: int | None = None) -> Density:
        """A histogram of ρ(x) = Σ⟨δ(x − z_n)⟩, which integrates to n.

        Args:
            bins: a number of equal bins that span all samples, or the bins' edges.
            level: count only z[..., level], which gives that ordered level's marginal.
        """
        z = self.z
        if level is not None:
            z = z[..., [_checks.integer("level", level, -self.model.n, self.model.n - 1)]]
        if np.ndim(bins) == 0:
            low = 0 if self.model._definition.mirror else z.min()
            edges = np.histogram_bin_edges([], _checks.integer("bins", bins), (low, z.max()))
        elif len(edges := _checks.increasing("bins", bins)) < 2:
            raise ValueError(f"bins must hold at least two edges, got {_checks.brief(bins)}")
        mean, error = np.stack([_bin_counts(spectra, edges) for spectra in z], axis=1)
        widths = np.diff(edges)
        return Density(edges[:-1] + widths / 2, mean / widths, error / widths, edges)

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
            began, start = 0.0, self.settings.get("initial", 0.0)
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

    def _at(self, t: float) -> "Ensemble":
        """The ensemble at one of its times."""
        i = _checks.saved_time(self.times, t)
        return replace(self, times=self.times[i : i + 1], z=self.z[i : i + 1])

    def __repr__(self) -> str:
        return (
            f"<Ensemble of {self.samples} {self.method} samples of {self.model} "
            f"at times {_checks.brief(self.times)}, seed {self.seed}>"
        )


def _blocks(z: Floats) -> list[Floats]:
    return np.array_split(z, min(len(z), 1 + z.size // _BLOCK))


def _log_entropy(z: Floats, alpha: float) -> Floats:
    return np.concatenate([renyi.log_entropy(block, alpha) for block in _blocks(z)])


def _bin_counts(z: Floats, edges: Floats) -> Floats:
    """Mean and standard error of the number of levels that a spectrum has in each bin.

    Levels repel, so the counts are not Poissonian: the error comes from their own variance.
    """
    slots = len(edges) + 1  # the first and the last catch what lies outside
    total, squares = np.zeros((2, slots))
    for block in _blocks(z):
        slot = np.searchsorted(edges, block, side="right") - (block == edges[-1])
        cells, counts = np.unique(slot + slots * np.arange(len(block))[:, None], return_counts=True)
        total += np.bincount(cells % slots, counts, slots)
        squares += np.bincount(cells % slots, counts**2, slots)
    mean = total / len(z)
    with np.errstate(invalid="ignore"):  # one sample has no error
        error = np.sqrt((squares / len(z) - mean**2) / (len(z) - 1))
    return np.array([mean, error])[:, 1:-1]
