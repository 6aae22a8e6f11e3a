"""SciPy's BLAS and LAPACK inside compiled code, in place, for real or complex arrays.

Numba's own `linalg` copies its arguments, and lacks the Hermitian and triangular routines. The
arrays here hold vectors as rows, which Fortran sees as the columns of a matrix F.
"""

import ctypes
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic, overload

from fpsolve._jit import compiled, dot

_N, _T, _C, _L, _U, _R = (np.uint8(ord(letter)) for letter in "NTCLUR")
_TINY = 40  # entries, up to which plain loops are done before BLAS has begun


def _routine(library: str, real: str, complex_: str) -> Callable[..., None]:
    """Fortran takes every argument by address. A float goes as the real part of a complex one."""
    names, module = (real, complex_), f"scipy.linalg.cython_{library}"
    addresses = [get_cython_function_address(module, name) for name in names]
    for name, address in zip(names, addresses, strict=True):
        binding.add_symbol(f"fpsolve_{name}", address)  # a name can be cached, an address cannot

    def call(*arguments: Any) -> None:
        """Without the compiler."""
        scalars = {int: np.int32, np.int64: np.int32, float: complex, np.float64: complex}
        held = [np.asarray(x, scalars.get(type(x))) for x in arguments]
        is_complex = any(x.ndim and x.dtype == complex for x in held)
        ctypes.CFUNCTYPE(None)(addresses[is_complex])(
            *(x.ctypes.data_as(ctypes.c_void_p) for x in held)
        )

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kinds, byte, pointers = signature.args[0], ir.IntType(8).as_pointer(), []
        for kind, value in zip(kinds, cgutils.unpack_tuple(builder, values[0]), strict=True):
            if isinstance(kind, types.Array):
                pointer = context.make_array(kind)(context, builder, value).data
            else:
                whole = kind if kind == types.uint8 else types.int32
                held = whole if isinstance(kind, types.Integer) else types.complex128
                pointer = cgutils.alloca_once_value(
                    builder, context.cast(builder, value, kind, held)
                )
            pointers.append(builder.bitcast(pointer, byte))
        name = names[any(getattr(kind, "dtype", None) == types.complex128 for kind in kinds)]
        prototype = ir.FunctionType(ir.VoidType(), [byte] * len(pointers))
        builder.call(
            cgutils.get_or_insert_function(builder.module, prototype, f"fpsolve_{name}"), pointers
        )
        return context.get_dummy_value()

    native = intrinsic(lambda typing, arguments: (types.void(arguments), emit))
    overload(call)(lambda *arguments: lambda *arguments: native(arguments))
    return call


_gemm, _herk = _routine("blas", "dgemm", "zgemm"), _routine("blas", "dsyrk", "zherk")
_gemv, _gerc = _routine("blas", "dgemv", "zgemv"), _routine("blas", "dger", "zgerc")
_geqrf = _routine("lapack", "dgeqrf", "zgeqrf")
_trsm, _potrf = _routine("blas", "dtrsm", "ztrsm"), _routine("lapack", "dpotrf", "zpotrf")


@compiled
def multiply_tiles(spans: np.ndarray, values: np.ndarray, x: np.ndarray, out: np.ndarray) -> None:
    """out = U F. Each span is a tile's first row, height, first column, width and first value.

    The tiles are real, and act on real and imaginary parts side by side: BLAS has faster kernels
    for small real matrices.
    """
    source, target = x.view(np.float64), out.view(np.float64)
    (count, size), above = source.shape, -1
    for tile in range(len(spans) if count else 0):
        row, height, column, width, first = spans[tile]
        a, b, c, keep = values[first:], source[0, column:], target[0, row:], 1.0 * (row == above)
        _gemm(_N, _N, height, count, width, 1.0, a, height, b, size, keep, c, size)
        above = row


@compiled
def gram_root(x: np.ndarray, diagonal: np.ndarray) -> np.ndarray:
    """The triangle L with L L† = F†F + diag(diagonal)."""
    count, size = x.shape
    root, failure = np.empty((count, count), x.dtype), 0
    if x.size <= _TINY:
        for j in range(count):
            for i in range(j, count):
                entry = dot(x[i], x[j]) + (diagonal[j] if i == j and len(diagonal) else 0.0)
                for k in range(j):
                    entry -= root[k, i] * np.conj(root[k, j])
                root[j, i] = math.sqrt(entry.real) if i == j else entry * (1 / root[j, j].real)
            failure += not root[j, j].real > 0
    else:
        _herk(_L, _C, count, size, 1.0, x, size, 0.0, root, count)
        for j in range(len(diagonal)):
            root[j, j] += diagonal[j]
        info = np.zeros(1, np.int32)
        _potrf(_L, count, root, count, info)
        failure = info[0]
    if failure:
        raise FloatingPointError("the modes of a circuit's state are no longer independent")
    return root


@compiled
def divide_by_root(x: np.ndarray, root: np.ndarray) -> None:
    """F ← F L†⁻¹."""
    count, size = x.shape
    if x.size > _TINY:
        _trsm(_R, _L, _C, _N, size, count, 1.0, root, count, x, size)
        return
    for j in range(count):
        for mode in range(size):
            for k in range(j):
                x[j, mode] -= x[k, mode] * np.conj(root[k, j])
            x[j, mode] *= 1 / root[j, j].real


@compiled
def outer_sum(x: np.ndarray) -> np.ndarray:
    """The lower triangle of x†x."""
    count, size = x.shape
    total = np.empty((size, size), x.dtype)
    if x.size > _TINY:
        _herk(_U, _N, size, count, 1.0, x, size, 0.0, total, size)
        return total
    for a in range(size):
        for b in range(a + 1):
            total[a, b] = 0
            for j in range(count):
                total[a, b] += np.conj(x[j, a]) * x[j, b]
    return total


@compiled
def triangularise(x: np.ndarray) -> None:
    """F ← R, where F = QR is square. Below the diagonal, F is left meaningless."""
    size, work = len(x), np.empty(33 * len(x), x.dtype)
    _geqrf(size, size, x, size, work, work[size:], 32 * size, np.zeros(1, np.int32))


@compiled
def multiply_each(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """U F, for each state's own U and F."""
    out, (states, count, size) = np.empty_like(vectors), vectors.shape
    for state in range(states):
        u, x = matrices[state], vectors[state]
        if x.size > _TINY:
            _gemm(_T, _N, size, count, size, 1.0, u, size, x, size, 0.0, out[state], size)
            continue
        for j in range(count):
            for i in range(size):
                total = u[i, 0] * x[j, 0]
                for k in range(1, size):
                    total += u[i, k] * x[j, k]
                out[state, j, i] = total
    return out


@compiled
def reflect(x: np.ndarray, u: np.ndarray, work: np.ndarray) -> None:
    """F ← F (1 − u u†), for |u|² = 2."""
    count, size = x.shape
    _gemv(_N, size, count, 1.0, x, size, u, 1, 0.0, work, 1)
    _gerc(size, count, -1.0, work, 1, u, 1, x, size)


@compiled
def remove_half_overlaps(x: np.ndarray, other: np.ndarray) -> None:
    """F ← F − ½ G G†F, for the other's G."""
    count, size = x.shape
    overlaps = np.empty((count, count), x.dtype)
    _gemm(_C, _N, count, count, size, 1.0, other, size, x, size, 0.0, overlaps, count)
    _gemm(_N, _N, size, count, count, -0.5, other, size, overlaps, count, 1.0, x, size)


@compiled
def scale_modes(x: np.ndarray, factors: np.ndarray) -> None:
    """F ← diag(factors) F."""
    for j in range(len(x)):
        for mode in range(len(factors)):
            x[j, mode] *= factors[mode]
