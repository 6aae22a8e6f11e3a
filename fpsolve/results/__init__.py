"""What the solvers return, and the statistics taken from it."""

from fpsolve.results.ensemble import Ensemble
from fpsolve.results.estimates import AccuracyWarning, Density, Exponents, Moments
from fpsolve.results.merging import merge
from fpsolve.results.tallies import Histogram

__all__ = ["AccuracyWarning", "Density", "Ensemble", "Exponents", "Histogram", "Moments", "merge"]
