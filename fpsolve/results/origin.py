"""Where numbers came from. It labels their tables, datasets and curves."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from fpsolve import _checks
from fpsolve._types import Floats
from fpsolve.model import Model, caption, time_label

if TYPE_CHECKING:
    from fpsolve.results.run import Run

_SETTINGS = "protocol", "rate", "dt", "refine", "independent_sites"


@dataclass(frozen=True, eq=False)
class Origin:
    model: Model
    times: Floats
    method: str
    summary: str  # how it was computed, in a few words
    details: Mapping[str, Any]  # the same as single numbers and strings, by name
    observable: str = ""
    axes: Mapping[str, Floats] = field(default_factory=dict)  # those that follow the time's

    @classmethod
    def of_run(cls, run: "Run") -> "Origin":
        settings = run.settings_by_name()
        details = {name: settings[name] for name in _SETTINGS if settings.get(name) is not None}
        if region := run.settings.region:
            details["region"] = f"{len(region)} sites from {region[0]}"
        if run.settings.initial.any():
            details["initial"] = _checks.brief(run.settings.initial.round(3))
        if unitary := dict(settings.get("unitary", {})):
            details["unitary"] = unitary.pop("kind")
            details |= {name: value for name, value in unitary.items() if np.isscalar(value)}
        details["samples"] = run.samples
        if run.seeds:  # as text, since a table with gaps would round 63 bits to a double
            details["seed"] = " ".join(map(str, run.seeds))
        return cls(run.model, run.times, run.settings.method, run.summary(), details)

    @property
    def uses_gamma(self) -> bool:
        return self.details.get("protocol") != "projective"

    @property
    def caption(self) -> str:
        return caption(self.model, gamma=self.uses_gamma)

    @property
    def headline(self) -> str:
        return f"{self.caption}: {self.summary}"

    @property
    def clock(self) -> str:
        return time_label(self.model)
