"""Brute force in the Fock space of a few fermions."""

from functools import reduce

import numpy as np
from scipy.linalg import expm


def annihilators(n: int) -> np.ndarray:
    """c_1, …, c_n by Jordan–Wigner, of shape (n, 2^n, 2^n)."""
    lower, parity = np.array([[0, 1], [0, 0]]), np.diag([1, -1])
    return np.array(
        [reduce(np.kron, [parity] * i + [lower] + [np.eye(2)] * (n - i - 1)) for i in range(n)]
    )


def majoranas(n: int) -> np.ndarray:
    """ψ_1, …, ψ_2n with iψ_(2m−1)ψ_2m = 2 c†_m c_m − 1."""
    return np.array([psi for c in annihilators(n) for psi in (c + c.T, 1j * (c.T - c))])


def quadratic(left: np.ndarray, matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.einsum("iab,ij,jbc->ac", left, matrix, right, optimize=True)


def gaussian_state(exponent: np.ndarray) -> np.ndarray:
    return (rho := expm(exponent)) / np.trace(rho)


def correlations(rho: np.ndarray, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """⟨left_i right_j⟩."""
    return np.einsum("ab,ibc,jca->ij", rho, left, right, optimize=True)
