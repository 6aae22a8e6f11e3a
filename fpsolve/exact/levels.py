"""The exact level density at finite N, and the mean entropy that follows from it.

With s = κt, sources d_j, their Lagrange polynomials ℓ_j and a standard normal ξ,

    ρ(x) = Σ_d φ_vs(x − s d) ⟨R_d(x/s + iξ √(v/s))⟩,

where φ_vs is the normal density of variance v·s.
- Class D: v = 1, and R_{±d_j}(y) = ℓ_j(y²) on the nodes d_j².
- Class A: v = 2 takes in the shared shift, and R_{d_j}(y) = ℓ_j((y + d_j)/2), over all branches.

The terms cancel by hundreds of digits at small s, so the polynomials are exact and the sum is
taken in as many digits as it needs.
"""

import decimal
from collections import defaultdict
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from math import comb, prod

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from fpsolve import _checks, renyi
from fpsolve._types import Floats
from fpsolve.exact.scope import solvable
from fpsolve.exact.sources import outer_edge, source
from fpsolve.model import Model

MAX_LEVELS = 64
_SPARE_DIGITS = 30  # beyond those that cancel; the exponents use up to 16 of them


@_checks.ignoring_underflow
def level_density(model: Model, x: ArrayLike, t: float) -> Floats:
    """ρ(x) = Σ⟨δ(x − z_n)⟩ at one time t > 0, for n ≤ 64. It has x's shape and integrates to n.

    For Majoranas it is 0 at x < 0.
    """
    model, x = _checked(model), _checks.reals("x", x)
    times = model._check_times(t, "t")
    if len(times) > 1 or times[0] == 0:
        raise ValueError(f"t must be one time > 0, got {_checks.brief(t)}")
    return np.exp(_log_density(model, x.ravel(), model.kappa * times[0])).reshape(x.shape)[()]


@_checks.ignoring_underflow
def mean_entropy(model: Model, t: ArrayLike, alpha: float = 2) -> Floats:
    """⟨S_α⟩ = ∫ f_α ρ to a relative 1e-10, for n ≤ 64, at one time or an increasing sequence.

    The result has t's shape. It underflows to 0 below 1e-308.
    """
    model, alpha = _checked(model), renyi.check_alpha(alpha)
    values = [_mean_entropy(model, s, alpha) for s in model.kappa * model._check_times(t, "t")]
    return np.reshape(values, np.shape(t))[()]


def _checked(model: Model) -> Model:
    if (model := solvable(model)).n > MAX_LEVELS:
        raise ValueError(
            f"n must be at most {MAX_LEVELS} for the exact level density, got n = {model.n}: "
            "use exact.sample"
        )
    return model


def _mean_entropy(model: Model, s: float, alpha: float) -> float:
    if s == 0:
        return model.n * np.log(2)

    def log_integrand(x: Floats) -> Floats:
        return renyi.log_entropy(x[:, None], alpha) + _log_density(model, x, s)

    # f_α ~ e^(−2αx) beats ρ once ρ has risen to its first peak, which lies within 3s of 0.
    end = min(outer_edge(model, s, 11), 3 * s + 15 * np.sqrt(s) + 40 / min(alpha, 1))
    ripple = np.sqrt(s) * min(2, max(4 / np.sqrt(model.n), 4 * np.sqrt(s)))  # ρ varies no faster
    graded = np.geomspace(1e-7, 1e7, 48)  # f_α bends near 1/α and near 1
    # Far apart, ρ's Gaussians each give a peak, which f_α has pulled towards 0.
    pull = 2 * min(alpha, 1) * (1 if model._definition.mirror else 2)
    peaks = np.unique(s * np.maximum(np.arange(source(model).max() + 1) - pull, 0))
    half_width = np.ceil(outer_edge(model, 1, 15) - source(model).max()) * np.sqrt(s)
    marks = np.rint(peaks / ripple)[:, None] + np.arange(-(k := half_width // ripple + 1), k + 1)
    marks = ripple * np.unique(marks[(marks >= 0) & (marks < end / ripple + 1)])
    edges = np.union1d(np.append(marks, 0), graded[graded < end])
    heights = log_integrand(edges)
    matter = np.maximum(heights[1:], heights[:-1]) > heights.max() - 50
    points, weights = np.polynomial.legendre.leggauss(14)
    half = np.diff(edges)[matter, None] / 2
    x = (edges[:-1][matter, None] + half * (1 + points)).ravel()
    images = 1 if model._definition.mirror else 2  # in class A, ρ is even
    return images * np.exp(logsumexp(log_integrand(x), b=(half * weights).ravel()))


def _log_density(model: Model, x: Floats, s: float) -> Floats:
    log_rho = np.full(len(x), -np.inf)
    within = np.abs(x) < outer_edge(model, s, 100)  # further out it underflows
    pending = np.flatnonzero(within & ((x >= 0) | (not model._definition.mirror)))
    degree = model.n * len(model._definition.wall_signs)
    digits = 2 * _SPARE_DIGITS + int(degree * max(0, -np.log10(s)) / 2)  # a first guess
    while len(pending):
        context = decimal.Context(digits, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX)
        with decimal.localcontext(context):
            log_rho[pending] = _sum_terms(model, x[pending], Decimal(s))
        pending, digits = pending[np.isnan(log_rho[pending])], 2 * digits
    return log_rho


def _sum_terms(model: Model, x: Floats, s: Decimal) -> list[float]:
    """ln ρ(x) in the current decimal context, or NaN where too many digits cancel."""
    v = 1 if model._definition.mirror else 2
    sources, exact = _polynomials(Model(model.symmetry, model.n, model.measurement))
    plain = np.array([[Decimal(c.numerator) / c.denominator for c in row] for row in exact])
    plain *= np.array([(-s * d * d / (2 * v)).exp() for d in sources])[:, None]
    coefficients, bounds = _gaussian_average(plain, -v / s), _gaussian_average(abs(plain), v / s)
    norm = (2 * np.pi * v * float(s)) ** -0.5
    tolerance = Decimal(10) ** (_SPARE_DIGITS - decimal.getcontext().prec)
    logs = []
    for point in map(Decimal, np.abs(x)):
        tilts = (point / v).exp() ** np.array(sources, dtype=object)
        total = np.polynomial.polynomial.polyval(point / s, tilts @ coefficients)
        with decimal.localcontext(prec=18):
            bound = np.polynomial.polynomial.polyval(point / s, np.positive(tilts) @ bounds)
        if total > tolerance * bound:
            with decimal.localcontext(prec=40):
                logs.append(float(total.ln() - point * point / (2 * v * s)) + np.log(norm))
        else:
            logs.append(np.nan)
    return logs


def _gaussian_average(coefficients: np.ndarray, variance: Decimal) -> np.ndarray:
    """⟨R(y + √variance ξ)⟩ = exp(variance ∂²/2) R, for rows of ascending coefficients."""
    total, term = coefficients.copy(), coefficients
    for k in range(1, (coefficients.shape[1] + 1) // 2):
        powers = np.arange(2, term.shape[1]).astype(object)
        term = term[:, 2:] * (powers * (powers - 1) * variance / (2 * k))
        total[:, : term.shape[1]] += term
    return total


@lru_cache(maxsize=8)
def _polynomials(model: Model) -> tuple[list[int], list[np.ndarray]]:
    """The sources d and the exact coefficients of R_d, lowest power first."""
    terms: dict[int, np.ndarray] = defaultdict(lambda: np.zeros(1, object))
    places: tuple[int, ...]
    for branch in range(model._branches):
        weight = Fraction(comb(model._branches - 1, branch), 2 ** (model._branches - 1))
        nodes = source(model, branch).tolist()
        for d in nodes:
            others = [e for e in nodes if e != d]
            if model._definition.mirror:
                roots = [sign * e for e in others for sign in (1, -1)]
                scale, places = prod(d * d - e * e for e in others), (d, -d)
            else:
                roots = [2 * e - d for e in others]
                scale, places = prod(2 * (d - e) for e in others), (d,)
            for place in places:
                terms[place] = terms[place] + _from_roots(roots) * (weight / scale)
    return list(terms), list(terms.values())


def _from_roots(roots: list[int]) -> np.ndarray:
    coefficients = [1]
    for root in roots:
        coefficients = [
            a - root * b for a, b in zip([0, *coefficients], [*coefficients, 0], strict=True)
        ]
    return np.array(coefficients, dtype=object)
