import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import fpsolve as fp
from fpsolve.cli import main
from fpsolve.exact.internal import mean_conductance
from fpsolve.observables import log_conductance
from helpers import SIGMAS, assert_identical, deviations, unjudged

# The wire's class, and the dynamics with its equation.
NAMES = {"AIII": "A", "BDI": "AI", "CII": "AII", "DIII": "D", "D": "BDI"}
NAMES |= {"CI": "C", "A": "AIII", "AI": "CI", "AII": "DIII", "C": "CII"}
DYSON = {"orthogonal": 1, "unitary": 2, "symplectic": 4}


def test_a_wire_is_named_by_its_hamiltonian_and_timed_by_its_length(any_class):
    model = fp.wire(any_class.lower(), channels=3)
    assert model == fp.Model(NAMES[any_class], 3, "forced", model.gamma)
    assert repr(model) == f"wire({any_class!r}, channels=3)"
    # In a short wire each channel is reflected with the probability L/ℓ.
    g = fp.solve_langevin(model, 1e-4, seed=1).expect(fp.conductance)
    assert deviations(g, 3 * (1 - 1e-4)) < SIGMAS < deviations(g, 3 * (1 - 1.1e-4))


def test_conductance():
    z = np.array([[0, 0.3, -2], [400, np.inf, -np.inf]])
    np.testing.assert_allclose(fp.conductance(z), [(1 / np.cosh(z[0]) ** 2).sum(), 0])
    assert fp.conductance([300]) == pytest.approx(4 * np.exp(-600), rel=1e-13, abs=0)
    assert log_conductance([4000, 5000]) == pytest.approx(np.log(4) - 8000)


@pytest.mark.parametrize(("name", "beta"), DYSON.items())
def test_weak_localisation_and_universal_conductance_fluctuations(name, beta):
    s = np.array([3, 6])
    g = fp.solve_langevin(fp.wire(name, 40), s, 2500, seed=1).expect(fp.conductance)
    for other in DYSON.values():
        mean = 40 / (1 + s) + (1 - 2 / other) * s**3 / (3 * (1 + s) ** 3)
        var = 2 / (15 * other) * (1 - (1 + 6 * s) / (1 + s) ** 6)
        # The mean's next order in s/N has a coefficient below 0.1.
        assert (
            (abs(g.mean - mean) < SIGMAS * g.mean_error + 0.1 * s / 40) == (other == beta)
        ).all()
        assert ((abs(g.var - var) < SIGMAS * g.var_error) == (other == beta)).all()


@pytest.mark.parametrize("name", ["AIII", "BDI", "CII", "DIII", "D", "CI", "C"])
def test_fluctuations_in_the_other_wires(name):
    entry = (model := fp.wire(name, 32)).symmetry_class
    g = fp.solve_langevin(model, 5, 1500, seed=1).expect(fp.conductance)
    law = (2 if entry.mirror else 4) / (15 * entry.ordinary)
    assert abs(g.var - law) < SIGMAS * g.var_error < abs(g.var - 2 * law) / 2


@pytest.mark.parametrize(("name", "beta"), DYSON.items())
def test_the_localised_limit_is_log_normal(name, beta):
    model, rate = fp.wire(name, 4), 2 / (2 + 3 * beta)
    logs = log_conductance(fp.solve_langevin(model, [500, 4500], 8000, seed=1).z)
    change = logs[1] - logs[0]  # without the constant of the metallic part
    for factor in 1, 1.15:
        law = stats.norm(-4000 * rate, np.sqrt(2 * 4000 * rate) * factor)
        assert (stats.kstest(change, law.cdf).pvalue > 1e-3) == (factor == 1)
    assert logs[1].var() == pytest.approx(-2 * logs[1].mean(), rel=SIGMAS * np.sqrt(2 / 8000))
    assert 1 / fp.theory.purification_time(model) == pytest.approx(rate)


@pytest.mark.parametrize("name", DYSON)
def test_one_channel_has_ln_t_equal_to_minus_the_length(name):
    found = fp.solve_grid(fp.wire(name, 1), [0.1, 3, 50], 1e-8).expect(log_conductance)
    assert (abs(found.mean + np.array([0.1, 3, 50])) < found.mean_error).all()
    assert (found.mean_error < 1e-5).all()


@pytest.mark.parametrize("name", ["AIII", "BDI", "CII"])
def test_the_even_odd_effect_in_chiral_wires(name):
    odd, even = (
        fp.solve_langevin(fp.wire(name, n), [400, 1600], 20_000, 1, refine=2) for n in (3, 4)
    )
    g = odd.expect(fp.conductance)  # one level stays near 0, so ⟨g⟩ ∝ L^(−1/2)
    assert abs(g.mean[0] - 2 * g.mean[1]) < SIGMAS * (g.mean_error @ [1, 2]) < 0.6 * g.mean[0]
    slopes = [-np.diff(run.expect(log_conductance).mean).item() / 1200 for run in (odd, even)]
    assert slopes[1] == pytest.approx(2 * even.model.kappa, rel=0.05)
    assert slopes[0] < slopes[1] / 8


def test_the_mean_conductance_of_a_long_unitary_wire():
    """⟨g⟩ ∝ x^(−3/2) e^(−x/2) for x = L/2Nℓ ≫ 1."""
    x = np.array([300, 600])
    g = mean_conductance(fp.wire("unitary", 3), 6 * x)
    assert np.diff(np.log(g * x**1.5)).item() == pytest.approx(-150, abs=0.05)


def test_labels_say_which_naming_is_meant(tmp_path, capsys):
    run = fp.solve_langevin(fp.wire("A", 2), 1, 1000, seed=1)
    run.save(path := tmp_path / "run.npz")
    assert_identical(loaded := fp.load(path), run)
    assert repr(fp.extend(loaded, 2).model) == "wire('A', channels=2)"
    assert main(["show", str(path), "--table", str(tmp_path / "t.json")]) == 0
    out = capsys.readouterr().out
    assert "Class A wire (AIII dynamics), 2 channels" in out and "L/ℓ" in out and "⟨g⟩" in out
    table = json.loads((tmp_path / "t.json").read_text())
    assert (table["wire"], table["model"]["symmetry"]) == ("A", "AIII")
    with pytest.raises(ValueError, match=r"class AI wire \(CI dynamics\) has no closed form"):
        fp.exact.mean_entropy(fp.wire("orthogonal", 2), 1)
    with pytest.raises(ValueError, match=r"names a wire: use fpsolve\.wire"):
        fp.Model("unitary", 2)
    assert repr(replace(run.model, gamma=2)).startswith("Model(symmetry='AIII'")


@unjudged
@pytest.mark.parametrize(
    "command",
    [
        "langevin --wire symplectic --channels 4 --length 1,2,5 --samples 500 --bias",
        "langevin --wire D --channels 4 --length 1,2,5 --samples 500 --stream",
        "grid --wire AI --length 1,2,5",
        "circuit --wire C --length 1 --dt 0.05 --samples 100",
        "exact --wire A -n 3 --length 1,2",
        "compare --wire CII --samples 4e3",
    ],
)
def test_commands(command, capsys, tmp_path):
    assert main([*command.split(), "--plot", str(tmp_path / "g.svg")]) == 0
    out = capsys.readouterr().out
    assert " wire (" in out and "⟨g⟩" in out


@pytest.mark.parametrize("arguments", [("E", 2), (None, 2), ("A", 0), ("A", 2.5)])
def test_bad_arguments_are_named(arguments):
    with pytest.raises((ValueError, TypeError), match=r"^(symmetry .* Hamiltonian|channels )"):
        fp.wire(*arguments)
