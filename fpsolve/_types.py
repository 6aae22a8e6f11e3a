"""Type aliases shared by the whole package."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

# Doubles. NumPy's own annotations often say only "floating", which the Any lets pass.
Floats: TypeAlias = NDArray[np.float64 | Any]
Ints = NDArray[np.int64]
Indices = NDArray[np.int32]
Mask = NDArray[np.bool_]

# What users may pass for a whole number, and for a count such as 1e5.
Integer: TypeAlias = int | np.integer
Count: TypeAlias = int | float | np.integer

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
