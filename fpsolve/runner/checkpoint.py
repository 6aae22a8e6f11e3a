"""A directory that holds a run's settings and the chunks that it has finished."""

import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from fpsolve import _files
from fpsolve.results import Spectra, archive, pack_tallies, unpack_tallies, warn
from fpsolve.runner.chunks import Gathered

_INTERVAL = 1.0  # seconds between writes, at least
_PATIENCE = 20  # and this many times as long as the last write took


class Checkpoint:
    """Every write is atomic, and bears the mark of the settings file that it belongs to.

    Once the run has begun, a file that cannot be read or written costs a warning, not the run.
    """

    def __init__(self, folder: _files.PathLike) -> None:
        self.folder = _files.as_path("checkpoint", folder)
        self._manifest, self._tallies = self.folder / "settings.npz", self.folder / "kept.npz"
        self._mark: archive.Header = {"kind": "checkpoint", "id": secrets.token_hex(8)}
        self._saved, self._due, self._failed = 0, time.monotonic() + _INTERVAL, False

    def recorded(self) -> archive.Header:
        """The settings of the run that it holds, if any."""
        if not self._manifest.exists():
            return {}
        with archive.read(self._manifest) as (header, arrays):
            self._mark["id"] = header.get("id")
            return {"salt": 0} | header["run"] | arrays

    def begin(
        self, recipe: archive.Header, arrays: archive.Arrays, choices: dict[str, int]
    ) -> dict[str, int]:
        """Record a new run, or insist on the recorded one's recipe and arrays.

        Returns the `choices` of whichever run came first, as every later one must repeat them.
        """
        # Looked for first: samples seen after the settings were missed may be a racing run's.
        orphans = self._tallies.exists() or any(self.folder.glob("samples-*.npz"))
        if not self._manifest.exists():
            if orphans:
                raise ValueError(f"checkpoint {str(self.folder)!r} has samples but no settings.npz")
            self._create(self._mark | {"run": recipe | choices}, arrays)
        recorded = self.recorded()
        first = {key: recorded.pop(key, None) for key in choices}
        if difference := archive.first_difference(recorded, recipe | arrays):
            raise ValueError(
                f"checkpoint {str(self.folder)!r} was made with other settings than this run's: "
                f"{difference}; repeat its settings, or name another directory"
            )
        _files.check_writable("checkpoint", self._manifest)
        return first

    def restore(self, gathered: Gathered, kept: archive.Header, times: int, n: int) -> None:
        """Add the saved samples to an empty `gathered`."""
        try:
            if kept and self._tallies.exists():
                with self._read(self._tallies) as (header, arrays):
                    names = {name: kept[name] for name in header["names"]}
                    gathered.add(unpack_tallies(names, arrays, times), int(header["samples"]))
            while not kept and (path := self._part(gathered.done)).exists():
                with self._read(path) as (_, arrays):
                    part = Spectra.unpack(arrays, times, -1, n)
                    gathered.add(part, part.samples)
        except ValueError as error:
            warn(f"{error}; its samples are drawn again", RuntimeWarning)
        self._saved = gathered.done

    def restore_state(self, unpack: Callable[[archive.Arrays], None]) -> bool:
        """Hand over what `save_state` wrote, if there is any."""
        try:
            if self._tallies.exists():
                with self._read(self._tallies) as (_, arrays):
                    unpack(arrays)
                return True
        except ValueError as error:
            warn(f"{error}; its samples are drawn again", RuntimeWarning)
        return False

    def save(self, gathered: Gathered, *, now: bool) -> None:
        """Write what is new, if `now` or if it is time."""

        def write() -> None:
            if tallies := gathered.tallies:
                header = self._mark | {"samples": gathered.done, "names": list(tallies)}
                archive.write(self._tallies, header, pack_tallies(tallies))
            else:
                archive.write(
                    self._part(self._saved), self._mark, gathered.since(self._saved).pack()
                )
            self._saved = gathered.done

        if gathered.done != self._saved:
            self._attempt(write, now)

    def save_state(self, pack: Callable[[], archive.Arrays], *, now: bool) -> None:
        """The same for a run whose whole state is a few arrays."""
        self._attempt(lambda: archive.write(self._tallies, self._mark, pack()), now)

    def _attempt(self, write: Callable[[], None], now: bool) -> None:
        if not (now or time.monotonic() > self._due):
            return
        began = time.monotonic()
        try:
            write()
        except (OSError, ValueError) as error:
            if not self._failed:
                message = f"checkpoint {str(self.folder)!r} could not be written"
                warn(f"{message}, but the run goes on: {error}", RuntimeWarning)
            self._failed = True
        self._due = time.monotonic() + max(_INTERVAL, _PATIENCE * (time.monotonic() - began))

    def _create(self, header: archive.Header, arrays: archive.Arrays) -> None:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            message = f"checkpoint must be a directory, got {str(self.folder)!r}: {error.strerror}"
            raise ValueError(message) from None
        _files.check_writable("checkpoint", self._manifest)
        try:
            archive.write(self._manifest, header, arrays, exclusive=True)
        except FileExistsError:  # another process was quicker
            pass
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self._manifest)) from None

    @contextmanager
    def _read(self, path: Path) -> Iterator[tuple[archive.Header, archive.Arrays]]:
        with archive.read(path) as (header, arrays):
            if header.get("id") == self._mark["id"]:
                yield header, arrays
                return
        raise ValueError(f"{str(path)!r} belongs to another run")

    def _part(self, first: int) -> Path:
        return self.folder / f"samples-{first:012d}.npz"
