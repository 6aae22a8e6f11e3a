"""Exact draws: p is the spectrum of a Gaussian matrix plus a diagonal source s·d."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fpsolve import _checks
from fpsolve._files import PathLike
from fpsolve._progress import Advance
from fpsolve._types import Count, Floats, Ints, Seed
from fpsolve.exact.forms import ClosedForm, closed_form
from fpsolve.model import Model, checked_times, class_label
from fpsolve.results import Ensemble, ExactSettings, Keep, Spectra
from fpsolve.runner import Options, Sampler, run_ensemble


@_checks.ignoring_underflow
def sample(
    model: Model,
    t: ArrayLike,
    samples: Count,
    seed: Seed = None,
    *,
    workers: int | None = None,
    progress: bool | None = None,
    keep: Keep | None = None,
    checkpoint: PathLike | None = None,
    executor: Any = None,
) -> Ensemble:
    """Independent draws from p_F or p_B at one time t ≥ 0, with no time stepping.

    They exist in classes A, D and C, where z is the spectrum of a Gaussian matrix plus a source.
    In forced class A, with H from the GUE, s = κt and one standard normal ξ for all levels,

        z = eig(√s·H + s·diag d) + √s·ξ,    d_n = 2n − N − 1.

    The other arguments are as in `solve_langevin`.

    Examples:
        >>> run = fp.exact.sample(fp.Model("A", 3, "forced"), t=2, samples=10_000, seed=1)
        >>> found = run.expect(lambda z: (z**2).sum(-1))  # exactly 8
        >>> print(f"{found.mean[0]:.2f} ± {found.mean_error[0]:.2f}")
        8.03 ± 0.04
    """
    _matrix_form(model)
    times = checked_times(model, t, "t")
    if len(times) > 1:
        raise ValueError(f"t must be one time, as exact draws form no paths, got {len(times)}")
    samples = _checks.integer("samples", samples)
    options = Options(seed, workers, progress, keep, checkpoint, executor)
    sampler = matrix_sampler(model, times[0])
    return Ensemble(run_ensemble(sampler, model, times, samples, ExactSettings(), options))


def matrix_sampler(model: Model, t: float) -> Sampler:
    form = _matrix_form(model)
    return _MatrixSampler(form, form.rate * t)


def _matrix_form(model: Model) -> ClosedForm:
    if not (form := closed_form(model)).is_matrix:
        raise ValueError(
            f"{class_label(model)} has no exact draws, as its closed form is not the spectrum of "
            "a Gaussian matrix: use solve_langevin for samples"
        )
    return form


@dataclass(frozen=True)
class _MatrixSampler(Sampler):
    form: ClosedForm
    s: float

    @property
    def chunk_size(self) -> int:
        return max(1, min(4096, 2**18 // self.form.n**2))

    @property
    def workspace(self) -> int:
        return (256 if self.form.long else 128) * self.chunk_size * self.form.n**2

    def sample(self, start: Spectra, rng: np.random.Generator, advance: Advance) -> Spectra:
        form = self.form
        draw = _symplectic if form.long else _orthogonal if form.chamber.mirror else _unitary
        z = draw(form, self.s, start.samples, rng)
        advance(1)
        return Spectra.of(z[None])


def _unitary(form: ClosedForm, s: float, count: int, rng: np.random.Generator) -> Floats:
    """z = eig(√s·H + s·diag d) + √s·ξ, with H from the GUE and ξ shared by all levels."""
    matrix = _gue(form.source(rng.binomial(form.n, 0.5, count)), s, count, rng)
    return np.linalg.eigvalsh(matrix) + np.sqrt(s) * rng.standard_normal((count, 1))


def _orthogonal(form: ClosedForm, s: float, count: int, rng: np.random.Generator) -> Floats:
    """The N distinct singular values of a real antisymmetric matrix, of size 2N or 2N + 1."""
    size, i = 2 * form.n + form.is_odd, np.arange(form.n)
    upper = np.sqrt(s) * np.triu(rng.standard_normal((count, size, size)), 1)
    upper[:, 2 * i, 2 * i + 1] += s * form.source()
    return np.linalg.svd(upper - upper.mT, compute_uv=False)[:, 2 * form.n - 1 :: -2]


def _symplectic(form: ClosedForm, s: float, count: int, rng: np.random.Generator) -> Floats:
    """The positive eigenvalues of [[A, B], [B†, −Aᵀ]], with A as in class A and B symmetric."""
    n, lower = form.n, np.tril(_gue(form.source(), s, count, rng))
    a = lower + np.tril(lower, -1).conj().mT
    b = np.sqrt(s) * rng.standard_normal((count, n, 2 * n)).view(complex)
    b = (b + b.mT) / 2
    return np.linalg.eigvalsh(np.block([[a, b], [b.conj(), -a.mT]]))[:, n:]


def _gue(d: Ints, s: float, count: int, rng: np.random.Generator) -> np.ndarray:
    """√s·H + s·diag d, in the lower triangle. The upper one supplies its imaginary part."""
    normals, i = rng.standard_normal((count, d.shape[-1], d.shape[-1])), np.arange(d.shape[-1])
    matrix = np.sqrt(s / 2) * (normals + 1j * normals.mT)
    matrix[:, i, i] = np.sqrt(s) * normals[:, i, i] + s * d
    return matrix
