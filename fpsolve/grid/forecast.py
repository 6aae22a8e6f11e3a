"""Where the density will matter at the end of a stage, and on its way there."""

import math
from functools import cache, reduce

import numpy as np

from fpsolve._jit import compiled
from fpsolve._types import Floats, Ints
from fpsolve.dynamics import Dynamics
from fpsolve.grid.patch import Patch, Window


def forecast(
    dynamics: Dynamics, patch: Patch, spacing: float, span: float, cut: float, drift: bool
) -> Ints:
    """The nodes that hold all but a fraction of about `cut`, from the likeliest path to each.

    ln p(z) ≈ max over y of ln p(y) − (z − flow(y))ᵀ (2 D span)⁻¹ (z − flow(y)). This is rough, so
    it is worked out on blocks of two nodes a side.
    """
    scheme, n, block = patch.scheme, dynamics.n, 2 * spacing
    z, log_p = _sources(patch)
    paths = np.array(_flow(dynamics, z, span, spacing) if drift else [z]) / block - 0.25
    depth = math.log(1 / cut) + 2 * n  # how far below the peak ln p can matter
    # However short the span, p must spread over the gaps between the sources and up to the walls.
    own, shared = max(dynamics.a * span / block**2, 0.5), dynamics.c * span / block**2
    # The centre's reach is √(own + shared), and that of a distance between two levels √(2·own).
    axes, diagonal = (frame := shear(n, scheme.mirror)), frame.sum(0)
    cells = np.rint(paths).astype(np.int64) @ frame
    low, high = _extent(cells, log_p + depth, own * (frame**2).sum(0) + shared * diagonal**2)
    window = Window.between(np.maximum(low, scheme.floor), high)
    (best := window.zeros(np.float32).ravel()).fill(-np.inf)
    np.maximum.at(best, window.flat(cells).ravel(), np.tile(log_p.astype(np.float32), len(paths)))
    for axis in axes:
        _spread(best, np.array(window.shape), axis, own, depth)
    if shared:
        _spread(best, np.array(window.shape), diagonal, shared, depth)
    reached = np.flatnonzero(best > -depth)
    blocks = window.nodes(reached) @ (2 * np.eye(n, dtype=np.int64) - frame)  # the inverse shear
    inside = scheme.closed(blocks.T)
    p = np.exp(best.take(reached[inside]))
    blocks = blocks.compress(inside, axis=0).compress(p >= negligible(p, cut), axis=0)
    around = Window.around(blocks)
    window = Window(2 * around.corner, tuple(2 * size for size in around.shape))
    places = _nodes_of(blocks, window.corner, window.strides, float(scheme.lowest_node))
    return window.nodes(np.sort(places))


@cache
def shear(n: int, mirror: bool) -> Ints:
    """k @ shear measures the levels from the middle one, if there is no mirror.

    The density then stretches along the diagonal, and would leave an upright box nearly empty.
    """
    frame = np.eye(n, dtype=np.int64)
    frame[n // 2, np.arange(n) != n // 2] = 0 if mirror else -1
    return frame


def negligible(sizes: Floats, cut: float) -> float:
    """The size below which the entries add up to a fraction `cut` of all."""
    ascending = np.sort(sizes)
    sums = ascending.cumsum(dtype=float)
    return ascending[sums.searchsorted(cut * sums[-1])]


def _sources(patch: Patch) -> tuple[Floats, Floats]:
    """z and ln(p / peak) at one node of each block, or at all nodes if they are few."""
    size, n = np.abs(patch.values), patch.nodes.shape[1]
    chosen = size > 0
    if len(size) > max(150, 10**n):
        chosen &= reduce(np.bitwise_or, patch.nodes.T) & 1 == 0
    return patch.z.compress(chosen, axis=0), np.log(size[chosen] / size.max())


def _flow(
    dynamics: Dynamics, z: Floats, span: float, spacing: float, steps: int = 3
) -> list[Floats]:
    """Rough paths along the drift. Steps that a wall's pole would blow up are shortened."""
    path, limit = [np.asfortranarray(z)], None
    for _ in range(steps):
        move = dynamics.velocity(path[-1]) * (span / steps)
        limit = limit or 2 * np.sort(reduce(np.maximum, np.abs(move).T))[len(z) // 2] + spacing
        move[np.isnan(move)] = 0
        path.append(dynamics.chamber.fold(path[-1] + np.minimum(np.maximum(move, -limit), limit)))
    return path


@compiled
def _extent(paths: Ints, margins: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """The corners of a box beyond which every path's margin − distance²/(2·variance) is < 0."""
    steps, count, n = paths.shape
    low, high = np.full(n, np.inf), np.full(n, -np.inf)
    for source in range(count):
        for i in range(n):
            radius = math.sqrt(2 * variances[i] * max(margins[source], 0)) + 0.5
            for step in range(steps):
                low[i] = min(low[i], paths[step, source, i] - radius)
                high[i] = max(high[i], paths[step, source, i] + radius)
    return low, high


@compiled
def _spread(log_p: np.ndarray, shape: Ints, direction: Ints, variance: float, depth: float) -> None:
    """log_p(k) ← max over j of log_p(k + j·direction) − j²/(2·variance), where that is > −depth.

    `log_p` is a flattened box, and `direction` has entries 0 and ±1.
    """
    before = log_p.copy()
    for cell, value in enumerate(before):
        if value <= -depth:
            continue
        slack = 0.25  # the sources were rounded to cells
        high = int(np.sqrt(2 * variance * (value + depth)) + slack)
        low, step, stride = -high, 0, 1
        for i in range(len(shape) - 1, -1, -1):
            if direction[i]:
                k = np.int64(np.uint64(cell) // np.uint64(stride) % np.uint64(shape[i]))
                behind = k if direction[i] > 0 else shape[i] - 1 - k
                low, high = max(low, -int(behind)), min(high, shape[i] - 1 - behind)
                step += direction[i] * stride
            stride *= shape[i]
        for j in range(low, high + 1):
            faded = value - (abs(j) - slack) ** 2 * (0.5 / variance)
            target = np.uint64(cell + j * step)
            log_p[target] = max(log_p[target], faded)


@compiled
def _nodes_of(blocks: Ints, corner: Ints, strides: Ints, lowest: float) -> Ints:
    """The places in a window of these blocks' nodes, if their levels ascend from `lowest`."""
    n, count = len(corner), 0
    places = np.empty(len(blocks) << n, np.int64)
    for block in range(len(blocks)):
        for halves in range(1 << n):  # a bit for each level
            place, least, ascending = 0, lowest, True
            for i in range(n):
                k = 2 * blocks[block, i] + (halves >> i & 1)
                place, ascending = place + (k - corner[i]) * strides[i], ascending & (k >= least)
                least = k + 1
            places[count] = place
            count += ascending
    return places[:count]
