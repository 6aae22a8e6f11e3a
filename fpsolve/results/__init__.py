"""What the solvers return, and the statistics taken from it."""

from fpsolve.results.ensemble import Ensemble
from fpsolve.results.estimates import AccuracyWarning, Density, Exponents, Moments

__all__ = ["AccuracyWarning", "Density", "Ensemble", "Exponents", "Moments"]
