"""The observables that a streamed run keeps: their description, and their tallies."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import fields, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from fpsolve import _checks, observables
from fpsolve._types import Observable
from fpsolve.model import Model, dynamics_of
from fpsolve.results import archive
from fpsolve.results.bins import Crossings
from fpsolve.results.histograms import Histogram, HistogramByTime, HistogramTally, pooled
from fpsolve.results.spectra import Spectra
from fpsolve.results.tallies import MomentTally, ObservableTally, one_shape


class StateObservable(ABC):
    """One that needs more of a state than its spectrum, and may have several entries."""

    @abstractmethod
    def describe(self, model: Model) -> archive.Header:
        """Checks it against the model. The description has the `shape` of one sample's value."""


# To mypy, a dict that mixes these kinds holds plain objects.
Keep: TypeAlias = Mapping[str, Observable | Histogram | StateObservable | Any]
Tallies = dict[str, ObservableTally | HistogramTally]


def describe_kept(keep: Keep, model: Model, t: float, levels: int) -> archive.Header:
    """Checks `keep`. A function cannot be saved, so its values on fixed spectra stand for it."""
    if not isinstance(keep, Mapping) or not keep or not all(isinstance(k, str) for k in keep):
        raise TypeError(
            f"keep must map names to functions or Histograms, got {_checks.brief(keep)}"
        )
    count = 16 * int(np.clip(2**17 // levels, 4, 512))
    dynamics = dynamics_of(replace(model, n=levels))
    sizes = np.geomspace(1e-3, 1, count)[:, None] * dynamics.reach(model.kappa * t)
    scattered = np.sin(np.arange(count * levels) ** 1.5).reshape(count, -1)
    probes = dynamics.chamber.fold(sizes * scattered)
    described = {}
    for name, wanted in keep.items():
        if isinstance(wanted, StateObservable):
            described[name] = wanted.describe(model)
            continue
        entry: archive.Header = {"kind": "moments"}
        if isinstance(wanted, Histogram):
            entry = {"kind": "histogram", "edges": wanted.edges.tolist()}
        f = wanted.of if isinstance(wanted, Histogram) else wanted
        if f is not None or entry["kind"] == "moments":
            label = f"keep[{name!r}]"
            values = _checks.evaluate(label, f, probes.copy(), lenient=True, several=True)
            rows = np.arcsinh(values).reshape(count, -1)
            mixed = rows @ np.cos(np.arange(rows.shape[1]))  # so that the entries' order counts
            entry["fingerprint"] = mixed.reshape(16, -1).mean(-1).tolist()
            if values.ndim > 1 and entry["kind"] == "moments":
                entry["shape"] = list(values.shape[1:])
        described[name] = entry
    return described


def entries_of(description: archive.Header) -> int:
    """How many numbers a kept function gives for each sample and time."""
    return math.prod(description.get("shape", ()))


def recover_keep(
    kept: archive.Header, given: Keep, describe: Callable[[Keep], archive.Header]
) -> Keep:
    """The observables that `kept` describes: from `given`, or else the built-in ones."""
    keep = {}
    for name, description in kept.items():
        for candidate in [given[name]] if name in given else _guesses(name, description):
            found = describe({name: candidate})[name]
            if not (difference := archive.first_difference(description, found)):
                keep[name] = candidate
                break
            if name in given:
                raise ValueError(f"keep[{name!r}] must be what the run kept, but {difference}")
        else:
            raise ValueError(
                f"the run kept a function as {name!r}, and a file holds no functions: "
                f"pass it again, as extend(..., keep={{{name!r}: function}})"
            )
    if extra := given.keys() - keep.keys():
        raise ValueError(f"keep must name only what the run kept, {list(kept)}, got {list(extra)}")
    return keep


def _guesses(name: str, description: archive.Header) -> Iterator[Observable | Histogram]:
    alphas = [2.0, 1.0, np.inf]
    with suppress(ValueError):
        alphas.insert(0, observables.check_alpha(float(name.rpartition("_")[2])))
    entropies = observables.entropy, observables.log_entropy
    known: list[Observable] = [partial(f, alpha=a) for a in alphas for f in entropies]
    known += [observables.conductance, observables.log_conductance, np.diff]
    if description["kind"] == "histogram":
        yield from (HistogramByTime(description["edges"], f) for f in [None, *known])
    elif description["kind"] == "moments":
        yield from known


def tally_kept(keep: Keep, spectra: Spectra) -> Tallies:
    tallies: Tallies = {}
    for name, wanted in keep.items():
        label, values = f"keep[{name!r}]", (spectra.z, spectra.twins)
        assert not isinstance(wanted, StateObservable)
        if not isinstance(wanted, Histogram):
            tallies[name] = ObservableTally.of_function(label, wanted, spectra)[0]
            continue
        if wanted.of is not None:
            values = pooled(label, wanted.of, spectra)
        tallies[name] = HistogramTally.with_twins(*values, spectra, wanted.edges)
    return tallies


def check_entries(tallies: Tallies, kept: archive.Header) -> None:
    """A function may have given the samples another shape than its probes."""
    for name, tally in tallies.items():
        if isinstance(tally, ObservableTally):
            one_shape(f"keep[{name!r}]", {(tally.entries,), (entries_of(kept[name]),)})


def add_tallies(first: Tallies, second: Tallies) -> Tallies:
    return first | {k: first[k] + v if k in first else v for k, v in second.items()}  # type: ignore[operator]


def begins_with(longer: Any, tally: ObservableTally | HistogramTally) -> bool:
    """Whether both could come from the same samples, the first at further times too."""
    if isinstance(tally, HistogramTally):  # rounding may move a rare value to the next bin
        return bool(
            np.abs(longer.total[: len(tally.total)] - tally.total).sum()
            <= 1e-4 * tally.total.sum() + 2
        )
    ours, theirs = tally.values.estimate().mean, longer.values.estimate().mean
    return np.allclose(theirs[: len(ours)], ours, rtol=1e-6, atol=1e-6)


def pack_tallies(tallies: Tallies) -> archive.Arrays:
    """Tally i's arrays are called kept<i>_<field>. The user's names stay in the header."""
    arrays: archive.Arrays = {}
    for i, tally in enumerate(tallies.values()):
        if isinstance(tally, ObservableTally):
            entries = vars(tally.values) | {"is_entropy": int(tally.calibrated)}
            twins: Any = tally.shifts
        else:
            entries = dict(vars(tally))
            twins = entries.pop("crossings")
        entries |= {f"shift_{k}": v for k, v in vars(twins).items()} if twins else {}
        arrays |= {f"kept{i}_{name}": np.asarray(value) for name, value in entries.items()}
    return arrays


def unpack_tallies(kept: Mapping[str, Any], arrays: archive.Arrays, times: int) -> Tallies:
    def read(kind: Any, prefix: str, shape: tuple[int, ...], **shapes: tuple[int, ...]) -> Any:
        values = [
            archive.shaped(arrays, f"{prefix}_{field.name}", *shapes.get(field.name, shape))
            for field in fields(kind)[1:]
            if field.name != "crossings"
        ]
        return kind(int(arrays[f"{prefix}_count"]), *values)

    tallies: Tallies = {}
    for i, (name, description) in enumerate(kept.items()):
        has_twins, entries = f"kept{i}_shift_count" in arrays, entries_of(description)
        if description["kind"] == "histogram":
            edges = np.shape(description["edges"])
            tally = read(HistogramTally, f"kept{i}", (times, edges[-1] - 1), edges=edges)
            if has_twins:
                twins = read(Crossings, f"kept{i}_shift", (times, edges[-1]), outside=(times, 2))
                tally = replace(tally, crossings=twins)
            tallies[name] = tally
            continue
        shifts = read(MomentTally, f"kept{i}_shift", (times * entries,)) if has_twins else None
        calibrated = bool(arrays.get(f"kept{i}_is_entropy"))
        values = read(MomentTally, f"kept{i}", (times * entries,))
        tallies[name] = ObservableTally(values, shifts, calibrated, entries)
    return tallies
