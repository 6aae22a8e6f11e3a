"""What monitored chains need beside `simulate_circuit`: a Hamiltonian, a start, and observables.

The observables go into `keep=`. `run[name]` then gives `Moments` of shape (times, ...).
"""

from fpsolve.circuit import (
    State,
    density,
    density_correlations,
    entropy_profile,
    hopping,
    mutual_information,
    of_correlations,
)

__all__ = [
    "State",
    "density",
    "density_correlations",
    "entropy_profile",
    "hopping",
    "mutual_information",
    "of_correlations",
]
