"""Compiled loops between nodes and boxes. On small lattices NumPy's calls would outweigh them."""

import numpy as np

from fpsolve._jit import compiled
from fpsolve._types import Floats, Ints


@compiled
def lagrange(x: Floats, barycentric: Floats) -> tuple[Ints, Floats]:
    """The first of the nodes around each x, and the weights that interpolate from them."""
    width = len(barycentric)
    first, weights = np.empty(len(x), np.int64), np.empty((len(x), width))
    for point in range(len(x)):
        first[point], total = np.floor(x[point]) + 1 - width // 2, 0.0
        for j in range(width):
            distance = x[point] - (first[point] + j)
            weights[point, j] = barycentric[j] / (distance if abs(distance) > 1e-100 else 1e-100)
            total += weights[point, j]
        for j in range(width):
            weights[point, j] /= total
    return first, weights


@compiled
def banded(first: Ints, weights: Floats, size: int) -> Floats:
    """A matrix of `size` columns, in which each row of weights starts at the column `first`."""
    matrix = np.zeros((len(first), size))
    for row, start in enumerate(first):
        for column in range(max(start, 0), min(start + weights.shape[1], size)):
            matrix[row, column] = weights[row, column - start]
    return matrix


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
def bounds(nodes: Ints) -> tuple[Ints, Ints]:
    """The least and the greatest entry of each column."""
    if len(nodes) == 0:
        raise ValueError("spacing is too coarse: no node of the grid holds any density")
    low, high = nodes[0].copy(), nodes[0].copy()
    for row in range(len(nodes)):
        for i in range(len(low)):
            low[i], high[i] = min(low[i], nodes[row, i]), max(high[i], nodes[row, i])
    return low, high


@compiled
def place_images(
    box: Floats, corner: Ints, shape: Ints, nodes: Ints, values: Floats, orders: Ints, signs: Floats
) -> None:
    """Writes sign · value into a flattened box, wherever a node with its levels reordered lies."""
    for image in range(len(orders)):
        for row in range(len(nodes)):
            cell, within = 0, True
            for i in range(len(shape)):
                k = nodes[row, orders[image, i]] - corner[i]
                cell = cell * shape[i] + k
                within &= 0 <= k < shape[i]
            if within:
                box[cell] = signs[image] * values[row]


@compiled
def relative_differences(box: Floats, centres: Ints, strides: Ints, weights: Floats) -> float:
    """Σ |central difference| over the axes and these cells of a flattened box, over Σ |box|."""
    total, size = 0.0, 0.0
    for centre in centres:
        size += abs(box[centre])
        for stride in strides:
            difference = 0.0
            for j in range(len(weights)):
                difference += weights[j] * box[centre + (j - len(weights) // 2) * stride]
            total += abs(difference)
    return total / size
