"""The monitored circuits themselves. Nothing here knows of a drift or a diffusion."""

from fpsolve.circuit.lattice import Lattice
from fpsolve.circuit.sampler import Unitary
from fpsolve.circuit.solver import circuit_sampler, initial_levels, simulate_circuit, whole_steps

__all__ = [
    "Lattice",
    "Unitary",
    "circuit_sampler",
    "initial_levels",
    "simulate_circuit",
    "whole_steps",
]
