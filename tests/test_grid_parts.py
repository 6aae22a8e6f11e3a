"""The grid's compiled loops and rules against plain NumPy and SciPy."""

import itertools
import math
import threading
from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import BarycentricInterpolator
from scipy.linalg import expm

import fpsolve as fp
from fpsolve.grid import adapt, forecast, integrals, stencils
from fpsolve.grid.box import density_at, unfold
from fpsolve.grid.generator import Generator
from fpsolve.grid.krylov import evolve
from fpsolve.grid.patch import Patch, Window
from fpsolve.grid.resampling import Interpolant
from fpsolve.grid.scheme import Pass, Scheme
from fpsolve.grid.start import _gaussian_ensemble
from fpsolve.grid.stencils import gregory
from fpsolve.grid.team import Team
from fpsolve.model import dynamics_of
from helpers import true_pdf


def cube(low, high, n):
    return np.array(list(itertools.product(range(low, high + 1), repeat=n)))


def random_patch(model, order=4):
    """With holes, so that lines end everywhere."""
    scheme, nodes, rng = Scheme.of(model, order), cube(-4, 6, model.n), np.random.default_rng(1)
    nodes = nodes[scheme.inside(nodes.T) & (rng.random(len(nodes)) < 0.8)]
    return Patch.aligned(scheme, 0.3, nodes, rng.normal(size=len(nodes)))


def whole_space(patch, edge=12):
    """The twins work on this dense box of p, with no folding. Returns it, and the nodes' cells."""
    window = Window.between(*np.outer([-edge, edge], np.ones(patch.nodes.shape[1])))
    return unfold(patch, window), tuple((patch.nodes + edge).T)


def applied(generator, p):
    rates = np.empty((generator.parts, len(p)))
    for part in range(generator.parts):
        generator.apply(p, rates, part)
    return rates.sum(0)


@pytest.mark.parametrize(("n", "order"), [(1, 4), (2, 6), (3, 4)])
def test_generator_equals_its_numpy_twin(symmetry, measurement, n, order):
    model = fp.Model(symmetry, n, measurement)
    dynamics, patch = dynamics_of(model), random_patch(model, order)
    (box, cells), h = whole_space(patch), patch.spacing
    z = h * cube(-12, 12, n).reshape(*box.shape, n)

    def differentiate(values, direction, derivative):
        weights = stencils.derivative_weights(derivative, order) / h**derivative
        shifts = np.outer(order // 2 - np.arange(order + 1), direction)
        return sum(w * np.roll(values, j, range(n)) for j, w in zip(shifts, weights, strict=True))

    rate = dynamics.c / 2 * differentiate(box, np.ones(n, int), 2)
    for i, axis in enumerate(np.eye(n, dtype=int)):
        walls = sum(
            z[..., i] + s * z[..., m] == 0
            for m in range(n)
            if m != i
            for s in dynamics.chamber.signs
        )
        with np.errstate(invalid="ignore"):
            flux = dynamics.velocity(z)[..., i] * box
        flux = np.where(
            walls, (model.symmetry_class.ordinary == 1) * differentiate(box, axis, 1), flux
        )
        rate += dynamics.a / 2 * differentiate(box, axis, 2) - differentiate(flux, axis, 1)
    generator = Generator.of(dynamics, patch.scheme, h, patch.nodes)
    for parts in 1, 4:
        found = applied(replace(generator, parts=parts), patch.values)
        np.testing.assert_allclose(found, rate[cells], atol=1e-11)


def test_unfolding_has_the_symmetry_of_the_walls(symmetry):
    patch = random_patch(model := fp.Model(symmetry, 3))
    box, cells = whole_space(patch)
    np.testing.assert_array_equal(box[cells], patch.values)
    for order in itertools.permutations(range(3)):
        sign = round(np.linalg.det(np.eye(3)[list(order)])) ** model.symmetry_class.ordinary
        np.testing.assert_array_equal(box.transpose(order), sign * box)
    assert np.array_equal(box[::-1], box) == model.symmetry_class.mirror


def test_interpolation_equals_scipys():
    values, x = (
        np.random.default_rng(1).normal(size=30),
        np.array([-99, -1.5, -1e-20, 7, 11.3, 30.2]),
    )
    patch = Patch.aligned(Scheme.of(fp.Model("A", 1), 4), 1.0, np.arange(30)[:, None], values)
    for point, found in zip(x, density_at(patch, x[:, None]), strict=True):
        k = int(np.floor(point)) + np.arange(-3, 5)
        twin = BarycentricInterpolator(k, np.pad(values, 200)[k + 200])
        assert found == pytest.approx(twin(point), abs=1e-13)


@pytest.mark.parametrize("name", ["A", "AI", "D", "BDI", "CI"])
@pytest.mark.parametrize("n", [1, 2, 3, 5])
def test_resampling_equals_interpolation_in_boxes(name, n, monkeypatch):
    monkeypatch.setattr("fpsolve.grid.box._MOST_CELLS", 2000 if n == 3 else 1e7)
    monkeypatch.setattr("fpsolve.grid.resampling._NODES_FOR_PART", 20)
    patch, nodes = random_patch(fp.Model(name, n, "forced"), 2), cube(-3, 4, n)
    nodes = nodes[patch.scheme.closed(nodes.T)]
    found = Interpolant.of(patch).on(0.47, nodes, np.zeros(n))
    np.testing.assert_allclose(found, density_at(patch, 0.47 * nodes), atol=1e-13)


@pytest.mark.parametrize("name", ["A", "AI", "D", "BDI", "CI"])
def test_integrals_equal_their_numpy_twin(name):
    patch = random_patch(fp.Model(name, 3, "forced"))
    (box, _), k, reach = whole_space(patch), np.arange(-12, 13), patch.scheme.reach

    def step(k):
        return stencils.step_table(reach)[np.clip(k + reach, 0, 2 * reach)]

    up = step(k - k[:, None])
    between = up - patch.scheme.mirror * step(-k[:, None])
    links = (up, up), (between, up), (between, between)
    for level, (indices, found) in enumerate(integrals.marginals(patch)):
        twin = np.einsum(f"ijk,ij,jk->{'ijk'[level]}", box, *links[level]) * patch.spacing**2
        np.testing.assert_allclose(found, twin[indices + 12], atol=1e-13)
    mass = twin @ (step(k) if patch.scheme.mirror else k**0) * patch.spacing
    assert integrals.total_mass(patch) == pytest.approx(mass, abs=1e-13)


@pytest.mark.parametrize("name", ["A", "AI", "D", "BDI", "C"])
@pytest.mark.parametrize("n", [1, 2, 4])
def test_volumes_depend_only_on_the_gaps_within_reach(name, n):
    scheme, rng = Scheme.of(fp.Model(name, n, "forced"), 4), np.random.default_rng(2)
    nodes = rng.integers(0, 2 * scheme.reach + 3, (500, n)).cumsum(1) - 9 * (not scheme.mirror)
    nodes, none = nodes[scheme.inside(nodes.T)], np.empty((0, 0))
    rule = stencils.step_table(scheme.reach), *scheme.parities
    one_by_one = integrals._nested_sums(nodes, *rule, none.ravel(), none, nodes[0])
    assert integrals.volumes(scheme, nodes) == pytest.approx(one_by_one, abs=1e-15)


def test_roughness_equals_its_numpy_twin(symmetry):
    box, cells = whole_space(patch := random_patch(fp.Model(symmetry, 3)))
    padded = [np.pad(box, np.outer(axis, [2, 2])) for axis in np.eye(3, dtype=int)]
    total = sum(np.abs(np.diff(p, 4, axis=i)[cells]).sum() for i, p in enumerate(padded))
    assert adapt.roughness(patch) == pytest.approx(total / 16 / np.abs(patch.values).sum())


@pytest.mark.parametrize("n", [1, 2, 3])
def test_forecast_equals_its_numpy_twin(symmetry, n):
    """The twin takes the best of all sources and shifts for every block, in a generous window."""
    model, spacing, span, cut = fp.Model(symmetry, n), 0.25, 0.2, 1e-3
    dynamics, patch = dynamics_of(model), random_patch(model)
    patch = patch.select(np.arange(len(patch.nodes)) % (1 + len(patch.nodes) // 6) == 0)
    z, log_p = forecast._sources(patch)
    sources = np.rint(np.array(forecast._flow(dynamics, z, span, spacing)) / (2 * spacing) - 0.25)
    blocks = (blocks := cube(-13, 17, n))[patch.scheme.closed(blocks.T)]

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
    np.testing.assert_array_equal(found, np.unique(nodes[patch.scheme.inside(nodes.T)], axis=0))


def test_half_line_rules_are_of_high_order():
    k = np.arange(-20, 400)
    f = 0.1 * np.exp(-0.1 * k)
    assert stencils.step_table(6)[np.clip(k + 6, 0, 12)] @ f == pytest.approx(1, abs=1e-13)
    assert stencils.gregory(k[k >= 0]) @ f[k >= 0] == pytest.approx(1, abs=1e-10)


def test_krylov_steps_equal_the_matrix_exponential():
    model, nodes = fp.Model("A", 1), np.arange(-60, 140)[:, None]
    generator = Generator.of(dynamics_of(model), Scheme.of(model, 4), 0.05, nodes)
    matrix = np.transpose([applied(generator, unit) for unit in np.eye(200)])
    p, durations = np.exp(-(nodes[:, 0] ** 2) / 20), np.array([1e-4, 0.3, 0.31, 1.0])
    for s, found in zip(durations, evolve(generator, p, durations, 1e-9), strict=True):
        assert np.abs(found - expm(s * matrix) @ p).sum() < 1e-9 * p.sum()


def test_a_team_shares_nested_work_and_stops_at_the_first_error():
    threads, all_three = threading.active_count(), threading.Barrier(3, timeout=30)

    def inner(i):
        all_three.wait()
        return i

    with Team(3).at_work() as team:
        assert team.map(lambda i: team.map(inner, range(i)), [0, 3]) == [[], [0, 1, 2]]
    with pytest.raises(ZeroDivisionError), Team(3).at_work() as team:
        team.map(lambda i: 1 / inner(i), [2, 1, 0])
    assert threading.active_count() == threads


def test_the_start_is_right_to_first_order_in_time(symmetry, measurement):
    """Its error at the time s falls like s², and has faded by another factor s when it is seen."""
    model = fp.Model(symmetry, 2, measurement)
    settings, errors = Pass(Scheme.of(model, 16), 1e-9, 0, None), []
    for s in 0.01, 0.005:
        patch = _gaussian_ensemble(dynamics_of(model), s, 0.25 * np.sqrt(s), settings)
        p = patch.values / integrals.total_mass(patch)
        difference = p - true_pdf(model, patch.z, s / model.kappa)
        errors.append(np.abs(difference).sum() * patch.spacing**2)
    assert errors[1] < max(errors[0] / 3.7, 1e-9)


@pytest.mark.parametrize("power", range(4))
def test_gregorys_weights_integrate_from_a_wall(power):
    x = 0.05 * (k := np.arange(1500))
    assert 0.05 * gregory(k) @ (x**power * np.exp(-x)) == pytest.approx(
        math.factorial(power), rel=1e-7
    )
