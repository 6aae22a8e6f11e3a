"""exp(K) for an anti-Hermitian K, applied to vectors that are held as rows.

For a sparse K with ‖K‖ ≤ ρ it is Chebyshev's series, whose terms are real:

    exp(K) = J_0(ρ) + 2 Σ J_k(ρ) φ_k,    φ_0 = 1,    φ_1 = K/ρ,    φ_(k+1) = 2 (K/ρ) φ_k + φ_(k−1)
"""

import numpy as np
from scipy.special import jv

from fpsolve._jit import compiled
from fpsolve._types import Floats, Ints

_STRIP = 32  # vectors that pass through the series together, while they stay in the cache
_SERIES_PAYS = 40  # while its terms times K's entries are under this many times size²


def exponential_applied(generators: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Generators (count, size, size) on vectors (count, rows, size), which it may overwrite."""
    entries = [*map(_real_entries, generators)]
    rho = max(max(bound for *_, bound in entries), 1e-3)
    terms = rho + 12 * rho ** (1 / 3) + 6  # from here on, J_k(ρ) < 1e-17
    if terms * len(entries[0][1]) > _SERIES_PAYS * generators[0].size + 1e4:
        return vectors @ _by_eigenvectors(generators).mT
    coefficients = jv(np.arange(int(terms)), rho)
    coefficients = coefficients[: np.flatnonzero(np.abs(coefficients) > 1e-17)[-1] + 1]
    for (firsts, columns, values, _), own in zip(entries, vectors, strict=True):
        _sum_series(firsts, columns, values * (2 / rho), coefficients, own.view(float))
    return vectors


def _by_eigenvectors(generators: np.ndarray) -> np.ndarray:
    h = 1j * generators
    energies, modes = np.linalg.eigh(h if h.imag.any() else h.real)
    unitaries = modes * np.exp(-1j * energies)[:, None, :] @ modes.conj().mT
    return unitaries if np.iscomplexobj(generators) else unitaries.real


def _real_entries(k: np.ndarray) -> tuple[Ints, Ints, Floats, float]:
    return _compressed(k.view(float), k.itemsize // 8)


@compiled
def _compressed(k: Floats, parts: int) -> tuple[Ints, Ints, Floats, float]:
    """K on real and imaginary parts side by side, in compressed rows; and a bound of ‖K‖."""
    total, count, bound = parts * np.count_nonzero(k), 0, 0.0
    firsts, columns = np.zeros(parts * len(k) + 1, np.int64), np.empty(total, np.int64)
    values = np.empty(total)
    for i in range(len(k)):
        present, reach = np.flatnonzero(k[i]), 0.0
        for part in range(parts):
            for j in present:
                imaginary = j % parts
                columns[count] = j - imaginary + (imaginary ^ part)
                values[count] = -k[i, j] if imaginary > part else k[i, j]
                count += 1
            firsts[parts * i + part + 1] = count
        for j in present:  # each complex entry once
            if j % parts == 0:
                reach += np.hypot(k[i, j], k[i, j + parts - 1] * (parts - 1))
            elif k[i, j - 1] == 0:
                reach += abs(k[i, j])
        bound = max(bound, reach)
    return firsts, columns, values, bound


@compiled
def _sum_series(
    firsts: Ints, columns: Ints, values: Floats, coefficients: Floats, vectors: Floats
) -> None:
    """`values` are those of 2K/ρ. Clenshaw's recurrence sums from the last term down."""
    size = vectors.shape[1]
    x, nearer, further = (
        np.zeros((size, _STRIP)),
        np.empty((size, _STRIP)),
        np.empty((size, _STRIP)),
    )
    for first in range(0, len(vectors), _STRIP):
        width = min(_STRIP, len(vectors) - first)
        for i in range(size):
            for lane in range(width):
                x[i, lane] = vectors[first + lane, i]
        nearer.fill(0.0)
        further.fill(0.0)
        for k in range(len(coefficients) - 1, -1, -1):
            twice, share = 2 * coefficients[k] if k else coefficients[0], 1.0 if k else 0.5
            for i in range(size):
                for lane in range(width):
                    further[i, lane] += twice * x[i, lane]
                for entry in range(firsts[i], firsts[i + 1]):
                    value, j = share * values[entry], np.uint64(columns[entry])
                    for lane in range(width):
                        further[i, lane] += value * nearer[j, lane]
            nearer, further = further, nearer
        for lane in range(width):
            for i in range(size):
                vectors[first + lane, i] = nearer[i, lane]
