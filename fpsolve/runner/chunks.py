"""The unit of work. Chunk k draws from stream k of the seed, wherever and whenever it runs."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fpsolve import _checks
from fpsolve._progress import Advance
from fpsolve._types import Floats, Ints
from fpsolve.results import Batch, Keep, Spectra, Tallies, add_tallies, tally_kept
from fpsolve.runner.blas import single_blas_thread

Output = Spectra | Tallies  # a chunk's spectra, or what is kept of them


class Sampler(ABC):
    """A way to draw independent trajectories, a chunk of them at a time."""

    # If each trajectory takes just so many 64-bit words of the stream, a chunk can begin midway.
    words_per_sample = 0

    @property
    @abstractmethod
    def chunk_size(self) -> int:
        """Trajectories per chunk. Results depend on it, so it must not depend on the machine."""

    @property
    @abstractmethod
    def workspace(self) -> int:
        """Bytes that one worker needs for a chunk, besides its spectra."""

    @abstractmethod
    def sample(self, start: Spectra, rng: np.random.Generator, advance: Advance) -> Spectra:
        """The spectra at each time, from those at one time.

        Call `advance` often with the further fraction done: it raises if the run was stopped.
        """

    def tallies(
        self, start: Spectra, rng: np.random.Generator, advance: Advance, keep: Keep
    ) -> Tallies:
        """What a streamed run keeps of the same trajectories."""
        return tally_kept(keep, self.sample(start, rng, advance))

    def prepare(self) -> None:  # noqa: B027
        """Compile. The runner calls this in the main thread, where Ctrl-C can interrupt it."""

    def paired(self, first: int, count: int) -> Ints:
        """Which of `count` trajectories get a twin, if they begin at a seed's sample `first`."""
        return np.arange(0)

    def following(self, batches: Sequence[Batch], count: int) -> Batch:
        """`count` further samples of the first seed, whose random numbers no batch has used."""
        seed, size = batches[0].seed, batches[0].chunk_size or self.chunk_size
        first = max(batch.first + batch.count for batch in batches if batch.seed == seed)
        return Batch(seed, 0, size, first + (0 if self.words_per_sample else -first % size), count)


@dataclass(frozen=True, eq=False)
class Chunk:
    sampler: Sampler
    batch: Batch  # within one stream
    initial: Floats | Spectra  # the first of shape (n,) or (count, n)
    keep: Keep | None

    @property
    def count(self) -> int:
        return self.batch.count

    @_checks.ignoring_underflow
    def run(self, advance: Advance = lambda fraction: None) -> Output:
        batch, start = self.batch, self.initial
        index, skipped = divmod(batch.first, batch.chunk_size)
        key = (index, batch.salt) if batch.salt else (index,)
        bits = np.random.PCG64(np.random.SeedSequence(batch.seed, spawn_key=key))
        rng = np.random.Generator(bits.advance(skipped * self.sampler.words_per_sample))
        if not isinstance(start, Spectra):
            z = np.broadcast_to(start, (1, self.count, start.shape[-1]))
            paired = self.sampler.paired(batch.first, self.count)
            start = Spectra(z, paired, z[:, paired])
        with single_blas_thread():
            if self.keep is None:
                return self.sampler.sample(start, rng, advance)
            return self.sampler.tallies(start, rng, advance, self.keep)


def cut(
    sampler: Sampler, batches: Sequence[Batch], initial: Floats | Spectra, keep: Keep | None
) -> Iterator[tuple[int, Chunk]]:
    """Each chunk of a run, after the number of samples that come before it."""
    done = 0
    for batch in batches:
        first, end = batch.first, batch.first + batch.count
        size = batch.chunk_size or sampler.chunk_size
        while count := min(size - first % size, end - first):
            if isinstance(initial, Spectra):
                own: Floats | Spectra = initial.between(done, done + count)
            else:
                own = initial if initial.ndim == 1 else initial[done : done + count]
            yield done, Chunk(sampler, Batch(batch.seed, batch.salt, size, first, count), own, keep)
            first, done = first + count, done + count


class Gathered:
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


def salt_of(initial: Floats, samples: int) -> int:
    """Starts that may have come from a run with the same seed must not meet its noise again.

    So they choose the streams too. A start that many samples share cannot have come from them.
    """
    starts = np.atleast_2d(initial)
    shared = not starts.any() or (samples > 1 and (starts == starts[0]).all())
    return 0 if shared else digest(starts)


def digest(numbers: Floats) -> int:
    content = (numbers + 0.0).astype("<f8").tobytes()  # without −0.0
    return int.from_bytes(hashlib.sha256(content).digest()[:7])
