"""p at single points, from a dense block of its values, continued through the walls."""

from functools import cache
from itertools import combinations, permutations

import numpy as np

from fpsolve._jit import compiled
from fpsolve._types import Floats, Ints
from fpsolve.grid.patch import Patch, Window
from fpsolve.grid.resampling import Interpolant
from fpsolve.grid.stencils import interpolate, interpolation_weights

_MOST_CELLS, _MOST_LEVELS = 3e7, 4  # beyond, it is quicker to interpolate a level at a time


def density_at(patch: Patch, z: Floats) -> Floats:
    """At points of the chamber, of shape (m, n)."""
    x, reach = z / patch.spacing - patch.offset, patch.scheme.reach
    low, high = patch.hull
    within = ((x > low - reach) & (x < high + reach)).all(-1)
    rows, p = np.flatnonzero(within), np.zeros(len(z))
    if len(rows) == 0:
        return p
    least, most = np.maximum(x[rows].min(0), low), np.minimum(x[rows].max(0), high)
    window, blocks = Window.between(least - reach, most + reach), 1 + len(rows) // 4096
    if window.cells > _MOST_CELLS or len(low) > _MOST_LEVELS:
        p[rows] = np.concatenate([*map(Interpolant.of(patch).at, np.array_split(z[rows], blocks))])
        return p
    box, shape = unfold(patch, window).ravel(), np.array(window.shape)
    for some in np.array_split(rows, blocks):
        p[some] = interpolate(box, shape, *interpolation_weights(x[some] - window.corner, reach))
    return p


def unfold(patch: Patch, window: Window) -> Floats:
    """Reflects p in the walls, with the signs that the scheme gives."""
    (parity, mirror_parity), box = patch.scheme.parities, window.zeros(float)
    images = _reorderings(box.ndim, parity)
    _place_images(
        box.ravel(), window.corner, np.array(box.shape), patch.nodes, patch.values, *images
    )
    for axis in range(box.ndim) if mirror_parity else ():
        if (zero := -window.corner[axis]) > 0:
            along = box.swapaxes(0, axis)
            along[:zero] = mirror_parity * along[2 * zero : zero : -1]
    return box


@cache
def _reorderings(n: int, parity: int) -> tuple[Ints, Floats]:
    """Every order of n levels, and the sign that p takes there."""
    orders = list(permutations(range(n)))
    swaps = [sum(i > j for i, j in combinations(order, 2)) for order in orders]
    return np.array(orders), float(parity) ** np.array(swaps)


@compiled
def _place_images(
    box: Floats, corner: Ints, shape: Ints, nodes: Ints, values: Floats, orders: Ints, signs: Floats
) -> None:
    """Writes sign · value into a flattened box, wherever a node with its levels reordered lies."""
    for image in range(len(orders)):
        for row in range(len(nodes)):
            cell = 0
            for i in range(len(shape)):
                k = nodes[row, orders[image, i]] - corner[i]
                if k < 0 or k >= shape[i]:
                    break
                cell = cell * shape[i] + k
            else:
                box[cell] = signs[image] * values[row]
