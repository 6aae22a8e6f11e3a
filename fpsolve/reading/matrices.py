"""One matrix from a user's file, such as a Hamiltonian."""

import io
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
from scipy import sparse

from fpsolve.reading.containers import Stored, explaining, opened
from fpsolve.reading.text import number, uncommented

_LARGEST = 8192  # rows or columns: the Majoranas of the largest circuit


def read_matrix(flag: str, path: Path) -> Any:
    with explaining(f"{flag} ", path), opened(path) as content:
        if isinstance(content, dict):
            matrix = _from_arrays(content, path)
        elif (text := content.read()).lower().startswith("%%matrixmarket"):
            _check_shape(scipy.io.mminfo(io.StringIO(text))[:2])
            matrix = scipy.io.mmread(io.StringIO(text))
        else:
            matrix = _from_rows(text)
        _check_shape(matrix.shape)
    return matrix


def _check_shape(shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or not 0 < min(shape) <= max(shape) <= _LARGEST:
        raise ValueError(f"it has shape {shape}, not that of 1 to {_LARGEST} rows and columns")


def _from_arrays(arrays: dict[str, Stored], path: Path) -> Any:
    if {"format", "shape", "data"} <= arrays.keys():
        for name in arrays.keys() - {"format"}:
            arrays[name].load()  # which checks its size
        matrix = sparse.load_npz(path)
        if hasattr(matrix, "check_format"):  # SciPy trusts the indices otherwise
            matrix.check_format()
        return matrix
    if len(arrays) != 1:
        raise ValueError(f"it must hold one array or a sparse matrix, but holds {list(arrays)[:5]}")
    (stored,) = arrays.values()
    _check_shape(stored.shape)
    return stored.load()


def _from_rows(text: str) -> np.ndarray:
    """A row to a line. Where semicolons or tabs part the numbers, a comma is a decimal one."""
    lines = enumerate(map(str.strip, uncommented(text).split("\n")), 1)
    filled = {where: line for where, line in lines if line.strip(",; \t")}
    separator = next((x for x in ";\t," if any(x in line for line in filled.values())), None)
    rows: list[list[complex | None]] = []
    for where, line in filled.items():
        cells = line.removesuffix(separator or "").split(separator)
        rows.append([number(cell) for cell in cells])
        if None in rows[-1]:
            raise ValueError(
                f"line {where} has {cells[rows[-1].index(None)].strip()[:30]!r}, which is no "
                "number such as 0.5 or 1-2j: put any title or header behind a #"
            )
        if len(cells) != len(rows[0]):
            raise ValueError(
                f"line {where} has {len(cells)} numbers, and the first row {len(rows[0])}"
            )
    matrix = np.array(rows, complex, ndmin=2)
    return matrix if matrix.imag.any() else matrix.real
