"""Runs every method that applies to a model, and judges whether they agree."""

from fpsolve.compare.checks import Row, judge
from fpsolve.compare.methods import Results, solve_all

__all__ = ["Results", "Row", "judge", "solve_all"]
