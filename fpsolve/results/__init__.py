"""What the solvers return, and the statistics taken from it."""

from fpsolve.results.ensemble import Ensemble
from fpsolve.results.estimates import AccuracyWarning, Density, Exponents, Moments
from fpsolve.results.histograms import Histogram
from fpsolve.results.merging import merge

__all__ = ["AccuracyWarning", "Density", "Ensemble", "Exponents", "Histogram", "Moments", "merge"]
