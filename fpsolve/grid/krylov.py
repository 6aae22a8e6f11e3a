"""Time stepping: p(s) = exp(sL) p, by projection on the Krylov space of L and p."""

from functools import partial

import numpy as np

from fpsolve._jit import compiled
from fpsolve._types import Floats
from fpsolve.grid.generator import Generator
from fpsolve.grid.team import ALONE, Team

MAX_DIMENSION = 48
_STRIDE = 4.0  # of a Taylor step, in units of 1/‖H‖; longer ones would lose digits


def evolve(
    generator: Generator, p: Floats, durations: Floats, tolerance: float, team: Team = ALONE
) -> Floats:
    """exp(sL) p for each s of the increasing `durations`, to a relative L1 error of `tolerance`.

    One basis serves every s that it reaches, so further durations cost almost nothing.
    """
    found, done, now = np.empty((len(durations), len(p))), 0, 0.0
    basis, rates = np.empty((MAX_DIMENSION + 1, len(p))), np.empty((generator.parts, len(p)))
    # Beside few nodes, trying the basis is dearer than growing it.
    tries = range(13, len(basis) + 1, 2) if len(p) > 3000 else range(19, len(basis) + 1, 6)
    while True:
        basis[0], bands, square = p, np.zeros((3, len(basis) + 1)), float(p @ p)
        allowed_rate, stops = tolerance * np.abs(p).sum() / durations[-1], durations[done:] - now
        for size in range(2, len(basis) + 1):
            team.map(partial(generator.apply, basis[size - 2], rates), range(generator.parts))
            weight = _append(basis, bands, size - 1, rates, square)
            if size in tries:
                coefficients, reached = _advance(bands, size, stops, weight, allowed_rate)
                if reached == stops[-1]:
                    np.matmul(coefficients[:-1], basis[:size], out=found[done:])
                    return found
        if not reached:
            raise FloatingPointError("the grid's time stepping broke down: use a finer spacing")
        np.matmul(coefficients[:-1], basis, out=found[done : done + len(coefficients) - 1])
        p, done, now = coefficients[-1] @ basis, done + len(coefficients) - 1, now + reached


@compiled
def _append(basis: Floats, bands: Floats, new: int, rates: Floats, square: float) -> float:
    """Sets basis[new] from L basis[new − 1], with the norm √square, and returns its L1 norm.

    It is made orthogonal to the last two vectors only. L is close to symmetric or antisymmetric,
    where that is enough, and the error estimate holds for any basis. In this basis L is a
    tridiagonal H, and bands[:, j] gets its column j.
    """
    image, last, before = rates[0], basis[new - 1], basis[max(new - 2, 0)]
    for other in rates[1:]:
        for x in range(len(image)):
            image[x] += other[x]
    above, middle = 0.0, 0.0
    for x in range(len(image)):
        above, middle = above + before[x] * image[x], middle + last[x] * image[x]
    above, middle = above / square * (new > 1), middle / square
    bands[0, new - 1], bands[1, new - 1] = above, middle
    total, weight = 0.0, 0.0
    for x in range(len(image)):
        image[x] -= above * before[x] + middle * last[x]
        total, weight = total + image[x] ** 2, weight + abs(image[x])
    norm = bands[2, new - 1] = np.sqrt(total / square)
    scale, target = 1 / norm if norm > 0 else 0.0, basis[new]
    for x in range(len(image)):
        target[x] = scale * image[x]
    return scale * weight


@compiled
def _advance(
    bands: Floats, size: int, stops: Floats, weight: float, allowed_rate: float
) -> tuple[Floats, float]:
    """exp(sH) e₁ at each stop within reach of this basis, and at the end of its reach; and that s.

    The last vector, of size `weight`, has the integrated residual of the others as its coefficient.
    Taylor steps pass all stops in less time than one dense exponential would take.
    """
    found, now = np.zeros((len(stops) + 1, size)), 0.0
    found[0, 0], stride = 1.0, _STRIDE / np.abs(bands).sum(0).max()
    room = np.zeros((3, size + 2))
    term, following, total = room[0], room[1], room[2, :size]
    above, middle, below = bands[0, 1:], bands[1], np.append(0.0, bands[2])
    for i, stop in enumerate(stops):
        while now < stop:
            then = min(now + stride, stop)
            for j in range(size):
                term[j + 1] = total[j] = found[i, j]
            for k in range(1, 40):
                factor, change = (then - now) / k, 0.0
                for j in range(size):
                    product = below[j] * term[j] + middle[j] * term[j + 1] + above[j] * term[j + 2]
                    following[j + 1] = factor * product
                    total[j] += factor * product
                    change += abs(factor * product)
                term, following = following, term
                if change < 1e-18:
                    break
            if not (abs(total[-1]) * weight <= allowed_rate * then and then > now):
                return found[: i + 1], now
            for j in range(size):
                found[i, j] = total[j]
            now = then
        for j in range(size):
            found[i + 1, j] = found[i, j]
    return found, stops[-1]
