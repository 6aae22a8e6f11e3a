"""Writes files so that a failure spoils nothing that was there."""

import errno
import io
import os
import secrets
import stat
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

from fpsolve._checks import brief

PathLike = str | os.PathLike[str]

_READER_WAIT = 3.0  # seconds for a pipe's reader to turn up


def as_path(name: str, path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"{name} must be a path, got {brief(path)}")
    return Path(path).expanduser()


def check_writable(name: str, path: Path) -> None:
    """Find out before the work whether its result can be saved, without touching the file."""
    try:
        if _is_stream(path):  # opening a pipe would show its reader an empty file
            if not os.access(path, os.W_OK):
                raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
            return
        if path.exists() and not path.is_file():
            raise OSError(0, "it is a directory" if path.is_dir() else "it is a disk or a socket")
        folder = Path(os.path.realpath(path)).parent
        with path.open("r+b") if path.exists() else nullcontext(), TemporaryFile(dir=folder):
            pass
    except OSError as error:
        message = f"{name} must be a file that can be written, got {str(path)!r}: {error.strerror}"
        raise ValueError(message) from None


@contextmanager
def atomic(path: PathLike, *, exclusive: bool = False) -> Iterator[IO[bytes]]:
    """A file that appears at `path` complete or not at all. What was there stays until then.

    It takes over the permissions of a file that it replaces. A pipe or a device is written to, not
    replaced. If `exclusive`, a file that is there by then stays, with a FileExistsError.
    """
    check_writable("path", target := as_path("path", path))
    if _is_stream(target):
        yield (content := io.BytesIO())  # a zip file's writer needs to seek
        with _open_stream(target) as stream:
            stream.write(content.getbuffer())
        return
    target = target.resolve()
    draft = target.with_name(f".fpsolve-{secrets.token_hex(6)}.part")
    try:
        with draft.open("xb") as file:
            _copy_permissions(target, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        if exclusive:
            _link(draft, target)
        else:
            draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _is_stream(path: Path) -> bool:
    return path.is_fifo() or path.is_char_device()


def _open_stream(path: Path) -> IO[bytes]:
    """A plain open would wait for ever on a pipe that nobody reads."""
    deadline = time.monotonic() + _READER_WAIT
    while path.is_fifo():
        try:
            descriptor = os.open(path, os.O_WRONLY | os.O_NONBLOCK)
        except OSError as error:
            if error.errno != errno.ENXIO:
                raise
            if time.monotonic() > deadline:
                raise ValueError(f"{str(path)!r} is a pipe that no process reads") from None
            time.sleep(0.02)
        else:
            os.set_blocking(descriptor, True)
            return open(descriptor, "wb")
    return path.open("wb")


def _copy_permissions(source: Path, target: Path) -> None:
    with suppress(OSError):  # there is no such file, or its disk has no permissions
        old = source.stat()
        for owner in (-1, old.st_gid), (old.st_uid, -1):
            with suppress(OSError, AttributeError):  # only root may give a file away
                os.chown(target, *owner)
        target.chmod(stat.S_IMODE(old.st_mode))


def _link(draft: Path, target: Path) -> None:
    """Of several processes that try this at once, exactly one succeeds, on NFS too."""
    try:
        os.link(draft, target)
    except FileExistsError:
        raise
    except OSError:  # a disk without hard links: claim the name first
        target.touch(exist_ok=False)
        draft.replace(target)
