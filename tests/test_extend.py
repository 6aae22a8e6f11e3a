"""Going on from a run: to later times, to more samples, and from its last spectra."""

import pickle
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.stats import ortho_group

import fpsolve as fp
from fpsolve.cli import main
from fpsolve.langevin.steps import plan_steps
from fpsolve.results import record_of
from helpers import SIGMAS, Counting, assert_identical, deviations, unjudged

DATA = Path(__file__).parent / "data"
MODEL, WEAK, TRUTH = fp.Model("A", 3), fp.Model("A", 4, gamma=0.2), 0.5489434819
SAMPLERS = {
    "langevin": partial(fp.solve_langevin, MODEL, [1, 2]),
    "circuit": partial(fp.simulate_circuit, WEAK, [1, 2]),
    "exact": partial(fp.exact.sample, MODEL, 2),
}


def rotation(rng):
    return ortho_group.rvs(4, random_state=rng)


@pytest.fixture
def reloaded(tmp_path):
    def reload(run):
        run.save(tmp_path / "run.npz")
        return fp.load(tmp_path / "run.npz")

    return reload


def test_a_run_from_its_own_last_spectra_with_the_same_seed_is_right():
    first = fp.solve_langevin(MODEL, 1, 20_000, seed=1)
    second = fp.solve_langevin(MODEL, 1, 20_000, seed=1, initial=first.z[-1]).entropy()
    assert deviations(second, TRUTH) < SIGMAS < deviations(second, 0.473)


@pytest.mark.parametrize("solve", [fp.solve_langevin, partial(fp.simulate_circuit, dt=0.02)])
def test_continued_noise_is_independent_of_the_first(solve):
    model = fp.Model("A", 1, "forced")
    first = solve(model, 1, 2000, 1).z[0]
    second = solve(model, 1, 2000, 1, initial=first).z[0] - first
    assert abs(np.corrcoef(first.T, second.T)[0, 1]) < SIGMAS / np.sqrt(2000)


def test_a_lone_path_continued_with_one_seed_meets_fresh_noise():
    model, path = fp.Model("A", 1, "forced"), [np.zeros(1)]
    for _ in range(60):
        path.append(fp.solve_langevin(model, 1, 1, seed=1, initial=path[-1]).z[0, 0])
    assert stats.kstest(np.diff(np.ravel(path)), "norm").pvalue > 1e-3


def test_langevin_paths_go_on(reloaded):
    first = fp.solve_langevin(MODEL, [0.5, 1], 10_000, seed=1)
    run = fp.extend(fp.extend(reloaded(first), [1, 1.001]), 2)
    assert run.times.tolist() == [0.5, 1, 1.001, 2] and np.array_equal(run.z[:2], first.z)
    assert np.abs(run.z[2] - run.z[1]).max() < 0.2 and run.seeds == (1,)
    assert deviations(run.entropy(), TRUTH)[-1] < SIGMAS < deviations(run.entropy(), 0.473)[-1]
    assert (
        run.settings["extended_at"] == [1, 1.001]
        and run.settings["steps"] > first.settings["steps"]
    )
    # The twins go on from where they were, so they still show the earlier bias.
    gaps = np.abs(record_of(run).spectra.twins - run.z[:, record_of(run).spectra.paired]).mean(
        (1, 2)
    )
    assert gaps[2] == pytest.approx(gaps[1], rel=0.2)
    assert_identical(run, reloaded(run))
    assert fp.merge(run, fp.solve_langevin(MODEL, run.times, 10, seed=2)).samples == 10_010


@unjudged
def test_extending_in_small_steps_hides_no_bias():
    def gap(z):
        return np.diff(z).min(-1)

    model, times = fp.Model("A", 16, "forced"), np.linspace(0.025, 0.05, 101)
    run = fp.solve_langevin(model, times[0], 10_000, 1)
    for t in times[1:21]:
        run = fp.extend(run, t)
    # So early the spectrum only stretches, like √t.
    truth = fp.exact.sample(model, times[0], 20_000, 2).expect(gap).mean * np.sqrt(
        run.times / times[0]
    )
    found = run.expect(gap)
    assert (deviations(found, truth) > 4.5).sum() > 3
    assert not (found.reliable & (deviations(found, truth) > 4.5)).any()


def test_runs_that_end_at_time_zero_go_on_with_noise_of_their_own():
    run = fp.merge(*(fp.solve_langevin(MODEL, 0, 100, seed) for seed in (1, 2)))
    assert len(np.unique(fp.extend(run, 1, 300).z[-1], axis=0)) == 300


def test_the_steps_of_an_extended_run_are_recorded():
    first = fp.solve_langevin(MODEL, 0.5, 1, seed=1)
    run = fp.extend(first, 100)
    counts = [len(leg) for leg in plan_steps(MODEL, run.times, record_of(run).settings)]
    assert np.cumsum(counts).tolist() == [first.settings["steps"], run.settings["steps"]]


@pytest.mark.parametrize(
    "options",
    [
        {"unitary": fp.Lattice(4, hopping=0.3), "initial": "thermal"},
        {"protocol": "projective", "rate": 0.2, "dt": 0.5},
        {"independent_sites": True, "initial": np.sin(np.arange(1200)).reshape(300, 4)},
    ],
)
def test_a_circuit_goes_on_exactly(symmetry, options, reloaded):
    simulate = partial(fp.simulate_circuit, fp.Model(symmetry, 4, gamma=0.05), samples=300, seed=1)
    run = fp.extend(reloaded(simulate([1, 3], **options)), [4, 6])
    assert_identical(run, simulate([1, 3, 4, 6], **options))


def test_merged_and_enlarged_circuits_go_on_exactly(reloaded):
    def made(times):
        parts = [fp.simulate_circuit(WEAK, times, 70, seed) for seed in (1, 2)]
        return fp.extend(fp.merge(*parts), samples=400)

    assert_identical(fp.extend(reloaded(made([1])), 3), made([1, 3]))


def test_a_circuits_spectra_as_a_start_get_a_warning():
    simulate = partial(fp.simulate_circuit, WEAK, 2, 20, 1)
    z = simulate(unitary=fp.Lattice(4)).z[-1]
    with pytest.warns(fp.AccuracyWarning, match="does not continue the run .* fpsolve.extend"):
        simulate(unitary=fp.Lattice(4), initial=z)
    simulate(initial=z)  # a Haar unitary forgets the sites anyway
    simulate(unitary=fp.Lattice(4), initial=z[:, ::-1])
    simulate(unitary=fp.Lattice(4), initial=z[[0] * 20])


@pytest.mark.parametrize("method", SAMPLERS)
def test_more_samples_are_new_ones(method, reloaded):
    first = SAMPLERS[method](300, 1)
    run = fp.extend(reloaded(fp.extend(first, samples=700)), samples=5000)
    assert np.array_equal(run.z[:, :300], first.z) and run.samples == run.z.shape[1] == 5000
    other = SAMPLERS[method](5000, 2)
    assert stats.ks_2samp(fp.entropy(run.z[-1]), fp.entropy(other.z[-1])).pvalue > 1e-3
    distinct = [len(np.unique(x.z[-1].round(9), axis=0)) for x in (run, other)]
    assert distinct[0] == pytest.approx(distinct[1], abs=(method == "circuit") * 150)
    with pytest.raises(ValueError, match="seed 1 is shared"):
        fp.merge(run, first)


@unjudged
@pytest.mark.parametrize("method", SAMPLERS)
@pytest.mark.parametrize("from_file", [False, True])
def test_streamed_runs_take_more_samples(method, from_file, reloaded):
    own = {"top": lambda z: z[..., -1]}
    keep = own | {
        "S": fp.entropy,
        "ln S_0.5": partial(fp.log_entropy, alpha=0.5),
        "rho": fp.Histogram([-1, 0, 2]),
        "P": fp.Histogram([0, 1, 3], of=fp.entropy),
    }
    run, stored = (SAMPLERS[method](300, 1, keep=kept) for kept in (keep, None))
    if from_file:
        with pytest.raises(ValueError, match=r"function as 'top'.* pass it again"):
            fp.extend(run := reloaded(run), samples=900)
    run = fp.extend(run, samples=900, keep=own if from_file else None)
    stored = fp.extend(stored, samples=900)
    np.testing.assert_allclose(run["top"].mean, stored.z[..., -1].mean(-1), rtol=1e-12)
    np.testing.assert_allclose(run["ln S_0.5"].var, stored.log_entropy(0.5).var, 1e-10, 1e-30)
    np.testing.assert_equal(run["rho"].density, stored.level_density([-1, 0, 2]).density)
    assert pickle.loads(pickle.dumps(run)).kept == run.kept


def test_a_unitary_function_is_remembered_or_asked_for(reloaded):
    simulate = partial(fp.simulate_circuit, WEAK, samples=5, seed=1, unitary=rotation)
    assert_identical(fp.extend(simulate(1), 2), simulate([1, 2]))
    assert_identical(fp.extend(run := reloaded(simulate(1)), 2, unitary=rotation), simulate([1, 2]))
    with pytest.raises(ValueError, match="pass it again"):
        fp.extend(run, 2)
    with pytest.raises(ValueError, match="unitary must be the run's own"):
        fp.extend(run, 2, unitary=lambda rng: np.eye(4))


def test_a_circuit_that_its_seed_does_not_reproduce_is_refused():
    run = fp.simulate_circuit(WEAK, 2, 300, seed=1)
    run.z[0, -1] += 1e-4
    with pytest.raises(ValueError, match="seed no longer gives its spectra"):
        fp.extend(run, 3)


def test_files_of_format_1_go_on():
    circuit, paths = (fp.load(DATA / f"format1-{name}.npz") for name in ("circuit", "ensemble"))
    whole = fp.simulate_circuit(circuit.model, [2, 4, 7], 6, 9, unitary=fp.Lattice(2))
    np.testing.assert_allclose(fp.extend(circuit, 7, 20).z[:, :6], whole.z, atol=1e-9)
    assert np.array_equal(fp.extend(paths, 9, 100).z[:2, :5], paths.z)
    with pytest.raises(ValueError, match="which seed gave which samples"):
        fp.extend(fp.Ensemble(replace(record_of(circuit), seeds=(9, 10))), 7)


@pytest.mark.parametrize("method", ["langevin", "circuit"])
def test_an_interrupted_extension_resumes(method, tmp_path):
    first = SAMPLERS[method](count := 8000 if method == "langevin" else 1100, 1)
    extend = partial(fp.extend, first, 3, 2 * count, workers=1)
    for limit in 4, 7:
        with pytest.raises(KeyboardInterrupt):
            extend(checkpoint=tmp_path, executor=Counting(limit))
    assert_identical(extend(checkpoint=tmp_path, executor=Counting(4)), extend())
    with pytest.raises(ValueError, match="other settings"):
        fp.extend(SAMPLERS[method](count, 2), 3, checkpoint=tmp_path)


@pytest.mark.parametrize(
    ("run", "arguments", "message"),
    [
        ({}, {}, "needs later times or more samples"),
        ({}, {"times": [1.5, 3]}, "after the run's last time 2, on the same clock, got 1.5"),
        ({}, {"samples": 4}, "samples must be an integer ≥ 5"),
        ({}, {"samples": 1e14}, "GB of memory"),
        ({}, {"times": 3, "unitary": rotation}, "unitary is for circuits"),
        ({}, {"times": 3, "keep": {"S": fp.entropy}}, "only what the run kept"),
        ({"keep": {"S": fp.entropy}}, {"times": 3}, "streamed, so it has no spectra"),
        (
            {"keep": {"S": fp.entropy}},
            {"samples": 9, "keep": {"S": fp.log_entropy}},
            "other values",
        ),
        ({"initial": np.eye(5, 3)}, {"samples": 9}, "a start for each sample"),
    ],
)
def test_what_a_run_lacks_is_named(run, arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fp.extend(SAMPLERS["langevin"](5, 1, **run), **arguments)


def test_memory_for_the_old_and_the_new_samples_is_checked_first(monkeypatch):
    run = fp.solve_langevin(MODEL, [0, 1e-9], 100_000, seed=1)
    monkeypatch.setattr("fpsolve._checks.available_memory", lambda: 1.9e7)
    with pytest.raises(ValueError, match=r"the extended spectra would need about 0\.0198 GB"):
        fp.extend(run, 1, 110_000)


def test_exact_draws_do_not_go_on_in_time():
    with pytest.raises(ValueError, match="form no paths"):
        fp.extend(run := SAMPLERS["exact"](5, 1), 3)
    assert_identical(fp.extend(run, 2, 5), run)


@unjudged
def test_the_commands(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for command in [
        "circuit -n 4 --gamma 0.2 --samples 60 --seed 1 --out 1.npz",
        "circuit -n 4 --gamma 0.2 --samples 40 --seed 2 --out 2.npz",
        "merge 1.npz 2.npz --out 3.npz",
        "extend 3.npz --time 2:5.2:3 --samples 150 --out 3.npz --table 3.csv",
        "langevin --time 0.01,9 --stream --alpha 3 --samples 100 --out 4.npz",
        "extend 4.npz --samples 1e3",
        "exact --stream --alpha 0.33333333 --samples 100 --out 6.npz",
        "extend 6.npz --alpha 0.33333333 --samples 200",
        "grid --out 5.npz",
    ]:
        assert main(command.split()) == 0
    run = fp.load("3.npz")
    assert run.seeds == (1, 2) and "1000 langevin samples" in capsys.readouterr().out
    assert np.array_equal(run.z[:, 60:100], fp.simulate_circuit(WEAK, [2, 4, 5], 40, 2).z)
    for command in "merge 1.npz 1.npz", "extend 4.npz --time 10", "extend 5.npz --time 3":
        assert main(command.split()) == 2 and capsys.readouterr().err.count("\n") == 1
