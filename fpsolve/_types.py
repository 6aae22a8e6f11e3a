"""Type aliases shared by the whole package."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating]
Ints = NDArray[np.int64]
Indices = NDArray[np.int32]
Mask = NDArray[np.bool_]

# Maps spectra of shape (..., n) to one number each.
Observable = Callable[[Floats], ArrayLike]
