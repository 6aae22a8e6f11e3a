"""Labelled arrays, as xarray Datasets that can be joined over a sweep."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fpsolve.model import is_known, is_wire
from fpsolve.results.origin import Origin

# Each has the names of its axes, and its values.
Variables = Mapping[str, tuple[tuple[str, ...], np.ndarray]]

_DETAILS = "samples", "seed", "tol", "protocol", "dt", "rate"


def dataset(origin: Origin | None, variables: Variables, axes: Mapping[str, Any]) -> Any:
    """Nothing that may differ within a sweep is an attribute, as `concat` keeps only the first.

    Every Dataset has the same scalar coordinates, which `concat` needs. The rest are variables.
    """
    try:
        import xarray
    except ImportError as error:
        message = "to_xarray needs xarray: install it, or fpsolve with its extra [xarray]"
        raise ImportError(message, name="xarray") from error
    own = {name: (dims, np.array(values)) for name, (dims, values) in variables.items()}
    if origin is None:  # made by hand
        return xarray.Dataset(own, axes)
    facts = {name: value for name, value in _facts(origin).items() if name not in own}
    time = "t", origin.times, {"long_name": origin.clock}
    return xarray.Dataset(own | facts, {"t": time, **axes, **_labels(origin)})


def _labels(origin: Origin) -> dict[str, Any]:
    model, known = origin.model, is_known(origin.model)
    return {
        "symmetry": model.symmetry_class.name if known else "unknown",
        "n": model.n,
        "measurement": model.measurement if known else "unknown",
        "gamma": model.gamma if known else np.nan,
        "solver": origin.method,  # not "method", which xarray's `sel` takes for itself
        "observable": origin.observable,
    }


def _facts(origin: Origin) -> dict[str, Any]:
    entry = origin.model.symmetry_class
    facts = {name: origin.details[name] for name in _DETAILS if name in origin.details}
    if is_wire(origin.model):
        return facts | {"wire": entry.wire}
    if not entry.wire:  # a class of the user's own
        facts |= {name: float(getattr(entry, name)) for name in ("ordinary", "long", "short")}
    return facts
