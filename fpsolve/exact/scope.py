"""Which models have a closed form."""

from fpsolve import _checks
from fpsolve.model import Model

# At N = 1 there are no walls, and a class has the same equation as its β = 2 partner.
_PARTNER = {"A": "A", "AI": "A", "D": "D", "BDI": "D"}


def has_closed_form(model: Model) -> bool:
    partner = _PARTNER.get(model.symmetry)
    return partner == model.symmetry or (partner is not None and model.n == 1)


def solvable(model: Model) -> Model:
    """The model of class A or D that has the same equation."""
    _checks.instance("model", model, Model)
    if not has_closed_form(model):
        raise ValueError(
            f"class {model.symmetry} has no closed form beyond n = 1, got n = {model.n}: "
            "use solve_grid for a density at small n, or solve_langevin for samples at any n"
        )
    return Model(_PARTNER[model.symmetry], model.n, model.measurement, model.gamma)
