"""Reads one matrix from a user's file: .npy, .npz, Matrix Market or text. Nothing is unpickled."""

import codecs
import io
import re
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
from scipy import sparse

_LARGEST = 8192  # rows or columns: the Majoranas of the largest circuit
_MOST_BYTES = 2**31  # of a file, unpacked
_BYTE_ORDER_MARKS = {codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}


def read_matrix(flag: str, path: Path) -> Any:
    """Its content says which kind a file is, not its name."""
    try:
        if path.stat().st_size > _MOST_BYTES:
            raise ValueError(f"it is larger than {_MOST_BYTES / 2**30:g} GiB")
        matrix = _parsed(path.read_bytes())
        if matrix.ndim != 2 or not 0 < min(matrix.shape) <= max(matrix.shape) <= _LARGEST:
            raise ValueError(f"it has shape {matrix.shape}, not 1 to {_LARGEST} rows and columns")
    except (OSError, ValueError, KeyError, EOFError, OverflowError, zipfile.BadZipFile) as error:
        cause = getattr(error, "strerror", None) or error
        raise ValueError(f"{flag} {str(path)!r} could not be read as a matrix: {cause}") from None
    return matrix


def _parsed(content: bytes) -> Any:
    file = io.BytesIO(content)
    if content.startswith(b"\x93NUMPY"):
        return np.load(file, allow_pickle=False)
    if content.startswith(b"PK"):
        return _from_archive(file)
    # Numbers are ASCII in every code page.
    encoding = _BYTE_ORDER_MARKS.get(content[:2], "utf-8-sig")
    text = content.decode(encoding, errors="replace")
    if "\0" in text:
        raise ValueError("it is neither .npy, .npz nor text in UTF-8, or UTF-16 with its mark")
    if not text.lower().startswith("%%matrixmarket"):
        return _from_table(text)
    if max(scipy.io.mminfo(io.StringIO(text))[:2]) > _LARGEST:
        raise ValueError(f"it has more than {_LARGEST} rows or columns")
    return scipy.io.mmread(io.StringIO(text))


def _from_archive(file: io.BytesIO) -> Any:
    with np.load(file, allow_pickle=False) as archive:
        if sum(entry.file_size for entry in archive.zip.infolist()) > _MOST_BYTES:
            raise ValueError(f"it unpacks to more than {_MOST_BYTES / 2**30:g} GiB")
        if len(names := archive.files) == 1:
            return np.asarray(archive[names[0]])
    if "format" not in names:
        raise ValueError(f"it must hold one array or a sparse matrix, but holds {names[:5]}")
    file.seek(0)
    matrix = sparse.load_npz(file)
    if hasattr(matrix, "check_format"):  # SciPy trusts the indices otherwise
        matrix.check_format()
    return matrix


def _from_table(text: str) -> np.ndarray:
    """A row to a line. Where semicolons or tabs part the numbers, a comma is a decimal one."""
    lines = enumerate((re.split("[#%]", line)[0].strip() for line in text.splitlines()), 1)
    filled = [(number, line) for number, line in lines if line.strip(",; \t")]
    separator = next((x for x in ";\t," if any(x in line for _, line in filled)), None)
    rows: list[np.ndarray] = []
    for number, line in filled:
        cells = line.removesuffix(separator or "").split(separator)
        rows.append(np.array([_number(cell, number) for cell in cells]))
        if len(rows[-1]) != len(rows[0]):
            raise ValueError(
                f"line {number} has {len(cells)} numbers, and the first row {len(rows[0])}"
            )
    matrix = np.array(rows, complex, ndmin=2)
    return matrix if matrix.imag.any() else matrix.real


def _number(cell: str, line: int) -> complex:
    try:
        return complex(cell)
    except ValueError:
        pass
    # As spreadsheets, Fortran, MATLAB and Julia write them.
    word = cell.strip().strip("\"'").lower().replace("−", "-").replace(",", ".").replace("d", "e")
    word = re.sub(r"im?$", "j", re.sub(r"\s*([+-])\s*(?=.*im?$)", r"\1", word))
    try:
        return complex(word)
    except ValueError:
        raise ValueError(
            f"line {line} has {cell.strip()[:30]!r}, which is no number such as 0.5 or 1-2j: the "
            "file must hold the matrix alone, with any title or header behind a #"
        ) from None
