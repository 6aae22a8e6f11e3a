"""The .npz container: a JSON header and plain arrays. docs/files.md describes the format."""

import json
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from fpsolve import _checks
from fpsolve._files import PathLike, as_path, atomic
from fpsolve._version import __version__
from fpsolve.symbolic import CLASSES, describe_class

FORMAT = 4

Header = dict[str, Any]
Arrays = dict[str, np.ndarray]


def write(
    path: PathLike, header: Header, arrays: Mapping[str, Any], *, exclusive: bool = False
) -> None:
    text = json.dumps({"format": FORMAT, "fpsolve": __version__} | header, allow_nan=False)
    with atomic(path, exclusive=exclusive) as file:
        np.savez(file, header=text, **arrays)


@contextmanager
def read(path: PathLike) -> Iterator[tuple[Header, Arrays]]:
    """The file's content. If the caller finds parts missing or misshapen, the file is damaged."""
    path = as_path("path", path)
    name, damage = repr(str(path)), (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError)
    with path.open("rb") as file:
        if not b"PK\x03\x04".startswith(file.read(4)):
            raise ValueError(f"{name} was not saved by fpsolve: it is no .npz file")
        file.seek(0)
        try:
            with np.load(file, allow_pickle=False) as archive:
                header = _header(archive)
                current = header is not None and header["format"] <= FORMAT
                arrays = {key: archive[key] for key in archive if key != "header" and current}
        except (*damage, ValueError, OSError, RuntimeError) as error:
            raise ValueError(f"{name} is truncated or damaged: {error}") from None
    if header is None:
        raise ValueError(f"{name} was not saved by fpsolve: it has no fpsolve header")
    if not current:
        raise ValueError(
            f"{name} has format {header['format']}, from fpsolve {header['fpsolve']}, but this "
            f"fpsolve reads formats up to {FORMAT}: upgrade it"
        )
    try:
        if header["format"] < 3:
            _add_description(header.get("run", header))
        yield header, arrays
    except (KeyError, IndexError, TypeError, ValueError, AttributeError) as error:
        raise ValueError(f"{name} is damaged: {type(error).__name__}: {error}") from None


def is_ours(path: PathLike) -> bool:
    """Whether a file with an array called "header" has fpsolve's."""
    if not zipfile.is_zipfile(path):
        return False
    with np.load(path, allow_pickle=False) as archive:
        return archive.zip.getinfo("header.npy").file_size < 2**28 and _header(archive) is not None


def shaped(arrays: Arrays, key: str, *shape: int, kind: str = "f") -> np.ndarray:
    """The array, if it has this shape. A size of −1 stands for any."""
    array = arrays[key]
    fits = array.ndim == len(shape) and all(
        s in (-1, a) for s, a in zip(shape, array.shape, strict=True)
    )
    if not fits or array.dtype.kind != kind:
        raise ValueError(f"{key} is {array.dtype} of shape {array.shape}, not of shape {shape}")
    return array


def first_difference(ours: Mapping[str, Any], theirs: Mapping[str, Any]) -> str | None:
    """Names the first entry that differs, in nested mappings of plain values and arrays."""
    # The probes of a kept function follow from the model and the times, so those are named first.
    for key in sorted({**ours, **theirs}, key=lambda key: key == "kept"):
        a, b = ours.get(key), theirs.get(key)
        if isinstance(a, Mapping) and isinstance(b, Mapping):
            if difference := first_difference(a, b):
                return f"{key}: {difference}"
        elif key == "fingerprint":
            # A user's function, by its values. Between processors, its probes differ by up to 1e-7.
            if len(a or []) != len(b or []) or not np.allclose(
                a or [], b or [], rtol=1e-6, atol=1e-13
            ):
                return "the function gives other values"
        elif not np.array_equal(np.asarray(a), np.asarray(b)):
            return f"{key} is {_show(a)} in one and {_show(b)} in the other"
    return None


def _show(value: Any) -> str:
    if isinstance(value, Mapping):
        return "set"
    return "not set" if value is None else _checks.brief(value)


def _add_description(header: Header) -> None:
    """Formats 1 and 2 knew four classes, by name."""
    if "model" in header:
        header["class"] = describe_class(CLASSES[header["model"]["symmetry"]])


def _header(archive: Mapping[str, np.ndarray]) -> Header | None:
    try:
        header = json.loads(str(archive["header"]))
    except (KeyError, json.JSONDecodeError):
        return None
    ours = (
        isinstance(header, dict) and "fpsolve" in header and isinstance(header.get("format"), int)
    )
    return header if ours else None
