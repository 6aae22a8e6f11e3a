"""Keeps the lattice fitted to the density: its spacing, its support and its separate branches."""

from functools import cache

import numpy as np
from scipy import ndimage

from fpsolve._jit import compiled
from fpsolve._types import Floats, Ints, Mask
from fpsolve.dynamics import Dynamics
from fpsolve.grid.forecast import forecast, negligible
from fpsolve.grid.patch import Box, Patch, Window
from fpsolve.grid.stencils import binomial_signs


def roughness(box: Box) -> float:
    """The relative L1 size of p's differences of the scheme's order, which scales like its error.

    A wave of wavenumber k gives sin^order(kh/2).
    """
    nodes, order, window = box.patch.nodes, box.patch.scheme.order, box.window
    centres = window.flat(nodes[:: 1 + len(nodes) // 20_000])  # a sample is enough
    weights = binomial_signs(order) / 2**order
    return _relative_differences(box.values.ravel(), centres, window.strides, weights)


def fitted_spacing(box: Box, target: float) -> float:
    """A spacing, near the present one, that brings the roughness to `target`."""
    factor = (target / max(roughness(box), 1e-300)) ** (1 / box.patch.scheme.order)
    return box.patch.spacing * min(max(factor, 0.7), 2)


def regrid(
    dynamics: Dynamics, box: Box, spacing: float, span: float, cut: float, drift: bool
) -> Patch:
    """The density on a new lattice, at every node that it will reach within the time `span`.

    The nodes left out hold a fraction of about `cut` of the mass.
    """
    nodes = forecast(dynamics, box.patch, spacing, span, cut, drift)
    window = Window.around(nodes)
    values = box.on([spacing * axis for axis in window.axes]).take(window.flat(nodes))
    return Patch.aligned(box.patch.scheme, spacing, nodes, values)


def significant(patch: Patch, cut: float) -> Mask:
    """The nodes that hold all but a fraction of about `cut` of the mass."""
    size = np.abs(patch.values)
    return size >= negligible(size, cut)


def split(patch: Patch, cut: float) -> list[Patch]:
    """The patch's separate branches. The equation is linear, so each can go its own way.

    Fragments with less than a fraction `cut` of the mass are left out.
    """
    blocks = patch.nodes // 2  # so that a sign change of the noise separates nothing
    window = Window.around(blocks)
    occupied, cells = np.zeros(window.shape, bool), window.flat(blocks)
    occupied.put(cells, True)
    labels, count = ndimage.label(occupied, _neighbours(occupied.ndim))
    if count == 1:
        return [patch]
    branch = labels.take(cells)
    masses = np.bincount(branch, np.abs(patch.values))
    return [patch.select(branch == i) for i in np.flatnonzero(masses > cut * masses.sum())]


@cache
def _neighbours(n: int) -> Mask:
    return ndimage.generate_binary_structure(n, 1)


@compiled
def _relative_differences(box: Floats, centres: Ints, strides: Ints, weights: Floats) -> float:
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
