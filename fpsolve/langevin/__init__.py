"""Trajectories of the spectrum, by Euler–Maruyama."""

from fpsolve.langevin.bias import StepBias, step_bias
from fpsolve.langevin.solver import solve_langevin

__all__ = ["StepBias", "solve_langevin", "step_bias"]
