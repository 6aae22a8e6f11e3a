"""Opens a user's file as named arrays, or as text. Its content says which, not its name.

Nothing is unpickled, and sizes are checked before anything is unpacked.
"""

import bz2
import gzip
import lzma
import math
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from fpsolve import _checks
from fpsolve.reading.text import decoded

MOST_BYTES, MOST_NUMBERS = 2**33, 10**9
_SWELLING, _HARMLESS = 300, 2**27  # no data packs this many times, though few bytes may
_PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_HDF5, _NPY = b"\x89HDF\r\n\x1a\n", b"\x93NUMPY"
_DAMAGE = (
    OSError,
    ValueError,
    KeyError,
    EOFError,
    OverflowError,
    RuntimeError,
    TypeError,
    IndexError,
)
_BAD_PACKING = zipfile.BadZipFile, zlib.error, lzma.LZMAError


@dataclass(frozen=True)
class Stored:
    """An array that has not been read yet."""

    shape: tuple[int, ...]
    file_size: int
    fetch: Callable[[], np.ndarray]

    def load(self) -> np.ndarray:
        if (count := math.prod(self.shape)) > MOST_NUMBERS:
            raise ValueError(
                f"it has an array of shape {self.shape}, past {MOST_NUMBERS:.0e} numbers"
            )
        check_unpacking(self.file_size, 8 * count)
        _checks.fits_in_memory(f"an array of shape {self.shape}", 16 * count, "read a part of it")
        if (array := self.fetch()).dtype.kind not in "biufc":
            raise ValueError(f"it has an array of {array.dtype}, not of numbers")
        return array


@contextmanager
def explaining(label: str, path: Path) -> Iterator[None]:
    """Whatever a library makes of a damaged file becomes one line that names the file."""
    try:
        yield
    except FileNotFoundError:
        raise
    except (*_DAMAGE, *_BAD_PACKING) as error:
        cause = getattr(error, "strerror", None) or error
        raise ValueError(f"{label}{str(path)!r} could not be read: {cause}") from None


@contextmanager
def opened(path: Path) -> Iterator[dict[str, Stored] | IO[str]]:
    """The arrays by name, or else the text."""
    if (size := path.stat().st_size) > MOST_BYTES:
        raise ValueError(f"it is larger than {MOST_BYTES / 2**30:g} GiB")
    if not path.is_file():
        raise ValueError("it is a directory, a pipe or a device")
    with ExitStack() as stack:
        file = stack.enter_context(path.open("rb"))
        head = file.read(4096)
        file.seek(0)
        if head.startswith(_NPY):
            yield {"array": _npy(lambda: path.open("rb"), size)}
        elif head.startswith(b"PK\3\4"):
            archive = stack.enter_context(zipfile.ZipFile(file))
            if not (names := [x for x in archive.namelist() if x.endswith(".npy")]):
                raise ValueError(
                    "it is a zip file without NumPy arrays: unpack it, or save it as CSV"
                )
            yield {name[:-4]: _npy(partial(archive.open, name), size) for name in names}
        elif _HDF5 in (head[at : at + 8] for at in (0, 512, 1024, 2048)):
            import h5py

            yield _hdf5(stack.enter_context(h5py.File(file, "r")), size, head.startswith(b"MATLAB"))
        elif head.startswith(b"MATLAB") and head[126:128] in (b"IM", b"MI"):
            yield _matlab(file, size)
        elif head.startswith(b"\x80") and head[1:2] < b"\6":
            raise ValueError("it is a pickle, which could run any code: save it with numpy.savez")
        elif unpack := next((f for mark, f in _PACKED.items() if head.startswith(mark)), None):
            text, count = stack.enter_context(unpack(file)), 0
            while part := len(text.read(2**24)):
                check_unpacking(file.tell(), count := count + part)
            text.seek(0)
            yield stack.enter_context(decoded(text))
        else:
            yield stack.enter_context(decoded(file))


def check_unpacking(packed: int, unpacked: int) -> None:
    if unpacked > MOST_BYTES:
        raise ValueError(f"it unpacks to more than {MOST_BYTES / 2**30:g} GiB")
    if unpacked > max(_HARMLESS, _SWELLING * packed):
        raise ValueError(
            f"it unpacks to over {_SWELLING} times its size, which no spectra do: it is damaged or "
            "cut short, or else save it without compression"
        )


def _npy(open_anew: Callable[[], IO[bytes]], size: int) -> Stored:
    with open_anew() as file:
        old = np.lib.format.read_magic(file) == (1, 0)
        read = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        shape, _, dtype = read(file)

    def fetch() -> np.ndarray:
        if dtype.kind not in "biufc":
            raise ValueError(f"it has an array of {dtype}, not of numbers; nothing is unpickled")
        with open_anew() as file:
            return np.lib.format.read_array(file, allow_pickle=False)

    return Stored(shape, size, fetch)


def _matlab(file: IO[bytes], size: int) -> dict[str, Stored]:
    import scipy.io

    def fetch(name: str) -> np.ndarray:
        file.seek(0)
        return scipy.io.loadmat(file, variable_names=[name])[name]

    try:
        listed = scipy.io.whosmat(file)
    except scipy.io.matlab.MatReadError as error:
        raise ValueError(error) from None
    numeric = [x for x in listed if x[2] in ("double", "single") or "int" in x[2]]
    if not numeric:
        raise ValueError("it has no plain array; for a struct s, use MATLAB's save -struct s")
    return {name: Stored(shape, size, partial(fetch, name)) for name, shape, _ in numeric}


def _hdf5(root: Any, size: int, is_matlab: bool) -> dict[str, Stored]:
    """MATLAB stores axes in reverse and says so. Julia does the same silently."""
    found: dict[str, Stored] = {}

    def fetch(dataset: Any) -> np.ndarray:
        if dataset.external or dataset.is_virtual:
            raise ValueError(f"its dataset {dataset.name!r} lies in other files: copy it in")
        array = np.asarray(dataset[()])
        if parts := array.dtype.names:
            array = array[parts[0]] + 1j * array[parts[1]]
        return array.T if is_matlab else array

    def visit(name: str, item: Any) -> None:
        if getattr(item, "shape", None) is None or name.startswith(("#", "_")):
            return
        parts = [part[0].lower() for part in item.dtype.names or ()]
        if item.attrs.get("MATLAB_class") != b"char" and (
            item.dtype.kind in "iufc" or parts == ["r", "i"]
        ):
            found[name] = Stored(item.shape[:: -1 if is_matlab else 1], size, partial(fetch, item))

    root.visititems(visit)
    return found
