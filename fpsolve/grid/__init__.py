"""The density of the spectrum, by finite differences."""

from fpsolve.grid.memory import MAX_LEVELS
from fpsolve.grid.solution import Solution, Solved
from fpsolve.grid.solver import solve_grid

__all__ = ["MAX_LEVELS", "Solution", "Solved", "solve_grid"]
