"""The grid solver beside py-pde, fplanck and a plain version of itself. Class A, Born, γt = 2."""

import tracemalloc
from functools import partial
from math import ceil
from timeit import timeit

import fplanck
import numpy as np
import pde
from scipy import constants
from threadpoolctl import threadpool_limits
from timing import hardware, one_core, report, side_by_side

import fpsolve as fp
from fpsolve.compare.witnesses import true_error
from fpsolve.grid.generator import generator
from fpsolve.grid.integrals import total_mass
from fpsolve.grid.patch import Patch, Window
from fpsolve.grid.scheme import Scheme
from fpsolve.model import dynamics_of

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
    """Each solver gives a function to time, and the L1 error of its result."""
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
    start = pde.ScalarField(grid, density(x, y, START))
    steps = int((TIME - START) / (0.45 * spacing**2)) + 1  # near the limit of stability
    stepper = pde.solvers.EulerSolver(equation, backend="numba").make_stepper(
        start, (TIME - START) / steps
    )

    def solve():
        stepper(field := start.copy(), START, TIME)
        return field.data

    return solve, np.abs(solve() - density(x, y, TIME)).sum() * np.prod(grid.discretization)


def with_fplanck(spacing):
    middle = np.ceil(HEIGHT / spacing) * spacing / 2  # its grids are centred on 0

    def potential(x, y):
        z = levels(x, y + middle)
        return -np.log(np.sinh(z[..., 1] - z[..., 0]) * np.cosh(z).prod(-1))

    def solve():
        solver = fplanck.fokker_planck(
            temperature=0.5 / constants.k,
            drag=1,
            extent=[2 * WIDTH, HEIGHT],
            resolution=spacing,
            potential=potential,
        )
        start = density(solver.grid[0], solver.grid[1] + middle, START)
        return solver.propagate(lambda *_: start, TIME - START, normalize=False), solver.grid

    p, (x, y) = solve()
    return solve, np.abs(p - density(x, y + middle, TIME)).sum() * spacing**2


def with_fpsolve(model, tol):
    solve = partial(fp.solve_grid, model, TIME, tol)
    return solve, true_error(solve())[0]


def plain(model, cells_per_width, order):
    """CSR and RK4 on a whole box, which drops every other point each time that t grows fourfold."""
    scheme, end = Scheme.of(model, order), model.kappa * TIME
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
        matrix = generator(dynamics := dynamics_of(model), patch, dynamics.velocity(patch.z))
        steps = int(3 * s / (0.17 * spacing**2)) + 1  # near the limit of stability
        for h in np.full(steps, 3 * s / steps):
            k1 = matrix @ p
            k2 = matrix @ (p + h / 2 * k1)
            k3 = matrix @ (p + h / 2 * k2)
            p += h / 6 * (k1 + 2 * k2 + 2 * k3 + matrix @ (p + h * k3))
        s *= 4
    return patch.z, p, spacing**model.n


def with_plain(model, cells_per_width):
    z, p, volume = (solve := partial(plain, model, cells_per_width, 8))()
    return solve, np.abs(p - fp.exact.pdf(model, z, TIME)).sum() * volume


def race(*entries, rounds=7):
    """(label, seconds, L1 error) for each (label, function, error). Quick ones run many times."""
    times = [timeit(solve, number=1) for _, solve, _ in entries]
    if rounds:
        counts = [ceil(1 / seconds) for seconds in times]
        runs = [
            partial(timeit, solve, "gc.enable()", number=count)
            for (_, solve, _), count in zip(entries, counts, strict=True)
        ]
        times = np.divide(side_by_side(*runs, rounds=rounds), counts)
    points = [(label, t, error) for (label, _, error), t in zip(entries, times, strict=True)]
    for label, seconds, error in points:
        print(f"       {label}: {seconds:.3g} s, L1 error {error:.1e}")
    return points


def time_to_reach(goal, name, points):
    """Interpolated between the settings that were tried."""
    errors, times = np.log(sorted((e, t) for label, t, e in points if label == name)).T
    assert errors[0] <= np.log(goal), f"{name} never reached {goal}"
    return np.exp(np.interp(np.log(goal), errors, times))


def two_levels():
    points = race(
        *[("fpsolve", *with_fpsolve(MODEL, tol)) for tol in (3e-2, 3e-3, 1e-4, 1e-6)],
        *[("py-pde", *with_py_pde(spacing)) for spacing in (0.06, 0.041)],
    )
    points += race(*[("fplanck", *with_fplanck(h)) for h in (0.06, 0.035)], rounds=0)
    ours, *peers = (time_to_reach(1e-3, name, points) for name in ("fpsolve", "py-pde", "fplanck"))
    ratio = min(peers) / ours
    report(
        "N = 2 at L1 error 1e-3, beside the better peer",
        f"{ratio:.0f} times faster ({ours * 1e3:.1f} ms against {min(peers):.2f} s)",
        "100 times",
        ratio >= 100,
    )
    return points


def three_levels():
    model = fp.Model("A", 3)
    solve, error = with_fpsolve(model, 1e-4)
    plains = [("plain", *with_plain(model, cells)) for cells in (2.0, 2.5, 3.0)]
    points = race(("fpsolve", solve, error), *plains, rounds=2)
    ratio = time_to_reach(1e-4, "plain", points) / (ours := points[0][1])
    tracemalloc.start()
    solve()
    memory = tracemalloc.get_traced_memory()[1] / 1e9
    tracemalloc.stop()
    report(
        "N = 3 at tol 1e-4, beside CSR and RK4",
        f"{ratio:.1f} times faster ({ours:.2f} s, L1 error {error:.0e}), {memory:.2f} GB",
        "5 times, 1 GB",
        ratio >= 5 and memory < 1,
    )


def main():
    """Returns (label, seconds, L1 error) at N = 2 for the work–precision plot."""
    with one_core(), threadpool_limits(1):
        points = two_levels()
        three_levels()
    return points


if __name__ == "__main__":
    print(hardware())
    main()
