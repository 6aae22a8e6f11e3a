"""Carries one chunk of trajectories through the circuit."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from fpsolve._jit import announcing
from fpsolve._progress import Advance
from fpsolve._types import Ints
from fpsolve.circuit.groups import FermionGroup, Group
from fpsolve.circuit.lattice import Lattice, lattice_unitaries
from fpsolve.circuit.measurement import Projective, Weak
from fpsolve.circuit.states import States
from fpsolve.results import Spectra
from fpsolve.runner import Sampler

Unitary = str | Lattice | Callable[[np.random.Generator], ArrayLike]


@dataclass(frozen=True)
class CircuitSampler(Sampler):
    group: Group
    unitary: Unitary
    protocol: Weak | Projective
    dt: float
    steps: Ints  # from t = 0 to each saved time

    @property
    def chunk_size(self) -> int:
        return max(1, min(256, 2**15 // self.group.size**2))

    @property
    def workspace(self) -> int:
        return 16 * 16 * self.chunk_size * self.group.size**2

    def prepare(self) -> None:
        """Two sites reach every compiled function."""
        group = replace(self.group, sites=2)
        tiny = CircuitSampler(
            group, "haar", Projective(1, born=isinstance(group, FermionGroup)), 1, np.array([1])
        )
        with announcing("the circuit's steps"):
            tiny.sample(
                Spectra.of(np.zeros((1, 1, 2))), np.random.default_rng(0), lambda fraction: None
            )

    def sample(self, start: Spectra, rng: np.random.Generator, advance: Advance) -> Spectra:
        states, spectra = States(self.group, start.z[0]), []
        for steps in np.diff(self.steps, prepend=0):
            for _ in range(steps):
                states.rotate(self.unitaries(rng, start.samples))
                self.protocol.measure(states, rng)
                advance(1 / self.steps[-1])
            spectra.append(states.spectra())
        return Spectra.of(np.array(spectra))

    def unitaries(self, rng: np.random.Generator, count: int) -> np.ndarray:
        if isinstance(self.unitary, str):
            return self.group.haar(rng, count)
        assert isinstance(self.group, FermionGroup)
        if isinstance(self.unitary, Lattice):
            return lattice_unitaries(self.unitary, self.group, self.dt, rng, count)
        return np.array([self.group.checked(self.unitary(rng)) for _ in range(count)])
