"""Keeps the lattice fitted to the density: its spacing, its support and its separate branches."""

import numpy as np
from scipy import ndimage
from scipy.special import comb

from fpsolve._types import Floats, Ints, Mask
from fpsolve.grid.generator import velocity
from fpsolve.grid.patch import Box, Patch, Window
from fpsolve.model import Model


def roughness(box: Box) -> float:
    """The relative L1 size of p's differences of the scheme's order, which scales like its error.

    A wave of wavenumber k gives sin^order(kh/2).
    """
    order, cells = box.patch.scheme.order, box.window.cells(box.patch.nodes)
    stride = 1 + len(box.patch.values) // 20_000  # a sample is enough
    centres = np.ravel_multi_index([index[::stride] for index in cells], box.window.shape)
    j = np.arange(order + 1)
    weights, flat = (-1.0) ** j * comb(order, j) / 2**order, box.values.ravel()
    total = 0.0
    for step in np.array(box.values.strides) // flat.itemsize:
        total += np.abs(flat[centres[:, None] + step * (j - order // 2)] @ weights).sum()
    return total / np.abs(flat[centres]).sum()


def fitted_spacing(box: Box, target: float) -> float:
    """A spacing, near the present one, that brings the roughness to `target`."""
    factor = (target / max(roughness(box), 1e-300)) ** (1 / box.patch.scheme.order)
    return box.patch.spacing * min(max(factor, 0.7), 2)


def regrid(model: Model, box: Box, spacing: float, span: float, cut: float, drift: bool) -> Patch:
    """The density on a new lattice, at every node that it will reach within the time `span`.

    The nodes left out hold a fraction of about `cut` of the mass.
    """
    nodes = _forecast(model, box.patch, spacing, span, cut, drift)
    window = Window.around(nodes)
    values = box.on([spacing * axis for axis in window.axes])[window.cells(nodes)]
    return Patch.aligned(box.patch.scheme, spacing, nodes, values)


def significant(patch: Patch, cut: float) -> Mask:
    """The nodes that hold all but a fraction of about `cut` of the mass."""
    size = np.abs(patch.values)
    return size >= _floor(size, cut)


def split(patch: Patch, cut: float) -> list[Patch]:
    """The patch's separate branches. The equation is linear, so each can go its own way.

    Crumbs with less than a fraction `cut` of the mass are left out.
    """
    blocks = patch.nodes // 2  # so that a sign change of the noise separates nothing
    window = Window.around(blocks)
    occupied = np.zeros(window.shape, bool)
    occupied[window.cells(blocks)] = True
    labels, count = ndimage.label(occupied)
    if count == 1:
        return [patch]
    branch = labels[window.cells(blocks)]
    masses = np.bincount(branch, np.abs(patch.values))
    return [patch.select(branch == i) for i in np.flatnonzero(masses > cut * masses.sum())]


def _floor(sizes: Floats, cut: float) -> float:
    """The size below which the entries add up to a fraction `cut` of all."""
    ascending = np.sort(sizes)
    sums = np.cumsum(ascending, dtype=float)
    return ascending[np.searchsorted(sums, cut * sums[-1])]


def _forecast(
    model: Model, patch: Patch, spacing: float, span: float, cut: float, drift: bool
) -> Ints:
    """The nodes where the density will matter, from the likeliest path to each.

    ln p(z) ≈ max over y of ln p(y) − (z − flow(y))ᵀ (2 D span)⁻¹ (z − flow(y)). This is rough, so
    it is worked out on blocks of two nodes a side.
    """
    definition, n, block = model._definition, model.n, 2 * spacing
    sources = ((patch.nodes % 2 == 0).all(-1) | (len(patch.nodes) < 1000)) & (patch.values != 0)
    z, size = patch.z[sources], np.abs(patch.values[sources])
    log_p = np.log(size / size.max()).astype(np.float32)
    paths = np.array(_flow(model, z, span, spacing) if drift else [z]) / block - 0.25
    depth = np.log(1 / cut) + 2 * n  # how far below the peak ln p can matter
    # However short the span, p must spread over the gaps between the sources and up to the walls.
    own, shared = max(definition.a * span / block**2, 0.5), definition.c * span / block**2
    radius = np.sqrt(2 * (own + shared) * np.maximum(log_p + depth, 0))[:, None] + 1
    low, high = paths.min(0) - radius, paths.max(0) + radius
    window = Window.around(np.concatenate([low.clip(0) if definition.mirror else low, high]))
    best = np.full(window.shape, -np.inf, np.float32)
    for points in np.rint(paths).astype(np.int64):
        np.maximum.at(best, window.cells(points), log_p)
    for direction in np.eye(n, dtype=int):
        best = _spread(best, direction, own, depth)
    if shared:
        best = _spread(best, np.ones(n, int), shared, depth)
    reached = patch.scheme.inside([k + i for i, k in enumerate(window.mesh)]) & (best > -depth)
    reached &= best >= np.log(_floor(np.exp(best[reached]), cut))
    nodes = (2 * window.nodes(reached)[:, None] + list(np.ndindex((2,) * n))).reshape(-1, n)
    return nodes[patch.scheme.inside(nodes.T)]


def _flow(model: Model, z: Floats, span: float, spacing: float, steps: int = 3) -> list[Floats]:
    """Rough paths along the drift. Steps that a wall's pole would blow up are shortened."""
    path, limit = [z], None
    for _ in range(steps):
        move = velocity(model, path[-1]) * (span / steps)
        limit = limit or 2 * np.median(np.abs(move).max(-1)) + spacing
        path.append(model._fold(path[-1] + np.where(np.isnan(move), 0, move.clip(-limit, limit))))
    return path


def _spread(log_p: np.ndarray, direction: np.ndarray, variance: float, depth: float) -> np.ndarray:
    """max over j of log_p(k + j·direction) − j² / (2·variance)."""
    best = log_p.copy()
    for j in range(1, 2 + int(np.sqrt(2 * variance * depth))):
        lower = tuple(slice(None, -j) if along else slice(None) for along in direction)
        upper = tuple(slice(j, None) if along else slice(None) for along in direction)
        faded = log_p - np.float32((j - 0.25) ** 2 / (2 * variance))  # sources were rounded
        np.maximum(best[lower], faded[upper], out=best[lower])
        np.maximum(best[upper], faded[lower], out=best[upper])
    return best
