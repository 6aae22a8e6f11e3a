"""The density of the spectrum, by finite differences."""

from fpsolve.grid.solution import Solution
from fpsolve.grid.solver import solve_grid

__all__ = ["Solution", "solve_grid"]
