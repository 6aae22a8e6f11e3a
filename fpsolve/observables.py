"""The entropies and the conductance of a spectrum.

S_α = Σ f_α(z_n), with f_α = ln[(1 + e^2z)^−α + (1 + e^−2z)^−α] / (1 − α), and g = Σ sech² z_n.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from fpsolve import _checks
from fpsolve._types import Floats, Mask

# A correlation matrix of doubles shows no level beyond this one, whose occupation is 1 − 1e-14.
RESOLVED_LEVEL = 16.0
RESOLVED_ALPHA = 0.4  # from which such a level adds under 1e-5 to S_α
UNRESOLVED = (
    f"rounding hides a region's levels past |z| = {RESOLVED_LEVEL:g}, which count at this α"
)


@_checks.ignoring_underflow
def entropy(z: ArrayLike, alpha: float = 2) -> Floats:
    """S_α of spectra of shape (..., n), summed over the last axis.

    Any α > 0 is allowed: 1 is the von Neumann entropy and inf the min-entropy. The result has
    full relative precision at large |z| and near α = 1. A pure mode, z = ±inf, adds nothing.

        S_α = Σ ln(p_n^α + (1 − p_n)^α) / (1 − α),   p_n = 1 / (1 + e^(2z_n))

    Examples:
        >>> float(fp.entropy([0, 0, np.inf]) / np.log(2))
        2.0
    """
    exponent, prefactor = _factors(z, alpha)
    return (prefactor * np.exp(exponent)).sum(-1)


@_checks.ignoring_underflow
def log_entropy(z: ArrayLike, alpha: float = 2) -> Floats:
    """ln S_α of spectra of shape (..., n). It stays finite where S_α underflows.

    Examples:
        >>> round(float(fp.log_entropy([1000.0])), 3)  # ln 2 − 2|z|
        -1999.307
    """
    return _log_sum(*_factors(z, alpha))


@_checks.ignoring_underflow
def conductance(z: ArrayLike) -> Floats:
    """g = Σ sech² z_n of spectra of shape (..., n), summed over the last axis.

    Each distinct transmission eigenvalue counts once: multiply by your system's degeneracy.

    Examples:
        >>> fp.conductance([[0, 0], [0, np.inf]])
        array([2., 1.])
    """
    exponent, prefactor = _transmission_factors(z)
    return (prefactor * np.exp(exponent)).sum(-1)


@_checks.ignoring_underflow
def log_conductance(z: ArrayLike) -> Floats:
    """ln g = ln Σ sech² z_n of spectra of shape (..., n). It stays finite where g underflows.

    Examples:
        >>> round(float(fp.log_conductance([1000.0])), 3)  # ln 4 − 2|z|
        -1998.614
    """
    return _log_sum(*_transmission_factors(z))


@dataclass(frozen=True)
class LevelSum:
    """S_α or g: a sum over the levels of a positive term that falls like e^(−decay·|z|)."""

    name: str
    log: Callable[[Floats], Floats]
    decay: float


def as_level_sum(f: object) -> LevelSum | None:
    """If f is `conductance`, or `entropy` with or without an α."""
    if f is conductance:
        return LevelSum("g", log_conductance, 2)
    if f is entropy or (isinstance(f, partial) and f.func is entropy and not f.args):
        alpha = check_alpha(getattr(f, "keywords", {}).get("alpha", 2))
        return LevelSum(f"S_{alpha:g}", partial(log_entropy, alpha=alpha), 2 * min(alpha, 1))
    return None


def is_built_in(f: object) -> bool:
    """Whether f is S_α for some α, or g, or the logarithm of either."""
    known = entropy, log_entropy, conductance, log_conductance
    return any(getattr(f, "func", f) is function for function in known)


def name_of(f: object) -> str:
    """For messages and labels."""
    if known := as_level_sum(f):
        return known.name
    if getattr(f, "func", f) is log_entropy:
        return f"ln S_{check_alpha(getattr(f, 'keywords', {}).get('alpha', 2)):g}"
    name = str(getattr(f, "__name__", ""))
    return "ln g" if f is log_conductance else name if name.isidentifier() else "f"


def censored(z: Floats, limit: float) -> Floats:
    """With ±inf for the levels from |z| = limit on."""
    return np.where(np.abs(z) < limit, z, np.copysign(np.inf, z))


def check_alpha(alpha: float) -> float:
    return _checks.positive("alpha", alpha, finite=False)


def _factors(z: ArrayLike, alpha: float) -> tuple[Floats, Floats]:
    """f_α(z) = prefactor · e^exponent, where the prefactor neither cancels nor underflows.

    With x = 2|z|, q = e^−x and δ = α − 1, f_α is a sum of two positive terms:
    ln(1 + q) − ln[1 + q (e^−δx − 1) / (1 + q)] / δ.
    """
    alpha = check_alpha(alpha)
    x, pure = _doubled_levels(z)
    q = np.exp(-x)
    decay = min(alpha, 1)
    prefactor = np.exp((decay - 1) * x) * _log1p_over(q)
    if alpha < np.inf:
        delta = alpha - 1
        with np.errstate(over="ignore"):
            weight = x * exprel(-abs(delta) * x) / (1 + q)
        prefactor += weight * _log1p_over(-delta * weight * np.exp(-decay * x))
    return np.where(pure, -np.inf, -decay * x), prefactor


def _transmission_factors(z: ArrayLike) -> tuple[Floats, Floats]:
    """sech² z in the same form."""
    x, pure = _doubled_levels(z)
    return np.where(pure, -np.inf, -x), 4 / (1 + np.exp(-x)) ** 2


def _doubled_levels(z: ArrayLike) -> tuple[Floats, Mask]:
    """2|z|, and which modes are pure. Those have a 0."""
    z = _checks.reals("z", z, finite=False)
    if z.ndim == 0:
        raise ValueError(f"z must have shape (..., n), got the single number {z}")
    pure = np.abs(z) > 1e300
    return 2 * np.abs(np.where(pure, 0, z)), pure


def _log_sum(exponent: Floats, prefactor: Floats) -> Floats:
    top = exponent.max(-1, initial=-1e308)  # finite even if all modes are pure
    with np.errstate(divide="ignore"):
        return top + np.log((prefactor * np.exp(exponent - top[..., None])).sum(-1))


def _log1p_over(u: Floats) -> Floats:
    """ln(1 + u) / u, which is 1 at u = 0."""
    return np.divide(np.log1p(u), u, out=np.ones_like(u), where=u != 0)
