"""Rényi entropies S_α = Σ f_α(z_n), with f_α = ln[(1 + e^2z)^−α + (1 + e^−2z)^−α] / (1 − α)."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from fpsolve import _checks
from fpsolve._types import Floats


@_checks.ignoring_underflow
def entropy(z: ArrayLike, alpha: float = 2) -> Floats:
    """S_α of spectra of shape (..., n), summed over the last axis.

    Any α > 0 is allowed: 1 is the von Neumann entropy and inf the min-entropy. The result has
    full relative precision at large |z| and near α = 1. A pure mode, z = ±inf, adds nothing.
    """
    exponent, prefactor = _factors(z, alpha)
    return (prefactor * np.exp(exponent)).sum(-1)


@_checks.ignoring_underflow
def log_entropy(z: ArrayLike, alpha: float = 2) -> Floats:
    """ln S_α of spectra of shape (..., n). It stays finite where S_α underflows."""
    exponent, prefactor = _factors(z, alpha)
    top = exponent.max(-1, initial=-1e308)  # finite even if all modes are pure
    with np.errstate(divide="ignore"):
        return top + np.log((prefactor * np.exp(exponent - top[..., None])).sum(-1))


def is_entropy(f: object) -> bool:
    """Whether f is S_α or its logarithm, for some α."""
    return any(getattr(f, "func", f) is known for known in (entropy, log_entropy))


def check_alpha(alpha: float) -> float:
    return _checks.positive("alpha", alpha, finite=False)


def _factors(z: ArrayLike, alpha: float) -> tuple[Floats, Floats]:
    """f_α(z) = prefactor · e^exponent, where the prefactor neither cancels nor underflows.

    With x = 2|z|, q = e^−x and δ = α − 1, f_α is a sum of two positive terms:
    ln(1 + q) − ln[1 + q (e^−δx − 1) / (1 + q)] / δ.
    """
    alpha = check_alpha(alpha)
    z = _checks.reals("z", z, finite=False)
    if z.ndim == 0:
        raise ValueError(f"z must have shape (..., n), got the single number {z}")
    pure = np.abs(z) > 1e300
    x = 2 * np.abs(np.where(pure, 0, z))
    q = np.exp(-x)
    decay = min(alpha, 1)
    prefactor = np.exp((decay - 1) * x) * _log1p_over(q)
    if alpha < np.inf:
        delta = alpha - 1
        with np.errstate(over="ignore"):
            weight = x * exprel(-abs(delta) * x) / (1 + q)
        prefactor += weight * _log1p_over(-delta * weight * np.exp(-decay * x))
    return np.where(pure, -np.inf, -decay * x), prefactor


def _log1p_over(u: Floats) -> Floats:
    """ln(1 + u) / u, which is 1 at u = 0."""
    return np.divide(np.log1p(u), u, out=np.ones_like(u), where=u != 0)
