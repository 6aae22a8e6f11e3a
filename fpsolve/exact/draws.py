"""Exact draws: p is the spectrum of a Gaussian matrix plus a diagonal source s·d, with s = κt."""

from dataclasses import dataclass

import numpy as np

from fpsolve import _checks
from fpsolve._progress import Advance
from fpsolve._types import Floats
from fpsolve.exact.scope import solvable
from fpsolve.model import Model
from fpsolve.results import Ensemble
from fpsolve.runner import resolve_seed, run_ensemble


def sample(
    model: Model,
    t: float,
    samples: int,
    seed: int | None = None,
    *,
    workers: int | None = None,
    progress: bool | None = None,
) -> Ensemble:
    """Independent draws from p_F or p_B at one time t ≥ 0, with no time stepping.

    `seed`, `workers` and `progress` are as in `solve_langevin`.
    """
    equivalent = solvable(model)
    times = model._check_times(t, "t")
    if len(times) > 1:
        raise ValueError(f"t must be one time, as exact draws form no paths, got {len(times)}")
    samples, seed = _checks.integer("samples", samples), resolve_seed(seed)
    sampler = _MatrixSampler(equivalent, equivalent.kappa * times[0])
    z = run_ensemble(sampler, model, times, samples, seed, workers, progress, "Exact draws")
    return Ensemble(model, times, z, seed, "exact", {})


@dataclass(frozen=True)
class _MatrixSampler:
    model: Model
    s: float

    @property
    def chunk_size(self) -> int:
        return max(1, min(4096, 2**18 // self.model.n**2))

    @property
    def workspace(self) -> int:
        return 128 * self.chunk_size * self.model.n**2

    def fill(self, out: Floats, rows: slice, rng: np.random.Generator, advance: Advance) -> None:
        draw = _draw_d if self.model._definition.mirror else _draw_a
        out[0] = draw(rng, out.shape[1], self.model.n, self.s, self.model._born)
        advance(1)


def _draw_a(rng: np.random.Generator, count: int, n: int, s: float, born: bool) -> Floats:
    """z = eig(√s·H + s·diag d) + √s·ξ, with H from the GUE and ξ shared by all levels."""
    d = 2 * np.arange(1, n + 1) - n - 1
    if born:  # fair signs choose one of the N + 1 branches
        signs = np.sort(rng.choice([-1, 1], (count, n)))
        d = d + signs + signs.sum(-1, keepdims=True)
    # eigvalsh reads only the lower triangle, so the upper one supplies its imaginary part.
    normals = rng.standard_normal((count, n, n))
    matrix = np.sqrt(s / 2) * (normals + 1j * normals.mT)
    i = np.arange(n)
    matrix[:, i, i] = np.sqrt(s) * normals[:, i, i] + s * d
    return np.linalg.eigvalsh(matrix) + np.sqrt(s) * rng.standard_normal((count, 1))


def _draw_d(rng: np.random.Generator, count: int, n: int, s: float, born: bool) -> Floats:
    """The N distinct singular values of a real antisymmetric 2N × 2N matrix."""
    i = np.arange(n)
    d = 2 * i + 1 if born else 2 * i
    upper = np.sqrt(s) * np.triu(rng.standard_normal((count, 2 * n, 2 * n)), 1)
    upper[:, 2 * i, 2 * i + 1] += s * d
    return np.linalg.svd(upper - upper.mT, compute_uv=False)[:, ::-2]
