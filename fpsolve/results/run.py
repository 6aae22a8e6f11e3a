"""The record of a sampler's run: its settings, its random numbers, and what it stored."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np

from fpsolve._types import Floats
from fpsolve.model import Model, chamber_of, checked_times, time_label
from fpsolve.observables import RESOLVED_LEVEL
from fpsolve.results import archive, reliability
from fpsolve.results.estimates import warn
from fpsolve.results.histograms import HistogramTally
from fpsolve.results.kept import (
    Keep,
    StateObservable,
    Tallies,
    describe_kept,
    entries_of,
    pack_tallies,
    unpack_tallies,
)
from fpsolve.results.result import Record
from fpsolve.results.spectra import Batch, Spectra
from fpsolve.results.tallies import ObservableTally

# The constants of a Langevin step rule; those left out are today's. None in formats 1 to 3.
Rule = dict[str, float] | None


@dataclass(frozen=True, eq=False, kw_only=True)
class Settings:
    """What decides the distribution of one sample, beside the model and the times."""

    method: ClassVar[str]
    # Of shape (n,) or (samples, n). A method that takes no start has the single number 0.
    initial: Floats = field(default_factory=lambda: np.zeros(()))
    region: list[int] | None = None  # the sites whose spectrum z is, if not all
    # A circuit's fixed matrix, by its entries; and a start that is no product state.
    matrices: archive.Arrays = field(default_factory=dict)

    @property
    def has_start_per_sample(self) -> bool:
        return self.initial.ndim == 2

    @property
    def projects(self) -> bool:
        """Whether measurements can make a mode pure."""
        return False

    @property
    def censored_from(self) -> float:
        """The |z| beyond which a level is given as ±inf, although it may be finite."""
        return RESOLVED_LEVEL if self.region else np.inf

    @property
    def may_have_pure_modes(self) -> bool:
        has_own_state = self.matrices.keys() & {"orbitals", "correlations"}
        return bool(self.projects or self.region or has_own_state or np.isinf(self.initial).any())

    def joined(self, parts: Sequence["Run"]) -> Self:
        """The settings of these runs together, of which the first has this one's."""
        if not self.has_start_per_sample:
            return self
        return replace(self, initial=np.concatenate([run.settings.initial for run in parts]))

    def header(self) -> archive.Header:
        omitted = {"initial", "matrices"} | (set() if self.region else {"region"})
        return {name: value for name, value in vars(self).items() if name not in omitted}

    def arrays(self) -> archive.Arrays:
        return ({"initial": self.initial} if self.initial.ndim else {}) | self.matrices


@dataclass(frozen=True, eq=False, kw_only=True)
class ExactSettings(Settings):
    method = "exact"


@dataclass(frozen=True, eq=False, kw_only=True)
class LangevinSettings(Settings):
    method = "langevin"
    dt: float | None = None
    refine: int = 1
    steps: int = 0  # how many were taken
    extended_at: list[float] = field(default_factory=list)  # the last times of the earlier runs
    rule: Rule = field(default_factory=dict)
    other_rules: list[list] = field(default_factory=list)  # [rule, samples], of merged runs

    def rules(self, samples: int) -> list[list]:
        """Each rule, and how many of the run's samples took its steps."""
        own = samples - sum(count for _, count in self.other_rules)
        return [[self.rule, own], *self.other_rules]

    def joined(self, parts: Sequence["Run"]) -> Self:
        others: list[list] = []
        for run in parts:
            assert isinstance(run.settings, LangevinSettings)
            others += [pair for pair in run.settings.rules(run.samples) if pair[0] != self.rule]
        return replace(super().joined(parts), other_rules=others)

    def header(self) -> archive.Header:
        header = super().header()
        unused = {name for name in ("extended_at", "rule", "other_rules") if not header[name]}
        return {name: value for name, value in header.items() if name not in unused}


@dataclass(frozen=True, eq=False, kw_only=True)
class CircuitSettings(Settings):
    method = "circuit"
    dt: float
    protocol: str
    rate: float | None
    independent_sites: bool
    unitary: archive.Header  # its "kind", and a lattice's fields or a function's fingerprint

    @property
    def projects(self) -> bool:
        return bool(self.rate)


@dataclass(frozen=True, eq=False, kw_only=True)
class DataSettings(Settings):
    method = "data"
    kind: str  # what the user gave
    resolution: float | None = None  # the |z| from which levels are censored, and stored as ±inf

    @property
    def censored_from(self) -> float:
        return self.resolution or np.inf


_SETTINGS = {kind.method: kind for kind in Settings.__subclasses__()}
_MATRICES = {"matrix_at", "matrix_values", "orbitals", "correlations"}


@dataclass(frozen=True, eq=False)
class Functions:
    """The user's own, for `extend`. A pickle drops them, as a file does."""

    keep: Keep | None = None
    unitary: Any = None

    def __bool__(self) -> bool:
        return not (self.keep is None and self.unitary is None)

    def __reduce__(self) -> tuple:
        return Functions, ()


@dataclass(frozen=True, eq=False, kw_only=True)
class Run(Record):
    samples: int
    settings: Settings
    seeds: tuple[int, ...] = ()
    batches: tuple[Batch, ...] = ()  # the samples' random numbers, in order
    stored: Spectra | None = None
    kept: archive.Header = field(default_factory=dict)  # describes each tally
    tallies: Tallies = field(default_factory=dict)
    functions: Functions = field(default_factory=Functions)

    @property
    def spectra(self) -> Spectra:
        if self.stored is None:
            raise ValueError(
                f"this run kept no spectra, only {', '.join(map(repr, self.kept))}: "
                f"ask for run[{next(iter(self.kept))!r}], or run it without keep="
            )
        return self.stored

    @property
    def levels(self) -> int:
        """In each spectrum."""
        return len(self.settings.region or range(self.model.n))

    @property
    def steps(self) -> reliability.Steps | None:
        if not isinstance(self.settings, LangevinSettings):
            return None
        n, images, refine = self.model.n, chamber_of(self.model).images, self.settings.refine
        released = any(rule is None for rule, _ in self.settings.rules(self.samples))
        return reliability.Steps(n, images, refine, self.is_estimable, released)

    @property
    def is_estimable(self) -> bool:
        """Whether it follows the equation from z = 0, as `estimate` does."""
        return not (
            isinstance(self.settings, CircuitSettings | DataSettings) or self.settings.initial.any()
        )

    def describe(self, keep: Keep) -> archive.Header:
        """Checks that this run can keep these observables."""
        described = describe_kept(keep, self.model, self.times[-1], self.levels)
        for name, wanted in keep.items():
            if isinstance(wanted, StateObservable) and self.settings.method != "circuit":
                raise ValueError(f"keep[{name!r}] needs a state's sites, which only a circuit has")
        return described

    def times_of(self, name: str) -> Floats:
        """The time of each row of a kept function's tally."""
        return np.repeat(self.times, entries_of(self.kept[name]))

    def histogram(self, name: str) -> HistogramTally:
        """A kept one, after any warning that it needs."""
        tally = self.tallies[name]
        assert isinstance(tally, HistogramTally)
        may_be_pure = self.settings.may_have_pure_modes
        if len(empty := self.times[~tally.total.any(-1)]) and not may_be_pure:
            when = f"{time_label(self.model)} = {empty[0]:g}"
            warn(f"at {when} every value of {name} lies outside its edges: widen them")
        reliability.warn_of_biased_bins(self.samples, self.steps)
        return tally

    def level_histogram(self) -> HistogramTally | None:
        """A kept one of the levels themselves, which has no function."""
        names = [name for name, kept in self.kept.items() if kept.keys() == {"kind", "edges"}]
        return self.histogram(names[0]) if names else None

    def at(self, time: int) -> Self:
        return replace(self, times=self.times[time : time + 1], stored=self.spectra.at(time))

    def settings_by_name(self) -> dict[str, Any]:
        return self.settings.header() | self.settings.arrays()

    def summary(self) -> str:
        if not self.seeds:
            return f"{self.samples} samples"
        settings, more = self.settings, f" and {len(self.seeds) - 1} more" * (len(self.seeds) > 1)
        summary = f"{self.samples} {settings.method} samples, seed {self.seeds[0]}{more}"
        if isinstance(settings, CircuitSettings) and settings.protocol != "projective":
            summary += f", steps of γ·dt = {self.model.gamma * settings.dt:g}"
        elif isinstance(settings, CircuitSettings):
            summary += (
                f", projective at rate {settings.rate:g} (γ plays no part), dt = {settings.dt:g}"
            )
        return summary + f", a region of {self.levels} site(s)" * bool(settings.region)

    def header(self) -> archive.Header:
        return super().header() | {
            "kind": "ensemble",
            "method": self.settings.method,
            "samples": self.samples,
            "seeds": list(self.seeds),
            "settings": self.settings.header(),
            "kept": self.kept,
            "batches": [asdict(batch) for batch in self.batches],
        }

    def arrays(self) -> archive.Arrays:
        arrays = self.settings.arrays()
        for i, (name, tally) in enumerate(self.tallies.items()):  # for readers without fpsolve
            if isinstance(tally, ObservableTally):
                flags = reliability.flags(tally, self.times_of(name), self.steps)
                arrays[f"kept{i}_reliable"] = 1 * flags
        return arrays | (self.stored.pack() if self.stored else pack_tallies(self.tallies))

    @classmethod
    def restore(cls, model: Model, header: archive.Header, arrays: archive.Arrays) -> Self:
        times = checked_times(model, arrays["times"])
        samples, kept, seeds = header["samples"], header["kept"], tuple(header["seeds"])
        settings = header["settings"] | {key: arrays[key] for key in arrays.keys() & {"initial"}}
        settings["matrices"] = {key: arrays[key] for key in sorted(arrays.keys() & _MATRICES)}
        if header["method"] == "langevin":
            settings.setdefault("rule", None)
        levels = len(settings.get("region") or range(model.n))
        if header["format"] == 1:  # it lacks the chunks' size, and each merged seed's share
            batches: tuple[Batch, ...] = (Batch(seeds[0], 0, 0, 0, samples),)
        else:
            batches = tuple(Batch(**batch) for batch in header["batches"])
        if sum(batch.count for batch in batches) != samples * (header["method"] != "data"):
            raise ValueError(f"its batches do not hold {samples} samples")
        return cls(
            model=model,
            times=times,
            version=header["fpsolve"],
            samples=samples,
            settings=_SETTINGS[header["method"]](**settings),
            seeds=seeds,
            batches=batches,
            stored=None if kept else Spectra.unpack(arrays, len(times), samples, levels),
            kept=kept,
            tallies=unpack_tallies(kept, arrays, len(times)),
        )
