"""The monitored circuits themselves. Nothing here knows of a drift or a diffusion."""

from fpsolve.circuit.assembly import circuit_sampler, whole_steps
from fpsolve.circuit.lattice import Lattice, hopping
from fpsolve.circuit.observables import (
    density,
    density_correlations,
    entropy_profile,
    mutual_information,
    of_correlations,
    rebuilt,
)
from fpsolve.circuit.solver import Unitary, simulate_circuit
from fpsolve.circuit.starts import State, described_start

__all__ = [
    "Lattice",
    "State",
    "Unitary",
    "circuit_sampler",
    "density",
    "density_correlations",
    "described_start",
    "entropy_profile",
    "hopping",
    "mutual_information",
    "of_correlations",
    "rebuilt",
    "simulate_circuit",
    "whole_steps",
]
