import math

import numpy as np
import pytest
import sympy as sp

import fpsolve as fp

# κ at N = 3 and γ = 0.7, a, c, and whether there are walls at z_n = −z_m
TABLE = {
    "A": (0.7 / 4, 1, 1, False),
    "AI": (0.7 / 5, 2, 1, False),
    "D": (2.8 / 5, 1, 0, True),
    "BDI": (1.4 / 3, 2, 0, True),
}


def test_drift_and_diffusion_are_those_of_the_paper(symmetry, measurement):
    kappa, a, c, mirror = TABLE[symmetry]
    model, z = fp.Model(symmetry, 3, measurement, 0.7), [1.3, 0.2, 0.9]
    mu = [sum(1 / np.tanh(x - y) + mirror / np.tanh(x + y) for y in z if y != x) for x in z]
    nu = (a * np.tanh(z) + c * np.tanh(z).sum()) * (measurement == "born")
    np.testing.assert_allclose(model.drift(z), kappa * (mu + nu))
    np.testing.assert_allclose(model.diffusion, kappa * (a * np.eye(3) + c))
    symbolic = model.symbolic
    np.testing.assert_allclose(sp.lambdify(symbolic.z, symbolic.drift)(*z)[:, 0], model.drift(z))
    np.testing.assert_allclose(np.array(symbolic.diffusion, float), model.diffusion)


def test_drift_keeps_its_shape_and_is_finite_far_out():
    z = np.broadcast_to([-5000.0, 1.0, 5000.0], (2, 4, 3))
    np.testing.assert_allclose(fp.Model("A", 3, "forced").drift(z), z * 0 + [-0.5, 0, 0.5])


def test_a_large_model_expands_nothing():
    model = fp.Model("D", 1000)
    assert r"\sum" in model.symbolic._repr_latex_()
    assert model.drift(np.linspace(0.1, 9, 1000)).shape == (1000,)
    assert not {"z", "mu", "nu", "drift", "diffusion"} & set(vars(model.symbolic))


def test_a_small_model_shows_its_terms():
    assert r"\coth{\left(z_{1} - z_{2} \right)}" in fp.Model("A", 2).symbolic._repr_latex_()
    assert "tanh(z_1)" in repr(fp.Model("A", 2).symbolic)


def test_names_work_in_any_case():
    assert fp.Model("bdi", 2.0, "FORCED") == fp.Model("BDI", 2, "forced", 1)


@pytest.mark.parametrize(
    ("name", "value"),
    [("n", v) for v in (0, -1, 2.5, math.nan, math.inf, True, "2", None)]
    + [("gamma", v) for v in (0, -1, math.nan, math.inf, "1", 1j)]
    + [("measurement", "weak"), ("measurement", None), ("symmetry", "E"), ("symmetry", 1)],
)
def test_bad_arguments_are_named(name, value):
    with pytest.raises((ValueError, TypeError), match=f"^{name} .*got [^\n]+$"):
        fp.Model(**{"symmetry": "A", "n": 2} | {name: value})


@pytest.mark.parametrize("z", [1.0, [1, 2, 3], [1, math.nan], [[1, 2], [3]], ["a", "b"]])
def test_bad_spectra_are_refused(z):
    with pytest.raises((ValueError, TypeError), match=r"^z must"):
        fp.Model("A", 2).drift(z)
