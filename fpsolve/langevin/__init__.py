"""Trajectories of the spectrum, by Euler–Maruyama."""

from fpsolve.langevin.bias import StepBias, step_bias
from fpsolve.langevin.sampler import LangevinSampler
from fpsolve.langevin.solver import solve_langevin
from fpsolve.langevin.steps import plan_steps

__all__ = ["LangevinSampler", "StepBias", "plan_steps", "solve_langevin", "step_bias"]
