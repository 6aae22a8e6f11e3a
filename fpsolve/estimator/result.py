"""What `estimate` returns."""

from dataclasses import dataclass, fields

import numpy as np

from fpsolve import _checks, _files
from fpsolve._types import Floats, Ints
from fpsolve._version import __version__
from fpsolve.model import Model, checked_times, describe_model
from fpsolve.results import Moments, archive, write_table

_IN_HEADER = ("observable", "rtol", "atol", "seed")
_KINDS = {"reliable": "i", "samples": "i", "method": "U"}  # of the arrays that hold no floats


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Estimate(Moments):
    """`Moments` whose `mean_error` covers the statistical error and the step bias.

    Arrays have one entry per time. A mean below the range of a double is 0, with the smallest
    positive `mean_error`: read `log_mean` and `relative_error` instead. `var` is NaN where other
    rare paths carry it than the mean.

    Attributes:
        log_mean: ln |mean|.
        relative_error: mean_error / |mean|, which is also the error of `log_mean`.
        method: "multilevel", "tilted multilevel", or "start" at t = 0.
        samples: the number of paths, over all levels.
        effective_samples: (Σ|y|)²/Σy² for the weighted values y of the first level.
        observable: "S_2" or the like, "g", or "f".
    """

    log_mean: Floats
    relative_error: Floats
    method: np.ndarray
    samples: Ints
    effective_samples: Floats
    model: Model
    times: Floats
    observable: str
    rtol: float
    atol: float
    seed: int
    version: str = __version__

    @property
    def settings(self) -> dict[str, float]:
        return {"rtol": self.rtol, "atol": self.atol}

    def save(self, path: _files.PathLike) -> None:
        """Write an .npz file that `fpsolve.load` turns back into this result. It is atomic."""
        arrays = {name: getattr(self, name) for name in _array_names()}
        archive.write(path, self._header(), arrays | {"reliable": 1 * self.reliable})

    def save_table(self, path: _files.PathLike) -> None:
        """Write a .csv or .json file, with rows for the observable and for ln of its mean."""
        unknown = np.full(len(self.times), np.nan)
        logs = Moments(self.log_mean, unknown, self.relative_error, unknown, self.reliable)
        rows = {self.observable: self, f"ln <{self.observable}>": logs}
        write_table(_files.as_path("path", path), self._header(), self.times, rows)

    def _header(self) -> archive.Header:
        own = {name: getattr(self, name) for name in _IN_HEADER}
        return {"fpsolve": self.version, "kind": "estimate"} | describe_model(self.model) | own

    def __repr__(self) -> str:
        worst = f"relative error up to {self.relative_error.max():.2g}"
        return (
            f"<Estimate of ⟨{self.observable}⟩ in {self.model} at times "
            f"{_checks.brief(self.times)}: {_checks.brief(self.mean)}, "
            f"{worst}{'' if self.reliable.all() else ', not reliable'}>"
        )


def restore_estimate(model: Model, header: archive.Header, arrays: archive.Arrays) -> Estimate:
    count, found = len(checked_times(model, arrays["times"])), {k: header[k] for k in _IN_HEADER}
    found |= {k: archive.shaped(arrays, k, count, kind=_KINDS.get(k, "f")) for k in _array_names()}
    return Estimate(**found, model=model, version=header["fpsolve"])


def _array_names() -> list[str]:
    return [f.name for f in fields(Estimate) if f.name not in (*_IN_HEADER, "model", "version")]
