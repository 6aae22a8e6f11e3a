"""exp(K) for an anti-Hermitian K, applied to vectors that are held as rows.

For a sparse K with ‖K‖ ≤ ρ it is Chebyshev's series, whose terms are real:

    exp(K) = J_0(ρ) + 2 Σ J_k(ρ) φ_k,    φ_0 = 1,    φ_1 = K/ρ,    φ_(k+1) = 2 (K/ρ) φ_k + φ_(k−1)
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.special import jv

from fpsolve._jit import compiled
from fpsolve._types import Floats, Ints

_STRIP = 64  # vectors that pass through the series together, while they stay in the cache
_SERIES_PAYS = 10  # while its terms times K's entries are under this many times size²


def exponential_applied(generators: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Generators (count, size, size) on vectors (count, rows, size), which it may overwrite."""
    rho = _norm_bound(np.abs(generators))
    terms = rho + 12 * rho ** (1 / 3) + 6  # from here on, J_k(ρ) < 1e-17
    if terms * np.count_nonzero(generators[0]) > _SERIES_PAYS * generators[0].size + 2000:
        return vectors @ _by_eigenvectors(generators).mT
    coefficients = jv(np.arange(int(terms)), rho)
    coefficients = coefficients[: np.flatnonzero(np.abs(coefficients) > 3e-17)[-1] + 1]
    parts = generators.itemsize // 8
    for k, own in zip(generators.view(float), vectors.view(float), strict=True):
        firsts, columns, values = _compressed(k, parts)
        _sum_series(firsts, columns, values * (2 / rho), coefficients, own)
    return vectors


def _norm_bound(magnitudes: Floats) -> float:
    """‖K‖ ≤ max (|K| v)_i / v_i for any positive v, and a few powers of |K| make that tight."""
    v = np.ones((*magnitudes.shape[:-1], 1))
    for _ in range(4):
        v = magnitudes @ v + 1e-3 * v
    return max(float((magnitudes @ v / v).max()), 1e-3)


def eigh_by_sector(h: np.ndarray, negligible: float = 0) -> tuple[Floats, np.ndarray]:
    """Of a stack of Hermitian matrices, in no order. Rounding must not join modes that they keep
    apart: forced measurement would let that grow, until particles change their sector."""
    h = h if h.imag.any() else h.real
    count, sectors = connected_components(csr_array((np.abs(h) > negligible).any(0)))
    if count == 1:
        return np.linalg.eigh(h)
    values, vectors = np.empty(h.shape[:-1]), np.zeros_like(h)
    for own in (np.flatnonzero(sectors == sector) for sector in range(count)):
        values[:, own], vectors[:, own[:, None], own] = np.linalg.eigh(h[:, own[:, None], own])
    return values, vectors


def _by_eigenvectors(generators: np.ndarray) -> np.ndarray:
    energies, modes = eigh_by_sector(1j * generators)
    unitaries = modes * np.exp(-1j * energies)[:, None, :] @ modes.conj().mT
    return unitaries if np.iscomplexobj(generators) else unitaries.real


@compiled
def _compressed(k: Floats, parts: int) -> tuple[Ints, Ints, Floats]:
    """K on real and imaginary parts side by side, in compressed rows.

    Rows are padded to fours, which saves three in four of the stores.
    """
    total, count = parts * (np.count_nonzero(k) + 4 * len(k)), 0
    firsts, columns = np.zeros(parts * len(k) + 1, np.int64), np.zeros(total, np.int64)
    values = np.zeros(total)
    for i in range(len(k)):
        present = np.flatnonzero(k[i])
        for part in range(parts):
            for entry, j in enumerate(present, count):
                imaginary = j % parts
                columns[entry] = j - imaginary + (imaginary ^ part)
                values[entry] = -k[i, j] if imaginary > part else k[i, j]
            count = firsts[parts * i + part + 1] = count + (max(len(present), 1) + 3) // 4 * 4
    return firsts, columns[:count], values[:count]


@compiled
def _sum_series(
    firsts: Ints, columns: Ints, values: Floats, coefficients: Floats, vectors: Floats
) -> None:
    """`values` are those of 2K/ρ. Clenshaw's recurrence sums from the last term down."""
    size, width = vectors.shape[1], min(_STRIP, len(vectors))
    x, nearer, further = np.zeros((size, width)), np.empty((size, width)), np.empty((size, width))
    for first in range(0, len(vectors), _STRIP):
        strip = vectors[first : first + _STRIP]
        _transpose(strip, x)
        nearer.fill(0.0)
        further.fill(0.0)
        for k in range(len(coefficients) - 1, -1, -1):
            weight, matrix = (2 * coefficients[k], values) if k else (coefficients[0], values / 2)
            _add_term(further, x, weight, nearer, firsts, columns, matrix)
            nearer, further = further, nearer
        _transpose(nearer[:, : len(strip)], strip)


@compiled
def _add_term(
    out: Floats, x: Floats, weight: float, b: Floats, firsts: Ints, columns: Ints, values: Floats
) -> None:
    """out += weight·x + (the compressed matrix)·b."""
    for i in range(len(out)):
        share = weight
        for e in range(firsts[i], firsts[i + 1], 4):
            v0, v1, v2, v3 = values[e], values[e + 1], values[e + 2], values[e + 3]
            j0, j1, j2, j3 = columns[e], columns[e + 1], columns[e + 2], columns[e + 3]
            for lane in range(out.shape[1]):
                out[i, lane] += (
                    share * x[i, lane]
                    + v0 * b[j0, lane]
                    + v1 * b[j1, lane]
                    + v2 * b[j2, lane]
                    + v3 * b[j3, lane]
                )
            share = 0.0


@compiled
def _transpose(source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        for j in range(source.shape[1]):
            target[j, i] = source[i, j]
