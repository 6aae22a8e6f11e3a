"""Means to a tolerance: multilevel sums over Langevin paths, tilted where rare ones matter."""

from fpsolve.estimator.result import Estimate, estimate_columns, restore_estimate
from fpsolve.estimator.solver import estimate

__all__ = ["Estimate", "estimate", "estimate_columns", "restore_estimate"]
