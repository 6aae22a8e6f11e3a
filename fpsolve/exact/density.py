"""The closed forms p_F and p_B, in log space, with s = κt."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln

from fpsolve import _checks
from fpsolve._types import Floats
from fpsolve.exact.scope import solvable
from fpsolve.model import Model


@_checks.ignoring_underflow
def pdf(model: Model, z: ArrayLike, t: ArrayLike) -> Floats:
    """p_F or p_B, by model.measurement, normalised to 1 on the chamber. See `logpdf`."""
    return np.exp(logpdf(model, z, t))


@_checks.ignoring_underflow
def logpdf(model: Model, z: ArrayLike, t: ArrayLike) -> Floats:
    """ln p_F or ln p_B at spectra z of shape (..., n) and a time t > 0; −inf on a wall.

    A spectrum is a set, so the levels may come in any order, and for Majoranas with any signs.
    An array of times broadcasts against z.shape[:-1].
    """
    model = solvable(model)
    z = model._fold(_checks.spectra("z", z, model.n).clip(-1e100, 1e100))  # so that z² is finite
    t = _checks.reals("t", t)
    if (t <= 0).any():
        raise ValueError(f"t must be > 0, as the density starts as δ(z), got {t.min():g}")
    try:
        np.broadcast_shapes(t.shape, z.shape[:-1])
    except ValueError:
        raise ValueError(f"t must broadcast to shape {z.shape[:-1]}, got shape {t.shape}") from None
    log_gaussian = _log_gaussian_d if model._definition.mirror else _log_gaussian_a
    log_p = _log_repulsion(model, z) + log_gaussian(z, model.kappa * t)
    if model._born:
        log_cosh = np.logaddexp(z, -z) - np.log(2)
        log_p = log_p + log_cosh.sum(-1) - float(model._definition.g) * model.n * model.gamma * t
    return log_p


def _log_repulsion(model: Model, z: Floats) -> Floats:
    """ln Π d sinh d over the wall distances d.

    For Majoranas that is Π (z_k² − z_j²)(sinh² z_k − sinh² z_j), without its cancellation.
    """
    total = np.zeros(z.shape[:-1])
    for offset in range(1, model.n):
        for sign in model._definition.wall_signs:
            d = z[..., offset:] + sign * z[..., :-offset]
            with np.errstate(divide="ignore"):
                total += (np.log(d) + d + np.log(-np.expm1(-2 * d) / 2)).sum(-1)
    return total


def _log_gaussian_a(z: Floats, s: Floats) -> Floats:
    n = z.shape[-1]
    log_norm = (
        -np.log(n + 1) / 2
        - n / 2 * np.log(2 * np.pi)
        - n**2 / 2 * np.log(s)
        - n * (n**2 - 1) * s / 6
        - gammaln(np.arange(n) + 1).sum()
    )
    return log_norm - ((z**2).sum(-1) - z.sum(-1) ** 2 / (n + 1)) / (2 * s)


def _log_gaussian_d(z: Floats, s: Floats) -> Floats:
    n = z.shape[-1]
    log_norm = (
        n / 2 * np.log(2 / np.pi)
        - n * (2 * n - 1) / 2 * np.log(s)
        - n * (n - 1) * (2 * n - 1) * s / 3
        - gammaln(2 * np.arange(n) + 1).sum()
    )
    return log_norm - (z**2).sum(-1) / (2 * s)
