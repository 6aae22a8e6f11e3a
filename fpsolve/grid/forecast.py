"""Where the density will matter at the end of a stage, and on its way there."""

import math
from functools import reduce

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
    low, high = _extent(paths, log_p + depth, own + shared)
    window = Window.between(np.maximum(low, scheme.floor), high)
    best, shape = np.full(math.prod(window.shape), -np.inf, np.float32), np.array(window.shape)
    _deposit(best, window.corner, window.strides, paths, log_p)
    for axis in np.eye(n, dtype=np.int64):
        _spread(best, shape, axis, own, depth)
    if shared:
        _spread(best, shape, np.ones(n, np.int64), shared, depth)
    inside = scheme.closed(window.mesh)
    blocks = (inside.ravel() & (best > -depth)).nonzero()[0]
    p = np.exp(best[blocks])
    return _nodes_of(
        blocks[p >= negligible(p, cut)], window.corner, shape, float(scheme.lowest_node)
    )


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
    path, limit = [z], None
    for _ in range(steps):
        move = dynamics.velocity(path[-1]) * (span / steps)
        limit = limit or 2 * np.sort(reduce(np.maximum, np.abs(move).T))[len(z) // 2] + spacing
        move[np.isnan(move)] = 0
        path.append(dynamics.chamber.fold(path[-1] + np.minimum(np.maximum(move, -limit), limit)))
    return path


@compiled
def _extent(paths: Floats, margins: Floats, variance: float) -> tuple[Floats, Floats]:
    """The corners of a box beyond which every path's margin − distance²/(2·variance) is < 0."""
    steps, count, n = paths.shape
    low, high = paths[0, 0].copy(), paths[0, 0].copy()
    for source in range(count):
        radius = math.sqrt(2 * variance * max(margins[source], 0)) + 1
        for step in range(steps):
            for i in range(n):
                low[i] = min(low[i], paths[step, source, i] - radius)
                high[i] = max(high[i], paths[step, source, i] + radius)
    return low, high


@compiled
def _deposit(best: np.ndarray, corner: Ints, strides: Ints, paths: Floats, log_p: Floats) -> None:
    """Raises each cell of a flattened box to the ln p of the paths that pass through it."""
    for path in paths:
        for source in range(len(path)):
            cell = 0
            for i in range(len(corner)):
                cell += (round(path[source, i]) - corner[i]) * strides[i]
            best[cell] = max(best[cell], log_p[source])


@compiled
def _spread(log_p: np.ndarray, shape: Ints, direction: Ints, variance: float, depth: float) -> None:
    """log_p(k) ← max over j of log_p(k + j·direction) − j²/(2·variance), where that is > −depth.

    `log_p` is a flattened box, and `direction` has entries 0 and 1.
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
                k = cell // stride % shape[i]
                low, high, step = max(low, -k), min(high, shape[i] - 1 - k), step + stride
            stride *= shape[i]
        for j in range(low, high + 1):
            faded = value - (abs(j) - slack) ** 2 * (0.5 / variance)
            log_p[cell + j * step] = max(log_p[cell + j * step], faded)


@compiled
def _nodes_of(blocks: Ints, corner: Ints, shape: Ints, lowest: float) -> Ints:
    """The nodes whose levels ascend from `lowest`, in these cells of a flattened box of blocks."""
    n, count = len(shape), 0
    nodes = np.empty((len(blocks) << n, n), np.int64)
    for block in blocks:
        for halves in range(1 << n):  # a bit for each level
            rest, ascending = block, True
            for i in range(n - 1, -1, -1):
                nodes[count, i] = 2 * (corner[i] + rest % shape[i]) + (halves >> (n - 1 - i) & 1)
                ascending &= i == n - 1 or nodes[count, i] < nodes[count, i + 1]
                rest //= shape[i]
            count += ascending and nodes[count, 0] >= lowest
    return nodes[:count]
