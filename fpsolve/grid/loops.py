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
    strides = np.ones(n, np.int64)
    for i in range(n - 2, -1, -1):
        strides[i] = strides[i + 1] * shape[i + 1]
    line = np.empty(4 * reach + 1)  # the weights of p along one direction, centred at 2·reach
    end = 0
    for row in range(count):
        centre, home = end, 0
        data[centre], columns[centre] = (n * a + c) / 2 * curvature[reach], row
        end += 1
        for i in range(n):
            home += (nodes[row, i] - corner[i]) * strides[i]
        for axis in range(n):
            for j in range(len(line)):
                line[j] = a / 2 * curvature[j - reach] if reach <= j <= 3 * reach else 0.0
            span, line[2 * reach] = reach, 0.0
            for other in range(n if wall_flux else 0):
                for image in range(1, -2 if mirror and nodes[row, other] else 0, -2):
                    wall = image * nodes[row, other] - nodes[row, axis]
                    if other != axis and abs(wall) <= reach:
                        span = max(span, reach + abs(wall))
                        for j in range(len(slope)):
                            line[reach + wall + j] -= slope[reach + wall] * wall_flux * slope[j]
            data[centre] += line[2 * reach]
            for j in range(-span, span + 1):
                # Fold the neighbour into the chamber: the moved level passes the others one by one.
                level, orientation = nodes[row, axis] + j, 1
                if mirror and level < 0:
                    level, orientation = -level, -1
                cell, place, sign, within = home, axis, 1, j != 0
                while True:
                    if place > 0 and place <= axis and nodes[row, place - 1] > level:
                        passed = place - 1
                    elif place < n - 1 and place >= axis and nodes[row, place + 1] < level:
                        passed = place + 1
                    else:
                        break
                    within &= 0 <= nodes[row, passed] - corner[place] < shape[place]
                    cell += (nodes[row, passed] - nodes[row, place]) * strides[place]
                    place, sign = passed, sign * parity
                cell += (level - nodes[row, place]) * strides[place]
                if within and 0 <= level - corner[place] < shape[place] and number[cell] >= 0:
                    weight = line[2 * reach + j]
                    if abs(j) <= reach:
                        weight -= slope[reach + j] * orientation * drift[number[cell], place]
                    data[end], columns[end] = sign * weight, number[cell]
                    end += 1
        # The diagonal (1, …, 1) runs along the walls z_n = z_m, and only those classes have c.
        low, high, stride = -reach, reach, 0
        for i in range(n):
            low = max(low, corner[i] - nodes[row, i])
            high = min(high, corner[i] + shape[i] - 1 - nodes[row, i])
            stride += strides[i]
        for j in range(low, high + 1 if c else low):
            if j != 0 and number[home + j * stride] >= 0:
                data[end], columns[end] = c / 2 * curvature[reach + j], number[home + j * stride]
                end += 1
        starts[row + 1] = end
    return data[:end], columns[:end], starts


@compiled
def extend_basis(
    data: Floats,
    columns: Indices,
    starts: Indices,
    basis: Floats,
    projected: Floats,
    j: int,
    square: float,
) -> None:
    """Sets basis[j + 1] from L basis[j], with |basis[j + 1]|² = square, and column j of L there.

    It is made orthogonal to the last two vectors only. L is close to symmetric or antisymmetric,
    where that is enough, and the error estimate holds for any basis.
    """
    source, image = basis[j], basis[j + 1]
    for row in range(len(image)):
        total = 0.0
        for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            total += data[entry] * source[np.uint64(columns[entry])]
        image[row] = total
    for i in range(max(0, j - 1), j + 2):
        vector, product = basis[i], 0.0
        for row in range(len(image)):
            product += vector[row] * image[row]
        if i <= j:
            projected[i, j] = overlap = product / square
            for row in range(len(image)):
                image[row] -= overlap * vector[row]
        elif product > 0:
            projected[i, j] = np.sqrt(product / square)
            image *= 1 / projected[i, j]
