"""Runs every method that applies to a model, and judges whether they agree."""

from fpsolve.compare.verdicts import Row, Value, judge
from fpsolve.compare.witnesses import Comparison, solve_all

__all__ = ["Comparison", "Row", "Value", "judge", "solve_all"]
