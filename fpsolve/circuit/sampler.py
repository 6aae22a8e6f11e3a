"""Carries one chunk of trajectories through the circuit."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fpsolve._jit import announcing
from fpsolve._progress import Advance
from fpsolve._types import Floats, Ints
from fpsolve.circuit.groups import FermionGroup, Group
from fpsolve.circuit.measurement import Projective, Protocol
from fpsolve.circuit.mixed import MixedStates
from fpsolve.circuit.observables import Probe
from fpsolve.circuit.pure import STRONGEST, PureStates
from fpsolve.circuit.snapshot import Snapshot
from fpsolve.circuit.unitaries import Fixed, Haar, Unitaries
from fpsolve.results import Keep, MomentTally, Spectra, Tallies, tally_kept, tally_over_time
from fpsolve.runner import Sampler

States = MixedStates | PureStates


@dataclass(frozen=True, eq=False)
class CircuitSampler(Sampler):
    group: Group
    unitaries: Unitaries
    protocol: Protocol
    steps: Ints  # from t = 0 to each saved time
    pure: bool  # whether every start is, and with as many particles as the others
    region: Ints | None = None
    start: tuple[np.ndarray, Floats] | None = None  # modes and levels, if not those of the sites
    phases: np.ndarray | None = None  # of the gauge in which the states are held

    @property
    def chunk_size(self) -> int:
        # Orbitals take many steps in a call, so small chunks cost little and fill the cores.
        most = 32 if self._has_orbitals and isinstance(self.unitaries, Fixed) else 256
        return max(1, min(most, 2**15 // self.group.size**2))

    @property
    def workspace(self) -> int:
        matrices = 6 if self._has_orbitals and isinstance(self.unitaries, Fixed) else 16
        return matrices * 16 * self.chunk_size * self.group.size**2

    def prepare(self) -> None:
        """Two sites reach the compiled functions."""
        group = replace(self.group, sites=2)
        region = None if self.region is None else np.arange(1)
        protocol = type(self.protocol)(
            1.0 if isinstance(self.protocol, Projective) else 4.0, self.protocol.born
        )
        tiny = CircuitSampler(
            group, Haar(group), protocol, np.array([2]), self._has_orbitals, region
        )
        start = Spectra.of(np.array([[[1, -1]]]) * (np.inf if tiny.pure else 20.0))
        with announcing("the circuit's steps"):
            tiny.sample(start, np.random.default_rng(0), lambda fraction: None)
            self.unitaries.prepare()

    def sample(self, start: Spectra, rng: np.random.Generator, advance: Advance) -> Spectra:
        stops = self._stops(start, rng, advance)
        return Spectra.of(np.array([self._levels(states, advance) for states in stops]))

    def tallies(
        self, start: Spectra, rng: np.random.Generator, advance: Advance, keep: Keep
    ) -> Tallies:
        probes = {name: probe for name, probe in keep.items() if isinstance(probe, Probe)}
        of_spectra = {name: f for name, f in keep.items() if name not in probes}
        spectra, found = [], {name: list[MomentTally]() for name in probes}
        for states in self._stops(start, rng, advance):
            snapshot = self._snapshot(states) if probes else None
            if of_spectra:
                spectra.append(self._levels(states, advance, snapshot))
            for name, probe in probes.items():
                assert snapshot
                found[name].append(
                    MomentTally.of(probe.values(snapshot).reshape(start.samples, -1).T)
                )
                advance(0)
        tallies = tally_kept(of_spectra, Spectra.of(np.array(spectra))) if of_spectra else {}
        return tallies | {name: tally_over_time(parts) for name, parts in found.items()}

    @cached_property
    def _has_orbitals(self) -> bool:
        """Stronger measurements need the logarithmic scales of `MixedStates`."""
        mild = self.protocol.strength <= STRONGEST
        return self.pure and mild and isinstance(self.group, FermionGroup)

    def _stops(
        self, start: Spectra, rng: np.random.Generator, advance: Advance
    ) -> Iterator[States]:
        """The same states again and again, at each saved time."""
        modes, levels = self.start or (None, start.z[0])
        z, group = np.broadcast_to(levels, start.z[0].shape), self.group
        has_orbitals = self._has_orbitals and isinstance(group, FermionGroup)
        states: States = (PureStates if has_orbitals else MixedStates)(group, z, modes)  # type: ignore[arg-type]
        most = states.steps_at_once(self.unitaries)
        for steps in np.diff(self.steps, prepend=0).tolist():
            for done in range(0, steps, most):
                states.step(self.unitaries, self.protocol, rng, count := min(most, steps - done))
                advance(count / self.steps[-1])
            yield states

    def _snapshot(self, states: States) -> Snapshot:
        assert isinstance(self.group, FermionGroup)
        return Snapshot(self.group, states.frames(), self.phases)

    def _levels(self, states: States, advance: Advance, snapshot: Snapshot | None = None) -> Floats:
        if self.region is None:
            return states.spectra(advance)
        return (snapshot or self._snapshot(states)).levels(self.region)
