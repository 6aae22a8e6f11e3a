"""The unit of work. Chunk k draws from stream k of the seed, wherever and whenever it runs."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fpsolve._progress import Advance
from fpsolve._types import Floats
from fpsolve.results.kept import Keep
from fpsolve.results.tallies import Tallies, tally
from fpsolve.runner.threads import single_blas_thread

Output = Floats | Tallies  # a chunk's spectra, or what is kept of them


class Sampler(Protocol):
    """A way to draw independent trajectories, a chunk of them at a time."""

    @property
    def chunk_size(self) -> int:
        """Trajectories per chunk. Results depend on it, so it must not depend on the machine."""

    @property
    def workspace(self) -> int:
        """Bytes that one worker needs for a chunk, besides its spectra."""

    def prepare(self) -> None:
        """Compile. The runner calls this in the main thread, where Ctrl-C can interrupt it."""

    def sample(self, start: Floats, rng: np.random.Generator, advance: Advance) -> Floats:
        """Spectra of shape (times, count, n), from starts of shape (count, n).

        Call `advance` often with the further fraction done: it raises if the run was stopped.
        """


@dataclass(frozen=True, eq=False)
class Chunk:
    sampler: Sampler
    seed: int
    index: int
    initial: Floats  # of shape (n,) or (count, n)
    count: int
    keep: Keep | None

    def run(self, advance: Advance = lambda fraction: None) -> Output:
        rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(self.index,)))
        start = np.broadcast_to(self.initial, (self.count, self.initial.shape[-1]))
        with single_blas_thread():
            z = self.sampler.sample(start, rng, advance)
            if self.keep is None:
                return z
            return {name: tally(f"keep[{name!r}]", wanted, z) for name, wanted in self.keep.items()}
