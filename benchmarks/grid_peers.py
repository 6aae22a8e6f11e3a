"""Other ways to the grid's density. Each gives a function to time, and the L1 error of its result.

All are handed the exact density at an early time, and a domain cut to the exact solution.
"""

from itertools import combinations, product

import fplanck
import numpy as np
import pde
from scipy import constants, sparse
from scipy.sparse.linalg import eigs

import fpsolve as fp
from fpsolve.grid.scheme import Scheme
from fpsolve.grid.stencils import derivative_weights
from fpsolve.model import dynamics_of

np.product = np.prod  # noqa: NPY003, NPY201  (fplanck predates NumPy 2)

HEAD_START = 1 / 16  # of the whole time


class Plane:
    """x ∝ z_1 + z_2 and y ∝ z_2 − z_1, in which two levels of class A or D diffuse at unit rate."""

    def __init__(self, model, t):
        self.model, self.start, self.end = model, HEAD_START * t, t
        dynamics = dynamics_of(model)
        self.scales = np.sqrt(2 * model.kappa * (dynamics.a + np.array([2 * dynamics.c, 0])))
        self.mirror = dynamics.chamber.mirror
        z = fp.exact.sample(model, t, 200_000, seed=1).z[0]
        points = np.abs([z.sum(-1), z[:, 1] - z[:, 0]]).T / self.scales
        width, height = np.quantile(points, 1 - 5e-5, axis=0)
        if self.mirror:  # z_1 → −z_1 swaps the axes
            width = height = max(width, height)
        self.bounds = np.array([[0 if self.mirror else -width, width], [0, height]])

    def levels(self, x, y):
        total, gap = self.scales[0] * x, self.scales[1] * y
        return np.stack([total - gap, total + gap], -1) / 2

    def density(self, x, y, t):
        return (
            fp.exact.pdf(self.model, self.levels(x, y), t) * self.scales.prod() / 2 / 2**self.mirror
        )


def with_py_pde(model, t, cells_per_width):
    plane, spacing = Plane(model, t), np.sqrt(t) / cells_per_width
    grid = pde.CartesianGrid(plane.bounds, np.ceil(np.ptp(plane.bounds, axis=1) / spacing))
    x, y = np.moveaxis(grid.cell_coords, -1, 0)
    b = model.kappa * dynamics_of(model).velocity(plane.levels(x, y))
    drift = {"bx": b.sum(-1) / plane.scales[0], "by": np.diff(b)[..., 0] / plane.scales[1]}
    equation = pde.PDE(
        {"p": "laplace(p) / 2 - d_dx(bx * p) - d_dy(by * p)"},
        bc={"value": 0},
        bc_ops={"p:laplace": {"derivative": 0}},
        consts={name: pde.ScalarField(grid, values) for name, values in drift.items()},
    )
    start, span = pde.ScalarField(grid, plane.density(x, y, plane.start)), t - plane.start
    steps = int(span / (0.45 * grid.discretization.min() ** 2)) + 1  # near the limit of stability
    stepper = pde.solvers.EulerSolver(equation, backend="numba").make_stepper(start, span / steps)

    def solve():
        stepper(field := start.copy(), plane.start, t)
        return field.data

    return solve, np.abs(solve() - plane.density(x, y, t)).sum() * np.prod(grid.discretization)


def with_fplanck(model, t, cells_per_width):
    plane, spacing = Plane(model, t), np.sqrt(t) / cells_per_width
    extent = np.ceil(np.ptp(plane.bounds, axis=1) / spacing) * spacing
    x0, y0 = plane.bounds[:, 0] + extent / 2  # its grids are centred on 0

    def potential(x, y):
        z = plane.levels(x + x0, y + y0)
        walls = np.sinh(z[..., 1] - z[..., 0]) * (np.sinh(z.sum(-1)) if plane.mirror else 1)
        return -np.log(walls * np.cosh(z).prod(-1) ** (model.measurement == "born"))

    def solve():
        solver = fplanck.fokker_planck(
            temperature=0.5 / constants.k,
            drag=1,
            extent=extent,
            resolution=spacing,
            potential=potential,
        )
        x, y = solver.grid[0] + x0, solver.grid[1] + y0
        start = plane.density(x, y, plane.start)
        return solver.propagate(lambda *_: start, t - plane.start, normalize=False), x, y

    p, x, y = solve()
    return solve, np.abs(p - plane.density(x, y, t)).sum() * spacing**2


def matrix_on(nodes, model, spacing, order):
    """fpsolve's differences in s = κt, as a sparse matrix. No wall may have the power 1."""
    dynamics, scheme, n = dynamics_of(model), Scheme.of(model, order), model.n
    corner, shape = nodes.min(0) - 1, np.ptp(nodes, axis=0) + 3
    numbers = np.full(shape, -1)
    numbers[tuple((nodes - corner).T)] = np.arange(len(nodes))
    slope, curvature = (derivative_weights(k, order) / spacing**k for k in (1, 2))
    directions = [*np.eye(n, dtype=int), *[np.ones(n, int)] * (dynamics.c > 0)]
    entries = []
    for (i, direction), j in product(enumerate(directions), range(order + 1)):
        points = nodes + (j - order // 2) * direction
        images = dynamics.chamber.unsigned(points)
        swaps = sum(lower > upper for lower, upper in combinations(images.T, 2))
        signs = scheme.parities[0] ** swaps * (scheme.parities[1] or 1) ** (points < 0).sum(-1)
        columns = numbers[tuple((np.sort(images) - corner).clip(0, shape - 1).T)]
        rows = np.flatnonzero(columns >= 0)
        weights = (dynamics.a if i < n else dynamics.c) / 2 * curvature[j]
        if i < n:
            weights -= slope[j] * dynamics.velocity(spacing * points[rows])[:, i]
        entries.append((signs[rows] * weights, rows, columns[rows]))
    values, *places = map(np.concatenate, zip(*entries, strict=True))
    return sparse.csr_array((values, places), shape=(len(nodes),) * 2)


def occupied(scheme, model, times, spacing):
    """The nodes at which the exact density ever exceeds a millionth of its peak."""
    reach = int(1.5 * np.abs(fp.exact.sample(model, times[-1], 10_000, seed=1).z).max() / spacing)
    box = np.indices([2 * reach + 1] * model.n).reshape(model.n, -1) - reach
    nodes = box.T[scheme.inside(box)]
    p = np.array([fp.exact.pdf(model, spacing * nodes, t) for t in times])
    return nodes[(p > 1e-6 * p.max(1, keepdims=True)).any(0)]


def with_same_differences(model, t, cells_per_width, order):
    """CSR and RK4 on two lattices. The second has every other point, and starts at t/4."""
    scheme, stages = Scheme.of(model, order), []
    for start in HEAD_START * t, 4 * HEAD_START * t:
        spacing = np.sqrt(model.kappa * start * dynamics_of(model).a) / cells_per_width
        nodes = occupied(scheme, model, np.linspace(start, 4 * start, 4), spacing)
        matrix, span = matrix_on(nodes, model, spacing, order), 3 * model.kappa * start
        radius = abs(eigs(matrix, 1, tol=0.01, return_eigenvectors=False)[0])
        stages.append((nodes, spacing, span, int(span * radius / 2.5) + 1))  # just stable
    (fine, spacing, *_), (coarse, *_) = stages
    first = fp.exact.pdf(model, fine * spacing, HEAD_START * t)
    rows = {node: row for row, node in enumerate(map(tuple, fine))}
    shared = np.array([rows.get(tuple(2 * node), -1) for node in coarse])

    def evolve(p, nodes, spacing, span, steps):
        matrix, h = matrix_on(nodes, model, spacing, order), span / steps
        for _ in range(steps):
            k1 = matrix @ p
            k2 = matrix @ (p + h / 2 * k1)
            k3 = matrix @ (p + h / 2 * k2)
            p = p + h / 6 * (k1 + 2 * k2 + 2 * k3 + matrix @ (p + h * k3))
        return p

    def solve():
        return evolve(np.append(evolve(first, *stages[0]), 0)[shared], *stages[1])

    error = np.abs(solve() - fp.exact.pdf(model, 2 * spacing * coarse, t)).sum()
    return solve, error * (2 * spacing) ** model.n
