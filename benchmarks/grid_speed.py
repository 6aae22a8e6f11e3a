"""The grid solver beside py-pde, fplanck and a plain version of itself. Class A, Born, γt = 2."""

import time
import tracemalloc

import fplanck
import numpy as np
import pde
from scipy import constants
from threadpoolctl import threadpool_limits
from timing import best_time, hardware, one_core, report

import fpsolve as fp
from fpsolve.compare.reference import true_error
from fpsolve.grid.generator import generator
from fpsolve.grid.integrals import total_mass
from fpsolve.grid.patch import Patch, Scheme, Window

np.product = np.prod  # noqa: NPY003, NPY201  (fplanck predates NumPy 2)

MODEL, TIME = fp.Model("A", 2), 2.0
START = 0.05 * TIME  # where the peers are handed the exact density
# In x = (z_1 + z_2)/SUM and y = (z_2 − z_1)/GAP the diffusion tensor is the identity.
SUM, GAP = np.sqrt(6 * MODEL.kappa), np.sqrt(2 * MODEL.kappa)
WIDTH, HEIGHT = 8.8, 9.2  # |x| and y up to these hold all but 1e-4 of the mass


def levels(x, y):
    return np.stack([SUM * x - GAP * y, SUM * x + GAP * y], -1) / 2


def density(x, y, t):
    return fp.exact.pdf(MODEL, levels(x, y), t) * SUM * GAP / 2


def with_py_pde(spacing):
    shape = round(2 * WIDTH / spacing), round(HEIGHT / spacing)
    grid = pde.CartesianGrid([[-WIDTH, WIDTH], [0, HEIGHT]], shape)
    x, y = np.moveaxis(grid.cell_coords, -1, 0)
    b = MODEL.drift(levels(x, y))
    drift = {"bx": b.sum(-1) / SUM, "by": np.diff(b)[..., 0] / GAP}
    equation = pde.PDE(
        {"p": "laplace(p) / 2 - d_dx(bx * p) - d_dy(by * p)"},
        bc={"value": 0},
        bc_ops={"p:laplace": {"derivative": 0}},
        consts={name: pde.ScalarField(grid, values) for name, values in drift.items()},
    )
    field = pde.ScalarField(grid, density(x, y, START))
    steps = int((TIME - START) / (0.45 * spacing**2)) + 1  # near the limit of stability
    stepper = pde.solvers.EulerSolver(equation, backend="numba").make_stepper(
        field, (TIME - START) / steps
    )
    stepper(field.copy(), 0.0, 1e-3)  # compiles
    began = time.perf_counter()
    stepper(field, START, TIME)
    seconds = time.perf_counter() - began
    return seconds, np.abs(field.data - density(x, y, TIME)).sum() * np.prod(grid.discretization)


def with_fplanck(spacing):
    middle = np.ceil(HEIGHT / spacing) * spacing / 2  # its grids are centred on 0

    def potential(x, y):
        z = levels(x, y + middle)
        return -np.log(np.sinh(z[..., 1] - z[..., 0]) * np.cosh(z).prod(-1))

    began = time.perf_counter()
    solver = fplanck.fokker_planck(
        temperature=0.5 / constants.k,
        drag=1,
        extent=[2 * WIDTH, HEIGHT],
        resolution=spacing,
        potential=potential,
    )
    p = solver.propagate(lambda x, y: density(x, y + middle, START), TIME - START, normalize=False)
    seconds, (x, y) = time.perf_counter() - began, solver.grid
    return seconds, np.abs(p - density(x, y + middle, TIME)).sum() * spacing**2


def with_fpsolve(model, tol):
    seconds, solution = best_time(lambda: fp.solve_grid(model, TIME, tol))
    return seconds, true_error(solution)[0]


def plain(model, cells_per_width, order):
    """CSR and RK4 on a whole box, which drops every other point each time that t grows fourfold."""
    scheme, end, began = Scheme.of(model, order), model.kappa * TIME, time.perf_counter()
    s, patch = end / 4**5, None
    while s < 0.99 * end:
        spacing = np.sqrt(s) / cells_per_width
        edge = (8.5 * np.sqrt(4 * s) + 2 * model.n * 4 * s) / spacing  # holds all but 1e-5
        window = Window.between(*np.outer([-edge, edge], np.ones(model.n)))
        nodes = window.nodes(scheme.inside(window.mesh))
        if patch is None:
            z = nodes * spacing / np.sqrt(s)
            p = np.exp(-((z**2).sum(-1) - z.sum(-1) ** 2 / (model.n + 1)) / 2)
            p *= np.subtract(*(z[:, i] for i in np.triu_indices(model.n, 1))).prod(-1) ** 2
            p /= total_mass(Patch.aligned(scheme, spacing, nodes, p).unfold())
        else:
            even, box = (patch.nodes % 2 == 0).all(-1), np.zeros(window.shape)
            box.put(window.flat(patch.nodes[even] // 2), patch.values[even])
            p = box.take(window.flat(nodes))
        patch = Patch.aligned(scheme, spacing, nodes, p)
        matrix = generator(model, patch, model._velocity(patch.z))
        steps = int(3 * s / (0.17 * spacing**2)) + 1  # near the limit of stability
        for h in np.full(steps, 3 * s / steps):
            k1 = matrix @ p
            k2 = matrix @ (p + h / 2 * k1)
            k3 = matrix @ (p + h / 2 * k2)
            p += h / 6 * (k1 + 2 * k2 + 2 * k3 + matrix @ (p + h * k3))
        s *= 4
    seconds = time.perf_counter() - began
    return seconds, np.abs(p - fp.exact.pdf(model, patch.z, TIME)).sum() * spacing**model.n


def until(label, solve, settings, goal, points):
    """Refines until the error is below the goal. Returns the time, interpolated to the goal."""
    tried = []
    for setting in settings:
        tried.append(found := solve(setting))
        points.append((label, *found))
        print(f"       {label} {setting}: {found[0]:.3g} s, L1 error {found[1]:.1e}", flush=True)
        if found[1] <= goal:
            break
    seconds, errors = np.log(tried[::-1]).T
    return np.exp(np.interp(np.log(goal), errors, seconds))


def main():
    """Returns (label, seconds, L1 error) at N = 2 for the work–precision plot."""
    points, three = [], fp.Model("A", 3)
    with one_core(), threadpool_limits(1):
        ours = until(
            "fpsolve", lambda tol: with_fpsolve(MODEL, tol), [3e-2, 1e-2, 3e-3], 1e-3, points
        )
        points += [("fpsolve", *with_fpsolve(MODEL, tol)) for tol in (1e-3, 1e-4, 1e-6)]
        spacings = [0.06, 0.036]
        theirs = min(
            until(name, solve, spacings, 1e-3, points)
            for name, solve in [("py-pde", with_py_pde), ("fplanck", with_fplanck)]
        )
        found = f"{theirs / ours:.0f} times faster ({ours * 1e3:.0f} ms against {theirs:.2f} s)"
        report(
            "N = 2 at L1 error 1e-3, beside the better peer",
            found,
            "100 times",
            theirs >= 100 * ours,
        )
        theirs = until("plain", lambda cells: plain(three, cells, 8), [2.0, 2.5, 3.0], 1e-4, [])
        ours, error = with_fpsolve(three, 1e-4)
    tracemalloc.start()
    fp.solve_grid(three, TIME, 1e-4)
    memory = tracemalloc.get_traced_memory()[1] / 1e9
    tracemalloc.stop()
    found = (
        f"{theirs / ours:.1f} times faster ({ours:.2f} s, L1 error {error:.0e}), {memory:.2f} GB"
    )
    report(
        "N = 3 at tol 1e-4, beside CSR and RK4",
        found,
        "5 times, 1 GB",
        theirs >= 5 * ours and memory < 1,
    )
    return points


if __name__ == "__main__":
    print(hardware())
    main()
