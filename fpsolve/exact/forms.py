"""Which models have a closed form. It follows from the walls, whatever the class is called."""

from dataclasses import dataclass

import numpy as np

from fpsolve import _checks
from fpsolve._types import Ints
from fpsolve.dynamics import Chamber
from fpsolve.model import Model, chamber_of, class_label
from fpsolve.symbolic import terms_of

# With m_o = 2, these (m_l, m_s) are those of a complex group: GL or SO(2N), Sp(2N), and SO(2N + 1).
_COMPLEX_GROUPS = [(0, 0), (2, 0), (0, 2)]
_UNITARY_WIRE = (1, 0)


@dataclass(frozen=True)
class ClosedForm:
    """An equation with m_o = 2, in the time s = rate · t in which a = 1.

    For a complex group, p is the spectrum of a Gaussian matrix plus a diagonal source s·d. For
    U(N, N) it is Beenakker and Rejaei's determinant, Phys. Rev. B 49, 7499 (1994).
    """

    chamber: Chamber
    long: int
    short: int
    n: int
    born: bool
    rate: float

    @property
    def is_matrix(self) -> bool:
        return (self.long, self.short) in _COMPLEX_GROUPS

    @property
    def is_odd(self) -> bool:
        """Whether there is a wall at z = 0."""
        return self.long + self.short > 0

    @property
    def branches(self) -> int:
        return self.n + 1 if self.born and not self.chamber.mirror else 1

    def source(self, branch: Ints | int = 0) -> Ints:
        """d_n, of shape (..., n). Born's class A has a branch for each l = 0, …, N."""
        n = np.arange(1, self.n + 1)
        if self.chamber.mirror:
            return 2 * (n - 1) + self.long + self.short // 2 + self.born
        signs = np.where(n > np.expand_dims(branch, -1), 1, -1) * self.born
        return 2 * n - self.n - 1 + signs + signs.sum(-1, keepdims=True)

    def outer_edge(self, s: float, deviations: float) -> float:
        """The |z| that the outermost level passes only by a fluctuation of so many deviations."""
        images = self.chamber.images
        spread = 2 * np.sqrt(images * self.n + self.is_odd) - 2 + deviations * np.sqrt(2 / images)
        return s * self.source().max() + np.sqrt(s) * spread


def find_closed_form(model: Model) -> ClosedForm | None:
    entry, chamber = model.symmetry_class, chamber_of(model)
    solvable = (entry.long, entry.short) in [*_COMPLEX_GROUPS, _UNITARY_WIRE]
    if not (solvable and (entry.ordinary == 2 or model.n == 1)):
        return None
    # A lone level has no pairs, so m_o sets only the unit of time.
    terms = terms_of(entry)
    rate = float(model.symbolic.kappa * (terms.a + terms.c) / (1 if chamber.mirror else 2))
    born = model.measurement == "born"
    return ClosedForm(chamber, int(entry.long), int(entry.short), model.n, born, rate)


def closed_form(model: Model) -> ClosedForm:
    _checks.instance("model", model, Model)
    if form := find_closed_form(model):
        return form
    alone = find_closed_form(Model(model.symmetry, 1, model.measurement))
    where = f" beyond n = 1, got n = {model.n}" if alone else ""
    raise ValueError(
        f"{class_label(model)} has no closed form{where}: "
        "use solve_grid for a density at small n, or solve_langevin for samples at any n"
    )
