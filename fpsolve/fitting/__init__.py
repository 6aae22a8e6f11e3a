"""Which equation a set of spectra follows, and at what rate."""

from fpsolve.fitting.result import Fit, Fits, table_of
from fpsolve.fitting.solver import fit

__all__ = ["Fit", "Fits", "fit", "table_of"]
