"""A batch of Gaussian states, each held as its single-particle trajectory M."""

import numpy as np

from fpsolve._types import Floats
from fpsolve.circuit import graded
from fpsolve.circuit.groups import Group

_STRETCH_BUDGET = 7.0  # ln of the condition number that X may gain before it is restored
# Pure modes and the class's symmetry make some entries exactly 0. A strong measurement would
# blow up their rounding errors, so there entries this small count as 0.
_ROUNDING = 1e-11


class States:
    """M = X·diag(e^d) has the singular values e^(z_n), with the copies and images of its class."""

    def __init__(self, group: Group, z: Floats) -> None:
        """Site m starts as a mode with the level z[:, m]."""
        self.group, self._stretch = group, 0.0
        self.scales = np.where(np.isinf(z), np.sign(z) * graded.PURE, z)
        self.scales = self.group.on_all_modes(self.scales)
        identity = np.eye(group.size, dtype=float if group.real else complex)
        self.columns: np.ndarray = np.tile(identity, (len(z), 1, 1))

    def rotate(self, unitaries: np.ndarray) -> None:
        self.columns = self.columns @ self.group.on_modes(unitaries).mT

    def boost(self, shifts: Floats) -> None:
        """Weak measurement: M ← diag(e^shifts)·M, with one shift per state and site."""
        shifts = self.group.on_all_modes(shifts)
        self._stretch += 2 * np.abs(shifts).max()
        if self._stretch <= _STRETCH_BUDGET:
            self.columns *= np.exp(shifts)[:, None, :]
            return
        self._stretch = 0.0
        floor = _ROUNDING if len(self.group.signs) > 1 and np.abs(shifts).max() > 4 else 0.0
        for columns, scales, boosts in zip(self.columns, self.scales, shifts, strict=True):
            graded.absorb(columns, scales, boosts, floor)

    def project(self, signs: Floats) -> None:
        """Projective measurement, with outcomes ±1, and 0 on the other sites.

        A forced outcome may have zero amplitude. Then the site takes the only possible one.
        """
        for state in np.flatnonzero(signs.any(-1)).tolist():
            if not self._project_one(state, signs[state]):
                for outcome in np.diag(signs[state])[signs[state] != 0]:
                    if not (
                        self._project_one(state, outcome) or self._project_one(state, -outcome)
                    ):
                        raise FloatingPointError("a projective measurement found no outcome")

    def spectra(self) -> Floats:
        z = np.sort(list(map(graded.log_singular_values, self.columns, self.scales)))
        z = np.where(np.abs(z) > graded.PURE / 2, np.copysign(np.inf, z), z)
        return self.group.levels(z)

    def _project_one(self, state: int, signs: Floats) -> bool:
        boosts = graded.PURE * self.group.on_all_modes(signs)
        return graded.absorb(self.columns[state], self.scales[state], boosts, _ROUNDING)
