"""What every result has: a model, its times, and ways to be saved."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Generic, Self, TypeVar

from fpsolve import _checks, _files
from fpsolve._types import Floats, Observable
from fpsolve._version import __version__
from fpsolve.model import Model, describe_model, is_known, is_wire
from fpsolve.observables import conductance
from fpsolve.results import archive, tables
from fpsolve.results.estimates import Density, Labelled, Moments, origin_of
from fpsolve.results.origin import Origin


@dataclass(frozen=True, eq=False, kw_only=True)
class Record(ABC):
    """All that a result consists of, and all that its file holds."""

    model: Model
    times: Floats
    version: str = __version__

    def header(self) -> archive.Header:
        return {"fpsolve": self.version} | describe_model(self.model)

    @abstractmethod
    def arrays(self) -> archive.Arrays: ...

    @abstractmethod
    def settings_by_name(self) -> dict[str, Any]: ...

    @abstractmethod
    def at(self, time: int) -> Self:
        """At one of its times, by number."""

    @abstractmethod
    def summary(self) -> str:
        """How it was computed, in a few words."""


R = TypeVar("R", bound=Record)
AnyResult = TypeVar("AnyResult", bound="Result")


class Result(ABC, Generic[R]):
    def __init__(self, record: R) -> None:
        self._record = record

    @property
    def model(self) -> Model:
        """None for a user's own data."""
        return self._record.model if is_known(self._record.model) else None  # type: ignore[return-value]

    @property
    def times(self) -> Floats:
        """Of shape (times,)."""
        return self._record.times

    @property
    def settings(self) -> Mapping[str, Any]:
        """The method's settings, by name."""
        return self._record.settings_by_name()

    @property
    def version(self) -> str:
        """Of the fpsolve that computed it."""
        return self._record.version

    def save(self, path: _files.PathLike) -> None:
        """Write an .npz file that `fpsolve.load` turns back into this result. It is atomic."""
        archive.write(path, self._record.header(), {"times": self.times} | self._record.arrays())

    def save_table(
        self,
        path: _files.PathLike,
        observables: Mapping[str, Labelled] | None = None,
    ) -> None:
        """Write moments, densities and statistics of this result, by name, to a .csv or .json file.

        The default is S_2, a wire's conductance g, or whatever a streamed run kept.
        """
        observables = self._default_table() if observables is None else observables
        path = _files.as_path("path", path)
        tables.write_table(path, self._record.header(), self.times, observables)

    @abstractmethod
    def entropy(self, alpha: float = 2) -> Moments: ...

    @abstractmethod
    def expect(self, f: Observable) -> Moments: ...

    @property
    @abstractmethod
    def _origin(self) -> Origin: ...

    def _default_table(self) -> Mapping[str, Moments | Density]:
        if is_wire(self._record.model):
            return {"g": self.expect(conductance)}
        return {"S_2": self.entropy()}


def record_of(result: Result[R]) -> R:
    return result._record


def model_of(result: Any) -> Model:
    """That of any result. A user's data has a stand-in."""
    return result._record.model if isinstance(result, Result) else result.model


def source_of(result: Result | Labelled) -> Origin:
    if (origin := result._origin if isinstance(result, Result) else origin_of(result)) is None:
        raise ValueError(f"this {type(result).__name__} was made by hand, so it has no times")
    return origin


def at_time(result: AnyResult, t: float) -> AnyResult:
    """The result at one of its saved times."""
    return type(result)(result._record.at(_checks.saved_time(result.times, t)))
