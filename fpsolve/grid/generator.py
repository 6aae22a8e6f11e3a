"""The Fokker-Planck operator as a sparse matrix, in the time s = κt."""

import numpy as np
from scipy.sparse import csr_array

from fpsolve import _checks
from fpsolve._jit import compiled
from fpsolve._types import Floats, Indices, Ints
from fpsolve.dynamics import Dynamics
from fpsolve.grid.krylov import MAX_DIMENSION
from fpsolve.grid.patch import TOO_LARGE, Patch
from fpsolve.grid.stencils import derivative_weights


def bytes_per_node(n: int, order: int) -> int:
    """For a row of the matrix and of the Krylov basis, and the node's own arrays."""
    return 12 * (n + 2) * order + 8 * MAX_DIMENSION + 64 * n


def generator(dynamics: Dynamics, patch: Patch, drift: Floats) -> csr_array:
    """L with ∂p/∂s = L p on the patch's nodes, where the drift is `drift`, of shape (m, n)."""
    scheme, h = patch.scheme, patch.spacing
    count = len(patch.nodes)
    _checks.fits_in_memory("the grid", count * bytes_per_node(dynamics.n, scheme.order), TOO_LARGE)
    window = patch.window
    number = np.full(window.shape, -1, np.int32)
    number.put(window.flat(patch.nodes), np.arange(count))
    data, columns, starts = _assemble(
        patch.nodes,
        number.ravel(),
        window.corner,
        np.array(window.shape),
        window.strides,
        drift,
        derivative_weights(1, scheme.order) / h,
        derivative_weights(2, scheme.order) / h**2,
        dynamics.a,
        dynamics.c,
        scheme.mirror,
        scheme.pair_power,
        scheme.mirror_power,
    )
    if starts[-1] < 2**31:  # or SciPy would widen the columns to match
        starts = starts.astype(np.int32)
    return csr_array((data, columns, starts), shape=(count, count))


@compiled
def _assemble(
    nodes: Ints,
    number: Indices,
    corner: Ints,
    shape: Ints,
    strides: Ints,
    drift: Floats,
    slope: Floats,
    curvature: Floats,
    a: float,
    c: float,
    mirror: bool,
    pair_power: int,
    mirror_power: int,
) -> tuple[Floats, Indices, Ints]:
    """CSR arrays of L p = −Σ ∂_n(b_n p) + (a/2) Σ ∂_n² p + (c/2) (Σ ∂_n)² p.

    `number` is a flattened box with each node's row, and −1 elsewhere. `slope` and `curvature` are
    the weights of ∂ and ∂². Beyond a wall of the power m, p is its reflection times (−1)^m. On the
    wall p = 0, and the flux b_n p vanishes too unless m = 1, when it tends to (a/2) ∂_n p.
    """
    count, n = nodes.shape
    reach = len(slope) // 2
    parity, mirror_parity = 1 - pair_power % 2 * 2, 1 - mirror_power % 2 * 2
    room = count * ((4 if pair_power == 1 or mirror_power == 1 else 2) * reach * n + 2 * reach + 1)
    data, columns = np.empty(room), np.empty(room, np.int32)
    starts = np.zeros(count + 1, np.int64)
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
            for other in range(n):
                # A level meets the others and their images, and in place of itself, the mirror.
                meets = 0 if other == axis else nodes[row, other]
                if (mirror_power if other == axis else pair_power) != 1:
                    continue
                for image in range(1, -2 if mirror and meets else 0, -2):
                    wall = image * meets - nodes[row, axis]
                    if abs(wall) <= reach:
                        span = max(span, reach + abs(wall))
                        for j in range(len(slope)):
                            line[reach + wall + j] -= slope[reach + wall] * (a / 2) * slope[j]
            data[centre] += line[2 * reach]
            for j in range(-span, span + 1):
                # Fold the neighbour into the chamber: the moved level passes the others one by one.
                level, orientation, sign = nodes[row, axis] + j, 1, 1
                if mirror and level < 0:
                    level, orientation, sign = -level, -1, mirror_parity
                cell, place, within = home, axis, j != 0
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
