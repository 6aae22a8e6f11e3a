"""Opens a saved result of any kind."""

from typing import Any

from fpsolve import _files
from fpsolve.estimator import restore_estimate
from fpsolve.grid import Solution, Solved
from fpsolve.model import restore_model
from fpsolve.results import Ensemble, Run, archive


def load(path: _files.PathLike) -> Any:
    """The `Ensemble`, `Solution` or `Estimate` that `save` wrote to `path`.

    A foreign, damaged or newer file is a ValueError.

    Examples:
        >>> fp.exact.sample(fp.Model("D", 3), t=1, samples=100, seed=7).save("draws.npz")
        >>> run = fp.load("draws.npz")
        >>> run.model.symmetry, run.z.shape, run.seed
        ('D', (1, 100, 3), 7)
    """
    with archive.read(path) as (header, arrays):
        if (kind := header["kind"]) == "ensemble":
            return Ensemble(Run.restore(restore_model(header), header, arrays))
        if kind == "solution":
            return Solution(Solved.restore(restore_model(header), header, arrays))
        if kind == "estimate":
            return restore_estimate(restore_model(header), header, arrays)
        if kind != "checkpoint":
            raise ValueError(f"its kind is {kind!r}")
    raise ValueError(f"{str(path)!r} is part of a checkpoint: repeat the run with checkpoint= set")
