"""How much memory a solve will take, known roughly before it starts."""

import numpy as np
from scipy.special import gammaln

from fpsolve import _checks
from fpsolve._types import Floats, Ints
from fpsolve.grid.krylov import MAX_DIMENSION
from fpsolve.grid.patch import TOO_LARGE
from fpsolve.grid.scheme import Pass
from fpsolve.model import Model, dynamics_of

MAX_LEVELS = 5


def check_size(model: Model, times: Floats, controls: Pass) -> None:
    """Refuses at once what cannot fit. Two passes run at the same time."""
    each = 1.5 * _bytes_per_node(model.n, len(times))
    log_size = log_nodes(model, times, controls) + np.log(each)
    if model.n > MAX_LEVELS:
        exponent = log_size / np.log(10) - 9
        size = f"{10**exponent:.2g}" if exponent < 300 else f"1e+{exponent:.0f}"
        raise _checks.TooLargeError(
            f"n must be at most {MAX_LEVELS} on a grid, got n = {model.n}, which would need about "
            f"{size} GB of memory: use solve_langevin"
        )
    advice = TOO_LARGE if controls.spacing is None else "raise spacing, or use solve_langevin"
    _checks.fits_in_memory(f"a grid for n = {model.n}", np.exp(min(log_size, 700)), advice)


def check_stage(nodes: Ints, times: int) -> None:
    _checks.fits_in_memory(
        "the grid", len(nodes) * _bytes_per_node(nodes.shape[1], times), TOO_LARGE
    )


def _bytes_per_node(n: int, times: int) -> int:
    """For the Krylov basis, the saved values, and each level's index and slots."""
    return 8 * (MAX_DIMENSION + times) + 48 * n


def log_nodes(model: Model, times: Floats, controls: Pass) -> float:
    """ln of the most nodes in a stage, to a factor of about three, for the start from δ(z)."""
    dynamics, n, order = dynamics_of(model), model.n, controls.scheme.order
    s, images = model.kappa * times[-1], dynamics.chamber.images
    # Lengths are in units of √(as). A Gaussian has differences of about (h/2)^order √(order!).
    if controls.spacing is None:
        log_roughness = np.log(controls.roughness / n) - gammaln(order + 1) / 2
        spacing = 2.3 * np.exp(log_roughness / order)
    else:
        spacing = controls.spacing / np.sqrt(dynamics.a * s)
    # Until they are far away, the walls' powers push the density outwards.
    radius = np.sqrt(3.4 * (np.log(1 / controls.cut) + n) + controls.scheme.degree(n) / (1 + s))
    shared = dynamics.c / dynamics.a
    ball = n / 2 * np.log(np.pi) - gammaln(n / 2 + 1) + n * np.log(radius / spacing)
    # At first the chamber takes its part of a ball; later a branch fills most of its own.
    crowding = (gammaln(n + 1) + n * np.log(images)) / (2 + s)
    branches = np.log(dynamics.branches) * s / (1 + s)
    return ball + np.log1p(n * shared) / 2 - crowding + branches
