"""What `estimate` returns."""

import sys
from dataclasses import dataclass, fields

import numpy as np

from fpsolve import _checks, _files
from fpsolve._text import from_logarithm, readable, with_error
from fpsolve._types import Floats, Ints
from fpsolve._version import __version__
from fpsolve.model import Model, checked_times, describe_model, time_label
from fpsolve.results import Moments, Origin, archive, card, excerpt, labelled, write_table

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

    Examples:
        >>> found = fp.estimate(fp.Model("A", 2), times=1, rtol=0.02, seed=1)
        >>> found.observable, found.relative_error <= 0.02
        ('S_2', array([ True]))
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

    def __post_init__(self) -> None:
        super().__post_init__()
        tolerances = "".join(
            f"{name} {value:g}, " for name, value in self.settings.items() if value
        )
        summary, details = f"estimate to {tolerances}seed {self.seed}", {"seed": str(self.seed)}
        origin = Origin(self.model, self.times, "estimate", summary, self.settings | details)
        labelled(self, origin, self.observable)

    @property
    def settings(self) -> dict[str, float]:
        """The tolerances, by name."""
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

    def _arrays(self) -> dict[str, np.ndarray]:
        own = "log_mean", "relative_error", "samples", "effective_samples"
        return super()._arrays() | {name: getattr(self, name) for name in own}

    def __repr__(self) -> str:
        worst = f"relative error up to {self.relative_error.max():.2g}"
        text = (
            f"<Estimate of ⟨{self.observable}⟩ in {self.model} at times "
            f"{_checks.brief(self.times)}: {_checks.brief(self.mean)}, "
            f"{worst}{'' if self.reliable.all() else ', not reliable'}>"
        )
        return readable(text, sys.stdout)

    def __str__(self) -> str:
        return repr(self)

    def _repr_html_(self) -> str:
        return card(self._origin, excerpt(estimate_columns(self)), folded=False)


def estimate_columns(found: Estimate) -> dict[str, list[str]]:
    """Its table, for people."""
    means = map(with_error, found.mean, found.mean_error, found.reliable)
    tiny = map(from_logarithm, found.log_mean, found.relative_error, found.reliable)
    underflows = np.isfinite(found.log_mean) & (found.log_mean < -700)
    return {
        time_label(found.model): [f"{t:.10g}" for t in found.times],
        f"⟨{found.observable}⟩": np.where(underflows, list(tiny), list(means)).tolist(),
        "method": found.method.tolist(),
        "samples": list(map(str, found.samples)),
        "effective": [f"{count:.0f}" for count in found.effective_samples],
    }


def restore_estimate(model: Model, header: archive.Header, arrays: archive.Arrays) -> Estimate:
    count, found = len(checked_times(model, arrays["times"])), {k: header[k] for k in _IN_HEADER}
    found |= {k: archive.shaped(arrays, k, count, kind=_KINDS.get(k, "f")) for k in _array_names()}
    return Estimate(**found, model=model, version=header["fpsolve"])


def _array_names() -> list[str]:
    return [f.name for f in fields(Estimate) if f.name not in (*_IN_HEADER, "model", "version")]
