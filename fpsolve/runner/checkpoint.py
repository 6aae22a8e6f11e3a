"""A directory that holds a run's settings and the chunks that it has finished."""

import time
from pathlib import Path
from typing import Any

from fpsolve import _files
from fpsolve._types import Floats
from fpsolve.results import archive
from fpsolve.results.differences import first_difference
from fpsolve.results.kept import pack_tallies, unpack_tallies
from fpsolve.results.tallies import Tallies

_INTERVAL = 1.0  # seconds between writes, at least
_PATIENCE = 20  # and this many times as long as the last write took
_KIND = {"kind": "checkpoint"}


class Checkpoint:
    """Opening one changes nothing in it. Every later write is atomic."""

    def __init__(self, folder: _files.PathLike) -> None:
        self.folder = _files.as_path("checkpoint", folder)
        self._manifest, self._tallies = self.folder / "settings.npz", self.folder / "kept.npz"
        self._recorded: dict[str, Any] = {}
        self._saved, self._due = 0, time.monotonic() + _INTERVAL
        if self._manifest.exists():
            with archive.read(self._manifest) as (header, arrays):
                self._recorded = header["run"] | arrays
        elif self._tallies.exists() or any(self.folder.glob("samples-*.npz")):
            raise ValueError(f"checkpoint {str(self.folder)!r} has samples but no settings.npz")

    def recall(self, key: str, default: int) -> int:
        """A choice that the first start made, and that every later one must repeat."""
        return self._recorded.get(key, default)

    def begin(self, run: archive.Header, arrays: archive.Arrays) -> None:
        """Record a new run's settings, or insist on those of the recorded one."""
        if self._recorded and (difference := first_difference(self._recorded, run | arrays)):
            raise ValueError(
                f"checkpoint {str(self.folder)!r} was made with other settings than this run's: "
                f"{difference}; repeat its settings, or name another directory"
            )
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            message = f"checkpoint must be a directory, got {str(self.folder)!r}: {error.strerror}"
            raise ValueError(message) from None
        _files.check_writable("checkpoint", self._manifest)
        if not self._recorded:
            archive.write(self._manifest, _KIND | {"run": run}, arrays)

    def restore_spectra(self, z: Floats) -> int:
        """Fill z with the saved samples, and return their number."""
        while (path := self._part(self._saved)).exists():
            with archive.read(path) as (_, arrays):
                part = archive.shaped(arrays, "z", len(z), -1, z.shape[2])
                z[:, self._saved : self._saved + part.shape[1]] = part
            self._saved += part.shape[1]
        return self._saved

    def restore_tallies(self, kept: archive.Header, times: int) -> tuple[Tallies, int]:
        if not self._tallies.exists():
            return {}, 0
        with archive.read(self._tallies) as (header, arrays):
            self._saved = header["samples"]
            return unpack_tallies({k: kept[k] for k in header["names"]}, arrays, times), self._saved

    def save(self, z: Floats | None, tallies: Tallies, done: int, *, now: bool) -> None:
        """Write what is new among the first `done` samples, if `now` or if it is time."""
        if done == self._saved or not (now or time.monotonic() > self._due):
            return
        began = time.monotonic()
        if z is None:
            header = _KIND | {"samples": done, "names": list(tallies)}
            archive.write(self._tallies, header, pack_tallies(tallies))
        else:
            archive.write(self._part(self._saved), _KIND, {"z": z[:, self._saved : done]})
        self._saved = done
        self._due = time.monotonic() + max(_INTERVAL, _PATIENCE * (time.monotonic() - began))

    def _part(self, first: int) -> Path:
        return self.folder / f"samples-{first:012d}.npz"
