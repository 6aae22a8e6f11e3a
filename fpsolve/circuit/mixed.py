"""A batch of Gaussian states of any purity, each held as its single-particle trajectory M."""

import math

import numpy as np

from fpsolve._jit import compiled
from fpsolve._progress import Advance
from fpsolve._types import Floats, Mask
from fpsolve.circuit import graded
from fpsolve.circuit.groups import Group
from fpsolve.circuit.lapack import divide_by_root, gram_root, scale_modes
from fpsolve.circuit.measurement import Projective, Protocol, follow_occupations
from fpsolve.circuit.unitaries import Unitaries

_STRETCH_BUDGET = 7.0  # ln of the condition number that X may gain before it is restored
# Pure modes and the class's symmetry make some entries exactly 0. A strong measurement would
# blow up their rounding errors, so there entries this small count as 0.
_ROUNDING = 1e-11


class MixedStates:
    """M = X·diag(e^d) has the singular values e^(z_n), with the copies and images of its class."""

    def __init__(self, group: Group, z: Floats, modes: np.ndarray | None = None) -> None:
        """Row m of `modes`, by default site m, starts with the level z[:, m]."""
        self.group, self._stretch = group, 0.0
        self.scales = np.where(np.isinf(z), np.sign(z) * graded.PURE, z)
        self.scales = self.group.on_all_modes(self.scales)
        modes = np.eye(group.size, dtype=group.dtype) if modes is None else modes
        self.columns: np.ndarray = np.tile(modes, (len(z), 1, 1))

    def steps_at_once(self, unitaries: Unitaries) -> int:
        return 1

    def step(
        self, unitaries: Unitaries, protocol: Protocol, rng: np.random.Generator, steps: int = 1
    ) -> None:
        for _ in range(steps):
            self.columns = unitaries.rotated(self.columns, rng)
            self.measure(protocol, rng)

    def measure(self, protocol: Protocol, rng: np.random.Generator) -> Floats:
        """Returns the outcomes, as the shifts of `Rounds`."""
        (shifts,), (asked,), (uniforms,) = protocol.draw(rng, 1, len(self.scales), self.group.sites)
        if protocol.born:
            _follow_born(self.columns, self.scales, shifts, asked, uniforms, protocol.correlated)
        (self.project if isinstance(protocol, Projective) else self.boost)(shifts)
        return shifts

    def boost(self, shifts: Floats) -> None:
        """Weak measurement: M ← diag(e^shifts)·M, with one shift per state and site."""
        shifts = self.group.on_all_modes(shifts)
        self._stretch += 2 * np.abs(shifts).max()
        if self._stretch <= _STRETCH_BUDGET:
            _scale_modes(self.columns, np.exp(shifts))
            return
        self._stretch = 0.0
        floor = _ROUNDING if len(self.group.signs) > 1 and np.abs(shifts).max() > 4 else 0.0
        graded.absorb_each(self.columns, self.scales, shifts, floor)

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

    def frames(self) -> np.ndarray:
        """Rows w_j with ⟨c†_a c_b⟩ = Σ_j conj(w_ja) w_jb, of shape (states, rows, modes)."""
        return _frames(self.columns, self.scales)

    def spectra(self, advance: Advance = lambda fraction: None) -> Floats:
        z = np.sort(graded.log_singular_values(self.columns, self.scales, advance))
        z = np.where(np.abs(z) > graded.PURE / 2, np.copysign(np.inf, z), z)
        return self.group.levels(z)

    def _project_one(self, state: int, signs: Floats) -> bool:
        boosts = graded.PURE * self.group.on_all_modes(signs)
        return graded.absorb(self.columns[state], self.scales[state], boosts, _ROUNDING)


@compiled
def _scale_modes(columns: np.ndarray, factors: Floats) -> None:
    for i in range(len(columns)):
        scale_modes(columns[i], factors[i])


@compiled
def _follow_born(
    columns: np.ndarray, scales: Floats, shifts: Floats, asked: Mask, uniforms: Floats, joint: bool
) -> None:
    y = np.empty_like(columns[0])
    for i in range(len(columns)):
        if asked[i].any():
            root = _factor_correlations(columns[i], scales[i], y)
            follow_occupations(y, root, shifts[i], asked[i], uniforms[i], joint)


@compiled
def _frames(columns: np.ndarray, scales: Floats) -> np.ndarray:
    y = np.empty_like(columns)
    for i in range(len(columns)):
        divide_by_root(y[i], _factor_correlations(columns[i], scales[i], y[i]))
    return y


@compiled
def _factor_correlations(columns: np.ndarray, scales: Floats, y: np.ndarray) -> np.ndarray:
    """C = M M†/(1 + M M†) = Y (Y†Y + E²)⁻¹ Y†. Fills in Y, and returns the bracket's root.

    Here Y = X·min(e^d, 1) and E = min(e^−d, 1), so the inverse is well conditioned at any scales.
    """
    squares = np.ones(len(scales))
    for j, scale in enumerate(scales):
        weight = math.exp(-abs(scale)) if abs(scale) < 40 else 0.0
        if scale > 0:
            weight, squares[j] = 1.0, weight**2
        for k in range(len(scales)):
            y[j, k] = columns[j, k] * weight
    return gram_root(y, squares)
