"""How the settings of two runs differ."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fpsolve import _checks


def first_difference(ours: Mapping[str, Any], theirs: Mapping[str, Any]) -> str | None:
    """Names the first entry that differs, in nested mappings of plain values and arrays."""
    # The probes of a kept function follow from the model and the times, so those are named first.
    for key in sorted({**ours, **theirs}, key=lambda key: key == "kept"):
        a, b = ours.get(key), theirs.get(key)
        if isinstance(a, Mapping) and isinstance(b, Mapping):
            if difference := first_difference(a, b):
                return f"{key}: {difference}"
        elif key == "fingerprint":
            # A user's function, by its values. Rounding may differ between machines.
            if len(a or []) != len(b or []) or not np.allclose(
                a or [], b or [], rtol=1e-9, atol=1e-13
            ):
                return "the function gives other values"
        elif not np.array_equal(np.asarray(a), np.asarray(b)):
            return f"{key} is {_show(a)} in one and {_show(b)} in the other"
    return None


def _show(value: Any) -> str:
    if isinstance(value, Mapping):
        return "set"
    return "not set" if value is None else _checks.brief(value)
