"""Results as labelled tables."""

import sys

import numpy as np
import pytest
import xarray as xr

import fpsolve as fp
from helpers import unjudged

TIMES = [1, 2]


def solve(n=3, gamma=1, **options):
    return fp.solve_langevin(fp.Model("A", n, gamma=gamma), TIMES, 500, n, **options)


@pytest.mark.parametrize(("name", "values"), [("n", [2, 4]), ("gamma", [0.5, 1])])
def test_a_sweep_becomes_one_table(name, values, tmp_path):
    found = [solve(**{name: value}).entropy() for value in values]
    sweep = xr.concat([moments.to_xarray() for moments in found], name)
    sweep.to_netcdf(tmp_path / "sweep.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "sweep.nc"), sweep)
    row = sweep.to_dataframe().loc[values[1], 2]
    assert {key: row[key] for key in vars(found[1])} == {k: v[1] for k, v in vars(found[1]).items()}
    labels = row[["symmetry", "measurement", "solver", "observable", "samples"]]
    assert labels.tolist() == ["A", "born", "langevin", "S_2", 500]


def test_methods_join_and_a_seed_keeps_every_digit():
    model = fp.Model("A", 1)
    run = fp.solve_langevin(model, TIMES, 500, seed=2**62 + 1)
    found = run.entropy(), fp.solve_grid(model, TIMES).entropy(), fp.estimate(model, TIMES, 0.1, 1)
    table = xr.concat([moments.to_xarray() for moments in found], "solver")
    assert table["solver"].values.tolist() == ["langevin", "grid", "estimate"]
    np.testing.assert_equal(table["mean"].values, [moments.mean for moments in found])
    assert int(table["seed"].sel(solver="langevin").item()) == run.seed


@unjudged
def test_each_axis_has_its_name_and_places():
    run = solve()
    for found, variable, axes in (
        (run, "z", {"sample": range(500), "level": range(3)}),
        (run.expect(np.diff), "mean", {"x": [0, 1]}),
        (run.level_density([-1, 0, 2]), "density", {"x": [-0.5, 1]}),
        (run.quantile(np.diff, [0.2, 0.5]), "value", {"q": [0.2, 0.5], "x": [0, 1]}),
        (run.correlation(fp.entropy), "value", {"t2": TIMES}),
    ):
        array = found.to_xarray()[variable]
        places = [(axis, array[axis].values.tolist()) for axis in array.dims]
        assert places == [("t", TIMES), *((axis, list(x)) for axis, x in axes.items())]
        np.testing.assert_equal(array.values, getattr(found, variable))
        assert not np.shares_memory(array.values, getattr(found, variable))


@unjudged
def test_a_streamed_run_has_all_that_it_kept_under_any_names(tmp_path):
    run = solve(keep={"a/b": np.diff, "a b": fp.entropy, "ρ": fp.Histogram([-1, 0, 2])})
    run.to_xarray().to_netcdf(tmp_path / "run.nc")
    table = xr.load_dataset(tmp_path / "run.nc")
    np.testing.assert_equal(table["a_b_mean"].values, run["a/b"].mean)
    np.testing.assert_equal(table["a_b1_mean"].values, run["a b"].mean)
    assert table["rho_width"].values.tolist() == [1, 2]


def test_wires_and_data_say_what_they_are():
    run = fp.solve_langevin(fp.wire("unitary", 2), 1, 500, seed=1)
    table = run.expect(fp.conductance).to_xarray()
    assert (table["symmetry"], table["wire"], table["t"].long_name) == ("AIII", "A", "L/ℓ")
    table = fp.from_spectra(run.z, run.times).to_xarray()
    assert (table["symmetry"], table["solver"], table["n"]) == ("unknown", "data", 2)


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(ImportError, match=r"extra \[xarray\]"):
        solve().to_xarray()
