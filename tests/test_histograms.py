"""Bins that resolve every time."""

import numpy as np
import pytest

import fpsolve as fp
from fpsolve.cli import main
from fpsolve.results.histograms import HistogramTally, _cut_at, resolving_edges
from helpers import unjudged

TIMES = [0.01, 1, 100]


def from_command(flags, tmp_path):
    assert main([*flags.split(), "--stream", "--seed", "1", "--out", str(tmp_path / "run")]) == 0
    return fp.load(tmp_path / "run")["level density"]


@unjudged
@pytest.mark.parametrize("symmetry", ["A", "D"])
@pytest.mark.parametrize("method", ["stored", "streamed", "grid"])
def test_every_time_is_resolved(symmetry, method, tmp_path):
    model = fp.Model(symmetry, 2 if method == "grid" else 3, "forced")
    times = [1e-4, 1, 1000] if method == "grid" else TIMES
    if method == "streamed":
        flags = f"langevin --class {symmetry} -n 3 --measurement forced --time 0.01,1,100"
        rho = from_command(flags, tmp_path)
    else:
        result = (
            fp.solve_grid(model, times)
            if method == "grid"
            else fp.solve_langevin(model, times, seed=1)
        )
        rho = result.level_density()
    for t, density, error in zip(times, rho.density, rho.error, strict=True):
        truth = fp.exact.level_density(model, rho.x[:: (every := 1 + len(rho.x) // 900)], t)
        assert density[::every].max() == pytest.approx(truth.max(), rel=0.1)
        bulk = truth > 0.2 * truth.max()
        assert (abs(density[::every] - truth) < 4.5 * error[::every])[bulk].all()
        mass = np.trapezoid(density, rho.x) if method == "grid" else density @ np.diff(rho.edges)
        assert mass == pytest.approx(model.n, rel=2e-3 if method == "grid" else 1e-12)


def test_times_of_like_width_share_sixty_equal_bins():
    run = fp.solve_langevin(fp.Model("A", 3), [0, 1, 2], 500, seed=1)
    np.testing.assert_equal(vars(run.level_density()), vars(run.level_density(60)))
    assert run.level_density().edges[[0, -1]].tolist() == [run.z.min(), run.z.max()]


@pytest.mark.parametrize("last", [2, 5, 1e4])
def test_finer_bins_hold_every_level_and_stay_equal_while_they_are_few(symmetry, last):
    run = fp.solve_langevin(
        fp.Model(symmetry, 3), np.linspace(0, last, 21), 300, 1, initial=[1, 2, 2]
    )
    rho = run.level_density()
    np.testing.assert_allclose(rho.density @ np.diff(rho.edges), 3)
    assert np.allclose(rho.density.sum(-1) * (rho.x[1] - rho.x[0]), 3) == (last < 100)
    assert 120 < len(rho.x) <= 32 * 60 or last == 2


def test_bins_are_halved_around_each_narrow_time():
    spans = np.array([[0, 0], [0, 15.9], [3, 3.9], [14.5, 16], [0, 3.1], [0, 2.9], [1, 1 + 1e-14]])
    edges = resolving_edges((0, 16), spans, 8)
    assert edges[:-1, [0, -1]].tolist() == [[0, 16], [0, 16], [2.5, 4.5], [14, 16], [0, 16], [0, 4]]
    assert np.diff(edges[-1]) == pytest.approx(2.0**-31)


def test_a_part_of_a_bin_has_its_density_and_a_wider_error():
    edges = np.array([[0.0, 400, 800], [0, 1, 2]])
    values = np.array([[1, 500, 600, 700], [0.5, 0.5, 1.5, 9]])[..., None]
    rho = HistogramTally.of(values, edges).estimate()
    assert rho.edges.tolist() == [0, 1, 2, 400, 800] and rho.x.tolist() == [0.5, 1.5, 201, 600]
    np.testing.assert_allclose(rho.density, [np.array([1, 1, 1, 3]) / 1600, [0.5, 0.25, 0, 0]])
    np.testing.assert_allclose(rho.error[0], np.hypot(1, [0.9975, 0.9975, 0.005, 0]) / 1600)
    np.testing.assert_allclose(rho.error[1], [np.sqrt(1 / 12), 0.25, 0, 0])
    row = np.array([1, 3, 4, 8]), np.zeros(4), np.ones(4, bool)
    error = _cut_at(np.arange(0, 4.5, 0.5), np.arange(5.0), *row)[1]
    assert (4 * error[::2]).tolist() == [2, 2, 4, 4]


def test_a_users_bins_that_miss_a_time_get_a_warning():
    solve = lambda **options: fp.solve_langevin(fp.Model("D", 3), TIMES, 100, 1, **options)  # noqa: E731
    with pytest.warns(fp.AccuracyWarning, match="t = 0.01 the levels span fewer than four"):
        assert solve().level_density(100).density.shape == (3, 100)
    fp.solve_langevin(fp.Model("D", 3), [0.3, 1], 100, 1).level_density(5)
    with pytest.warns(fp.AccuracyWarning, match="t = 100 every value of rho lies outside"):
        solve(keep={"rho": fp.Histogram([0, 1])})["rho"]


@unjudged
@pytest.mark.parametrize(
    ("flags", "mass"),
    [
        ("--initial 20,30 --gamma 0.01", 2),
        ("--initial -20,30 --gamma 0.01 --class D --time 0,1,500", 2),
        ("--initial 5,inf --gamma 0.1", 1),
        ("-n 12 --lattice 12 --hopping 1e-3 --gamma 0.01 --time 1,30", 12),
        ("--gamma 50 --dt 1 --time 1,20 --class BDI", 2),
        ("--protocol projective --rate 0.02 --gamma 1e-6 -n 8 --time 5,100", None),
    ],
)
def test_a_streamed_circuit_holds_every_finite_level(flags, mass, tmp_path):
    rho = from_command(f"circuit --samples 300 {flags}", tmp_path)
    if mass is None:
        run = fp.simulate_circuit(
            fp.Model("A", 8), [5, 100], 300, 1, protocol="projective", rate=0.02
        )
        mass = np.isfinite(run.z).sum(-1).mean(-1)
    np.testing.assert_allclose(rho.density @ np.diff(rho.edges), mass, rtol=1e-12)
