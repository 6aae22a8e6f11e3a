"""Opens a saved result of either kind."""

from fpsolve import _files
from fpsolve.grid import Solution
from fpsolve.model import Model
from fpsolve.results import Ensemble, archive


def load(path: _files.PathLike) -> Ensemble | Solution:
    """The result that `save` wrote to `path`. A foreign, damaged or newer file is a ValueError."""
    with archive.read(path) as (header, arrays):
        if header["kind"] != "checkpoint":
            kind = {"ensemble": Ensemble._restore, "solution": Solution._restore}[header["kind"]]
            return kind(Model(**header["model"]), header, arrays)  # type: ignore[return-value]
    raise ValueError(f"{str(path)!r} is part of a checkpoint: repeat the run with checkpoint= set")
