"""Argument checks. Each error is one line: the argument, what was expected and what came."""

import math
import numbers
import reprlib
import secrets
from contextlib import nullcontext
from typing import Any

import numpy as np

from fpsolve._machine import available_memory
from fpsolve._types import Floats, Seed

# Times that agree to six digits are the same: people type 0.333333, and files hold float32.
TIME_ROUNDING = 5e-6

# Far tails underflow by design, whatever the caller's np.errstate. For every public function.
ignoring_underflow = np.errstate(under="ignore")

GENERATORS = np.random.Generator, np.random.BitGenerator, np.random.RandomState


class TooLargeError(ValueError):
    """A request would not fit in memory."""


def brief(value: Any) -> str:
    """A short repr on one line."""
    if isinstance(value, np.ndarray | np.generic):
        if value.size > 100:
            return f"an array of shape {value.shape}"
        value = value.tolist()
    return " ".join(reprlib.repr(value).split())


def _scalar(name: str, value: Any, expected: str) -> Any:
    if isinstance(value, np.ndarray) and value.ndim == 0 and not _is_masked(value):
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be {expected}, got {brief(value)}")
    return value


def integer(name: str, value: Any, minimum: int = 1, maximum: float = math.inf) -> int:
    """A whole number. 1e5 counts as one."""
    span = f"≥ {minimum}" if maximum == math.inf else f"from {minimum} to {maximum}"
    value = _scalar(name, value, f"an integer {span}")
    if not (minimum <= value <= maximum and value < math.inf and value == int(value)):
        raise ValueError(f"{name} must be an integer {span}, got {brief(value)}")
    return int(value)


def seed(value: Seed) -> int:
    """The integer that stands for any seed. A generator moves on; a SeedSequence does not."""
    if value is None:  # from the system, which leaves all global random state alone
        return secrets.randbits(63)
    if isinstance(value, np.random.SeedSequence):
        if isinstance(n := value.entropy, numbers.Integral) and not value.spawn_key:
            return int(n)  # as in NumPy, SeedSequence(n) is the seed n
        return int(value.generate_state(1, np.uint64)[0]) >> 1
    if isinstance(value, GENERATORS):
        source = np.random.Generator(value) if isinstance(value, np.random.BitGenerator) else value
        return int.from_bytes(source.bytes(8)) >> 1
    _scalar("seed", value, "an integer ≥ 0, or a NumPy Generator or SeedSequence")
    return integer("seed", value, minimum=0)


def number(name: str, value: Any) -> float:
    return float(_scalar(name, value, "a number"))


def boolean(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {brief(value)}")
    return bool(value)


def positive(name: str, value: Any, *, finite: bool = True) -> float:
    expected = "a finite number > 0" if finite else "a number > 0"
    value = _scalar(name, value, expected)
    if not value > 0 or (finite and value == math.inf):
        raise ValueError(f"{name} must be {expected}, got {brief(value)}")
    return float(value)


def unmasked(name: str, value: Any, advice: str = "fill them or leave them out") -> np.ndarray:
    """np.asarray would drop a mask, and use the numbers behind it."""
    if _is_masked(value):
        raise ValueError(f"{name} must have no masked entries: {advice}")
    try:
        return np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must be a rectangular array, got {brief(value)}") from None


def _is_masked(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(_is_masked(item) for item in value if not isinstance(item, float | int))
    return isinstance(value, np.ma.MaskedArray) and bool(np.ma.is_masked(value))


def reals(name: str, value: Any, *, finite: bool = True) -> Floats:
    """An array of real numbers without NaN, as doubles in row-major order."""
    array = unmasked(name, value)
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{name} must hold real numbers, got {brief(value)}")
    bad = ~np.isfinite(array) if finite else np.isnan(array)
    if bad.any():
        expected = "finite numbers" if finite else "numbers"
        raise ValueError(f"{name} must hold {expected}, got {array[bad][0]}")
    return array.astype(np.float64, order="C", copy=False)


def spectra(name: str, value: Any, n: int) -> Floats:
    z = reals(name, value)
    if z.shape[-1:] != (n,):
        raise ValueError(f"{name} must have shape (..., {n}) for n = {n}, got shape {z.shape}")
    return z


def increasing(name: str, value: Any) -> Floats:
    """A number or a strictly increasing sequence, as a new 1-D array."""
    array = np.array(reals(name, value), ndmin=1)
    if array.ndim != 1 or array.size == 0:
        raise ValueError(f"{name} must be a number or a sequence of them, got shape {array.shape}")
    for i in np.flatnonzero(np.diff(array) <= 0)[:1]:
        raise ValueError(f"{name} must be increasing, got {array[i + 1]:g} after {array[i]:g}")
    return array


def saved_time(times: Floats, t: Any, name: str = "t") -> int:
    """The index of t among a result's times."""
    if (wanted := reals(name, t)).size == 1:
        index = int(np.abs(times - wanted.item()).argmin())
        if math.isclose(times[index], wanted.item(), rel_tol=TIME_ROUNDING):
            return index
    raise ValueError(f"{name} must be one of the saved times {brief(times)}, got {brief(t)}")


def instance(name: str, value: Any, *kinds: type) -> None:
    if not isinstance(value, kinds):
        expected = " or ".join(kind.__name__ for kind in kinds)
        raise TypeError(f"{name} must be an fpsolve {expected}, got {brief(value)}")


def evaluate(
    name: str, f: Any, z: Floats, *, lenient: bool = False, several: bool = False
) -> Floats:
    """Call a user's function on spectra, and insist on one finite number for each, or `several`.

    Where the user did not choose z, a sound formula may give inf · 0. If `lenient`, that is 0.
    """
    if not callable(f):
        raise TypeError(f"{name} must be a function of z, got {brief(f)}")
    with np.errstate(all="ignore") if lenient else nullcontext():
        values = f(z)
    advice = "for a mean on a condition, divide that of f · condition by that of the condition"
    values = np.asarray(values) if lenient else unmasked(f"the result of {name}", values, advice)
    if (values.shape[: z.ndim - 1] if several else values.shape) != z.shape[:-1]:
        hint = ""
        if several:
            hint = "; several numbers go on the last axis, as by np.stack([a, b], axis=-1)"
        elif values.shape[: z.ndim - 1] == z.shape[:-1]:
            hint = "; this takes one entry at a time, unlike expect and keep"
        raise ValueError(
            f"{name} must return one number per spectrum, shape {z.shape[:-1]} for z of shape "
            f"{z.shape}, got shape {values.shape}{hint}"
        )
    if values.dtype.kind in "bf":
        values = np.where(np.isfinite(values), values, 0.0) if lenient else values * 1.0
    return reals(f"the result of {name}", values)


def fits_in_memory(what: str, size: float, advice: str) -> None:
    """Refuse a request for `size` bytes that this machine cannot hold."""
    if size > 1e7 and size > (free := available_memory()):
        raise TooLargeError(
            f"{what} would need about {size / 1e9:.3g} GB of memory, "
            f"but {free / 1e9:.3g} GB is available: {advice}"
        )
