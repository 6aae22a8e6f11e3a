"""SciPy's BLAS and LAPACK inside compiled code, in place, for real or complex arrays.

Numba's own `linalg` copies its arguments, and lacks the Hermitian and triangular routines. The
arrays here hold vectors as rows, which Fortran sees as the columns of a matrix F.
"""

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic, overload

from fpsolve._jit import compiled

_N, _C, _L, _U, _R = (np.uint8(ord(letter)) for letter in "NCLUR")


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
_trsm, _potrf = _routine("blas", "dtrsm", "ztrsm"), _routine("lapack", "dpotrf", "zpotrf")


@compiled
def multiply_tiles(spans: np.ndarray, values: np.ndarray, x: np.ndarray, out: np.ndarray) -> None:
    """out = U F. Each span is a tile's first row, height, first column, width and first value."""
    (count, size), above = x.shape, -1
    for tile in range(len(spans) if count else 0):
        row, height, column, width, first = spans[tile]
        a, b, c, keep = values[first:], x[0, column:], out[0, row:], 1.0 * (row == above)
        _gemm(_N, _N, height, count, width, 1.0, a, height, b, size, keep, c, size)
        above = row


@compiled
def gram_root(x: np.ndarray, diagonal: np.ndarray) -> np.ndarray:
    """The triangle L with L L† = F†F + diag(diagonal)."""
    count, size = x.shape
    root, failure = np.empty((count, count), x.dtype), np.zeros(1, np.int32)
    if count:
        _herk(_L, _C, count, size, 1.0, x, size, 0.0, root, count)
        for j in range(len(diagonal)):
            root[j, j] += diagonal[j]
        _potrf(_L, count, root, count, failure)
    if failure[0]:
        raise FloatingPointError("the modes of a circuit's state are no longer independent")
    return root


@compiled
def divide_by_root(x: np.ndarray, root: np.ndarray) -> None:
    """F ← F L†⁻¹."""
    count, size = x.shape
    if count:
        _trsm(_R, _L, _C, _N, size, count, 1.0, root, count, x, size)


@compiled
def outer_sum(x: np.ndarray) -> np.ndarray:
    """The lower triangle of x†x."""
    count, size = x.shape
    total = np.empty((size, size), x.dtype)
    _herk(_U, _N, size, count, 1.0, x, size, 0.0, total, size)
    return total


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
