"""The diagonal source d of the Gaussian matrix whose spectrum has the density p."""

import numpy as np

from fpsolve._types import Ints
from fpsolve.model import Model


def source(model: Model, branch: Ints | int = 0) -> Ints:
    """d_n, of shape (..., n). Under Born measurement class A has a branch for each l = 0, …, N."""
    n = np.arange(1, model.n + 1)
    if model._definition.mirror:
        return 2 * n - 1 if model._born else 2 * (n - 1)
    signs = np.where(n > np.expand_dims(branch, -1), 1, -1) * model._born
    return 2 * n - model.n - 1 + signs + signs.sum(-1, keepdims=True)


def outer_edge(model: Model, s: float, deviations: float) -> float:
    """The |z| that the outermost level passes only by a fluctuation of so many deviations."""
    images = len(model._definition.wall_signs)
    spread = 2 * np.sqrt(images * model.n) - 2 + deviations * np.sqrt(2 / images)
    return s * source(model).max() + np.sqrt(s) * spread
