"""The observables that a streamed run keeps: their description, and their tallies in a file."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from fpsolve import _checks
from fpsolve._types import Observable
from fpsolve.model import Model
from fpsolve.results import archive
from fpsolve.results.tallies import Histogram, HistogramTally, MomentTally, Tallies

Keep = Mapping[str, Observable | Histogram]
_KINDS: dict[str, Any] = {"moments": MomentTally, "histogram": HistogramTally}


def describe_kept(keep: Keep, model: Model, t: float) -> archive.Header:
    """Checks `keep`. A function cannot be saved, so its values on fixed spectra stand for it."""
    if not isinstance(keep, Mapping) or not keep or not all(isinstance(k, str) for k in keep):
        raise TypeError(
            f"keep must map names to functions or Histograms, got {_checks.brief(keep)}"
        )
    count = 16 * int(np.clip(2**17 // model.n, 4, 512))
    sizes = np.geomspace(1e-3, 1, count)[:, None] * model._reach(t)
    probes = model._fold(sizes * np.sin(np.arange(count * model.n) ** 1.5).reshape(count, -1))
    described = {}
    for name, wanted in keep.items():
        entry: archive.Header = {"kind": "moments"}
        if isinstance(wanted, Histogram):
            entry = {"kind": "histogram", "edges": wanted.edges.tolist()}
        f = wanted.of if isinstance(wanted, Histogram) else wanted
        if f is not None or entry["kind"] == "moments":
            values = _checks.evaluate(f"keep[{name!r}]", f, probes.copy(), lenient=True)
            entry["fingerprint"] = np.arcsinh(values).reshape(16, -1).mean(-1).tolist()
        described[name] = entry
    return described


def pack_tallies(tallies: Tallies) -> archive.Arrays:
    """Tally i's arrays are called kept<i>_<field>. The user's names stay in the header."""
    return {
        f"kept{i}_{field.name}": np.asarray(getattr(tally, field.name))
        for i, tally in enumerate(tallies.values())
        for field in fields(tally)
    }


def unpack_tallies(kept: Mapping[str, Any], arrays: archive.Arrays, times: int) -> Tallies:
    tallies = {}
    for i, (name, description) in enumerate(kept.items()):
        kind, edges = _KINDS[description["kind"]], description.get("edges")
        shape = (times,) if edges is None else (times, len(edges) - 1)
        shapes = {"edges": (len(edges or []),)}
        values = [
            archive.shaped(arrays, f"kept{i}_{field.name}", *shapes.get(field.name, shape))
            for field in fields(kind)[1:]
        ]
        tallies[name] = kind(int(arrays[f"kept{i}_count"]), *values)
    return tallies
