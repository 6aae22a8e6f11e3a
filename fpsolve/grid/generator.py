"""The Fokker-Planck operator as a sparse matrix, in the time s = κt."""

import numpy as np
from scipy.sparse import csr_array

from fpsolve import _checks
from fpsolve._types import Floats
from fpsolve.grid import loops
from fpsolve.grid.krylov import MAX_DIMENSION
from fpsolve.grid.patch import TOO_LARGE, Patch, Window
from fpsolve.grid.stencils import derivative_weights
from fpsolve.model import Model


def velocity(model: Model, z: Floats) -> Floats:
    """μ + ν."""
    return model.drift(z) / model.kappa


def bytes_per_node(n: int, order: int) -> int:
    """For a row of the matrix and of the Krylov basis, and the node's own arrays."""
    return 12 * (n + 2) * order + 8 * MAX_DIMENSION + 64 * n


def generator(model: Model, patch: Patch, drift: Floats) -> csr_array:
    """L with ∂p/∂s = L p on the patch's nodes, where the drift is `drift`, of shape (m, n)."""
    definition, scheme, h = model._definition, patch.scheme, patch.spacing
    count = len(patch.nodes)
    _checks.fits_in_memory("the grid", count * bytes_per_node(model.n, scheme.order), TOO_LARGE)
    window = Window.around(patch.nodes)
    number = np.full(window.shape, -1, np.int32)
    number[window.cells(patch.nodes)] = np.arange(count)
    # On a wall, force · p tends to residue · ∂p, which vanishes unless β = 1.
    wall_flux = float(definition.residue) if definition.beta == 1 else 0.0
    data, columns, starts = loops.assemble(
        patch.nodes,
        number.ravel(),
        window.corner,
        np.array(window.shape),
        drift,
        derivative_weights(1, scheme.order) / h,
        derivative_weights(2, scheme.order) / h**2,
        float(definition.a),
        float(definition.c),
        wall_flux,
        scheme.mirror,
        scheme.parity,
    )
    if starts[-1] < 2**31:  # or SciPy would widen the columns to match
        starts = starts.astype(np.int32)
    return csr_array((data, columns, starts), shape=(count, count))
