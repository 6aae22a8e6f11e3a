"""What the rest of fpsolve may use, beside the public functions."""

from fpsolve.exact.density import rate_score
from fpsolve.exact.draws import matrix_sampler
from fpsolve.exact.forms import ClosedForm, closed_form, find_closed_form
from fpsolve.exact.formulas import S, Z, forced_density, written_out
from fpsolve.exact.levels import mean_conductance

__all__ = [
    "ClosedForm",
    "S",
    "Z",
    "closed_form",
    "find_closed_form",
    "forced_density",
    "matrix_sampler",
    "mean_conductance",
    "rate_score",
    "written_out",
]
