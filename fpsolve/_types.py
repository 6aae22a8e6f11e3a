"""Type aliases shared by the whole package."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating]
Ints = NDArray[np.int64]
Indices = NDArray[np.int32]
Mask = NDArray[np.bool_]

# Maps spectra of shape (..., n) to one number each, or where that is allowed to one array each.
Observable = Callable[[Floats], ArrayLike]

Seed: TypeAlias = (
    int
    | np.integer
    | np.random.SeedSequence
    | np.random.Generator
    | np.random.BitGenerator
    | np.random.RandomState
    | None
)
