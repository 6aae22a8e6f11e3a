"""Trajectories of the spectrum, by Euler–Maruyama."""

from fpsolve.langevin.bias import StepBias, step_bias
from fpsolve.langevin.codegen import compiled_kernel
from fpsolve.langevin.paths import WORDS_PER_PATH, Paths, step_work, steps_per_call
from fpsolve.langevin.sampler import LangevinSampler
from fpsolve.langevin.solver import check_levels, solve_langevin
from fpsolve.langevin.steps import Leg, plan_steps, rule_for

__all__ = [
    "WORDS_PER_PATH",
    "LangevinSampler",
    "Leg",
    "Paths",
    "StepBias",
    "check_levels",
    "compiled_kernel",
    "plan_steps",
    "rule_for",
    "solve_langevin",
    "step_bias",
    "step_work",
    "steps_per_call",
]
