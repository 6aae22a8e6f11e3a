"""Which axis of an array holds the times, which the samples, and which the levels."""

from itertools import permutations

import numpy as np
from numpy.typing import ArrayLike

from fpsolve import _checks
from fpsolve._types import Floats

_LETTERS = "with t for times, s for samples and n for levels"


def arranged(
    array: np.ndarray, times: ArrayLike, axes: str | None, levels_axes: int, is_contract: bool
) -> tuple[np.ndarray, Floats]:
    """The array as (times, samples, n), or with two `levels_axes`; and the times.

    Without `axes` that order is assumed if it `is_contract`. Otherwise the array must show it.
    """
    times = np.atleast_1d(np.squeeze(_checks.reals("times", times)))
    if times.ndim != 1 or len(np.unique(times)) != len(times) or not len(times):
        raise ValueError(f"times must be one or more distinct numbers, got {_checks.brief(times)}")
    usual = "ts" + "n" * levels_axes
    letters = usual[1:] if len(times) == 1 and array.ndim < len(usual) else usual
    if array.ndim != len(letters):
        names = "(times, samples" + ", n" * levels_axes + ")"
        raise ValueError(
            f"the data must have shape {names} for {len(times)} time(s), got {array.shape}"
            + '; a lone level needs its axis too, or in a file axes="ts"' * (array.ndim == 2)
        )
    views = {"".join(x): _view(array, "".join(x)) for x in permutations(letters)}
    fitting = {k: x for k, x in views.items() if len(x) == len(times) and x.shape[2] == x.shape[-1]}
    if axes is not None:
        if not isinstance(axes, str) or axes.lower() not in fitting:
            raise ValueError(
                f"axes must be one of {sorted(fitting)} for shape {array.shape} and {len(times)} "
                f"time(s), {_LETTERS}, got {_checks.brief(axes)}"
            )
        return fitting[axes.lower()], times
    shown = {k: x for k, x in fitting.items() if _shows_levels(x)}
    if (
        is_contract
        and letters in fitting
        and (letters in shown or not shown or array.shape[-1] == 1)
    ):
        return fitting[letters], times
    if not is_contract:
        # Spectra in no order have the documented layout, if they have more samples than levels.
        plain = {k: x for k, x in fitting.items() if k == letters and x.shape[1] > x.shape[2]}
        options = shown or (plain if array.shape.count(len(times)) <= 1 else {})
        if len({(x.shape, x.squeeze().strides) for x in options.values()}) == 1:
            return next(iter(options.values())), times
    if not fitting:
        raise ValueError(
            f"the data has shape {array.shape}, which lacks an axis for the {len(times)} time(s)"
            + ", or two equal ones for the matrices" * (levels_axes - 1)
        )
    raise ValueError(
        f"the axes of shape {array.shape} are ambiguous: name them with axes= (--axes), as one of "
        f"{sorted(fitting)}, {_LETTERS}"
    )


def is_symmetric(matrices: np.ndarray) -> bool:
    """Hermitian or antisymmetric, by a few of them."""
    some = matrices[-1, :4]
    return any(np.allclose(some, other, 0, 1e-3) for other in (some.conj().mT, -some.mT))


def _view(array: np.ndarray, axes: str) -> np.ndarray:
    view = array.transpose(sorted(range(len(axes)), key=lambda i: "tsn".index(axes[i])))
    return view if "t" in axes else view[None]


def _shows_levels(view: np.ndarray) -> bool:
    """Eigenvalues come in order, unlike independent samples."""
    if view.ndim == 4:
        return view.shape[-1] > 1 and is_symmetric(view)
    some = view[:, :256]
    upper, lower = some[..., 1:], some[..., :-1]
    return view.shape[-1] > 1 and bool((upper >= lower).all() or (upper <= lower).all())
