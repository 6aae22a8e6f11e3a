"""The compiled Langevin kernel against plain NumPy."""

import subprocess
import sys
from itertools import product

import numba
import numpy as np
import pytest
import sympy as sp
from scipy import stats

import fpsolve as fp
from fpsolve import _jit
from fpsolve.langevin import Paths, codegen, vectormath
from fpsolve.langevin.distant import MANY_LEVELS
from fpsolve.langevin.kernel import NEAR
from fpsolve.model import chamber_of, dynamics_of
from fpsolve.symbolic import X
from helpers import FORCED_ONLY, PAPERS, SIGMAS, deviations, sum_of_squares


def generators(states):
    bits = [np.random.SFC64() for _ in states.T]
    for generator, state in zip(bits, states.T, strict=True):
        generator.state = generator.state | {"state": {"state": state.copy()}}
    return bits


def numpy_normals(bits, rows):
    raw = np.array([generator.random_raw(rows) for generator in bits]).T
    uniform = 1 - (raw >> 12) / 2**52
    radius = np.sqrt(-2 * np.log(uniform[::2])) * np.where(raw[1::2] & 1, -1, 1)
    angle = np.pi * (uniform[1::2] - 0.5)
    return np.stack([radius * np.cos(angle), radius * np.sin(angle)], 1).reshape(rows, -1)


def numpy_move(model, z, h, noise):
    entry, dynamics = model.symmetry_class, dynamics_of(model)
    a, c = dynamics.a, dynamics.c
    pair, long, short = (a / 2 * m for m in (entry.ordinary, entry.long, entry.short))

    def force(d, near):
        w, g = np.tanh(d), pair * h
        return pair * np.where(
            near, 2 / (w + np.sqrt(w**2 + 4 * g * (1 - w**2))), w / (w**2 + g * (1 - w**2))
        )

    i, j = np.indices((model.n, model.n))[..., None]
    drift = (np.sign(i - j) * force(np.abs(z[:, None] - z), abs(i - j) <= NEAR)).sum(1)
    if entry.mirror:
        drift += ((i != j) * force(z[:, None] + z, i + j + (model.n > MANY_LEVELS) <= NEAR)).sum(1)
    if long + short:  # F = top/w and −F′ = fall/w²
        w = np.tanh(z)
        top, fall = long * (1 + w**2) + short, (long * (1 - w**2) + short) * (1 - w**2)
        drift += 2 * top / (w + np.sqrt(w**2 + 2 * h * fall))
    if model.measurement == "born":
        drift += a * np.tanh(z) + c * np.tanh(z).sum(0)
    z = z + drift * h + np.sqrt(a * h) * noise[: model.n]
    return z + np.sqrt(c * h) * noise[-1]


@pytest.mark.parametrize("n", [1, 2, 7, 8])
@pytest.mark.parametrize(
    "kind",
    [
        *product(PAPERS, ("born", "forced")),
        *product(FORCED_ONLY, ["forced"]),
        (fp.SymmetryClass("weak", 0.3), "born"),
        (fp.SymmetryClass("protected", 1.5, short=2.5, mirror=True), "born"),
        (fp.SymmetryClass("all", 7, 0.5, 3, mirror=True), "forced"),
    ],
)
def test_kernel_equals_its_numpy_twin(kind, n):
    model, rng = fp.Model(kind[0], n, kind[1]), np.random.default_rng(1)
    steps, scales = np.array([1e-6, 1e-3, 0.02, 0.3]), np.repeat([0, 1e-12, 1, 3000], 10)
    z = np.ascontiguousarray(chamber_of(model).fold(rng.normal(size=(40, n)) * scales[:, None]).T)
    states = rng.integers(2**64, size=(4, 40), dtype=np.uint64)
    bits, expected, rows = generators(states), z, n + (dynamics_of(model).c > 0)
    for h in steps:
        moved = numpy_move(model, expected, h, numpy_normals(bits, rows + rows % 2))
        expected = chamber_of(model).fold(moved.T).T
    (paths := Paths(model, z.T, states.T)).step(steps)
    np.testing.assert_allclose(paths.z.T, expected, rtol=1e-11, atol=1e-11)


@pytest.mark.parametrize("kind", [("AI", "born"), ("CII", "forced")])
@pytest.mark.parametrize(
    ("width", "h"), [(0, 1e-6), (1e-5, 1e-16), (0.1, 1e-7), (3, 1e-4), (3000, 2)]
)
@pytest.mark.parametrize("count", [1, 6])
@pytest.mark.parametrize("n", [MANY_LEVELS + 1, 301])
def test_distant_levels_push_as_in_the_numpy_twin(kind, width, h, count, n):
    model, rng = fp.Model(kind[0], n, kind[1]), np.random.default_rng(1)
    z = np.ascontiguousarray(chamber_of(model).fold(width * rng.uniform(-1, 1, (count, n))).T)
    states = rng.integers(2**64, size=(4, count), dtype=np.uint64)
    moved = numpy_move(model, z, h, numpy_normals(generators(states), n + 1))
    (paths := Paths(model, z.T, states.T)).step(np.array([h]))
    drift = np.abs(numpy_move(model, z, h, np.zeros((n + 1, count))) - z).max()
    np.testing.assert_allclose(
        paths.z, chamber_of(model).fold(moved.T), rtol=0, atol=1e-4 * drift + 1e-13
    )


@pytest.mark.parametrize("kind", [("A", "born"), ("BDI", "born"), ("DIII", "forced")])
@pytest.mark.parametrize("n", [65, 700])
def test_a_lone_path_is_the_same_as_in_a_batch(kind, n):
    model, rng = fp.Model(kind[0], n, kind[1]), np.random.default_rng(1)
    z = np.tile(chamber_of(model).fold(rng.normal(size=n)), (8, 1))
    states = np.tile(rng.integers(2**64, size=4, dtype=np.uint64), (8, 1))
    lone, batch = Paths(model, z[:1], states[:1]), Paths(model, z, states)
    for paths in lone, batch:
        paths.step(np.array([1e-6, 1e-4, 1e-3]))
    np.testing.assert_allclose(lone.z[0], batch.z[0], atol=1e-10)


@pytest.mark.parametrize("draws", [1, 3])
def test_tilted_and_signed_steps_equal_their_numpy_twin(any_class, draws):
    model, rng = fp.Model(any_class, 3, "forced"), np.random.default_rng(1)
    dynamics, z, u = (
        dynamics_of(model),
        np.tile([[0.01], [0.1], [0.3]], 40),
        rng.normal(size=(3, 40)),
    )
    states = rng.integers(2**64, size=(4, 40), dtype=np.uint64)
    bits, logs, signs = generators(states), np.zeros(40), np.ones(40)
    (paths := Paths(model, z.T, states.T, signed=True)).tilt(u.T)
    for h in 0.01, 0.1, 0.2:
        paths.step(np.array([h]), draws)
        noise = sum(numpy_normals(bits, 4) for _ in range(draws)) / np.sqrt(draws)
        shift = np.sqrt(h) * np.vstack([np.sqrt(dynamics.a) * u, np.sqrt(dynamics.c) * u.sum(0)])
        logs += (stats.norm.logpdf(noise + shift) - stats.norm.logpdf(noise)).sum(0)
        noise += shift
        noise[0] *= signs
        moved = numpy_move(model, z, h, noise)
        signs *= np.sign(moved).prod(0) if any_class in ("D", "BDI") else 1
        z = dynamics.chamber.fold(moved.T).T
    np.testing.assert_allclose(paths.z.T, z * [signs, signs**2, signs**2], rtol=1e-10)
    np.testing.assert_allclose(paths.log_weights, logs, atol=1e-12)


def test_the_kernel_is_cached_by_what_it_computes(tmp_path, monkeypatch):
    """With the force 1/d, ⟨Σz²⟩ grows linearly, as in Dyson's Brownian motion.

    Another process then finds that kernel, for another model.
    """
    model = fp.Model("A", 2, "forced")
    usual = fp.solve_langevin(model, 6, 20_000, seed=1).expect(sum_of_squares)
    monkeypatch.setattr(codegen, "_PAIR_FORCE", 1 / X)
    monkeypatch.setenv("FPSOLVE_CACHE_DIR", str(tmp_path))
    dyson = fp.solve_langevin(model, 6, 20_000, seed=1).expect(sum_of_squares)
    assert deviations(dyson, 12) < SIGMAS < deviations(usual, 12) / 10
    script = (
        "import fpsolve as fp; from fpsolve.langevin import codegen as c; c._PAIR_FORCE = 1 / c.X;"
        "fp.solve_langevin(fp.Model('BDI', 5), 1, 8);"
        "print(sum(c.compiled_kernel().stats.cache_hits.values()))"
    )
    assert not codegen.compiled_kernel().stats.cache_hits
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "1\n"


def test_normals_are_normal():
    states = np.random.default_rng(1).integers(2**64, size=(4, 100), dtype=np.uint64)
    vectormath.add_normals(noise := np.zeros((20_000, 100)), states, np.empty(100))
    lanes = stats.kstest(noise, "norm", method="asymp").pvalue
    assert stats.kstest(lanes, "uniform").pvalue > 1e-3
    too_wide = stats.kstest(1.02 * noise, "norm", method="asymp").pvalue
    assert stats.kstest(too_wide, "uniform").pvalue < 1e-3
    assert abs(np.corrcoef(noise[::2].ravel(), noise[1::2].ravel())[0, 1]) < 4 / np.sqrt(1e6)


def test_elementary_functions_are_accurate():
    for x in [0, *np.geomspace(1e-300, 1e300, 99), *np.linspace(0.01, 22, 500)]:
        assert vectormath.rise(x) == pytest.approx(-np.expm1(-2 * x), rel=1e-15, abs=0)
        if x > 0:
            assert vectormath.log(x) == pytest.approx(np.log(x), rel=1e-15)


def test_step_force_is_the_exact_flow_of_a_lone_pair():
    d, h = codegen.D, codegen.H
    near, far = codegen.step_forces(1 / X)
    assert sp.simplify(d + 2 * h * near - sp.sqrt(d**2 + 4 * h)) == 0
    assert sp.series(near - far, h, 0, 2).removeO() == 0


def test_an_unwritable_cache_costs_only_a_compilation(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("FPSOLVE_CACHE_DIR", str(tmp_path / "file" / "cache"))
    monkeypatch.setattr(numba.core.dispatcher.Dispatcher, "compile", lambda *_: None)
    kernel = codegen._compile.__wrapped__(codegen._PAIR_FORCE, sp.coth(X), sp.tanh(X))
    assert isinstance(kernel._cache, numba.core.caching.NullCache)


@pytest.mark.parametrize("terminal", [True, False])
def test_compiling_is_announced_once_on_a_terminal(terminal, monkeypatch, capsys):
    monkeypatch.setattr(_jit, "on_terminal", lambda: terminal)
    double = numba.njit(lambda x: 2 * x)
    for _ in range(2):
        with _jit.announcing("a loop"):
            assert double(1) == double(1.0) == 2
    assert capsys.readouterr().err == terminal * "Compiling a loop (first use only)…\n"
