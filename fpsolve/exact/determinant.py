"""The integrals in Beenakker and Rejaei's solution for U(N, N), and their determinant:

    I_k[f] = ∫_{z_k}^∞ f(u²) e^(−u²/2s) (cosh 2u − cosh 2z_k)^(−1/2) u du

Sums of them cancel, so the same code runs in doubles and, where those fall short, in decimals.
"""

import decimal
from decimal import Decimal

import numpy as np

from fpsolve._types import Floats

DOUBLE_DIGITS = 15
GOOD_DIGITS = 11  # must be left after all cancellation

_NODES_AT_ONCE = 2**12  # levels times their number, which keeps the arrays in the cache


def quadrature(z: Floats, s: float, degree: int, digits: int) -> tuple[np.ndarray, np.ndarray]:
    """Points y and weights w, on a new last axis, with I[f] = e^(−z²/2s − z) Σ w f(z² + y).

    f is a polynomial of this degree. In t = √y the integrand is even and analytic, so the midpoint
    rule converges exponentially. Beyond the digits of a double, the results are decimals.
    """
    depth = np.log(10) * (digits + 2) + 6 * degree  # the ln of the accuracy that is aimed at
    # The integrand falls like e^(−t²/2s − (u − z)), and has branch points at u ± z = iπ.
    last = 2 * depth * s / (z + s + np.hypot(z + s, np.sqrt(2 * depth * s)))
    length = np.sqrt(last * (last + 2 * z))
    strip = np.minimum(np.sqrt(np.pi * (2j * z - np.pi)).imag, np.sqrt(2 * depth * s))
    count = int((length * (depth + strip**2 / (2 * s)) / (2 * np.pi * strip)).max()) + 2
    z, step, middles, time = (
        as_precise(x, digits)
        for x in (z[..., None], length[..., None] / count, np.arange(count), s)
    )
    t = step * (2 * middles + 1) / 2
    total = z + np.sqrt(z * z + t * t)
    gap = t * t / total  # u − z
    weights = step * t * np.exp(-t * t / (2 * time) - gap)
    return t * t, weights / np.sqrt(_rise(total) * _rise(gap) / 2)


def as_precise(x: np.ndarray | float, digits: int) -> np.ndarray:
    x = np.asarray(x, float)
    return x if digits <= DOUBLE_DIGITS else np.frompyfunc(Decimal, 1, 1)(x)


def precision(digits: int) -> decimal.Context:
    """Any exponent is in range, and a division by 0 is as quiet as with doubles."""
    return decimal.Context(digits, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX, traps=[])


def log_determinant(z: Floats, s: float) -> Floats:
    """ln det I_k[u^(2j)], for spectra of shape (count, n) inside the chamber."""
    logs, digits = np.full(len(z), np.nan), DOUBLE_DIGITS
    while len(pending := np.flatnonzero(np.isnan(logs))):
        size = max(1, _NODES_AT_ONCE // z.shape[1] ** 2) if digits == DOUBLE_DIGITS else 1
        with decimal.localcontext(precision(digits)), np.errstate(all="ignore"):
            for rows in np.split(pending, range(size, len(pending), size)):
                logs[rows] = _log_determinant(z[rows], s, digits)
        digits *= 2
    return logs - (z * (z / (2 * s) + 1)).sum(-1)


def _log_determinant(levels: Floats, s: float, digits: int) -> Floats:
    """NaN where too many digits cancel. Rows may be combined, so they are Π_{i<j} (u² − z_i²)."""
    count, n = levels.shape
    (y, terms), z = quadrature(levels, s, n - 1, digits), as_precise(levels, digits)
    matrix, sizes = np.empty((2, count, n, n), terms.dtype)
    log_scale = np.zeros(count)
    for j in range(n):
        matrix[:, j], sizes[:, j] = terms.sum(-1), np.abs(terms).sum(-1)
        if j < n - 1:
            scale = sizes[:, j].max(-1) * (y[:, -1, -1] + z[:, -1] ** 2)
            squares = (z - z[:, j, None]) * (z + z[:, j, None])
            terms = terms * (y + squares[..., None]) / scale[:, None, None]
            log_scale += (n - 1 - j) * _log(scale)
    pivots, inverse = _eliminate(matrix)
    lost = _log((np.abs(inverse.mT) * sizes).sum((1, 2)) / n) / np.log(10)
    logs = _log(pivots).sum(-1) + log_scale
    return np.where((digits - lost > GOOD_DIGITS) & np.isfinite(logs), logs, np.nan)


def _eliminate(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pivots and the inverse. Every leading minor is a density, so no row need be swapped."""
    n, a, pivots = matrices.shape[1], matrices.copy(), []
    for k in range(n):
        pivots.append(a[:, k, k].copy())
        column = a[:, :, k].copy()
        a[:, :, k], a[:, k, k], column[:, k] = 0, 1, 0
        a[:, k] /= pivots[-1][:, None]
        a -= column[:, :, None] * a[:, k, None]
    return np.stack(pivots, -1), a


def _rise(x: np.ndarray) -> np.ndarray:
    """1 − e^(−2x), with full precision at small x."""
    if x.dtype != object:
        return -np.expm1(-2 * x)
    with decimal.localcontext() as context:
        context.prec += max(0, -x.min().adjusted())
        return 1 - np.exp(-2 * x)


def _log(x: np.ndarray) -> Floats:
    if x.dtype != object:
        return np.log(x)
    return np.frompyfunc(precision(20).ln, 1, 1)(x).astype(float)
