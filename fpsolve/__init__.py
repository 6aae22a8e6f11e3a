"""Solvers for the universal Fokker-Planck equations of monitored free fermions.

The names in `__all__` are the public interface. Everything else is internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

from fpsolve._version import __version__

if TYPE_CHECKING:
    from fpsolve import chain, exact, plot, theory
    from fpsolve.circuit import Lattice, simulate_circuit
    from fpsolve.estimator import Estimate, estimate
    from fpsolve.extending import extend
    from fpsolve.fitting import Fit, Fits, fit
    from fpsolve.grid import Solution, solve_grid
    from fpsolve.langevin import StepBias, solve_langevin, step_bias
    from fpsolve.loading import load
    from fpsolve.model import Model, wire
    from fpsolve.observables import conductance, entropy, log_conductance, log_entropy
    from fpsolve.reading import from_correlations, from_spectra, read
    from fpsolve.results import (
        AccuracyWarning,
        Density,
        Ensemble,
        Exponents,
        Histogram,
        Moments,
        Statistic,
        merge,
    )
    from fpsolve.symbolic import SymmetryClass

__all__ = [
    "AccuracyWarning",
    "Density",
    "Ensemble",
    "Estimate",
    "Exponents",
    "Fit",
    "Fits",
    "Histogram",
    "Lattice",
    "Model",
    "Moments",
    "Solution",
    "Statistic",
    "StepBias",
    "SymmetryClass",
    "__version__",
    "chain",
    "conductance",
    "entropy",
    "estimate",
    "exact",
    "extend",
    "fit",
    "from_correlations",
    "from_spectra",
    "load",
    "log_conductance",
    "log_entropy",
    "merge",
    "plot",
    "read",
    "simulate_circuit",
    "solve_grid",
    "solve_langevin",
    "step_bias",
    "theory",
    "wire",
]

# Imported on first use: SymPy, Numba and Matplotlib take a second that `--help` should not pay.
_SUBMODULES = ("chain", "exact", "plot", "theory")
_HOMES = {
    "symbolic": ("SymmetryClass",),
    "model": ("Model", "wire"),
    "observables": ("conductance", "entropy", "log_conductance", "log_entropy"),
    "results": (
        "AccuracyWarning",
        "Density",
        "Ensemble",
        "Exponents",
        "Histogram",
        "Moments",
        "Statistic",
        "merge",
    ),
    "grid": ("Solution", "solve_grid"),
    "langevin": ("StepBias", "solve_langevin", "step_bias"),
    "circuit": ("Lattice", "simulate_circuit"),
    "estimator": ("Estimate", "estimate"),
    "extending": ("extend",),
    "loading": ("load",),
    "reading": ("from_correlations", "from_spectra", "read"),
    "fitting": ("Fit", "Fits", "fit"),
}

if not TYPE_CHECKING:  # so that type checkers still catch a misspelt name

    def __getattr__(name: str) -> Any:
        if name in _SUBMODULES:
            return importlib.import_module(f"fpsolve.{name}")
        for home, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(f"fpsolve.{home}"), name)
        raise AttributeError(f"module 'fpsolve' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
