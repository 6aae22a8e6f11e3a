"""Exact draws: p is the spectrum of a Gaussian matrix plus a diagonal source s·d, with s = κt."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fpsolve import _checks
from fpsolve._files import PathLike
from fpsolve._progress import Advance
from fpsolve._types import Floats
from fpsolve.exact.scope import solvable
from fpsolve.exact.sources import source
from fpsolve.model import Model
from fpsolve.results import Ensemble
from fpsolve.results.kept import Keep
from fpsolve.results.spectra import Spectra
from fpsolve.runner import Options, Sampler, run_ensemble


@_checks.ignoring_underflow
def sample(
    model: Model,
    t: ArrayLike,
    samples: int,
    seed: int | None = None,
    *,
    workers: int | None = None,
    progress: bool | None = None,
    keep: Keep | None = None,
    checkpoint: PathLike | None = None,
    executor: Any = None,
) -> Ensemble:
    """Independent draws from p_F or p_B at one time t ≥ 0, with no time stepping.

    The other arguments are as in `solve_langevin`.
    """
    solvable(model)
    times = model._check_times(t, "t")
    if len(times) > 1:
        raise ValueError(f"t must be one time, as exact draws form no paths, got {len(times)}")
    samples = _checks.integer("samples", samples)
    options = Options(seed, workers, progress, keep, checkpoint, executor)
    return run_ensemble(
        matrix_sampler(model, times[0]), model, times, samples, "exact", {}, options
    )


def matrix_sampler(model: Model, t: float) -> Sampler:
    equivalent = solvable(model)
    return _MatrixSampler(equivalent, equivalent.kappa * t)


@dataclass(frozen=True)
class _MatrixSampler(Sampler):
    model: Model
    s: float

    @property
    def chunk_size(self) -> int:
        return max(1, min(4096, 2**18 // self.model.n**2))

    @property
    def workspace(self) -> int:
        return 128 * self.chunk_size * self.model.n**2

    def sample(self, start: Spectra, rng: np.random.Generator, advance: Advance) -> Spectra:
        draw = _draw_d if self.model._definition.mirror else _draw_a
        z = draw(self.model, self.s, start.samples, rng)
        advance(1)
        return Spectra.of(z[None])


def _draw_a(model: Model, s: float, count: int, rng: np.random.Generator) -> Floats:
    """z = eig(√s·H + s·diag d) + √s·ξ, with H from the GUE and ξ shared by all levels."""
    n = model.n
    d = source(model, rng.binomial(n, 0.5, count))
    # eigvalsh reads only the lower triangle, so the upper one supplies its imaginary part.
    normals = rng.standard_normal((count, n, n))
    matrix = np.sqrt(s / 2) * (normals + 1j * normals.mT)
    i = np.arange(n)
    matrix[:, i, i] = np.sqrt(s) * normals[:, i, i] + s * d
    return np.linalg.eigvalsh(matrix) + np.sqrt(s) * rng.standard_normal((count, 1))


def _draw_d(model: Model, s: float, count: int, rng: np.random.Generator) -> Floats:
    """The N distinct singular values of a real antisymmetric 2N × 2N matrix."""
    n, i = model.n, np.arange(model.n)
    upper = np.sqrt(s) * np.triu(rng.standard_normal((count, 2 * n, 2 * n)), 1)
    upper[:, 2 * i, 2 * i + 1] += s * source(model)
    return np.linalg.svd(upper - upper.mT, compute_uv=False)[:, ::-2]
