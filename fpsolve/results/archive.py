"""The .npz container: a JSON header and plain arrays. docs/files.md describes the format."""

import json
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from fpsolve._files import PathLike, as_path, atomic
from fpsolve._version import __version__

FORMAT = 2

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
        yield header, arrays
    except (KeyError, IndexError, TypeError, ValueError, AttributeError) as error:
        raise ValueError(f"{name} is damaged: {type(error).__name__}: {error}") from None


def shaped(arrays: Arrays, key: str, *shape: int, kind: str = "f") -> np.ndarray:
    """The array, if it has this shape. A size of −1 stands for any."""
    array = arrays[key]
    fits = array.ndim == len(shape) and all(
        s in (-1, a) for s, a in zip(shape, array.shape, strict=True)
    )
    if not fits or array.dtype.kind != kind:
        raise ValueError(f"{key} is {array.dtype} of shape {array.shape}, not of shape {shape}")
    return array


def _header(archive: Mapping[str, np.ndarray]) -> Header | None:
    try:
        header = json.loads(str(archive["header"]))
    except (KeyError, json.JSONDecodeError):
        return None
    ours = (
        isinstance(header, dict) and "fpsolve" in header and isinstance(header.get("format"), int)
    )
    return header if ours else None
