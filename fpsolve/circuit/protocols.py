"""One round of measurement."""

from dataclasses import dataclass

import numpy as np

from fpsolve._types import Floats
from fpsolve.circuit.states import States


@dataclass(frozen=True)
class Weak:
    """Every site, with the Kraus operators exp(±r (n − ½)), or exp(±r iψψ) for Majoranas."""

    strength: float  # r = √(γ dt)
    born: bool
    correlated: bool

    def measure(self, states: States, rng: np.random.Generator) -> Floats:
        """Returns the outcomes ±1, of shape (states, sites)."""
        shift = self.strength * (2 if states.group.majorana else 1)
        coins, reveals, uniforms = rng.random((3, len(states.scales), states.group.sites))
        signs = np.where(coins < 0.5, 1.0, -1.0)
        if self.born:
            # P(s | n) = (1 + s (2n − 1) tanh shift)/2: the outcome is the occupation with
            # probability tanh shift, and else a fair coin. Few occupations need to be drawn.
            asked = reveals < np.tanh(shift)
            signs = np.where(
                asked, states.draw_occupations(asked, uniforms, self.correlated), signs
            )
        states.boost(shift * signs)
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
            signs = states.draw_occupations(asked, uniforms, correlated=True)
        else:
            signs = asked * np.where(uniforms < 0.5, 1.0, -1.0)
        states.project(signs)
        return signs
