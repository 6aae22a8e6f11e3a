"""Trajectories on their way, in the kernel's layout."""

import numpy as np

from fpsolve._types import Floats
from fpsolve.langevin.codegen import compiled_kernel, distant_weights, kernel_constants
from fpsolve.langevin.distant import MANY_LEVELS, MOST_LANES
from fpsolve.model import Model

LANES = 64  # trajectories that step together: enough to fill the vector units
WORDS_PER_PATH = 4  # the state of its own generator

# So few paths of so many levels step one by one, as each fills the vectors with its own levels.
_FEW_PATHS, _FILLING_LEVELS = 5, 64
_WORK_PER_CALL = 2**27  # pair forces between checks for Ctrl-C, about 50 ms
_STEPS_PER_CALL = 2**16  # keeps the array of their sizes small


class Paths:
    """Each has a row of `start`, and a row of `states` that fixes its Brownian path.

    If `signed`, z_1 passes through a mirror that has no wall, instead of being reflected. The
    spectra have the same law, but paths of different steps stay much closer to each other.
    """

    def __init__(
        self, model: Model, start: Floats, states: np.ndarray, signed: bool = False
    ) -> None:
        entry, self._count = model.symmetry_class, len(start)
        self._signed = signed and entry.mirror and not entry.long + entry.short
        self._distant = distant_weights(model)
        blocks = -(-self._count // (MOST_LANES if len(self._distant) else LANES))
        lanes = -(-self._count // (8 * blocks)) * 8
        if self._count <= _FEW_PATHS and model.n >= _FILLING_LEVELS:
            blocks, lanes = self._count, 1
        self._shape, self._kernel = (blocks, lanes), compiled_kernel()
        self._z, self._streams = self._into_lanes(start), self._into_lanes(states)
        self._log_weights = np.zeros(self._shape)
        self.follow(model)

    def follow(self, model: Model) -> None:
        """From now on, take this model's drift, with no tilt."""
        self._constants, self._tilts = kernel_constants(model), self._z[:0]

    def tilt(self, u: Floats) -> None:
        """From now on, add D·u to the drift, and make up for it in `log_weights`."""
        self._tilts = self._into_lanes(u)

    def step(self, steps: Floats, draws: int = 1) -> None:
        state = self._z, self._streams, self._tilts, self._log_weights
        self._kernel(*state, steps, draws, self._constants, self._signed, self._distant)

    @property
    def z(self) -> Floats:
        """Of shape (paths, n)."""
        return self._z.mT.copy().reshape(-1, self._z.shape[1])[: self._count]

    @property
    def log_weights(self) -> Floats:
        """ln of each path's probability without the tilts, over that with them."""
        return self._log_weights.ravel()[: self._count]

    def _into_lanes(self, rows: np.ndarray) -> np.ndarray:
        """From one row per trajectory to blocks of shape (row length, lanes).

        Spare lanes repeat the last row: more crowded levels would slow their whole block.
        """
        if missing := self._shape[0] * self._shape[1] - len(rows):
            rows = np.concatenate([rows, rows[-1:].repeat(missing, 0)])
        return rows.reshape(*self._shape, -1).mT.copy()


def step_work(n: int) -> int:
    """The rough cost of one step of one trajectory, in pair forces."""
    return n * (min(n, MANY_LEVELS) + 16)


def steps_per_call(n: int, paths: int, draws: int) -> int:
    return min(1 + _WORK_PER_CALL // (paths * step_work(n) * draws), _STEPS_PER_CALL)
