"""Exact results from z = 0: classes A and D at any N, and every class at N = 1."""

from fpsolve.exact.density import logpdf, pdf
from fpsolve.exact.draws import sample

__all__ = ["logpdf", "pdf", "sample"]
