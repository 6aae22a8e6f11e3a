"""Observables with several entries: stored, streamed, saved, merged, extended and on the grid."""

import csv

import numpy as np
import pytest

import fpsolve as fp
from helpers import SIGMAS, Counting, assert_identical, deviations, unjudged

MODEL, TIMES = fp.Model("A", 3), [0.5, 2]
KEEP = {"gaps": np.diff, "rho": fp.Histogram(np.linspace(0, 4, 9), of=np.diff)}


def products(z):
    return z[..., :, None] * z[..., None, :]


def solve(samples=600, seed=1, **options):
    return fp.solve_langevin(MODEL, TIMES, samples, seed, **options)


def assert_close(first, second):
    for name, values in vars(first).items():
        np.testing.assert_allclose(values, getattr(second, name), rtol=1e-9, err_msg=name)
    np.testing.assert_equal(first.reliable, second.reliable)


@unjudged
@pytest.mark.parametrize("f", [np.diff, products])
def test_each_entry_is_an_observable_of_its_own(f):
    run = fp.solve_langevin(MODEL, [0, 0.5, 2, 60], 600, seed=1)
    found = run.expect(f)
    np.testing.assert_allclose(found.mean, f(run.z).mean(1))
    for entry in np.ndindex(found.mean.shape[1:]):
        alone = run.expect(lambda z, entry=entry: f(z)[..., *entry])
        for name, values in vars(alone).items():
            np.testing.assert_allclose(getattr(found, name)[:, *entry], values, rtol=1e-9)


def test_only_the_entry_that_rare_samples_carry_is_flagged():
    run = fp.exact.sample(MODEL, 60, 1000, seed=1)
    with pytest.warns(fp.AccuracyWarning, match="not reliable at t = 60"):
        found = run.expect(lambda z: np.stack([z[..., 0], fp.entropy(z)], -1))
    assert found.reliable.tolist() == [[True, False]]


def test_the_grid_has_the_gaps_of_exact_draws():
    model = fp.Model("D", 2, "forced")
    solution, drawn = fp.solve_grid(model, [0.2, 0.5]), fp.exact.sample(model, 0.5, 20_000, seed=1)
    for f in np.diff, products:
        found = solution.expect(f)
        assert found.mean.shape == (2, *f(np.ones(2)).shape) and found.reliable.all()
        assert deviations(drawn.expect(f), found.mean[1]).max() < SIGMAS
        assert deviations(drawn.expect(f), found.mean[0]).min() > SIGMAS
    alone = solution.expect(lambda z: z[..., 0] * z[..., 1])
    for name, values in vars(alone).items():
        np.testing.assert_allclose(getattr(found, name)[:, 0, 1], values, rtol=1e-6)


@unjudged
def test_kept_entries_are_the_stored_ones_and_survive_a_file(tmp_path):
    stored, streamed = solve(), solve(keep=KEEP | {"zz": products})
    streamed.save(tmp_path / "run.npz")
    for run in streamed, fp.load(tmp_path / "run.npz"):
        assert_close(run["gaps"], stored.expect(np.diff))
        assert_close(run["zz"], stored.expect(products))
        assert_close(run["rho"], stored.histogram(np.diff, KEEP["rho"].edges))


@unjudged
def test_kept_entries_merge_and_extend(tmp_path):
    merged = fp.merge(solve(keep=KEEP), solve(seed=2, keep=KEEP))
    assert_close(merged["gaps"], fp.merge(solve(), solve(seed=2)).expect(np.diff))
    solve(keep=KEEP).save(tmp_path / "run.npz")
    extended, direct = fp.extend(fp.load(tmp_path / "run.npz"), samples=1500), solve(1500)
    assert_close(extended["gaps"], direct.expect(np.diff))
    assert_close(extended["rho"], direct.histogram(np.diff, KEEP["rho"].edges))
    with pytest.raises(ValueError, match="same settings"):
        fp.merge(merged, solve(seed=3, keep=KEEP | {"gaps": lambda z: np.diff(z)[..., ::-1]}))


@unjudged
def test_a_circuit_keeps_its_entries_through_later_times():
    def simulate(times):
        return fp.simulate_circuit(fp.Model("A", 3, gamma=0.1), times, 50, seed=1, keep=KEEP)

    assert_close(fp.extend(simulate([1, 2]), times=4)["gaps"], simulate([1, 2, 4])["gaps"])


def test_kept_entries_resume_from_a_checkpoint(tmp_path):
    options = {"samples": 20_000, "keep": KEEP, "workers": 1}
    with pytest.raises(KeyboardInterrupt):
        solve(**options, checkpoint=tmp_path, executor=Counting(limit=5))
    resumed = solve(**options, checkpoint=tmp_path, executor=(rest := Counting()))
    assert_identical(resumed, solve(**options, executor=(whole := Counting())))
    assert 0 < rest.submitted < whole.submitted


@unjudged
def test_a_table_has_a_row_for_each_entry(tmp_path):
    run = solve()
    gaps, median = run.expect(np.diff), run.quantile(fp.entropy)
    run.save_table(tmp_path / "run.csv", {"gaps": gaps, "median": median})
    with open(tmp_path / "run.csv") as file:
        rows = list(csv.DictReader(file))
    assert [(row["t"], row["x"]) for row in rows[1:5]] == [
        ("0.5", "1"),
        ("2.0", "0"),
        ("2.0", "1"),
        ("0.5", ""),
    ]
    assert [float(row["mean"]) for row in rows] == [*gaps.mean.ravel(), *median.value]


def test_entries_on_the_wrong_axis_and_shapes_that_vary_are_refused():
    run = solve()
    with pytest.raises(ValueError, match="several numbers go on the last axis"):
        run.expect(lambda z: (z[..., 0], z[..., 1]))
    with pytest.raises(ValueError, match="same shape for every spectrum"):
        run.expect(lambda z: z[..., : 1 + (z.std() > 1.5)])
    with pytest.raises(ValueError, match="one entry at a time"):
        fp.estimate(MODEL, 1, f=np.diff)
