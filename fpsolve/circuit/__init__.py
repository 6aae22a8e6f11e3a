"""The monitored circuits themselves. Nothing here knows of a drift or a diffusion."""

from fpsolve.circuit.lattice import Lattice
from fpsolve.circuit.solver import simulate_circuit

__all__ = ["Lattice", "simulate_circuit"]
