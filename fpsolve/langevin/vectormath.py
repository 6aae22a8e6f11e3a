"""Exponentials and normal deviates without calls or branches, so that their loops vectorise.

Numba leaves libm's functions and NumPy's generators as scalar calls. These are accurate to a few
units in the last place.
"""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

from fpsolve._types import Floats

# Fused multiply-adds are the only liberty taken with IEEE arithmetic.
compiled = njit(fastmath={"contract"}, error_model="numpy", nogil=True)
inlined = njit(fastmath={"contract"}, error_model="numpy", forceinline=True)

Streams = NDArray[np.uint64]  # SFC64 states, of shape (4, lanes)

_LN2 = math.log(2)
# Taylor coefficients, highest power first.
_EXPM1 = tuple(1 / math.factorial(k) for k in range(13, 0, -1))
_ATANH = tuple(1 / k for k in range(19, 0, -2))
_SIN = tuple((-1) ** (k // 2) / math.factorial(k) for k in range(21, 0, -2))
_COS = tuple((-1) ** (k // 2) / math.factorial(k) for k in range(20, -1, -2))
_ONE_BITS = np.float64(1).view(np.uint64)
_SQRT_HALF_BITS = np.float64(math.sqrt(0.5)).view(np.int64)


@inlined
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    total = 0.0
    for coefficient in coefficients:
        total = total * x + coefficient
    return total


@inlined
def rise(d: float) -> float:
    """1 − e^(−2d) for d ≥ 0. It cannot overflow, and never becomes denormal at large d."""
    x = min(2 * d, 40.0)  # e^−40 is below the rounding of 1
    k = np.int32(x * (1 / _LN2) + 0.5)
    r = k * _LN2 - x
    scale = np.int64((1023 - k) << 52).view(np.float64)  # 2^−k
    return float((1 - scale) - scale * r * _polynomial(_EXPM1, r))


@inlined
def log(x: float) -> float:
    """ln x = k ln 2 + 2 atanh((m − 1)/(m + 1)), where x = 2^k m and m is near 1."""
    bits = np.float64(x).view(np.int64)
    k = (bits - _SQRT_HALF_BITS) >> 52
    m = np.int64(bits - (k << 52)).view(np.float64)
    u = (m - 1) / (m + 1)
    return float(np.int32(k) * _LN2 + 2 * u * _polynomial(_ATANH, u * u))


@inlined
def _next_bits(streams: Streams, lane: int) -> np.uint64:
    """One output of SFC64, the same as numpy.random.SFC64 gives from that state."""
    a, b, c, counter = streams[0, lane], streams[1, lane], streams[2, lane], streams[3, lane]
    bits = a + b + counter
    streams[0, lane] = b ^ (b >> np.uint64(11))
    streams[1, lane] = c + (c << np.uint64(3))
    streams[2, lane] = ((c << np.uint64(24)) | (c >> np.uint64(40))) + bits
    streams[3, lane] = counter + np.uint64(1)
    return bits


@inlined
def _uniform(bits: np.uint64) -> float:
    """The top 52 bits as a number in (0, 1]."""
    return float(2 - np.uint64((bits >> np.uint64(12)) | _ONE_BITS).view(np.float64))


@compiled
def add_normals(out: Floats, streams: Streams) -> None:
    """Add a standard normal to each entry of `out`, (an even number, lanes), by Box–Muller."""
    for row in range(0, len(out), 2):
        for lane in range(out.shape[1]):
            radius = math.sqrt(-2 * log(_uniform(_next_bits(streams, lane))))
            bits = _next_bits(streams, lane)
            # The series cover half of the circle; a spare bit picks the half.
            angle = math.pi * (_uniform(bits) - 0.5)
            radius = -radius if bits & np.uint64(1) else radius
            out[row, lane] += radius * _polynomial(_COS, angle * angle)
            out[row + 1, lane] += radius * angle * _polynomial(_SIN, angle * angle)
