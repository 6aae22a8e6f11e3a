"""Users' own data, from arrays and from files."""

from fpsolve.reading.files import read
from fpsolve.reading.matrices import read_matrix
from fpsolve.reading.spectra import from_correlations, from_spectra

__all__ = ["from_correlations", "from_spectra", "read", "read_matrix"]
