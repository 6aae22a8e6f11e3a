"""One round of measurement, with Born's rule for a state whose single-particle matrix is M M†."""

import math
from dataclasses import dataclass

import numpy as np

from fpsolve._jit import compiled
from fpsolve._types import Floats, Mask
from fpsolve.circuit.states import States


@dataclass(frozen=True)
class Weak:
    """Every site, with the Kraus operators exp(±r (n − ½)), or exp(±r iψψ) for Majoranas."""

    shift: float  # of a site's level: r = √(γ dt), or 2r for Majoranas
    born: bool
    correlated: bool

    def measure(self, states: States, rng: np.random.Generator) -> Floats:
        """Returns the outcomes ±1, of shape (states, sites)."""
        coins, reveals, uniforms = rng.random((3, len(states.scales), states.group.sites))
        signs = np.where(coins < 0.5, 1.0, -1.0)
        if self.born:
            # P(s | n) = (1 + s (2n − 1) tanh shift)/2: the outcome is the occupation with
            # probability tanh shift, and else a fair coin. Few occupations need to be drawn.
            asked = reveals < np.tanh(self.shift)
            drawn = occupations(states.columns, states.scales, asked, uniforms, self.correlated)
            signs = np.where(asked, drawn, signs)
        states.boost(self.shift * signs)
        return signs


@dataclass(frozen=True)
class Projective:
    """Each site with probability `rate`."""

    rate: float
    born: bool

    def measure(self, states: States, rng: np.random.Generator) -> Floats:
        """Returns the outcomes drawn: ±1, and 0 where nothing was measured."""
        reveals, uniforms = rng.random((2, len(states.scales), states.group.sites))
        asked = reveals < self.rate
        if self.born:
            signs = occupations(states.columns, states.scales, asked, uniforms, True)
        else:
            signs = asked * np.where(uniforms < 0.5, 1.0, -1.0)
        states.project(signs)
        return signs


@compiled
def occupations(
    columns: np.ndarray, scales: Floats, asked: Mask, uniforms: Floats, correlated: bool
) -> Floats:
    """Draw n = 0 or 1 on the asked sites of each state, as ±1; the other sites get 0.

    A site is occupied if its uniform number is below its probability, given the sites before it.
    Unless `correlated`, those are ignored. With Majoranas, mode sites + m is the hole of mode m.
    """
    (count, sites), size = asked.shape, columns.shape[1]
    signs = np.zeros((count, sites))
    for state in range(count):
        chosen = np.flatnonzero(asked[state])
        if not len(chosen):
            continue
        modes = chosen if size == sites else np.concatenate((chosen, chosen + sites))
        c = correlations(columns[state], scales[state], modes)
        for i, site in enumerate(chosen):
            occupied = uniforms[state, site] < c[i, i].real
            signs[state, site] = 1 if occupied else -1
            for m in range(i, len(modes) if correlated else 0, len(chosen)):
                # Wick's theorem: conditioning on a mode is a Schur complement.
                pivot = c[m, m].real - (0.0 if occupied == (m == i) else 1.0)
                for j in range(i + 1, len(modes)):
                    if j != m and pivot != 0:
                        factor = c[j, m] * (1 / pivot)
                        for k in range(i + 1, len(modes)):
                            c[j, k] -= factor * c[m, k]
    return signs


@compiled
def correlations(columns: np.ndarray, scales: Floats, modes: np.ndarray) -> np.ndarray:
    """C = M M†/(1 + M M†) between these modes, as Y (Y†Y + E²)⁻¹ Y†.

    Here Y = X·min(e^d, 1) and E = min(e^−d, 1), so the inverse is well conditioned at any scales.
    """
    n = len(scales)
    y = np.empty_like(columns)
    for j in range(n):
        weight = math.exp(min(scales[j], 0.0)) if scales[j] > -40 else 0.0
        for k in range(n):
            y[j, k] = columns[j, k] * weight
    gram = y @ np.conj(y).T  # the transpose of Y†Y
    for j in range(n):
        gram[j, j] += math.exp(-2 * max(scales[j], 0.0)) if scales[j] < 40 else 0.0
    root = np.linalg.cholesky(gram)
    w = np.empty((len(modes), n), columns.dtype)
    for row, mode in enumerate(modes):  # forward substitution
        for j in range(n):
            total = y[j, mode]
            for k in range(j):
                total -= root[j, k] * w[row, k]
            w[row, j] = total * (1 / root[j, j].real)
    return w @ np.conj(w).T
