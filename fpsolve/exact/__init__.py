"""Exact results from z = 0, for m_o = 2: classes A, D, C and AIII, and most classes at N = 1."""

from fpsolve.exact.density import logpdf, pdf
from fpsolve.exact.draws import sample
from fpsolve.exact.levels import level_density, mean_entropy

__all__ = ["level_density", "logpdf", "mean_entropy", "pdf", "sample"]
