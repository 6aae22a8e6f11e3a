"""The grid's compiled loops and rules against plain NumPy and SciPy."""

import itertools
import math

import numpy as np
import pytest
from scipy.interpolate import BarycentricInterpolator
from scipy.linalg import expm
from scipy.sparse import diags_array

import fpsolve as fp
from fpsolve.grid import adapt, forecast, stencils
from fpsolve.grid.generator import generator
from fpsolve.grid.krylov import evolve
from fpsolve.grid.patch import Patch, Window
from fpsolve.grid.scheme import Pass, Scheme
from fpsolve.grid.start import _gaussian_ensemble
from fpsolve.grid.stencils import gregory
from fpsolve.model import dynamics_of
from helpers import true_pdf


def random_patch(model):
    scheme, window = Scheme.of(model, 4), Window.between(*np.outer([-4, 6], np.ones(model.n)))
    nodes = window.nodes(scheme.inside(window.mesh))
    return Patch.aligned(scheme, 0.3, nodes, np.random.default_rng(1).normal(size=len(nodes)))


@pytest.mark.parametrize("n", [1, 2, 3])
def test_generator_equals_its_numpy_twin(symmetry, measurement, n):
    """The twin differentiates p and b·p on the whole space, with no folding of stencils."""
    model = fp.Model(symmetry, n, measurement)
    dynamics, patch = dynamics_of(model), random_patch(model)
    box, h = patch.unfold(), patch.spacing
    z = h * np.stack(np.broadcast_arrays(*box.window.mesh), -1)

    def differentiate(values, direction, derivative):
        weights = stencils.derivative_weights(derivative, 4) / h**derivative
        return sum(
            w * np.roll(values, (2 - j) * direction, range(n)) for j, w in enumerate(weights)
        )

    rate = dynamics.c / 2 * differentiate(box.values, np.ones(n, int), 2)
    for i, axis in enumerate(np.eye(n, dtype=int)):
        walls = sum(
            z[..., i] + s * z[..., m] == 0
            for m in range(n)
            if m != i
            for s in dynamics.chamber.signs
        )
        with np.errstate(invalid="ignore"):
            flux = dynamics.velocity(z)[..., i] * box.values
        flux = np.where(
            walls, (model.symmetry_class.ordinary == 1) * differentiate(box.values, axis, 1), flux
        )
        rate += dynamics.a / 2 * differentiate(box.values, axis, 2) - differentiate(flux, axis, 1)
    found = generator(dynamics, patch, dynamics.velocity(patch.z)) @ patch.values
    np.testing.assert_allclose(found, rate[tuple((patch.nodes - box.window.corner).T)], atol=1e-11)


def test_unfolding_has_the_symmetry_of_the_walls(symmetry):
    model = fp.Model(symmetry, 3)
    box, z = random_patch(model).unfold(), np.array([0.1, 0.35, 0.5])
    for order in itertools.permutations(range(3)):
        sign = np.linalg.det(np.eye(3)[list(order)]) ** int(model.symmetry_class.ordinary)
        assert box.on(z[list(order), None]).item() == pytest.approx(sign * box.at(z[None])[0])


@pytest.mark.parametrize("size", [30, 300])
def test_interpolation_equals_scipys(size):
    values, x = np.random.default_rng(1).normal(size=size), [-99, -1.5, -1e-20, 7, 11.3, size + 0.2]
    padded = np.pad(values, 200)
    for point, found in zip(
        x, stencils.interpolation_matrix(np.array(x), size, 4) @ values, strict=True
    ):
        k = int(np.floor(point)) + np.arange(-3, 5)
        assert found == pytest.approx(BarycentricInterpolator(k, padded[k + 200])(point), abs=1e-13)


def test_roughness_equals_its_numpy_twin(symmetry):
    box = random_patch(fp.Model(symmetry, 3)).unfold()
    cells = tuple((box.patch.nodes - box.window.corner).T)
    padded = [np.pad(box.values, np.outer(axis, [2, 2])) for axis in np.eye(3, dtype=int)]
    total = sum(np.abs(np.diff(p, 4, axis=i)[cells]).sum() for i, p in enumerate(padded))
    assert adapt.roughness(box) == pytest.approx(total / 16 / np.abs(box.patch.values).sum())


@pytest.mark.parametrize("n", [1, 2, 3])
def test_forecast_equals_its_numpy_twin(symmetry, n):
    """The twin takes the best of all sources and shifts for every block, in a generous window."""
    model, spacing, span, cut = fp.Model(symmetry, n), 0.25, 0.2, 1e-3
    dynamics, patch = dynamics_of(model), random_patch(model)
    patch = patch.select(np.arange(len(patch.nodes)) % (1 + len(patch.nodes) // 6) == 0)
    z, log_p = forecast._sources(patch)
    sources = np.rint(np.array(forecast._flow(dynamics, z, span, spacing)) / (2 * spacing) - 0.25)
    window = Window.between(np.full(n, -13), np.full(n, 17))
    blocks = window.nodes(patch.scheme.inside([k + i for i, k in enumerate(window.mesh)]))

    def cost(j, rate):
        return (np.abs(j) - 0.25).clip(0) ** 2 / (2 * rate * span / (2 * spacing) ** 2)

    best, moves = -np.inf, blocks[:, None, None] - sources
    for shift in range(-8, 9) if dynamics.c else [0]:
        fall = cost(moves - shift, dynamics.a).sum(-1) + cost(shift, 1)
        best = np.maximum(best, (log_p - fall).max((1, 2)))
    p = np.exp(best) * (best > np.log(cut) - 2 * n)
    kept = blocks[p >= forecast.negligible(p, cut)]
    nodes = (2 * kept[:, None] + list(np.ndindex((2,) * n))).reshape(-1, n)
    found = forecast.forecast(dynamics, patch, spacing, span, cut, drift=True)
    np.testing.assert_array_equal(found, nodes[patch.scheme.inside(nodes.T)])


def test_half_line_rules_are_of_high_order():
    k = np.arange(-20, 400)
    f = 0.1 * np.exp(-0.1 * k)
    assert stencils.smooth_step(k, 6) @ f == pytest.approx(1, abs=1e-13)
    assert stencils.gregory(k[k >= 0]) @ f[k >= 0] == pytest.approx(1, abs=1e-10)


def test_krylov_steps_equal_the_matrix_exponential():
    matrix = diags_array([150.0, -200.0, 50.0], offsets=[-1, 0, 1], shape=(200, 200)).tocsr()
    p, durations = np.exp(-((np.arange(200) - 30) ** 2) / 20), np.array([1e-4, 0.3, 0.31, 1.0])
    for s, found in zip(durations, evolve(matrix, p, durations, 1e-9), strict=True):
        assert np.abs(found - expm(s * matrix.toarray()) @ p).sum() < 1e-9 * p.sum()


def test_the_start_is_right_to_first_order_in_time(symmetry, measurement):
    """Its error at the time s falls like s², and has faded by another factor s when it is seen."""
    model = fp.Model(symmetry, 2, measurement)
    settings, errors = Pass(Scheme.of(model, 16), 1e-9, 0, None), []
    for s in 0.01, 0.005:
        patch = _gaussian_ensemble(dynamics_of(model), s, 0.25 * np.sqrt(s), settings)
        difference = patch.values - true_pdf(model, patch.z, s / model.kappa)
        errors.append(np.abs(difference).sum() * patch.spacing**2)
    assert errors[1] < max(errors[0] / 3.7, 1e-9)


@pytest.mark.parametrize("power", range(4))
def test_gregorys_weights_integrate_from_a_wall(power):
    x = 0.05 * (k := np.arange(1500))
    assert 0.05 * gregory(k) @ (x**power * np.exp(-x)) == pytest.approx(
        math.factorial(power), rel=1e-7
    )
