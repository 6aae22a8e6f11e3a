"""From levels, occupations or matrices to an ensemble."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fpsolve import _checks
from fpsolve._types import Floats
from fpsolve.model import checked_times, unknown_model
from fpsolve.observables import RESOLVED_LEVEL, censored
from fpsolve.reading.axes import arranged
from fpsolve.results import DataSettings, Ensemble, Run, Spectra

OF_SPECTRA, OF_MATRICES = ("levels", "occupations", "tanh"), ("correlations", "covariances")
_ROUNDINGS = 100  # by which the eigenvalues of a computed matrix may miss
_GROSS = 1e-3  # a defect that is no rounding
_BLOCK = 2**22  # entries of matrices that are handled at once


@_checks.ignoring_underflow
def from_spectra(
    z: ArrayLike,
    times: ArrayLike,
    *,
    kind: str | None = None,
    axes: str | None = None,
    distinct: bool = False,
    resolution: float | None = None,
) -> Ensemble:
    """An ensemble of your own spectra, whose `model` is None.

    Args:
        z: of shape (times, samples, n), or (samples, n) at one time. Levels may be in any order.
        times: one for each row of z, all ≥ 0.
        kind: "levels" z, the default; "occupations" (1 + tanh z)/2; or "tanh" z.
        axes: another order of the axes, in the letters t, s and n, such as "snt".
        distinct: keep one of each pair ±z, and of each pair of equal levels, as the equations do.
        resolution: the |z| from which levels are known only to lie beyond it. They are stored as
            ±inf. For occupations the default follows from their rounding, and is 16 for doubles.

    Examples:
        >>> data = fp.from_spectra([[0.5, 0.9], [1.0, 0.1]], times=3, kind="occupations")
        >>> data.z.round(3)
        array([[[ 0.   ,  1.099],
                [-1.099,    inf]]])
    """
    values = _numbers("z", z, "iuf")
    values, times = arranged(values, times, axes, levels_axes=1, is_contract=True)
    return ensemble_of(values, times, kind or _levels_unless_doubtful(values), distinct, resolution)


@_checks.ignoring_underflow
def from_correlations(
    c: ArrayLike,
    times: ArrayLike,
    *,
    axes: str | None = None,
    distinct: bool = False,
    resolution: float | None = None,
) -> Ensemble:
    """An ensemble of the spectra of your own matrices, of shape (times, samples, n, n).

    Hermitian ones are correlations ⟨c†_i c_j⟩, with the eigenvalues (1 + tanh z)/2. Antisymmetric
    ones are Majorana covariances i⟨[ψ_i, ψ_j]⟩/2, with ±i tanh z, and give n/2 levels. The other
    arguments are as in `from_spectra`; `axes` has two n, such as "nnst".

    Examples:
        >>> c = [[0.5, 0.4], [0.4, 0.5]]  # with the occupations 0.1 and 0.9
        >>> fp.from_correlations([c], times=3).z.round(3)
        array([[[-1.099,  1.099]]])
    """
    matrices = _numbers("c", c, "iufc")
    matrices, times = arranged(matrices, times, axes, levels_axes=2, is_contract=True)
    return ensemble_of(matrices, times, None, distinct, resolution)


def ensemble_of(
    values: np.ndarray, times: Floats, kind: str | None, distinct: bool, resolution: float | None
) -> Ensemble:
    """From an array in the right order. Matrices show their kind, and spectra must name it."""
    if kind is not None:
        kind = checked_kind(kind, OF_SPECTRA if values.ndim == 3 else OF_MATRICES)
    limit = np.inf if resolution is None else _checks.positive("resolution", resolution)
    _checks.fits_in_memory("the spectra", 32 * math.prod(values.shape[:3]), "use fewer of them")
    _refuse_first(
        np.isnan(values) if kind == "levels" else ~np.isfinite(values), values, times, "numbers"
    )
    if values.ndim == 3 and times.any() and min(values.shape[1:]) > 1:
        is_time = (values == times[:, None, None]).all((0, 1))
        if is_time.sum() == 1 and not (kind != "levels" and (times == 1).all()):  # or saturated
            raise ValueError(
                f"column {is_time.argmax() + 1} holds the time, not a level: leave it out, or "
                "leave times out"
            )
    z: Any = values
    if kind != "levels":
        rounding = _rounding(values)
        if values.ndim == 4:
            kind, tanh, defect = _eigenvalues(values, kind)
            rounding = max(rounding, defect)
        else:
            tanh = 2.0 * values.astype(float) - 1 if kind == "occupations" else values.astype(float)
        within = (
            "occupations from 0 to 1"
            if kind in ("occupations", "correlations")
            else "tanh z from −1 to 1"
        )
        _refuse_first(
            np.abs(tanh) > 1 + _GROSS, (tanh + 1) / 2 if "0 to" in within else tanh, times, within
        )
        if resolution is None:
            noise = max(rounding, 10 * (np.abs(tanh).max() - 1))
            limit = min(RESOLVED_LEVEL, float(np.arctanh(1 - min(noise, 0.02))))
        with np.errstate(divide="ignore"):
            z = np.arctanh(tanh.clip(-1, 1))
    z = np.sort(censored(z.astype(float), limit))
    if _checks.boolean("distinct", distinct):
        z = _distinct(z)
    order = np.argsort(times)
    model = unknown_model(z.shape[-1], mirror=bool(z.min() >= 0))
    assert kind
    return Ensemble(
        Run(
            model=model,
            times=checked_times(model, times[order]),
            samples=z.shape[1],
            settings=DataSettings(kind=kind, resolution=limit if limit < np.inf else None),
            stored=Spectra.of(np.ascontiguousarray(z[order])),
        )
    )


def checked_kind(kind: object, allowed: tuple[str, ...]) -> str:
    if not isinstance(kind, str) or kind.strip().lower() not in allowed:
        raise ValueError(f"kind must be one of {allowed} for this data, got {_checks.brief(kind)}")
    return kind.strip().lower()


def _numbers(name: str, value: Any, kinds: str) -> np.ndarray:
    if (array := _checks.unmasked(name, value)).dtype.kind not in kinds or not array.size:
        expected = "numbers" if "c" in kinds else "real numbers"
        raise TypeError(f"{name} must hold {expected}, got {array.dtype} of shape {array.shape}")
    return array


def _levels_unless_doubtful(values: np.ndarray) -> str:
    """Levels that happen to stay below 1 neither centre on ½ nor crowd against 1."""
    if values.min() > -_GROSS and values.max() < 1 + _GROSS and values.mean() > 0.45:
        other = "occupations"
    elif np.abs(values).max() < 1 + _GROSS and (np.abs(values) > 0.99).mean() > 0.01:
        other = "tanh"
    else:
        return "levels"
    raise ValueError(
        f"z looks like {other!r}, not like levels: say which, as kind={other!r} or 'levels'"
    )


def _refuse_first(bad: np.ndarray, values: np.ndarray, times: Floats, expected: str) -> None:
    if bad.any():
        where = np.unravel_index(bad.argmax(), bad.shape)
        advice = "; give occupations as they are, whose rounding may pass 0 or 1" * bool(
            np.isnan(values[where])
        )
        raise ValueError(
            f"the data must give {expected}, but sample {where[1]} at t = {times[where[0]]:g} has "
            f"{values[where]:.6g}{advice}"
        )


def _rounding(values: np.ndarray) -> float:
    """The noise in tanh z: that of single or double precision, or of the decimals of a text."""
    some = values[-1].ravel()[:: max(1, values[-1].size // 4096) | 1].real.astype(float)
    some = some[(np.abs(some) > 0.1) & (some * 2 % 1 != 0)]
    is_telling = len(some) >= 8
    if values.real.dtype == np.float32 or (is_telling and (some.astype(np.float32) == some).all()):
        return _ROUNDINGS * float(np.finfo(np.float32).eps)
    digits = next(
        (d for d in range(1, 14 * is_telling) if np.allclose(some.round(d), some, 0, 2e-16)), 18
    )
    return max(20 * 10.0**-digits, _ROUNDINGS * float(np.finfo(float).eps))


def _eigenvalues(matrices: np.ndarray, kind: str | None) -> tuple[str, Floats, float]:
    """Their kind, tanh z, and by how much they miss their symmetry."""
    *shape, n, _ = matrices.shape
    size = max(1, _BLOCK // n**2)
    blocks = [x[i : i + size] for x in matrices for i in range(0, len(x), size)]
    defects = {
        "covariances": max(np.abs(x + x.mT).max() for x in blocks),
        "correlations": max(np.abs(x - x.conj().mT).max() for x in blocks),
    }
    kind = kind or ("covariances" if defects["covariances"] < _GROSS else "correlations")
    if defects[kind] > _GROSS or (kind == "covariances" and n % 2):
        raise ValueError(
            "the matrices must be Hermitian correlations, or antisymmetric Majorana covariances of "
            f"even size, but these of size {n} miss by {defects['correlations']:.2g} and "
            f"{defects['covariances']:.2g}"
        )
    found = []
    for block in blocks:
        x = block.astype(np.result_type(block, float))
        if kind == "correlations":
            found.append(2 * np.linalg.eigvalsh(x) - 1)
        else:  # real, or i times that
            found.append(np.abs(np.linalg.eigvalsh(1j * (x.real + x.imag))[:, n // 2 :]))
    return kind, np.concatenate(found).reshape(*shape, -1), 10 * float(defects[kind])


def _distinct(z: Floats) -> Floats:
    given = n = z.shape[-1]
    if n % 2 == 0 and np.allclose(np.tanh(z), -np.tanh(z[..., ::-1]), 0, 1e-4):
        z, n = np.sort(np.abs(z[..., n // 2 :])), n // 2
    if n % 2 == 0 and np.allclose(np.tanh(z[..., ::2]), np.tanh(z[..., 1::2]), 0, 1e-4):
        z, n = z[..., ::2], n // 2
    if n == given:
        raise ValueError(
            "distinct needs levels in pairs ±z, or in pairs of equal ones, but these are not"
        )
    return z
