"""The protocols: the random numbers of a round of measurement, and Born's rule for its outcomes."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fpsolve._jit import compiled
from fpsolve._types import Floats, Mask
from fpsolve.circuit.lapack import divide_by_root, outer_sum


class Rounds(NamedTuple):
    """Of shape (steps, states, sites). They do not depend on how the steps are grouped."""

    shifts: Floats  # of the sites' levels, with the signs of fair coins; ±1 or 0 if projective
    asked: Mask  # where the site's occupation gives the sign instead
    uniforms: Floats  # from which to draw it


@dataclass(frozen=True)
class Protocol(ABC):
    strength: float
    born: bool
    correlated: bool = True  # whether the sites' occupations are drawn jointly

    @abstractmethod
    def draw(self, rng: np.random.Generator, steps: int, states: int, sites: int) -> Rounds: ...

    def _rounds(self, size: Floats | float, *numbers: Floats) -> Rounds:
        """P(sign | n) = (1 + sign (2n − 1) tanh size)/2. So the sign is the occupation's with
        probability tanh size, and else a fair coin. Few occupations need to be drawn."""
        coins, reveals, uniforms = numbers
        asked = reveals < (np.tanh(size) if self.born else 0)
        return Rounds(np.copysign(size, _BELOW_HALF - coins), asked, uniforms.copy())


_BELOW_HALF = np.nextafter(0.5, 0)


class Weak(Protocol):
    """Every site, with the Kraus operators exp(±r n), for the strength r."""

    def draw(self, rng: np.random.Generator, steps: int, states: int, sites: int) -> Rounds:
        return self._rounds(self.strength, *rng.random((steps, 3, states, sites)).swapaxes(0, 1))


class Diffusive(Protocol):
    """The Kraus operator exp(ε n), with ε = r ξ + (2n − 1) r², or ε = r ξ if it is forced.

    The law of |ε| does not depend on n, so this is a weak measurement of random strength.
    """

    def draw(self, rng: np.random.Generator, steps: int, states: int, sites: int) -> Rounds:
        *numbers, xi = _uniforms_and_normals(rng, steps, states, sites)
        r = self.strength
        return self._rounds(np.abs(r * xi + r * r * self.born), *numbers)


class Projective(Protocol):
    """Each site, with the strength as its probability."""

    def draw(self, rng: np.random.Generator, steps: int, states: int, sites: int) -> Rounds:
        reveals, uniforms = rng.random((steps, 2, states, sites)).swapaxes(0, 1)
        measured = reveals < self.strength
        signs = np.copysign(measured, _BELOW_HALF - uniforms, dtype=float)
        return Rounds(signs, measured & self.born, uniforms.copy())


@compiled
def _uniforms_and_normals(rng: np.random.Generator, steps: int, states: int, sites: int) -> Floats:
    numbers = np.empty((4, steps * states * sites))
    for i in range(numbers.shape[1]):
        for kind in range(3):
            numbers[kind, i] = rng.random()
        numbers[3, i] = rng.standard_normal()
    return numbers.reshape(4, steps, states, sites)


@compiled
def follow_occupations(
    y: np.ndarray, root: np.ndarray, shifts: Floats, asked: Mask, uniforms: Floats, correlated: bool
) -> None:
    """Give the asked shifts the signs of occupations drawn from C = Y (L L†)⁻¹ Y†.

    An empty `root` stands for L = 1. A site is occupied if its uniform number is below its
    probability, given the sites before it. Unless `correlated`, those are ignored. With Majoranas,
    mode sites + m is the hole of mode m.
    """
    sites, chosen = len(asked), np.flatnonzero(asked)
    copies = y.shape[1] // sites
    w = np.empty((len(y), copies * len(chosen)), y.dtype)
    for j in range(len(y)):
        for i in range(w.shape[1]):
            w[j, i] = y[j, chosen[i // copies] + i % copies * sites]
    if len(root):
        divide_by_root(w, root)
    c = outer_sum(w)
    inverse_pivots, scaled = np.zeros(len(c)), np.empty(len(c), y.dtype)
    # Wick's theorem: conditioning on a mode is a Schur complement, here one row at a time.
    for i in range(len(c)):
        site, is_hole, p = chosen[i // copies], i % copies > 0, c[i, i].real
        for j in range(i if correlated else 0):
            entry = c[i, j]
            for k in range(j):
                entry -= np.conj(c[j, k]) * scaled[k]
            c[i, j], scaled[j] = entry, entry * inverse_pivots[j]
            p -= (entry.real**2 + entry.imag**2) * inverse_pivots[j]
        if not is_hole:
            shifts[site] = abs(shifts[site]) if uniforms[site] < p else -abs(shifts[site])
        pivot = p - ((shifts[site] < 0) != is_hole)
        inverse_pivots[i] = 1 / pivot if pivot else 0.0
