"""Samples of the spectrum, and where their random numbers came from."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fpsolve._types import Floats, Ints
from fpsolve.results import archive

COARSENING = 4  # a twin takes this many steps in one


@dataclass(frozen=True, eq=False)
class Spectra:
    """z, of shape (times, samples, n). Some Langevin trajectories have a twin.

    A twin follows the same Brownian path in longer steps, so the two differ by their step bias
    and little else. twins[:, i] is the twin of z[:, paired[i]].
    """

    z: Floats
    paired: Ints
    twins: Floats

    @classmethod
    def of(cls, z: Floats) -> "Spectra":
        """Without twins."""
        return cls(z, np.arange(0), z[:, :0].copy())

    @classmethod
    def joined(cls, parts: Sequence["Spectra"], z: Floats | None = None) -> "Spectra":
        """The samples of all parts, in order. Give `z` if they already stand in one array."""
        firsts = np.cumsum([0, *(part.samples for part in parts)])
        return cls(
            np.concatenate([part.z for part in parts], axis=1) if z is None else z,
            np.concatenate([part.paired + i for part, i in zip(parts, firsts, strict=False)]),
            np.concatenate([part.twins for part in parts], axis=1),
        )

    @property
    def samples(self) -> int:
        return self.z.shape[1]

    def at(self, time: int) -> "Spectra":
        return Spectra(self.z[time][None], self.paired, self.twins[time][None])

    def between(self, first: int, end: int) -> "Spectra":
        own = slice(*np.searchsorted(self.paired, [first, end]))
        return Spectra(self.z[:, first:end], self.paired[own] - first, self.twins[:, own])

    def then(self, later: "Spectra") -> "Spectra":
        """The same trajectories, on through further times."""
        z, twins = np.concatenate([self.z, later.z]), np.concatenate([self.twins, later.twins])
        return Spectra(z, self.paired, twins)

    def pack(self) -> archive.Arrays:
        return dict(vars(self)) if len(self.paired) else {"z": self.z}

    @classmethod
    def unpack(cls, arrays: archive.Arrays, times: int, samples: int, n: int) -> "Spectra":
        z = archive.shaped(arrays, "z", times, samples, n)
        if "paired" not in arrays:
            return cls.of(z)
        paired = archive.shaped(arrays, "paired", -1, kind="i")
        if (np.diff(paired, prepend=-1, append=z.shape[1]) <= 0).any():
            raise ValueError("paired does not hold ascending numbers of samples")
        return cls(z, paired, archive.shaped(arrays, "twins", times, len(paired), n))


@dataclass(frozen=True)
class Batch:
    """The samples `first` to `first + count` of a seed's endless sequence.

    Each `chunk_size` of them share one stream of random numbers. A `salt` other than 0 selects
    other streams of the same seed. A `chunk_size` of 0 stands for the sampler's own.
    """

    seed: int
    salt: int
    chunk_size: int
    first: int
    count: int
