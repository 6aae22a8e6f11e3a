"""A mean lies within 4.5 errors of the truth or is flagged, and ordinary ones are not flagged."""

import csv
import json
import re
from dataclasses import asdict, replace
from functools import partial

import numpy as np
import pytest

import fpsolve as fp
from fpsolve.cli import main
from fpsolve.langevin.rule import StepRule
from fpsolve.langevin.sampler import LangevinSampler, Schedule
from fpsolve.langevin.steps import Leg, plan_steps
from fpsolve.results import LangevinSettings, record_of, reliability
from fpsolve.results.spectra import Spectra
from fpsolve.results.tallies import ObservableTally
from fpsolve.runner import Options, run_ensemble
from helpers import SIGMAS, deviations, sum_of_squares, unjudged

MODEL, TRUTH = fp.Model("A", 3), 0.5489434819  # ⟨S_2⟩ at t = 2


def smallest_gap(z):
    return np.diff(z).min(-1)


def advised_refine(caught):
    return int(re.search(r"refine=(\d+)", str(caught[0].message))[1])


@pytest.mark.parametrize("keep", [None, {"S": fp.entropy}])
def test_a_step_bias_beyond_the_error_is_flagged_and_the_advice_cures_it(keep, monkeypatch):
    longer = {name: constant / 2 for name, constant in asdict(StepRule()).items()}
    monkeypatch.setattr("fpsolve.langevin.steps._CURRENT", longer)  # so that few samples show it

    def mean(**options):
        run = fp.solve_langevin(MODEL, [0, 2], 300_000, seed=1, keep=keep, **options)
        return run["S"] if keep else run.entropy()

    with pytest.warns(fp.AccuracyWarning, match="not reliable at t = 2: its step bias") as caught:
        biased = mean()
    assert biased.reliable.tolist() == [True, False] and "True, False" in repr(biased)
    assert (
        caught[0].filename == __file__ and abs(biased.mean[1] - TRUTH) > 4.5 * biased.mean_error[1]
    )
    cured = mean(refine=advised_refine(caught))
    assert cured.reliable.all() and abs(cured.mean[1] - TRUTH) < SIGMAS * cured.mean_error[1]


@pytest.mark.parametrize("times", [0.1, [0.1 - 1e-6, 0.1], np.linspace(0.001, 0.1, 100)])
def test_an_observable_that_probes_the_walls_is_flagged_at_the_default_size(times):
    model = fp.Model("A", 12)
    run, draws = fp.solve_langevin(model, times, seed=1), fp.exact.sample(model, 0.1, 30_000, 2)
    with pytest.warns(fp.AccuracyWarning, match="step bias"):
        found = run.expect(smallest_gap)
    assert not found.reliable.any() and run.expect(sum_of_squares).reliable.all()
    assert deviations(found, draws.expect(smallest_gap).mean)[-1] > 4.5


@pytest.mark.parametrize(("n", "t"), [(1, 0.01), (2, 1), (3, 2), (8, 0.5), (16, 0.1)])
def test_default_calls_are_not_flagged(symmetry, measurement, n, t):
    run = fp.solve_langevin(fp.Model(symmetry, n, measurement), t, seed=1)
    assert run.entropy().reliable and run.log_entropy().reliable
    assert (
        run.expect(sum_of_squares).reliable
        and run.expect(partial(fp.entropy, alpha=np.inf)).reliable
    )


def test_the_most_crowded_default_call_is_not_flagged():
    run = fp.solve_langevin(fp.Model("AI", 32, "forced"), 0.1, seed=1)
    assert run.entropy().reliable and run.expect(sum_of_squares).reliable


@unjudged
def test_random_requests_keep_the_promise():
    rng, misses = np.random.default_rng(1), {True: [], False: []}
    for seed in range(60):
        kind = rng.choice(["A", "D"]), rng.integers(1, 5), rng.choice(["born", "forced"])
        model = fp.Model(*kind, gamma=10 ** rng.uniform(-2, 2))
        t, alpha = 10 ** rng.uniform(-2, 2) / model.kappa, rng.choice([0.5, 1, 2, np.inf])
        found = fp.solve_langevin(model, t, int(10 ** rng.uniform(1, 5)), seed).entropy(alpha)
        misses[found.reliable[0]].append(deviations(found, fp.exact.mean_entropy(model, t, alpha)))
    assert len(misses[True]) > 25 and max(misses[True]) < 4.5 < max(misses[False])


@pytest.mark.parametrize(
    ("f", "cause"),
    [
        (fp.entropy, "mean of (S_2|f) rests on about"),
        (lambda z: 1 - 1e3 * fp.entropy(z), "mean of f rests on about"),
        (lambda z: np.sign(z.sum(-1)) * np.exp(z[..., -1] / 2), "of f rests on about"),
        (lambda z: abs(z).min(-1) < 1e-3, "every sample of f is 0,"),
        (lambda z: 1 + 1e-16 * z[..., 0] / 100, "every sample of f is 1,"),
    ],
)
def test_rare_paths_are_flagged_for_any_observable(f, cause):
    for keep in None, {"f": f}:
        run = fp.solve_langevin(fp.Model("A", 4), [0, 100], seed=1, keep=keep)
        with pytest.warns(fp.AccuracyWarning, match=f"at t = 100: .*{cause}.*more samples"):
            assert (run["f"] if keep else run.expect(f)).reliable.tolist() == [True, False]


@unjudged
@pytest.mark.parametrize(
    ("hits", "reliable"), [(38, False), (42, True), (9958, True), (9962, False)]
)
def test_an_event_must_be_seen_forty_times(hits, reliable):
    run = fp.exact.sample(MODEL, 1, 10_000, seed=1)
    assert run.expect(lambda z: np.arange(len(z)) < hits).reliable == reliable


@unjudged
def test_few_samples_and_underflow_are_flagged():
    assert not any(fp.exact.sample(MODEL, 1, count, 1).entropy().reliable for count in (1, 2, 20))
    far = fp.solve_langevin(fp.Model("A", 1), 1e-3, 500, seed=1, initial=[1000])
    assert not far.entropy().reliable and far.log_entropy().reliable


@unjudged
def test_one_pure_sample_proves_the_mean_of_the_logarithm():
    run = fp.simulate_circuit(MODEL, [0, 2, 3], 200, 1, protocol="projective", rate=0.8)
    assert run.log_entropy().reliable.all() and (run.log_entropy().mean[1:] == -np.inf).all()


def test_the_mean_logarithm_of_a_projective_circuit_is_never_finite():
    run = fp.simulate_circuit(MODEL, [0, 1], 500, 1, protocol="projective", rate=0.05)
    with pytest.warns(fp.AccuracyWarning, match="t = 1: projections can make a state pure"):
        found = run.log_entropy()
    assert np.isfinite(found.mean).all() and found.reliable.tolist() == [True, False]


def test_each_cause_warns_once_for_all_its_times():
    run = fp.solve_langevin(MODEL, [2, 100, 200, 300], 100_000, seed=1)
    with pytest.warns(fp.AccuracyWarning) as caught:
        run.entropy()
    rare, biased = (str(warning.message) for warning in caught)
    assert "t = 100 and 2 later times:" in rare and "log_entropy" in rare and "t = 2:" in biased


def judge(shift, scatter, *, samples=10_000, n=3, images=1, refine=1, is_entropy=False, twins=True):
    """Whether values of spread 1 are reliable, if their twins' shifts have this mean and spread."""
    values, paired = np.resize([5.0, 7.0], (1, samples)), np.arange(samples // 64 * 4 * twins)
    on_twins = values[:, paired] + shift + scatter * np.resize([1, 1, -1, -1], len(paired))
    tally = ObservableTally.of(values, on_twins, paired, is_entropy)
    steps = reliability.Steps(n, images, refine, released=not twins)  # as only format 1 has none
    return reliability.judged("f", tally, np.ones(1), steps).reliable[0]


@unjudged
@pytest.mark.parametrize(
    ("case", "largest_shift"),
    [
        ({"scatter": 0}, 0.048),  # three times 1.8 errors, less the margin
        ({"scatter": 0, "refine": 2, "samples": 40_000}, 0.024),
        ({"scatter": 0.5}, 0.0184),
        ({"scatter": 0.5, "is_entropy": True}, 0.108),
        ({"scatter": 0.05, "n": 8}, 0.0459),
        ({"scatter": 0.05, "n": 9}, 0.118),
        ({"scatter": 0.05, "n": 5, "images": 2}, 0.118),
        ({"scatter": 0.11, "n": 9}, 0.043),
    ],
)
def test_the_rule_for_the_step_bias(case, largest_shift):
    for sign in 1, -1:
        assert judge(sign * 0.96 * largest_shift, **case)
        assert not judge(sign * 1.04 * largest_shift, **case)


@unjudged
@pytest.mark.parametrize(
    ("case", "most_samples"),
    [
        ({"twins": False}, 16_500),
        ({"twins": False, "n": 200}, 2890),
        ({"twins": False, "refine": 3}, 149_000),
        ({}, 810_000),
    ],
)
def test_the_limit_where_the_twins_show_nothing(case, most_samples):
    assert judge(0, 0, samples=int(0.95 * most_samples), **case)
    assert not judge(0, 0, samples=int(1.05 * most_samples), **case)


@unjudged
def test_a_time_that_the_twins_skip_is_judged_by_the_next():
    values, paired = np.resize([5.0, 7.0], (5, 10_000)), np.arange(624)
    shifts = np.array([0, 1e-3, 0, 0.1, 0])[:, None]
    tally = ObservableTally.of(values, values[:, paired] + shifts, paired, False)
    found = reliability.flags(tally, np.ones(5), reliability.Steps(3, 1, 1))
    assert found.tolist() == [True, True, False, False, True]


@unjudged
@pytest.mark.parametrize(("spread", "reliable"), [(3e-15, False), (3e-14, True)])
def test_a_spread_of_rounding_errors_is_no_spread(spread, reliable):
    run = fp.exact.sample(fp.Model("A", 1, "forced"), 1, 1000, seed=1)
    assert run.expect(lambda z: 1 + spread * z[..., 0]).reliable == reliable


def test_twins_are_the_same_paths_in_four_times_longer_steps():
    times, leg = np.array([2.0]), Leg(np.full(5, 0.1), np.full(5, 8))
    sample = partial(
        run_ensemble, model=MODEL, times=times, samples=200, settings=LangevinSettings()
    )
    run = sample(LangevinSampler(MODEL, [leg], twins=True), options=Options(1)).spectra
    coarse = sample(
        LangevinSampler(MODEL, [replace(leg, counts=leg.counts // 4)], 4), options=Options(1)
    )
    assert run.paired.tolist() == [*range(32, 40), *range(160, 168)]
    np.testing.assert_allclose(run.twins, coarse.spectra.z[:, run.paired], rtol=1e-12)


@pytest.mark.parametrize("dt", [None, 1e-5])
@pytest.mark.parametrize("parts", [1, 4])
def test_a_schedule_takes_every_step_and_stops_on_saved_times(dt, parts):
    times = np.array([0, 1, 1 + 1e-6, 1 + 2e-6, 1.5, 2, 2 + 1e-6])
    legs = plan_steps(MODEL, times, LangevinSettings(dt=dt))
    schedule = Schedule(legs, parts, 7000)
    calls = [list(leg) for leg in schedule]
    assert schedule.stops == ([*range(7)] if parts == 1 else [0, 3, 4, 6])
    reached = np.cumsum([sum(steps.sum() for steps, _ in leg) for leg in calls])
    np.testing.assert_allclose(reached / MODEL.kappa, times[schedule.stops], rtol=1e-12)
    assert sum(len(steps) * k for leg in calls for steps, k in leg) == sum(map(len, legs))
    assert all(leg[-1][1] == parts for leg in calls[1:])


def test_an_observable_may_hold_an_entry_for_each_sample():
    run = fp.solve_langevin(MODEL, [1, 2], 2000, seed=1)
    found = run.expect(lambda z: z[:, 0] * run.z[0, :, 0])
    np.testing.assert_allclose(found.mean, (run.z[..., 0] * run.z[0, :, 0]).mean(-1))
    assert found.reliable.all()


def test_a_density_warns_of_its_step_bias():
    run = fp.solve_langevin(fp.Model("A", 1), 0.1, 900_000, seed=1)
    with pytest.warns(fp.AccuracyWarning, match="step bias of this density .* refine=2"):
        run.level_density()
    fewer = replace(record_of(run), samples=750_000, stored=Spectra.of(run.z[:, :750_000]))
    fp.Ensemble(fewer).level_density()


@unjudged
@pytest.mark.parametrize("stream", [[], ["--stream"]])
def test_flags_show_in_tables_files_and_figures(stream, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    flags = "langevin -n 4 --time 1,100 --seed 1 --out run.npz --table a.csv --plot a.svg"
    assert main([*flags.split(), *stream]) == 0
    *_, early, late, note = capsys.readouterr().out.split("\nResult saved")[0].splitlines()
    assert (early.count("*"), late.count("*")) == (0, 2) and note.startswith("* Not reliable")
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text(encoding="utf-8").splitlines()))
    assert [row["reliable"] for row in rows[:4]] == ["True", "False", "True", "True"]
    assert "not reliable" in (tmp_path / "a.svg").read_text(encoding="utf-8")
    with np.load("run.npz") as plain:
        assert not stream or plain["kept0_reliable"].tolist() == [1, 0]
    fp.load("run.npz").save_table("b.json")
    rows = json.loads((tmp_path / "b.json").read_text())["rows"]
    assert rows[0]["reliable"] is True and rows[1]["reliable"] is False


def test_moments_of_four_arrays_are_reliable():
    assert fp.Moments(*np.ones((4, 2))).reliable.tolist() == [True, True]
