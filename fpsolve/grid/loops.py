"""The compiled loops over lattice points."""

import numpy as np
from numpy.typing import NDArray

from fpsolve._jit import compiled
from fpsolve._types import Floats, Ints

Indices = NDArray[np.int32]


@compiled
def interpolate(box: Floats, shape: Ints, first: Ints, weights: Floats) -> Floats:
    """Σ box[first + j] Π_i weights[i, j_i] for each point. Cells beyond the box count as 0."""
    points, n, width = weights.shape
    values = np.zeros(points)
    rows, factors = np.empty(width ** (n - 1), np.int64), np.empty(width ** (n - 1))
    for point in range(points):
        rows[0], factors[0], count = 0, 1.0, 1
        for i in range(n):
            start = first[point, i]
            low, high = max(0, -start), min(width, shape[i] - start)
            if i < n - 1:  # list the rows, last first so as not to overwrite any
                for row in range(count - 1, -1, -1):
                    base, factor = rows[row] * shape[i] + start, factors[row]
                    for j in range(low, high):
                        rows[row * (high - low) + j - low] = base + j
                        factors[row * (high - low) + j - low] = factor * weights[point, i, j]
                count *= max(0, high - low)
            else:
                for row in range(count):
                    base, total = rows[row] * shape[i] + start, 0.0
                    for j in range(low, high):
                        total += box[np.uint64(base + j)] * weights[point, i, np.uint64(j)]
                    values[point] += factors[row] * total
    return values


@compiled
def assemble(
    nodes: Ints,
    number: Indices,
    corner: Ints,
    shape: Ints,
    drift: Floats,
    slope: Floats,
    curvature: Floats,
    a: float,
    c: float,
    wall_flux: float,
    mirror: bool,
    parity: int,
) -> tuple[Floats, Indices, Ints]:
    """CSR arrays of L p = −Σ ∂_n(b_n p) + (a/2) Σ ∂_n² p + (c/2) (Σ ∂_n)² p.

    `number` is a flattened box with each node's row, and −1 elsewhere. `slope` and `curvature` are
    the weights of ∂ and ∂². On a wall p = 0 and b_n p = wall_flux · ∂_n p; beyond it, p is its
    reflection times `parity`.
    """
    count, n = nodes.shape
    reach = len(slope) // 2
    room = count * ((4 if wall_flux else 2) * reach * n + 2 * reach + 1)
    data, columns = np.empty(room), np.empty(room, np.int32)
    starts = np.zeros(count + 1, np.int64)
    k = np.empty(n, np.int64)
    line = np.empty(4 * reach + 1)  # the weights of p along one direction, centred at 2·reach
    end = 0
    for row in range(count):
        centre = end
        data[centre], columns[centre] = 0.0, row
        end += 1
        for axis in range(n + (c != 0)):  # axis n is the diagonal (1, …, 1)
            for j in range(len(line)):
                line[j] = 0.0
            for j in range(len(slope)):
                line[reach + j] = (a if axis < n else c) / 2 * curvature[j]
            span = reach
            for other in range(n if wall_flux and axis < n else 0):
                for image in range(1, -2 if mirror and nodes[row, other] else 0, -2):
                    wall = image * nodes[row, other] - nodes[row, axis]
                    if other != axis and abs(wall) <= reach:
                        span = max(span, reach + abs(wall))
                        for j in range(len(slope)):
                            line[reach + wall + j] -= slope[reach + wall] * wall_flux * slope[j]
            data[centre] += line[2 * reach]
            for j in range(-span, span + 1):
                # Fold the neighbour into the chamber. Only one of its levels is out of place.
                for i in range(n):
                    k[i] = nodes[row, i] + (j if axis == n else 0)
                sign, place, orientation = 1, axis, 1
                if axis < n:
                    level = k[axis] + j
                    if mirror and level < 0:
                        level, orientation = -level, -1
                    while place > 0 and k[place - 1] > level:
                        k[place], place, sign = k[place - 1], place - 1, sign * parity
                    while place < n - 1 and k[place + 1] < level:
                        k[place], place, sign = k[place + 1], place + 1, sign * parity
                    k[place] = level
                cell, within = 0, j != 0
                for i in range(n):
                    within &= (corner[i] <= k[i]) & (k[i] < corner[i] + shape[i])
                    cell = cell * shape[i] + k[i] - corner[i]
                if not within or number[cell] < 0:  # on a wall, or beyond the support
                    continue
                weight = line[2 * reach + j]
                if axis < n and abs(j) <= reach:
                    weight -= slope[reach + j] * orientation * drift[number[cell], place]
                data[end], columns[end] = sign * weight, number[cell]
                end += 1
        starts[row + 1] = end
    return data[:end], columns[:end], starts
