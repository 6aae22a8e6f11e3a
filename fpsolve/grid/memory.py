"""How much memory a solve will take, known roughly before it starts."""

import numpy as np
from scipy.special import gammaln

from fpsolve import _checks
from fpsolve._types import Floats
from fpsolve.grid.generator import bytes_per_node
from fpsolve.grid.patch import BYTES_PER_CELL, TOO_LARGE
from fpsolve.grid.scheme import Pass
from fpsolve.model import Model, dynamics_of

MAX_LEVELS = 4


def check_size(model: Model, times: Floats, controls: Pass) -> None:
    log_size = log_bytes(model, times, controls)
    if model.n > MAX_LEVELS:
        exponent = log_size / np.log(10) - 9
        size = f"{10**exponent:.2g}" if exponent < 300 else f"1e+{exponent:.0f}"
        raise _checks.TooLargeError(
            f"n must be at most {MAX_LEVELS} on a grid, got n = {model.n}, which would need about "
            f"{size} GB of memory: use solve_langevin"
        )
    advice = TOO_LARGE if controls.spacing is None else "raise spacing, or use solve_langevin"
    _checks.fits_in_memory(f"a grid for n = {model.n}", np.exp(min(log_size, 700)), advice)


def log_bytes(model: Model, times: Floats, controls: Pass) -> float:
    """ln of the peak memory, to a factor of about three, for a density that starts as δ(z)."""
    dynamics, n, order = dynamics_of(model), model.n, controls.scheme.order
    s, images = model.kappa * times[-1], dynamics.chamber.images
    # Lengths are in units of √(as). A Gaussian has differences of about (h/2)^order √(order!).
    if controls.spacing is None:
        log_roughness = np.log(controls.roughness / n) - gammaln(order + 1) / 2
        spacing = 2.3 * np.exp(log_roughness / order)
    else:
        spacing = controls.spacing / np.sqrt(dynamics.a * s)
    radius = 1.3 * np.sqrt(2 * np.log(1 / controls.cut) + 2 * n)
    shared = dynamics.c / dynamics.a
    ball = n / 2 * np.log(np.pi) - gammaln(n / 2 + 1) + n * np.log(radius / spacing)
    # At first the chamber takes its part of a ball; later a branch fills most of its own.
    crowding = (gammaln(n + 1) + n * np.log(images)) / (2 + s)
    log_nodes = ball + np.log1p(n * shared) / 2 - crowding
    width = (2 if images == 1 else 1.3) * radius * np.sqrt(1 + shared)
    if dynamics.born and shared:  # the branches share a box until they part, at about s = 16
        width += (n + 1) * np.sqrt(min(s, 16) / dynamics.a)
    log_cells = n * np.log(width / spacing + 2 * controls.scheme.reach)
    per_node = bytes_per_node(n, order) + 8 * (n + 1) * len(times)
    return np.logaddexp(log_nodes + np.log(per_node), log_cells + np.log(BYTES_PER_CELL))
