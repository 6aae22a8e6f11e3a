"""A user's matrices, checked against the class."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from fpsolve import _checks
from fpsolve.circuit.groups import TOLERANCE, FermionGroup


def numbers(name: str, value: Any) -> Any:
    """A matrix of finite doubles, real or complex. A sparse one stays sparse."""
    is_sparse = sparse.issparse(value)
    matrix = value if is_sparse else _checks.unmasked(name, value)
    if matrix.ndim != 2 or matrix.dtype.kind not in "biufc":
        raise ValueError(
            f"{name} must be a matrix of numbers, got {matrix.dtype} of shape {matrix.shape}"
        )
    matrix = sparse.csr_array(matrix) if is_sparse else matrix
    matrix = matrix.astype(complex if matrix.dtype.kind == "c" else float)
    if not np.isfinite(matrix.data if is_sparse else matrix).all():
        raise ValueError(f"{name} must hold finite numbers, got inf or NaN")
    return matrix


def square(name: str, value: Any, group: FermionGroup) -> Any:
    if (matrix := numbers(name, value)).shape != (group.size, group.size):
        why = f"{group.size} Majoranas" if group.majorana else f"{group.size} sites"
        raise ValueError(
            f"{name} must be a {group.size} × {group.size} matrix, for the model's {why}, "
            f"got shape {matrix.shape}"
        )
    return matrix


def insist(name: str, defects: Mapping[str, Any], scale: float = 1) -> None:
    """Each defect vanishes if the matrix is what its key says."""
    for expected, defect in defects.items():
        if not (miss := abs(defect).max()) <= TOLERANCE * scale:
            raise ValueError(f"{name} must be {expected}, got one that is off by {miss:.2g}")


def checked_unitary(name: str, value: Any, group: FermionGroup) -> Any:
    u = square(name, value, group)
    identity = sparse.eye_array(group.size) if sparse.issparse(u) else np.eye(group.size)
    with np.errstate(all="ignore"):
        insist(name, {"a unitary matrix": u @ u.conj().T - identity} | _class_defects(u, group))
    return u.real if group.majorana or group.time_reversal else u.astype(complex)


def checked_generator(value: Any, group: FermionGroup) -> sparse.csr_array:
    """K = −iH. For Majoranas the real K itself may be given."""
    h = sparse.csr_array(square("hamiltonian", value, group))
    scale = abs(h).max()
    if group.majorana:
        k = -1j * h if abs(h.imag).max() > abs(h.real).max() else h
        expected = "real and antisymmetric, or i times such a matrix, for Majoranas"
        defects = {expected: abs(k + k.T) + abs(k.imag)} | _class_defects(k, group)
    else:
        k, defects = -1j * h, {"Hermitian": h - h.conj().T}
        if group.time_reversal:
            why = "so that exp(−iH dt) is real (class A takes any Hermitian matrix)"
            defects[f"imaginary in this class, {why}"] = h.real
    insist("hamiltonian", defects, scale)
    k = (k - k.conj().T) / 2
    return sparse.csr_array(k.real if group.majorana or group.time_reversal else k)


def _class_defects(matrix: Any, group: FermionGroup) -> dict[str, Any]:
    defects = {}
    if group.majorana or group.time_reversal:
        defects["a real matrix in this class"] = matrix.imag
    if group.majorana and group.time_reversal:
        mixing = abs(matrix[::2, 1::2]) + abs(matrix[1::2, ::2])
        defects["a matrix that keeps odd and even Majoranas apart in this class"] = mixing
    return defects
