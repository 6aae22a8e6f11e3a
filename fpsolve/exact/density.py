"""The closed forms p_F and p_B, in log space."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln

from fpsolve import _checks
from fpsolve._types import Floats
from fpsolve.exact.determinant import log_determinant
from fpsolve.exact.forms import ClosedForm, closed_form
from fpsolve.model import Model, class_label
from fpsolve.symbolic import terms_of

MAX_DETERMINANT = 64


@_checks.ignoring_underflow
def pdf(model: Model, z: ArrayLike, t: ArrayLike) -> Floats:
    """The joint density p(z, t) from z = 0, normalised to 1 on the chamber.

    Under forced measurement in classes A, D and C it is a product over the walls α(z) = 0, such as
    α = z_k − z_j. Born measurement weights it by Tr ρ:

        p_F ∝ Π α sinh α · exp(−zᵀD⁻¹z/2t)
        p_B = e^(−gNγt) Π cosh z_n · p_F

    Here g = ½, or 2 in D and BDI. Class AIII has a determinant instead. The arguments are as in
    `logpdf`, which does not underflow.

    Examples:
        >>> print(f"{fp.exact.pdf(fp.Model('A', 1, 'forced'), [0], t=1):.6f}")  # 1/√(2π)
        0.398942
    """
    return np.exp(logpdf(model, z, t))


@_checks.ignoring_underflow
def logpdf(model: Model, z: ArrayLike, t: ArrayLike) -> Floats:
    """ln p_F or ln p_B at spectra z of shape (..., n) and a time t > 0; −inf on a wall.

    A spectrum is a set, so the levels may come in any order, and with a mirror in any signs.
    An array of times broadcasts against z.shape[:-1]. Class AIII goes up to n = 64.

    Examples:
        >>> model = fp.Model("D", 3, "born")
        >>> fp.exact.logpdf(model, [[1, 2, 3], [1, 2, 2], [10, 20, 30]], t=1).round(1)
        array([  -5.2,   -inf, -659.5])
    """
    form = closed_form(model)
    if not form.is_matrix and model.n > MAX_DETERMINANT:
        raise ValueError(
            f"n must be at most {MAX_DETERMINANT} for the determinant of {class_label(model)}, "
            f"got n = {model.n}"
        )
    z = form.chamber.fold(_checks.spectra("z", z, model.n).clip(-1e100, 1e100))  # z² is finite
    t = _checks.reals("t", t)
    if (t <= 0).any():
        raise ValueError(f"t must be > 0, as the density starts as δ(z), got {t.min():g}")
    try:
        np.broadcast_shapes(t.shape, z.shape[:-1])
    except ValueError:
        raise ValueError(f"t must broadcast to shape {z.shape[:-1]}, got shape {t.shape}") from None
    log_forced = _log_matrix_density if form.is_matrix else _log_wire_density
    with np.errstate(divide="ignore"):
        log_p = log_forced(replace(form, born=False), z, form.rate * t)
    if form.born:
        log_cosh, g = np.logaddexp(z, -z) - np.log(2), terms_of(model.symmetry_class).growth
        log_p = log_p + log_cosh.sum(-1) - float(g) * model.n * model.gamma * t
    return log_p


def rate_score(model: Model, z: Floats, t: Floats) -> Floats:
    """∂ ln p/∂ ln γ, for a closed form that is a matrix's. It needs no product over the walls."""
    form = closed_form(model)
    n, s, d = form.n, form.rate * t, replace(form, born=False).source()
    walls = sum(len(of_source) for of_source in _distances(form, d))
    growth = float(terms_of(model.symmetry_class).growth) * n * model.gamma * t if form.born else 0
    return _squares(form, z) / (2 * s) - n / 2 - walls - s * (d @ d) / 2 - growth


def _squares(form: ClosedForm, z: Floats) -> Floats:
    """zᵀD⁻¹z, where D = I + 11ᵀ without a mirror."""
    return (z**2).sum(-1) - (0 if form.chamber.mirror else z.sum(-1) ** 2 / (form.n + 1))


def _log_matrix_density(form: ClosedForm, z: Floats, s: Floats) -> Floats:
    """p_F = Π [2 α(z) sinh α(z) / (s α(d))] · e^(−s d²/2) · a Gaussian, over the walls α = 0."""
    n, d, log_p, walls = form.n, form.source(), 0.0, 0
    for alpha, of_source in zip(_distances(form, z), _distances(form, d), strict=True):
        log_p = log_p + (np.log(2 * alpha / of_source) + _log_sinh(alpha)).sum(-1)
        walls += len(of_source)
    # Without a wall at z = 0, the mirror folds two halves into one.
    log_norm = np.log(2) * (not form.is_odd) if form.chamber.mirror else -np.log(n + 1) / 2
    log_gaussian = log_norm - n / 2 * np.log(2 * np.pi * s) - _squares(form, z) / (2 * s)
    return log_p - walls * np.log(s) - s * (d @ d) / 2 + log_gaussian


def _log_wire_density(form: ClosedForm, z: Floats, s: Floats) -> Floats:
    """p_F ∝ Π sinh α · det I_k[u^(2j)], with the integrals of `determinant`."""
    n, d, j = form.n, form.source(), np.arange(form.n)
    log_walls = sum(_log_sinh(alpha).sum(-1) for alpha in _distances(form, z))
    log_norm = -s * (d @ d) / 2 - n / 2 * np.log(np.pi * s**3) - j.sum() * np.log(4 * s * s)
    log_p = np.array(log_walls + log_norm - 2 * gammaln(j + 1).sum())
    z, s = np.broadcast_to(z, (*log_p.shape, n)), np.broadcast_to(s, log_p.shape)
    for time in np.unique(s):
        inside = (s == time) & np.isfinite(log_p)
        log_p[inside] += log_determinant(z[inside], time)
    return log_p[()]


def _distances(form: ClosedForm, z: np.ndarray) -> Iterator[np.ndarray]:
    """α(z) for every wall, a few at a time."""
    yield from (alpha for *_, alpha in form.chamber.pairs(z))
    if form.is_odd:
        yield 2 * z if form.long else z


def _log_sinh(x: Floats) -> Floats:
    return x + np.log(-np.expm1(-2 * x) / 2)
