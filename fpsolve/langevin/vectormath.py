"""Exponentials and normal deviates without calls or branches, so that their loops vectorise.

Numba leaves libm's functions and NumPy's generators as scalar calls. These are accurate to a few
units in the last place.
"""

import math

import numpy as np
from numba import njit
from numpy.polynomial import Chebyshev, Polynomial
from numpy.typing import NDArray

from fpsolve._types import Floats

# Fused multiply-adds are the only liberty taken with IEEE arithmetic.
compiled = njit(fastmath={"contract"}, error_model="numpy", nogil=True)
inlined = njit(fastmath={"contract"}, error_model="numpy", forceinline=True)

Streams = NDArray[np.uint64]  # SFC64 states, of shape (4, lanes)
State = tuple[np.uint64, np.uint64, np.uint64, np.uint64]


def _economised(taylor: list[float], terms: int, low: float, high: float) -> tuple[float, ...]:
    """Fewer terms that are as accurate between low and high: the rest is fitted into them."""
    rest = Polynomial([0] * terms + taylor[terms:])
    fit = Chebyshev.interpolate(rest, terms - 1, [low, high]).convert(kind=Polynomial)
    return tuple(map(float, (fit + Polynomial(taylor[:terms])).coef))


_LN2 = math.log(2)
# Series for expm1(x)/x in x, and for atanh(x)/x, sin(x)/x and cos(x) in x².
_EXPM1 = _economised([1 / math.factorial(k + 1) for k in range(20)], 11, -_LN2 / 2, _LN2 / 2)
_ATANH = _economised([1 / (2 * k + 1) for k in range(20)], 8, 0, (3 - 8**0.5) ** 2)
_SIN = _economised([(-1) ** k / math.factorial(2 * k + 1) for k in range(20)], 8, 0, np.pi**2 / 4)
_COS = _economised([(-1) ** k / math.factorial(2 * k) for k in range(20)], 9, 0, np.pi**2 / 4)
_WHOLE = 2.0**52  # from here on the low bits of a float count whole numbers
_ONE_BITS, _SQRT_HALF_BITS, _WHOLE_BITS = np.array([1, math.sqrt(0.5), _WHOLE]).view(np.uint64)
_MANTISSA = np.uint64(52)


@inlined
def _polynomial(c: tuple[float, ...], x: float) -> float:
    """Σ c_k x^k, by Horner's rule in x²: each operation waits for half as many others."""
    top = (len(c) - 1) // 2 * 2
    total = c[top] if len(c) % 2 else c[top] + c[-1] * x
    for k in range(top - 2, -1, -2):
        total = total * (x * x) + (c[k] + c[k + 1] * x)
    return total


@inlined
def rise(d: float) -> float:
    """1 − e^(−2d) for d ≥ 0. It cannot overflow, and never becomes denormal at large d."""
    d = min(d, 20.0)  # e^−40 is below the rounding of 1
    k = np.float64(d * (2 / _LN2) + _WHOLE)
    r = (k - _WHOLE) * _LN2 - 2 * d
    scale = np.uint64(_ONE_BITS - (k.view(np.uint64) << _MANTISSA)).view(np.float64)  # 2^−k
    return float((1 - scale) - scale * r * _polynomial(_EXPM1, r))


@inlined
def log(x: float) -> float:
    """ln x = k ln 2 + 2 atanh((m − 1)/(m + 1)), where x = 2^k m and m is near 1."""
    bits = np.float64(x).view(np.uint64)
    exponent = (bits + (_ONE_BITS - _SQRT_HALF_BITS)) >> _MANTISSA  # k + 1023
    k = np.uint64(exponent | _WHOLE_BITS).view(np.float64) - (_WHOLE + 1023)
    m = np.uint64(bits + _ONE_BITS - (exponent << _MANTISSA)).view(np.float64)
    u = (m - 1) / (m + 1)
    return float(k * _LN2 + 2 * u * _polynomial(_ATANH, u * u))


@inlined
def _sfc64(state: State) -> tuple[np.uint64, State]:
    """The output that numpy.random.SFC64 gives from this state, and the next state."""
    a, b, c, counter = state
    bits = a + b + counter
    turned = (c << np.uint64(24)) | (c >> np.uint64(40))
    a, b = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3))
    return bits, (a, b, turned + bits, counter + np.uint64(1))


@inlined
def _next_bits(streams: Streams, lane: int) -> np.uint64:
    bits, state = _sfc64((streams[0, lane], streams[1, lane], streams[2, lane], streams[3, lane]))
    streams[0, lane], streams[1, lane], streams[2, lane], streams[3, lane] = state
    return bits


@inlined
def _uniform(bits: np.uint64) -> float:
    """The top 52 bits as a number in (0, 1]."""
    return float(2 - np.uint64((bits >> np.uint64(12)) | _ONE_BITS).view(np.float64))


@compiled
def add_normals(out: Floats, streams: Streams, logs: Floats) -> None:
    """Add a standard normal to each entry of `out`, (an even number, lanes), by Box–Muller.

    `logs` is scratch space for a row. Two short loops overlap their waits better than a long one.
    """
    if len(logs) == 1:
        _add_lone_normals(out.ravel(), streams)
        return
    for row in range(0, len(out), 2):
        for lane in range(len(logs)):
            logs[lane] = log(_uniform(_next_bits(streams, lane)))
        for lane in range(len(logs)):
            radius, angle = _polar(logs[lane], _next_bits(streams, lane))
            out[row, lane] += radius * _polynomial(_COS, angle * angle)
            out[row + 1, lane] += radius * angle * _polynomial(_SIN, angle * angle)


@compiled
def _add_lone_normals(out: Floats, stream: Streams) -> None:
    """The same numbers. Only the bits must be drawn one after another."""
    pairs = len(out) // 2
    bits, logs = np.empty((2, pairs), np.uint64), np.empty(pairs)
    state = stream[0, 0], stream[1, 0], stream[2, 0], stream[3, 0]
    for k in range(pairs):
        bits[0, k], state = _sfc64(state)
        bits[1, k], state = _sfc64(state)
    stream[0, 0], stream[1, 0], stream[2, 0], stream[3, 0] = state
    for k in range(pairs):
        logs[k] = log(_uniform(bits[0, k]))
    for k in range(pairs):
        radius, angle = _polar(logs[k], bits[1, k])
        out[2 * k] += radius * _polynomial(_COS, angle * angle)
        out[2 * k + 1] += radius * angle * _polynomial(_SIN, angle * angle)


@inlined
def _polar(logarithm: float, bits: np.uint64) -> tuple[float, float]:
    """A radius and an angle. The series cover half of the circle; a spare bit picks the half."""
    radius = math.sqrt(-2 * logarithm)
    return -radius if bits & np.uint64(1) else radius, math.pi * (_uniform(bits) - 0.5)


@compiled
def aligned(rows: int, columns: int) -> Floats:
    """An empty array that starts on a cache line, so that no vector lies across two."""
    room = np.empty(rows * columns + 8)
    first = np.int64(-room.ctypes.data % 64) // 8
    return room[first : first + rows * columns].reshape(rows, columns)


@inlined
def copy(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(len(source)):
        for lane in range(source.shape[1]):
            target[i, lane] = source[i, lane]
