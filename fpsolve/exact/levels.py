"""The exact level density at finite N, and the mean entropy that follows from it.

With the time s, sources d_j, their Lagrange polynomials ℓ_j and a standard normal ξ,

    ρ(x) = Σ_d φ_vs(x − s d) ⟨R_d(x/s + iξ √(v/s))⟩,

where φ_vs is the normal density of variance v·s.
- Class D: v = 1, and R_{±d_j}(y) = ℓ_j(y²) on the nodes d_j².
- With a wall at z = 0, as in class C, R_d has the further factor y/d.
- Class A: v = 2 takes in the shared shift, and R_{d_j}(y) = ℓ_j((y + d_j)/2), over all branches.

Class AIII has the same odd R_d, with Legendre polynomials P and the integral I of `determinant`:

    ρ(x) = sinh 2x / √(πs) · Σ_{d>0} d P_{(d−1)/2}(cosh 2x) e^(−sd²/2) I[⟨R_d(u/s + iξ/√s)⟩/u].

The terms cancel by hundreds of digits at small s, so the polynomials are exact and the sum is
taken in as many digits as it needs.
"""

from __future__ import annotations

import decimal
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache, partial
from math import comb, prod

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from fpsolve import _checks, observables
from fpsolve._types import Floats
from fpsolve.exact.determinant import DOUBLE_DIGITS, GOOD_DIGITS, as_precise, precision, quadrature
from fpsolve.exact.forms import ClosedForm, closed_form
from fpsolve.model import Model, checked_times

MAX_LEVELS = 64
_SPARE_DIGITS = 30  # beyond those that cancel; the exponents use up to 16 of them


@_checks.ignoring_underflow
def level_density(model: Model, x: ArrayLike, t: float) -> Floats:
    """ρ(x) = Σ⟨δ(x − z_n)⟩ at one time t > 0, for n ≤ 64. It has x's shape and integrates to n.

    With a mirror it is 0 at x < 0.

    Examples:
        >>> x = np.linspace(-12, 12, 97)
        >>> rho = fp.exact.level_density(fp.Model("A", 3), x, t=2)
        >>> print(f"{np.trapezoid(rho, x):.6f}")
        3.000000
    """
    form, x = _checked(model), _checks.reals("x", x)
    times = checked_times(model, t, "t")
    if len(times) > 1 or times[0] == 0:
        raise ValueError(f"t must be one time > 0, got {_checks.brief(t)}")
    return np.exp(_log_density(form, x.ravel(), form.rate * times[0])).reshape(x.shape)[()]


@_checks.ignoring_underflow
def mean_entropy(model: Model, t: ArrayLike, alpha: float = 2) -> Floats:
    """⟨S_α⟩ = ∫ f_α ρ to a relative 1e-10, for n ≤ 64, at one time or an increasing sequence.

    The result has t's shape. It underflows to 0 below 1e-308.

    Examples:
        >>> fp.exact.mean_entropy(fp.Model("A", 3), t=[2, 100])
        array([5.48943482e-01, 2.51679556e-12])
    """
    alpha = observables.check_alpha(alpha)
    return _mean(model, t, partial(observables.log_entropy, alpha=alpha), min(alpha, 1))


@_checks.ignoring_underflow
def mean_conductance(model: Model, t: ArrayLike) -> Floats:
    """⟨g⟩, in the same way."""
    return _mean(model, t, observables.log_conductance, 1)


def _checked(model: Model) -> ClosedForm:
    if (form := closed_form(model)).n > MAX_LEVELS:
        raise ValueError(
            f"n must be at most {MAX_LEVELS} for the exact level density, got n = {model.n}: "
            f"use {'exact.sample' if form.is_matrix else 'solve_langevin'}"
        )
    return form


def _mean(model: Model, t: ArrayLike, log_f: Callable[[Floats], Floats], decay: float) -> Floats:
    """⟨Σ f(z_n)⟩, for an f that falls like e^(−2·decay·|z|)."""
    form = _checked(model)
    values = [_mean_at(form, s, log_f, decay) for s in form.rate * checked_times(model, t, "t")]
    return np.reshape(values, np.shape(t))[()]


def _mean_at(form: ClosedForm, s: float, log_f: Callable[[Floats], Floats], decay: float) -> float:
    if s == 0:
        return form.n * np.exp(log_f(np.zeros(1))).item()

    def log_integrand(x: Floats) -> Floats:
        return log_f(x[:, None]) + _log_density(form, x, s)

    # f beats ρ once ρ has risen to its first peak, which lies within 3s of 0.
    end = min(form.outer_edge(s, 11), 3 * s + 15 * np.sqrt(s) + 40 / decay)
    halves = 2 // form.chamber.images  # in class A, ρ is even
    ripple = np.sqrt(s) * min(2, max(4 / np.sqrt(form.n), 4 * np.sqrt(s)))  # ρ varies no faster
    graded = np.geomspace(1e-7, 1e7, 48)  # f_α bends near 1/α and near 1
    # Far apart, ρ's Gaussians each give a peak, which f_α has pulled towards 0.
    pull = 2 * decay * halves
    peaks = np.unique(s * np.maximum(np.arange(form.source().max() + 1) - pull, 0))
    half_width = np.ceil(form.outer_edge(1, 15) - form.source().max()) * np.sqrt(s)
    marks = np.rint(peaks / ripple)[:, None] + np.arange(-(k := half_width // ripple + 1), k + 1)
    marks = ripple * np.unique(marks[(marks >= 0) & (marks < end / ripple + 1)])
    edges = np.union1d(np.append(marks, 0), graded[graded < end])
    logs = log_integrand(edges)
    matter = np.maximum(logs[1:], logs[:-1]) > logs.max() - 50
    points, weights = np.polynomial.legendre.leggauss(14)
    half = np.diff(edges)[matter, None] / 2
    x = (edges[:-1][matter, None] + half * (1 + points)).ravel()
    return halves * np.exp(logsumexp(log_integrand(x), b=(half * weights).ravel()))


def _log_density(form: ClosedForm, x: Floats, s: float) -> Floats:
    log_rho = np.full(len(x), -np.inf)
    within = np.abs(x) < form.outer_edge(s, 100)  # further out it underflows
    pending = np.flatnonzero(within & (x >= form.chamber.floor) & ((x != 0) | (not form.is_odd)))
    cancelling = int(form.n * form.chamber.images * max(0, -np.log10(s)) / 2)  # a first guess
    # The integrals are dear, so they get no digits to spare.
    digits = 2 * _SPARE_DIGITS + cancelling if form.is_matrix else DOUBLE_DIGITS
    while len(pending):
        with decimal.localcontext(
            precision(max(digits, _SPARE_DIGITS) + 16 * (not form.is_matrix))
        ):
            terms = (
                _matrix_terms(form, Decimal(s)) if form.is_matrix else _wire_terms(form, s, digits)
            )
            log_rho[pending] = [terms(Decimal(abs(point))) for point in x[pending]]
        pending, digits = pending[np.isnan(log_rho[pending])], 2 * digits
    return log_rho


def _matrix_terms(form: ClosedForm, s: Decimal) -> Callable[[Decimal], float]:
    """ln ρ(x) in the current decimal context, or NaN where too many digits cancel."""
    v = 2 // form.chamber.images
    sources, coefficients, bounds = _averaged_polynomials(form, s, v)
    tolerance = Decimal(10) ** (_SPARE_DIGITS - decimal.getcontext().prec)

    def log_density(x: Decimal) -> float:
        tilts = (x / v).exp() ** sources
        total = np.polynomial.polynomial.polyval(x / s, tilts @ coefficients)
        with decimal.localcontext(prec=18):
            bound = np.polynomial.polynomial.polyval(x / s, np.positive(tilts) @ bounds)
        if not total > tolerance * bound:
            return np.nan
        with decimal.localcontext(prec=40):
            return float(total.ln() - x * x / (2 * v * s)) - np.log(2 * np.pi * v * float(s)) / 2

    return log_density


def _wire_terms(form: ClosedForm, time: float, digits: int) -> Callable[[Decimal], float]:
    """The same for class AIII, with integrals of so many digits."""
    s, n = Decimal(time), form.n
    sources, coefficients, bounds = _averaged_polynomials(form, s, 1)
    sources, coefficients, bounds = sources[::2], coefficients[::2, 1::2], bounds[::2, 1::2]

    def log_density(x: Decimal) -> float:
        y, weights = quadrature(z := np.array(float(x)), time, n - 1, digits)
        squares, moments = as_precise(z, digits) ** 2 + y, []
        for j in range(n):  # I[(u/s)^(2j+1)/u], with powers that stay in a double's range
            moments.append(Decimal(weights.sum()) * (Decimal(squares[-1]) / s**2) ** j / s)
            weights = weights * (squares / squares[-1])
        legendre = [Decimal(1), cosh := ((2 * x).exp() + (-2 * x).exp()) / 2]
        for m in range(1, n - 1):
            legendre.append(((2 * m + 1) * cosh * legendre[m] - m * legendre[m - 1]) / (m + 1))
        total, bound = ((sources * legendre[:n]) @ c @ moments for c in (coefficients, bounds))
        if not total > Decimal(10) ** (GOOD_DIGITS - digits) * bound:
            return np.nan
        log_factor = np.log(-np.expm1(-4 * z) / 2) - np.log(np.pi * time) / 2
        return float(total.ln() + x - x * x / (2 * s)) + log_factor

    return log_density


def _averaged_polynomials(form: ClosedForm, s: Decimal, v: int) -> tuple[np.ndarray, ...]:
    """The sources, the coefficients of e^(−sd²/2v) ⟨R_d⟩, and those with no cancellation."""
    sources, exact = _polynomials(replace(form, rate=1))
    plain = np.array([[Decimal(c.numerator) / c.denominator for c in row] for row in exact])
    plain *= np.array([(-s * d * d / (2 * v)).exp() for d in sources])[:, None]
    averages = _gaussian_average(plain, -v / s), _gaussian_average(abs(plain), v / s)
    return np.array(sources, dtype=object), *averages


def _gaussian_average(coefficients: np.ndarray, variance: Decimal) -> np.ndarray:
    """⟨R(y + √variance ξ)⟩ = exp(variance ∂²/2) R, for rows of ascending coefficients."""
    total, term = coefficients.copy(), coefficients
    for k in range(1, (coefficients.shape[1] + 1) // 2):
        powers = np.arange(2, term.shape[1]).astype(object)
        term = term[:, 2:] * (powers * (powers - 1) * variance / (2 * k))
        total[:, : term.shape[1]] += term
    return total


@lru_cache(maxsize=8)
def _polynomials(form: ClosedForm) -> tuple[list[int], list[np.ndarray]]:
    """The sources d and the exact coefficients of R_d, lowest power first."""
    terms: dict[int, np.ndarray] = defaultdict(lambda: np.zeros(1, object))
    for branch in range(form.branches):
        weight = Fraction(comb(form.branches - 1, branch), 2 ** (form.branches - 1))
        nodes = form.source(branch).tolist()
        for d in nodes:
            others = [e for e in nodes if e != d]
            if form.chamber.mirror:
                roots = [sign * e for e in others for sign in (1, -1)] + [0] * form.is_odd
            else:
                roots = [2 * e - d for e in others]
            for place in (d, -d)[: form.chamber.images]:
                scale = prod(place - root for root in roots)
                terms[place] = terms[place] + _from_roots(roots) * (weight / scale)
    return list(terms), list(terms.values())


def _from_roots(roots: list[int]) -> np.ndarray:
    coefficients = [1]
    for root in roots:
        coefficients = [
            a - root * b for a, b in zip([0, *coefficients], [*coefficients, 0], strict=True)
        ]
    return np.array(coefficients, dtype=object)
