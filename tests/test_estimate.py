import contextlib
import csv
import itertools
import pickle
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import fields
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import fpsolve as fp
import mckean
from fpsolve.cli import main
from fpsolve.estimator import multilevel, rounds, routes, tilt
from fpsolve.exact.internal import mean_conductance
from fpsolve.langevin.rule import StepRule
from fpsolve.model import dynamics_of
from helpers import SIGMAS, Counting, deviations, sum_of_squares

MODEL, TRUTH = fp.Model("A", 3), 0.5489434819  # ⟨S_2⟩ at t = 2


def assert_right(found, truth):
    assert found.reliable.all() and (found.relative_error <= found.rtol).all()
    assert (deviations(found, truth) < SIGMAS).all()
    assert (deviations(found, truth * (1 + 10 * found.rtol)) > SIGMAS).all()


def assert_same(first, second):
    for field in fields(first):
        np.testing.assert_equal(getattr(first, field.name), getattr(second, field.name))


@pytest.mark.parametrize(
    ("symmetry", "n", "measurement", "t", "truth"),
    [
        ("A", 3, "born", 1200, 2.743699e-132),
        ("A", 4, "forced", 400, 1.441976e-10),
        ("A", 3, "forced", 100, 0.0694519004),
        ("A", 8, "born", 200, 5.401546e-11),
        ("D", 4, "born", 40, 1.927774e-6),
        ("AI", 2, "born", 50, 1.319891e-9),
        ("BDI", 2, "born", 10, 8.828524e-6),
    ],
)
def test_rare_means_have_their_reference_values(symmetry, n, measurement, t, truth):
    found = fp.estimate(fp.Model(symmetry, n, measurement), t, 0.02, seed=1)
    assert_right(found, truth)
    assert found.method == ["tilted multilevel"]
    assert found.samples / 5 < found.effective_samples < found.samples


@pytest.mark.parametrize("symmetry", ["AI", "BDI"])
def test_forced_means_against_mckeans_kernel(symmetry):
    model = fp.Model(symmetry, 2, "forced")
    assert_right(fp.estimate(model, 150, 0.02, 1), np.exp(mckean.log_mean_entropy(model, 150)))


@pytest.mark.parametrize("alpha", [0.1, 0.5, 1, np.inf])
@pytest.mark.parametrize("kind", [("A", 2, "born"), ("D", 2, "born"), ("C", 2, "forced")])
def test_any_alpha(kind, alpha):
    model = fp.Model(*kind)
    found = fp.estimate(model, 60, 0.03, seed=1, alpha=alpha)
    assert_right(found, fp.exact.mean_entropy(model, 60, alpha))


def test_the_conductance_of_a_long_wire():
    model, lengths = fp.wire("unitary", 2), [1, 100]
    found = fp.estimate(model, lengths, 0.02, seed=1, f=fp.conductance)
    assert_right(found, mean_conductance(model, lengths))
    assert found.observable == "g"


@pytest.mark.parametrize(
    "symmetry", ["AII", "CI", "DIII", "CII", fp.SymmetryClass("own", 3, short=1, mirror=True)]
)
def test_classes_without_a_closed_form_against_the_grid(symmetry):
    model = fp.Model(symmetry, 2, "forced" if isinstance(symmetry, str) else "born")
    t = 4 / fp.theory.entropy_decay_rate(model)
    found, grid = fp.estimate(model, t, 0.02, seed=1), fp.solve_grid(model, t, 1e-7).entropy()
    assert_right(found, grid.mean)
    assert np.isnan(found.var) or abs(found.var - grid.var) < SIGMAS * found.var_error
    assert found.method == ["tilted multilevel"]


@pytest.mark.parametrize("symmetry", ["AI", "BDI"])
def test_many_levels_decay_at_the_known_rate(symmetry):
    model = fp.Model(symmetry, 6)
    found = fp.estimate(model, times := np.array([100, 400]) / model.kappa, 0.05, seed=1)
    exponent = -np.diff(found.log_mean + np.log(times) / 2).item()
    expected = fp.theory.entropy_decay_rate(model) * np.diff(times).item()
    assert abs(exponent - expected) < SIGMAS * np.hypot(*found.relative_error) < expected / 100


def test_a_mean_below_the_range_of_a_double():
    found = fp.estimate(fp.Model("D", 1), 1200, seed=1)
    # p_B = 2 e^(−s/2) cosh z · N(z; 0, s), with s = 4800.
    z = np.arange(0.005, 60, 0.01)
    total = 0.01 * (fp.entropy(z[:, None]) * np.cosh(z)) @ stats.norm.pdf(z, scale=4800**0.5)
    assert abs(found.log_mean - (np.log(2 * total) - 2400)) < SIGMAS * found.relative_error < 0.04
    assert found.mean == 0 < found.mean_error and found.reliable


def test_the_step_bias_is_removed(monkeypatch):
    monkeypatch.setattr(StepRule, "_best_steps", lambda rule, dynamics, s, *_: 0.2 * s**0.5)
    model = fp.Model("A", 2)
    found = fp.estimate(model, 2, 2e-3, seed=1, f=sum_of_squares)
    assert_right(found, 92 / 9)
    with pytest.warns(fp.AccuracyWarning, match="step bias.*or use fpsolve.estimate"):
        plain = fp.solve_langevin(model, 2, found.samples[0], seed=1).expect(sum_of_squares)
    assert deviations(plain, 92 / 9) > 3 * SIGMAS


def test_an_observable_that_probes_the_walls():
    def is_close(z):
        return np.diff(z).min(-1) < 0.3

    model = fp.Model("A", 4, "forced")
    found = fp.estimate(model, 1, 0.03, seed=1, f=is_close)
    exact = fp.exact.sample(model, 1, 100_000, seed=2).expect(is_close)
    assert abs(found.mean - exact.mean) < SIGMAS * np.hypot(found.mean_error, exact.mean_error)
    assert found.reliable and found.relative_error <= 0.03


@pytest.mark.parametrize("t", [2, 20])
def test_errors_have_the_size_of_the_misses(t):
    model, count = fp.Model("A", 2), 60
    truth = fp.exact.mean_entropy(model, t)
    found = [fp.estimate(model, t, 0.05, seed, workers=1) for seed in range(count)]
    misses = np.array([(x.mean[0] - truth) / x.mean_error[0] for x in found])
    assert abs(misses.mean()) < SIGMAS / np.sqrt(count)
    assert abs(misses.std() - 1) < SIGMAS / np.sqrt(2 * count) < abs(2 * misses.std() - 1)


def test_a_poor_tilt_costs_samples_and_leaves_no_bias(monkeypatch):
    model, gradient = fp.Model("A", 2), tilt.Tilt.gradient
    good = fp.estimate(model, 12, 0.02, seed=1)
    monkeypatch.setattr(tilt.Tilt, "gradient", lambda *given: 0.8 * gradient(*given))
    poor = fp.estimate(model, 12, 0.02, seed=1)
    assert_right(poor, fp.exact.mean_entropy(model, 12))
    assert poor.samples > 2 * good.samples


def test_degenerate_weights_are_flagged(monkeypatch):
    monkeypatch.setattr(tilt.Tilt, "gradient", lambda self, z, *_: 0 * z)
    monkeypatch.setattr(multilevel, "_MOST_WORK", 0)
    with pytest.warns(fp.AccuracyWarning, match="rests on about.*weights are degenerate"):
        assert not fp.estimate(MODEL, 100, seed=1).reliable


def test_the_tilt_is_the_gradient_of_its_guide():
    """In class A at N = 1, V is a Gaussian average that quadrature gives directly."""
    guide = tilt.Tilt(dynamics_of(fp.Model("A", 1, "forced")), decay=0.6, end=10)
    z, y = np.array([[-30], [-2], [0.5], [9.0]]), np.linspace(-80, 80, 160_001)
    weights = np.exp(-0.6 * abs(y)) * stats.norm.pdf(y, z, np.sqrt(2 * 7 + 0.4))
    expected = (weights * (y - z)).sum(-1) / weights.sum(-1) / (2 * 7 + 0.4)
    np.testing.assert_allclose(guide.gradient(z, 3, 0.1)[:, 0], expected, rtol=1e-6)


def test_signed_paths_stay_together_beside_a_mirror():
    route = routes.PlainRoute(fp.Model("BDI", 2), np.array([0.5]), fp.entropy, np.zeros(1))
    states = np.random.PCG64(1).random_raw((1024, 4))
    base, first, second = (route.sample(i, states, lambda _: 0).values[0].std() for i in range(3))
    assert first < 0.15 * base and second < 0.45 * first  # a reflection would give 0.2 and 0.5


def test_several_times_in_one_call():
    times = [0, 1e-30, 0.5, 2, 100]
    found = fp.estimate(MODEL, times, 0.02, seed=1)
    truth = fp.exact.mean_entropy(MODEL, times)
    assert (abs(found.mean - truth) <= SIGMAS * found.mean_error + 1e-10 * truth).all()
    assert found.method.tolist() == ["start", *["multilevel"] * 3, "tilted multilevel"]
    assert (found.mean_error <= 0.02 * found.mean).all() and found.reliable.all()
    np.testing.assert_allclose(found.log_mean, np.log(found.mean), rtol=1e-12)
    var = fp.solve_grid(MODEL, [0.5, 2], 1e-4).entropy().var
    assert (abs(found.var[2:4] - var) < SIGMAS * found.var_error[2:4]).all()
    assert (found.var_error[2:4] < 0.2 * var).all()
    assert isinstance(found, fp.Moments) and fp.estimate(MODEL, 0).mean == 3 * np.log(2)


def test_an_absolute_tolerance_and_a_large_offset():
    found = fp.estimate(MODEL, 2, seed=1, atol=0.05, f=lambda z: 1e9 + z.sum(-1))
    assert deviations(found, 1e9) < SIGMAS and 0.03 < found.mean_error <= 0.05
    assert abs(found.var - 18) < SIGMAS * found.var_error < 2


@pytest.mark.parametrize(
    ("f", "message"),
    [
        (lambda z: fp.entropy(z), "rests on about.*knows the rare paths only of entropy"),
        (lambda z: z[..., -1] > 1e3, "samples are the same"),
    ],
)
def test_an_unknown_f_with_rare_paths_is_flagged(monkeypatch, f, message):
    monkeypatch.setattr(multilevel, "_MOST_WORK", 0)
    with pytest.warns(fp.AccuracyWarning, match=message):
        found = fp.estimate(MODEL, 100, seed=1, f=f)
    assert not found.reliable and found.mean_error > 0


@pytest.mark.parametrize(
    ("model", "t", "options"),
    [
        (MODEL, 2, {"rtol": 1e-8}),
        (MODEL, 2, {"rtol": 1e-4, "budget": 0.1}),
        (MODEL, 2, {"rtol": 1e-5, "f": lambda z: z.sum(-1)}),
        (fp.Model("A", 10_000), 1, {"budget": 10}),
        (fp.wire("A", 1), 1e12, {}),
    ],
)
def test_what_would_take_too_long_is_refused_with_a_forecast(model, t, options):
    with pytest.raises(ValueError, match=r"would take (about|over) \S+ \w+ .*budget"):
        fp.estimate(model, t, seed=1, **options)


def test_the_budget_holds_for_a_slow_function_on_an_executor():
    def slow(z):
        time.sleep(2e-5 * len(z))
        return z[..., 0] ** 2

    with ThreadPoolExecutor(2) as pool, pytest.raises(ValueError, match="would take about"):
        fp.estimate(fp.Model("A", 1), 1, 1e-3, 1, f=slow, budget=3, executor=pool)


def test_a_checkpoint_serves_another_tolerance(tmp_path):
    solve = partial(fp.estimate, MODEL, 2, checkpoint=tmp_path)
    with pytest.raises(ValueError, match="budget"):
        solve(1e-8, seed=1)
    loose = solve(0.02, executor=Counting(limit=0))
    tight = solve(loose.relative_error[0] / 1.2)
    assert_right(tight, TRUTH)
    assert tight.samples > loose.samples


def test_a_rare_part_that_a_default_run_would_see_is_not_missed():
    model, truth = fp.Model("A", 1, "forced"), 1 + 1000 * stats.norm.sf(3.2)
    found = fp.estimate(model, 1, 0.05, 0, f=lambda z: z[..., 0] ** 2 + 1000 * (z[..., 0] > 3.2))
    assert found.reliable and deviations(found, truth) < SIGMAS < deviations(found, 1)


def test_a_narrow_mean_below_the_range_of_a_double():
    model = fp.Model(fp.SymmetryClass("far", 2, short=4000, mirror=True), 1, "forced")
    found = fp.estimate(model, 760, 0.05, seed=1)
    assert found.log_mean == pytest.approx(-760, abs=2) and found.relative_error < 0.05


def test_a_late_overrun_returns_flagged_means(monkeypatch):
    monkeypatch.setattr(rounds.Rounds, "_has_much_to_lose", True)
    with pytest.warns(fp.AccuracyWarning, match="past the budget"):
        found = fp.estimate(MODEL, 2, 1e-8, seed=1)
    assert not found.reliable and deviations(found, TRUTH) < SIGMAS


def test_workers_executors_and_interruptions_change_nothing(tmp_path):
    solve = partial(fp.estimate, MODEL, [1, 2, 10], 0.02)
    whole = solve(workers=1)
    with ThreadPoolExecutor(3) as pool:
        assert_same(solve(whole.seed, executor=pool), whole)
    assert_same(solve(whole.seed, workers=3, progress=True), whole)
    for limit in itertools.count(2):
        with contextlib.suppress(KeyboardInterrupt):
            resumed = solve(whole.seed, checkpoint=tmp_path, executor=Counting(limit), workers=1)
            break
    assert limit > 2
    assert_same(resumed, whole)
    assert_same(solve(checkpoint=tmp_path, executor=Counting(limit=0)), whole)
    for other in {"alpha": 1}, {"seed": whole.seed + 1}, {"f": lambda z: fp.entropy(z)}:
        with pytest.raises(ValueError, match="made with other settings"):
            solve(checkpoint=tmp_path, **other)
    (tmp_path / "kept.npz").write_bytes(b"PK")
    with pytest.warns(RuntimeWarning, match="drawn again"):
        assert_same(solve(checkpoint=tmp_path), whole)


def test_files_tables_and_plots(tmp_path):
    found = fp.estimate(fp.Model("D", 1), [0, 0.5, 5, 1200], 0.05, seed=2**70, alpha=1)
    found.save(tmp_path / "e")
    assert_same(fp.load(tmp_path / "e"), found)
    assert_same(pickle.loads(pickle.dumps(found)), found)
    found.save_table(tmp_path / "e.csv")
    rows = list(csv.DictReader((tmp_path / "e.csv").read_text().splitlines()))
    assert (rows[-1]["observable"], float(rows[-1]["mean"])) == ("ln <S_1>", found.log_mean[-1])
    ax = fp.plot.entropy(found)
    assert np.array_equal(ax.lines[0].get_ydata(), found.mean)
    plt.close(ax.figure)
    with pytest.raises(ValueError, match="alpha must be that of the estimate's S_1"):
        fp.plot.entropy(found, 3)
    saved = fp.load(Path(__file__).parent / "data" / "format3-estimate.npz")
    assert deviations(saved, [TRUTH, 2.516795562e-12]).max() < SIGMAS


def test_the_command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command = (
        "estimate --class D -n 1 --time 0,1,1200 --rtol 0.05 --seed 1 --out e.npz --table e.json"
    )
    assert main(command.split()) == 0
    table = capsys.readouterr().out.split("Result saved")[0]
    assert ")e-1045" in table and "tilted multilevel" in table
    assert main(["show", "e.npz", "--plot", "e.svg"]) == 0
    assert table in capsys.readouterr().out and (tmp_path / "e.svg").exists()
    assert main(["estimate", "--wire", "AI", "--rtol", "0.1"]) == 0
    assert "⟨g⟩" in capsys.readouterr().out
    for refused in "estimate --rtol 1e-9", "extend e.npz --time 2000", "show e.npz --alpha 1":
        assert main(refused.split()) == 2


@pytest.mark.parametrize(
    ("name", "value"),
    [("rtol", v) for v in (0, 1, -1, np.nan, "1")]
    + [("atol", v) for v in (-1, np.inf)]
    + [("times", -1), ("times", np.arange(10_001)), ("seed", -1), ("alpha", 0), ("budget", 0)]
    + [("f", 3), ("f", np.tanh), ("workers", 0), ("executor", "dask"), ("model", "A")],
)
def test_bad_arguments_are_named(name, value):
    with pytest.raises((ValueError, TypeError), match=f"^{name} [^\n]+$"):
        fp.estimate(**{"model": MODEL, "times": 1} | {name: value})
    with pytest.raises(ValueError, match="give one of them"):
        fp.estimate(MODEL, 1, alpha=1, f=fp.entropy)
