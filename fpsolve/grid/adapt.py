"""Keeps the lattice fitted to the density: its spacing, its support and its separate branches."""

from functools import cache

import numpy as np
from scipy import ndimage

from fpsolve._jit import compiled
from fpsolve._types import Floats, Ints, Mask
from fpsolve.grid.forecast import negligible, shear
from fpsolve.grid.lines import Lines, Tape
from fpsolve.grid.patch import Patch, Window
from fpsolve.grid.stencils import binomial_signs


def roughness(patch: Patch, lines: Lines | None = None) -> float:
    """The relative L1 size of p's differences of the scheme's order, which scales like its error.

    A wave of wavenumber k gives sin^order(kh/2).
    """
    lines, order = lines or Lines.of(patch.nodes), patch.scheme.order
    tape, sample = Tape.of(lines, patch.scheme), slice(0, None, 1 + len(patch.nodes) // 20_000)
    centres = (tape.zeros.take(lines.through[sample]) + patch.nodes[sample]).ravel()
    total = _differences(patch.values, tape.sources, tape.signs, centres, binomial_signs(order))
    return total / 2**order / np.abs(patch.values[sample]).sum()


def fitted_spacing(patch: Patch, target: float, lines: Lines | None = None) -> float:
    """A spacing, near the present one, that brings the roughness to `target`."""
    factor = (target / max(roughness(patch, lines), 1e-300)) ** (1 / patch.scheme.order)
    return patch.spacing * min(max(factor, 0.7), 2)


def significant(patch: Patch, cut: float) -> Mask:
    """The nodes that hold all but a fraction of about `cut` of the mass."""
    size = np.abs(patch.values)
    return size >= negligible(size, cut)


def split(patch: Patch, cut: float) -> list[Patch]:
    """The patch's separate branches. The equation is linear, so each can go its own way.

    Fragments with less than a fraction `cut` of the mass are left out.
    """
    frame = patch.nodes.shape[1], patch.scheme.mirror
    # In blocks, a sign change of the noise separates nothing.
    blocks = patch.nodes // 2 @ shear(*frame)
    window = Window.around(blocks)
    occupied, cells = window.zeros(bool), window.flat(blocks)
    occupied.put(cells, True)
    labels, count = ndimage.label(occupied, _neighbours(*frame))
    if count == 1:
        return [patch]
    branch = labels.take(cells)
    masses = np.bincount(branch, np.abs(patch.values))
    return [patch.select(branch == i) for i in np.flatnonzero(masses > cut * masses.sum())]


@cache
def _neighbours(n: int, mirror: bool) -> Mask:
    """The blocks that share a face with the middle one."""
    structure = np.zeros((3,) * n, bool)
    for sign in -1, 0, 1:
        structure[tuple(1 + sign * shear(n, mirror).T)] = True
    return structure


@compiled
def _differences(
    p: Floats, sources: np.ndarray, signs: np.ndarray, centres: Ints, weights: Floats
) -> float:
    """Σ |central difference| over these slots of a tape."""
    total = 0.0
    for centre in centres:
        difference, first = 0.0, centre - len(weights) // 2
        for j in range(len(weights)):
            slot = np.uint64(first + j)
            difference += weights[j] * signs[slot] * p[sources[slot]]
        total += abs(difference)
    return total
