"""Carries one chunk of trajectories through the kernel."""

from dataclasses import dataclass

import numpy as np

from fpsolve._progress import Advance
from fpsolve._types import Floats
from fpsolve.langevin.codegen import compiled_kernel
from fpsolve.langevin.steps import Leg
from fpsolve.model import Model

_LANES = 64  # trajectories that step together: enough to fill the vector units
_WORK_PER_CALL = 2**27  # pair forces between checks for Ctrl-C, about 50 ms
_STEPS_PER_CALL = 2**16  # keeps the array of their sizes small


@dataclass(frozen=True)
class LangevinSampler:
    model: Model
    legs: list[Leg]
    draws: int = 1  # per step; see the kernel

    @property
    def chunk_size(self) -> int:
        """Enough work that threads seldom wait for each other in the Python between chunks."""
        n = self.model.n
        return _LANES * min(max(1600 // _work(n), 1), 32) if n <= 256 else _LANES // 2

    @property
    def workspace(self) -> int:
        return 12 * 8 * self.chunk_size * self.model.n

    def prepare(self) -> None:
        compiled_kernel(self.model._definition)

    def sample(self, start: Floats, rng: np.random.Generator, advance: Advance) -> Floats:
        model, definition = self.model, self.model._definition
        kernel = compiled_kernel(definition)
        constants = (float(definition.a), float(definition.c), model._born, definition.mirror)
        count, n = start.shape
        lanes = min(_LANES, -(-count // 8) * 8)
        padded = -(-count // lanes) * lanes
        z = _into_lanes(np.concatenate([start, np.zeros((padded - count, n))]), lanes)
        streams = _into_lanes(rng.integers(2**64, size=(padded, 4), dtype=np.uint64), lanes)
        batch = min(1 + _WORK_PER_CALL // (padded * _work(n) * self.draws), _STEPS_PER_CALL)
        total, out = sum(map(len, self.legs)), np.empty((len(self.legs), count, n))
        for leg, spectra in zip(self.legs, out, strict=True):
            for steps in leg.batches(batch):
                kernel(z, streams, steps, self.draws, *constants)
                advance(len(steps) / total)
            spectra[:] = z.mT.reshape(padded, n)[:count]
        return out


def _work(n: int) -> int:
    """The rough cost of one step of one trajectory, in pair forces."""
    return n * (n + 16)


def _into_lanes(rows: np.ndarray, lanes: int) -> np.ndarray:
    """From one row per trajectory to blocks of shape (row length, lanes)."""
    return np.ascontiguousarray(rows.reshape(-1, lanes, rows.shape[1]).mT)
