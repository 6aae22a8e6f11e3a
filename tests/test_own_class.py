import dataclasses
import json
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from distributed import Client, LocalCluster
from scipy import stats

import fpsolve as fp
from fpsolve.compare.witnesses import identities, identity_time, true_error
from fpsolve.results import archive, record_of
from helpers import LOCAL, SIGMAS, assert_identical, deviations, sum_of_squares, unjudged

MINE = fp.SymmetryClass("mine", ordinary=1.5, long=0, short=0.5, mirror=True)
B = fp.SymmetryClass("B", ordinary=2, short=2, mirror=True)


def own(*walls):
    return fp.SymmetryClass("own", *walls, mirror=len(walls) > 1)


@pytest.mark.parametrize(
    ("name", "walls", "gamma"), [("AI", [1], 1), ("D", [2, 0], 4), ("CII", [4, 3], 1)]
)
def test_the_walls_of_a_built_in_class_give_its_trajectories(name, walls, gamma):
    models = fp.Model(name, 3, "forced"), fp.Model(own(*walls), 3, "forced", gamma)
    assert np.array_equal(*(fp.solve_langevin(model, 1, 100, seed=1).z for model in models))


def test_classes_of_one_name_do_not_share_an_equation():
    weak, strong = (fp.Model(own(m), 2, "forced") for m in (1, 4))
    assert weak != strong
    runs = [fp.solve_langevin(model, 20, 2000, seed=1) for model in (weak, strong)]
    for run in runs:
        expected = fp.solve_grid(run.model, 20).expect(sum_of_squares).mean
        agree = [deviations(x.expect(sum_of_squares), expected) < SIGMAS for x in runs]
        assert agree == [x is run for x in runs]
    with pytest.raises(ValueError, match="ordinary is 1 in one and 4 in the other"):
        fp.merge(*runs)


@pytest.mark.parametrize(
    "walls",
    [(0,), (0.3,), (2.7,), (40,), (0, 0), (0.5, 0.5), (1.5, 0, 0.5), (3, 0, 25), (0.2, 7)],
    ids=str,
)
def test_identities_hold_for_any_multiplicities(walls):
    has_born = len(walls) == 1 or not walls[1]
    for kind in ("forced", "born")[: 1 + has_born]:
        model = fp.Model(own(*walls), 4, kind)
        run = fp.solve_langevin(model, t := identity_time(model, 1), 10_000, seed=1, refine=2)
        for _, f, value in identities(model, t):
            assert (
                deviations(run.expect(f), value) < SIGMAS < deviations(run.expect(f), 1.1 * value)
            )
    if not has_born:
        with pytest.raises(ValueError, match=r"class 'own' \(m_o = .*eigenfunction.*m_l = "):
            fp.Model(own(*walls), 4)


def test_protected_modes_against_products_in_their_group():
    """U(N + k, N) has m_o = 2, m_l = 1 and m_s = 2k. Here N = 2 and k = 1."""
    rng, samples, steps, t = np.random.default_rng(1), 1000, 50, 1.0
    product = np.eye(5)
    for _ in range(steps):
        w = np.zeros((samples, 5, 5), complex)
        w[:, :3, 3:] = rng.normal(size=(samples, 3, 4)).view(complex) * np.sqrt(t / steps / 6)
        logs, modes = np.linalg.eigh(w, "U")
        product = (modes * np.exp(logs)[:, None]) @ modes.conj().mT @ product
    z = np.log(np.linalg.svd(product, compute_uv=False))[:, 1::-1]
    for short in 2, 0:
        solution = fp.solve_grid(fp.Model(own(2, 1, short), 2, "forced"), t)
        misses = [
            abs(f(z).mean() - solution.expect(f).mean) / stats.sem(f(z))
            for f in (sum_of_squares, lambda z: z[..., 0])
        ]
        assert (max(misses) < SIGMAS) == (short == 2)


def test_a_class_with_a_closed_form_gets_it_by_its_walls(measurement):
    model = fp.Model(B, 2, measurement)
    solution = fp.solve_grid(model, 2, 1e-6)
    assert true_error(solution) < solution.error < 1e-6
    mean = fp.exact.mean_entropy(model, 2)
    assert deviations(solution.entropy(), mean) < 1
    for run in fp.exact.sample(model, 2, 10_000, seed=1), fp.solve_langevin(model, 2, seed=1):
        assert deviations(run.entropy(), mean) < SIGMAS < deviations(run.entropy(), 1.1 * mean)


@pytest.mark.parametrize("walls", [(3,), (8,), (1, 0, 1), (3, 0.5, 1.5), (5, 0, 4)], ids=str)
def test_whole_multiplicities_run_on_the_grid(walls):
    model = fp.Model(own(*walls), 2, "forced")
    solution, run = fp.solve_grid(model, 2, 1e-5), fp.solve_langevin(model, 2, seed=1)
    assert deviations(run.entropy(), solution.entropy().mean) < SIGMAS
    for _, f, value in identities(model, 0.1):
        found = fp.solve_grid(model, 0.1, 1e-6).expect(f)
        assert abs(found.mean - value) < found.mean_error < 1e-4 * value


def test_exponents_follow_from_the_multiplicities(measurement):
    model = fp.Model(MINE, 3, measurement)
    run = fp.solve_langevin(model, np.array([300, 600]) / model.kappa, 2000, seed=1)
    found, eta = run.lyapunov(since=run.times[0]), fp.theory.lyapunov(model)
    assert (abs(found.mean - eta) < SIGMAS * found.mean_error).all()
    assert (abs(found.mean - 1.02 * eta) > SIGMAS * found.mean_error).any()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fp.solve_grid(fp.Model(MINE, 2), 1), r"m_o must be a whole number.*1\.5"),
        (lambda: fp.solve_grid(fp.Model(MINE, 1), 1), r"m_l \+ m_s must be a whole number"),
        (lambda: fp.solve_grid(fp.Model(own(0), 2), 1), "m_o must be a whole number from 1"),
        (lambda: fp.simulate_circuit(fp.Model(B, 2), 1), "class 'B'.*has none"),
        (lambda: fp.exact.mean_entropy(fp.Model(MINE, 2), 1), "class 'mine'.*no closed form"),
        (lambda: fp.theory.entropy_variance(fp.Model(own(0), 9)), "need levels that repel"),
        (lambda: dataclasses.replace(fp.Model("A", 1).symmetry_class, ordinary=3), "built-in"),
    ],
)
def test_a_method_refuses_what_it_does_not_support(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    ("name", "value"),
    [("name", v) for v in ("", "aiii", "two\nlines", "x" * 41, 3)]
    + [("ordinary", v) for v in (-1, np.nan, np.inf, "2", True, 1e5)]
    + [("short", -0.5), ("mirror", 1), ("long", 1)],
)
def test_bad_arguments_are_named(name, value):
    with pytest.raises((ValueError, TypeError), match=f"^{name} [^\n]+$"):
        fp.SymmetryClass(**{"name": "mine", "ordinary": 2} | {name: value})


@unjudged
def test_a_file_holds_the_whole_description(tmp_path):
    entry = fp.SymmetryClass("$\\frac$ =ü", 1 / 3, short=np.float32(2), mirror=True)
    run = fp.solve_langevin(fp.Model(entry, 2), 1, 50, seed=1, checkpoint=tmp_path / "c")
    run.save(path := tmp_path / "run.npz")
    loaded = fp.load(path)
    assert loaded.model == run.model == pickle.loads(pickle.dumps(run.model))
    assert_identical(fp.extend(loaded, 2, 80), fp.extend(run, 2, 80))
    with np.load(path, allow_pickle=False) as plain:
        assert json.loads(str(plain["header"]))["class"]["ordinary"] == 1 / 3
    ax = fp.plot.entropy(loaded)
    ax.figure.savefig(tmp_path / "title.png")
    assert ax.title.get_parse_math()  # for a title of the user's own
    plt.close(ax.figure)
    other = fp.Model(dataclasses.replace(entry, short=1), 2)
    with pytest.raises(ValueError, match="short is"):
        fp.solve_langevin(other, 1, 50, seed=1, checkpoint=tmp_path / "c")


def test_a_file_whose_class_is_not_what_its_name_says_is_damaged(tmp_path):
    record = record_of(fp.solve_langevin(fp.Model("A", 2), 1, 5))
    (header := record.header())["class"]["ordinary"] = 3
    archive.write(tmp_path / "run", header, {"times": record.times} | record.arrays())
    with pytest.raises(ValueError, match=r"damaged.*class 'A' cannot be"):
        fp.load(tmp_path / "run")


def test_it_runs_on_a_cluster():
    model = fp.Model(MINE, 3)
    with LocalCluster(n_workers=1, **LOCAL) as cluster, Client(cluster) as client:
        there = fp.solve_langevin(model, 1, 3000, seed=1, executor=client)
    assert_identical(there, fp.solve_langevin(model, 1, 3000, seed=1))
