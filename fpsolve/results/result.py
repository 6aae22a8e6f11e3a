"""What every result has: a model, its times, and ways to be saved."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from fpsolve import _files
from fpsolve._types import Floats
from fpsolve._version import __version__
from fpsolve.model import Model
from fpsolve.results import archive, tables
from fpsolve.results.estimates import Density, Moments


@dataclass(frozen=True, eq=False, repr=False)
class Result(ABC):
    model: Model
    times: Floats
    settings: Mapping[str, Any] = field(kw_only=True)
    version: str = field(default=__version__, kw_only=True)  # of the fpsolve that computed it

    def save(self, path: _files.PathLike) -> None:
        """Write an .npz file that `fpsolve.load` turns back into this result. It is atomic."""
        archive.write(path, self._header(), {"times": self.times} | self._arrays())

    def save_table(
        self, path: _files.PathLike, observables: Mapping[str, Moments | Density] | None = None
    ) -> None:
        """Write moments and densities of this result, by name, to a .csv or .json file.

        The default is S_2, or whatever a streamed run kept.
        """
        observables = self._default_table() if observables is None else observables
        tables.write_table(_files.as_path("path", path), self._header(), self.times, observables)

    @abstractmethod
    def entropy(self, alpha: float = 2) -> Moments: ...

    @abstractmethod
    def _arrays(self) -> archive.Arrays: ...

    @abstractmethod
    def _summary(self) -> str:
        """How it was computed, in a few words."""

    def _diagnostics(self) -> dict[str, list[str]]:
        """Columns that a printed table should show beside any observable."""
        return {}

    def _header(self) -> archive.Header:
        return {"fpsolve": self.version, "model": describe_model(self.model)}

    def _default_table(self) -> Mapping[str, Moments | Density]:
        return {"S_2": self.entropy()}


def describe_model(model: Model) -> archive.Header:
    return {name: getattr(model, name) for name in ("symmetry", "n", "measurement", "gamma")}
