"""`read`: an ensemble from a user's file."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from fpsolve import _checks, _files
from fpsolve._types import Floats
from fpsolve.loading import load
from fpsolve.reading.axes import arranged, is_symmetric
from fpsolve.reading.columns import kind_named, spectra_in
from fpsolve.reading.containers import Stored, check_unpacking, explaining, opened
from fpsolve.reading.spectra import OF_MATRICES, OF_SPECTRA, checked_kind, ensemble_of
from fpsolve.reading.table import TIME, read_table
from fpsolve.results import Ensemble, archive


@_checks.ignoring_underflow
def read(
    path: _files.PathLike,
    times: ArrayLike | str | None = None,
    *,
    kind: str | None = None,
    variable: str | None = None,
    axes: str | None = None,
    distinct: bool = False,
    resolution: float | None = None,
) -> Ensemble:
    """An ensemble from a text table, .npy, .npz, MATLAB or HDF5 file, or one that fpsolve saved.

    A table has the columns t, z_1 … z_N, and a row for each sample and time. The other files hold
    an array as for `from_spectra` or `from_correlations`, whose arguments apply here too. What the
    file leaves ambiguous is an error that names the argument to give.

    Args:
        path: the file. Its content says which kind it is.
        times: the times, or the name of their column or array, unless it is called t or times.
        kind: "levels", "occupations", "tanh", "correlations" or "covariances".
        variable: the name of the data's array, if there are several.

    Examples:
        >>> rows = [[1, -0.5, 2.0], [1, -1.5, 0.5], [2, -1.0, 3.0], [2, -2.5, 1.0]]
        >>> np.savetxt("mine.csv", rows, delimiter=",", header="t,z_1,z_2")
        >>> data = fp.read("mine.csv")
        >>> data.times, data.z.shape
        (array([1., 2.]), (2, 2, 2))
    """
    path = _files.as_path("path", path)
    kind = None if kind is None else checked_kind(kind, OF_SPECTRA + OF_MATRICES)
    with explaining("", path), opened(path) as content:
        if not isinstance(content, dict):
            column, times = (times, None) if isinstance(times, str) else (None, times)
            if variable or (axes and times is None):
                raise ValueError(
                    "it is a table, which has neither variables nor a time axis to name"
                )
            values, clock, named = spectra_in(read_table(content, column), times)
            if times is not None:  # its rows may be the levels
                values = arranged(values[0], clock, axes, 1, is_contract=True)[0]
            times = clock
        elif "header" not in content or not archive.is_ours(path):
            values, times, named = _from_arrays(content, times, kind, variable, axes)
        elif distinct or any(x is not None for x in (times, kind, variable, axes, resolution)):
            raise ValueError("fpsolve saved it, so it takes no further arguments")
        else:
            return _saved(path, content)
        if values.ndim == 3:
            kind = kind or (named if named in OF_SPECTRA else _levels_if_certain(values))
        return ensemble_of(values, times, kind, distinct, resolution)


def _saved(path: Path, arrays: dict[str, Stored]) -> Ensemble:
    check_unpacking(
        path.stat().st_size, sum(8 * int(np.prod(x.shape, dtype=float)) for x in arrays.values())
    )
    if not isinstance(result := load(path), Ensemble):
        raise ValueError(f"it holds a {type(result).__name__}, not samples: open it with load")
    return result


def _from_arrays(
    arrays: dict[str, Stored],
    times: ArrayLike | str | None,
    kind: str | None,
    variable: str | None,
    axes: str | None,
) -> tuple[np.ndarray, Floats, str | None]:
    def only(names: list[str], what: str, argument: str) -> str:
        if len(names) != 1:
            shapes = ", ".join(f"{name!r} {x.shape}" for name, x in list(arrays.items())[:12])
            raise ValueError(
                f"{len(names) or 'none'} of its arrays could be {what}, so give {argument}; "
                f"it holds {shapes or 'no array of numbers'}"
            )
        return names[0]

    def called(name: str) -> list[str]:
        wanted = name.strip("/")
        return [wanted] if wanted in arrays else [x for x in arrays if x.endswith(f"/{wanted}")]

    used: set[str] = set()
    stems = {name: name.rpartition("/")[2].lower() for name in arrays}
    if times is None or isinstance(times, str):
        names = called(times) if times else [x for x in arrays if TIME.fullmatch(stems[x])]
        used.add(only(names, "the times", "times= (--time)"))
        times = arrays[names[0]].load()
    ranks = {x: sum(size > 1 for size in arrays[x].shape) for x in arrays.keys() - used}
    names = [x for x in ranks if ranks[x] > 1] or [x for x in ranks if ranks[x]]
    if variable is not None:
        names = called(str(variable))
    elif len(names) > 1:
        names = [x for x in names if kind_named(stems[x])] or names
    array = arrays[name := only(names, "the data", "variable= (--variable)")].load()
    if array.dtype.kind == "c" and np.abs(array.imag).max(initial=0) < 1e-13:
        array = array.real
    if isinstance(axes, str) and "n" not in axes.lower():  # one level
        array, axes = array[..., None], axes + "n"
    elif array.ndim == 1:
        array = array[:, None]
    is_matrices = kind in OF_MATRICES if kind else _holds_matrices(array, np.size(times), axes)
    if array.dtype.kind == "c" and not is_matrices:
        raise ValueError(
            f"{name!r} is complex, so it holds neither spectra nor, as it seems, Hermitian matrices"
        )
    values, times = arranged(array, times, axes, 1 + is_matrices, is_contract=False)
    return values, times, kind_named(re.sub(r"[\W_]*\d*$", "", stems[name]))


def _holds_matrices(array: np.ndarray, times: int, axes: str | None) -> bool:
    if isinstance(axes, str):
        return axes.lower().count("n") == 2
    if array.ndim != 3 or times > 1:
        return array.ndim == 4
    views = (np.moveaxis(array, axis, 0)[None] for axis in range(3))
    return any(x.shape[2] == x.shape[3] > 1 and is_symmetric(x) for x in views)


def _levels_if_certain(values: np.ndarray) -> str:
    if (np.abs(values) <= 1.001).all():
        raise ValueError(
            "its values all lie within ±1, so they may be levels, occupations or tanh z: say "
            "which, with kind= (--kind)"
        )
    return "levels"
