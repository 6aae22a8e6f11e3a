"""Linear algebra on M = X·diag(e^d), whose scales d may span any range.

X is well conditioned and d is kept as a logarithm, so every singular value keeps its relative
precision. Only M M† matters, so a unitary factor on the right is dropped. The arrays hold X's
columns as rows. A scale of ±PURE stands for ±∞.
"""

import math

import numpy as np

from fpsolve._jit import compiled, dot
from fpsolve._progress import Advance
from fpsolve._types import Floats, Ints
from fpsolve.circuit.lapack import triangularise

PURE = 2.0**40

_NARROW = 11.0  # a range of levels over which a plain SVD is right to 1e-10
_WORK_PER_CALL = 2**26  # entries that are rotated between checks for Ctrl-C


@compiled
def absorb(columns: np.ndarray, scales: Floats, boosts: Floats, floor: float) -> bool:
    """M ← diag(e^boosts)·M in place, with X well conditioned again.

    Elimination with rook pivoting gives L·diag(e^d)·U with bounded L and U. Then U = T·unitary with
    T lower triangular, and diag(e^d)·T = T′·diag(e^d) with T′ bounded because d descends.
    Entries up to `floor` count as 0. Returns False, and changes nothing, if projectors
    annihilate the state.
    """
    n = len(scales)
    a, own, boost, order = columns.copy(), scales.copy(), boosts.copy(), np.arange(n)
    lower, upper, d = np.zeros_like(a), np.zeros_like(a), np.empty(n)
    for k in range(n):
        column, site = _pivot(a, own, boost, k, floor)
        if abs(a[column, site]) <= floor or own[column] * boost[site] < -(PURE**2) / 4:
            return False
        own[k], own[column] = own[column], own[k]
        boost[k], boost[site] = boost[site], boost[k]
        order[k], order[site] = order[site], order[k]
        for i in range(n):
            a[k, i], a[column, i] = a[column, i], a[k, i]
            upper[i, k], upper[i, column] = upper[i, column], upper[i, k]
        for j in range(k, n):
            a[j, k], a[j, site] = a[j, site], a[j, k]
        pivot = a[k, k]
        d[k] = own[k] + boost[k] + math.log(abs(pivot))
        for i in range(k, n):
            if abs(a[k, i]) > floor or i == k:
                lower[k, order[i]] = a[k, i] / pivot * math.exp(min(boost[i] - boost[k], 700))
            if abs(a[i, k]) > floor or i == k:
                upper[k, i] = a[i, k] / abs(pivot) * math.exp(min(own[i] - own[k], 700))
        for j in range(k + 1, n):
            _subtract(a[j, k + 1 :], a[j, k] / pivot, a[k, k + 1 :])
    descending = np.argsort(-d)
    d, triangle = d[descending], upper[descending]
    triangularise(triangle)  # which makes it T
    for j in range(n):
        for i in range(n):
            a[j, i] = triangle[i, j] * math.exp(d[i] - d[j]) if i >= j else 0
    product = a @ lower[descending]
    for j in range(n):
        columns[j] = product[j]
        scale = d[j] + _normalise(columns[j])
        scales[j] = math.copysign(PURE, scale) if abs(scale) > PURE / 2 else scale
    return True


@compiled
def absorb_each(columns: np.ndarray, scales: Floats, boosts: Floats, floor: float) -> None:
    for i in range(len(columns)):
        absorb(columns[i], scales[i], boosts[i], floor)


def log_singular_values(columns: np.ndarray, scales: Floats, advance: Advance) -> Floats:
    """Of a batch of states, in any order."""
    logs, left = np.empty(scales.shape), np.ptp(scales, axis=-1) > _NARROW
    top = scales[~left].max(-1, keepdims=True)
    scaled = columns[~left] * np.exp(scales[~left] - top)[..., None]
    gains = np.log(np.linalg.svd(scaled, compute_uv=False).clip(1e-300))
    logs[~left], left[~left] = top + gains, np.ptp(gains, axis=-1) > _NARROW
    for i in np.flatnonzero(left).tolist():
        logs[i] = _by_rotations(columns[i], scales[i], advance)
    return logs


def _by_rotations(columns: np.ndarray, scales: Floats, advance: Advance) -> Floats:
    """One-sided Jacobi rotations keep small values accurate next to large ones.

    Column j has the length e^(scales[j] + gained[j]). The two stay apart, as a large scale would
    round away the last rotations' gains, and columns of nearly one length would never settle.
    """
    n, x, gained = len(scales), columns.copy(), np.zeros(len(scales))
    gaps = scales[:, None] - scales  # stored, or the compiler may add the gains first
    rows = max(1, _WORK_PER_CALL // n**2)
    for _ in range(60):
        _normalise_all(x, gained)
        order, largest = np.argsort(-(scales + gained)), 0.0
        for first in range(0, n, rows):
            largest = max(largest, _rotate_pairs(x, gaps, gained, order[first:], rows))
            advance(0)
        if largest < 1e-11:
            return scales + gained
    raise FloatingPointError("the singular values of a circuit did not converge")


@compiled
def _rotate_pairs(x: np.ndarray, gaps: Floats, gained: Floats, order: Ints, rows: int) -> float:
    """Make each of the first `rows` orthogonal to those after it. Returns the largest overlap."""
    largest = 0.0
    for first in range(min(rows, len(order))):
        for second in range(first + 1, len(order)):
            i, j = order[first], order[second]
            gap = gaps[i, j] + gained[i] - gained[j]
            i, j = (i, j) if gap >= 0 else (j, i)
            longer, shorter = x[i], x[j]
            overlap = dot(longer, shorter)
            size = abs(overlap)
            largest = max(largest, size)
            if size < 1e-13:
                continue
            ratio = math.exp(-2 * min(abs(gap), 100))  # of the squared lengths
            tangent = 2 / (1 - ratio + math.sqrt((1 - ratio) ** 2 + 4 * ratio * size**2))
            into_j, into_i = tangent * overlap, tangent * ratio * np.conj(overlap)
            for k in range(len(longer)):
                a, b = longer[k], shorter[k]
                longer[k], shorter[k] = a + into_i * b, b - into_j * a
            log_cosine = -math.log1p(ratio * (tangent * size) ** 2) / 2
            gained[i] += log_cosine + _normalise(longer)
            gained[j] += log_cosine + _normalise(shorter)
    return largest


@compiled
def _normalise_all(x: np.ndarray, gained: Floats) -> None:
    for j in range(len(x)):
        gained[j] += _normalise(x[j])


@compiled
def _pivot(a: np.ndarray, own: Floats, boost: Floats, k: int, floor: float) -> tuple[int, int]:
    """An entry beyond k that is the largest in its row and its column, scales included."""
    column = k + int(np.argmax(own[k:]))
    site = k + _largest(a[column, k:], boost[k:], floor)
    for _ in range(len(own)):
        better = k + _largest(a[k:, site], own[k:], floor)
        if better == column:
            break
        column, site = better, k + _largest(a[better, k:], boost[k:], floor)
    return column, site


@compiled
def _largest(entries: np.ndarray, logs: Floats, floor: float) -> int:
    best, top = 0, -np.inf
    for i in range(len(entries)):
        square = entries[i].real ** 2 + entries[i].imag ** 2
        # An entry below the floor loses to any other.
        score = logs[i] + math.log(square) / 2 if square > floor**2 else -np.inf
        if score > top:
            best, top = i, score
    return best


@compiled
def _subtract(row: np.ndarray, factor: complex, other: np.ndarray) -> None:
    for k in range(len(row)):
        row[k] -= factor * other[k]


@compiled
def _normalise(x: np.ndarray) -> float:
    """Scale x to unit length, and return the logarithm of the length that it had."""
    length = math.sqrt(dot(x, x).real)
    for k in range(len(x)):
        x[k] *= 1 / length
    return math.log(length)
