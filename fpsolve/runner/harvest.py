"""What a run has gathered so far."""

from dataclasses import replace

from fpsolve._types import Floats
from fpsolve.results.kept import Tallies, add_tallies
from fpsolve.results.spectra import Spectra
from fpsolve.runner.chunks import Output


class Harvest:
    """The outputs of the first `done` samples. Spectra go into z; a streamed run has none."""

    def __init__(self, z: Floats | None) -> None:
        self._z, self._parts = z, dict[int, Spectra]()
        # One name for both, so that Ctrl-C cannot come between the tallies and their count.
        self._state: tuple[Tallies, int] = {}, 0

    @property
    def tallies(self) -> Tallies:
        return self._state[0]

    @property
    def done(self) -> int:
        return self._state[1]

    def add(self, output: Output, count: int) -> None:
        tallies, done = self._state
        if not isinstance(output, Spectra):
            tallies = add_tallies(tallies, output)
        elif self._z is not None:
            (view := self._z[:, done : done + count])[:] = output.z
            self._parts[done] = replace(output, z=view)
        self._state = tallies, done + count

    def since(self, first: int) -> Spectra:
        """The spectra from the start of an earlier output on."""
        assert self._z is not None
        parts = [part for i, part in self._parts.items() if first <= i < self.done]
        return Spectra.joined(parts, self._z[:, first : self.done])
