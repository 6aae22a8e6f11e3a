"""From the flags that all samplers share to their keyword arguments."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fpsolve import _checks
from fpsolve._types import Floats
from fpsolve.cli.report import reported
from fpsolve.model import Model, chamber_of, checked_times, dynamics_of
from fpsolve.observables import RESOLVED_LEVEL
from fpsolve.results import HistogramByTime, resolving_edges
from fpsolve.runner import Checkpoint

_LEVELS, _BINS = "level density", 200


@contextmanager
def run_options(
    model: Model,
    times: list[float],
    alpha: float,
    samples: float,
    seed: int | None,
    workers: int | None,
    stream: bool,
    checkpoint: Path | None,
    scheduler: str | None,
    edges: Floats | None = None,
) -> Iterator[dict[str, Any]]:
    """`edges` are for a streamed histogram, if the equation from z = 0 does not give its range."""
    count, keep = _checks.integer("--samples", samples), None
    if stream:
        edges = _reachable_edges([model], times, [0]) if edges is None else edges
        recorded = Checkpoint(checkpoint).recorded().get("kept", {}) if checkpoint else {}
        histogram = HistogramByTime(recorded.get(_LEVELS, {}).get("edges", edges))
        keep = reported(model, alpha) | {_LEVELS: histogram}
    with cluster(scheduler) as executor:
        yield {
            "samples": count,
            "seed": seed,
            "workers": workers,
            "keep": keep,
            "checkpoint": checkpoint,
            "executor": executor,
        }


def circuit_edges(model: Model, times: list[float], initial: Floats, haar: bool) -> Floats:
    """A lattice may hardly mix, and a lone site can stray further than the equation's levels."""
    models = [model] if haar else [model, replace(model, n=1)]
    finite = chamber_of(model).fold(initial[np.isfinite(initial)])
    return _reachable_edges(models, times, finite if len(finite) else [0])


def region_edges(model: Model) -> Floats:
    """All the levels that a correlation matrix can show."""
    return np.linspace(max(chamber_of(model).floor, -RESOLVED_LEVEL), RESOLVED_LEVEL, _BINS + 1)


def _reachable_edges(models: list[Model], times: list[float], initial: ArrayLike) -> Floats:
    checked = checked_times(models[0], times)
    reach = np.array([max(dynamics_of(m).reach(m.kappa * t) for m in models) for t in checked])
    # At t = 0 the levels have no width of their own.
    reach[checked == 0] = reach[min(1, len(reach) - 1)]
    spans = np.column_stack([np.min(initial) - reach, np.max(initial) + reach])
    spans = spans.clip(chamber_of(models[0]).floor)
    return resolving_edges((spans.min(), spans.max()), spans, _BINS)


def cluster(address: str | None) -> AbstractContextManager:
    """The executor for --scheduler."""
    if address is None:
        return nullcontext()
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--scheduler needs Dask: install fpsolve with its extra [dask]") from None
    if not address.strip():
        raise ValueError("--scheduler must be an address such as tcp://127.0.0.1:8786, got ''")
    return Client(address, timeout=10, set_as_default=False)
