import csv
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import fpsolve as fp
from fpsolve.cli import main
from fpsolve.exact.internal import rate_score
from fpsolve.fitting import simulation, solver
from fpsolve.fitting.statistics import spacing_ratios
from helpers import SIGMAS

TIMES = [1, 2, 3]


@pytest.fixture
def quick(monkeypatch):
    """Fewer paths, whose noise the errors must then include."""
    monkeypatch.setattr(solver, "_FEWEST", 600)
    monkeypatch.setattr(solver, "_PER_SAMPLE", 2)


def drawn(symmetry="A", n=4, kind="born", gamma=0.7, t=2, samples=500, seed=1):
    return fp.exact.sample(fp.Model(symmetry, n, kind, gamma), t, samples, seed).z


def miss(found, gamma):
    return (found.gamma - gamma) / found.gamma_error


def test_circuits_of_every_class_are_recognised(any_class, quick):
    """They use no drift, so they share nothing with the fit."""
    model = fp.Model(any_class, 2, "born" if any_class in ("AI", "D") else "forced", gamma=3)
    t = 0.5 / model.symmetry_class.speed
    fits = fp.fit(fp.simulate_circuit(model, t, 700, 1, dt=t / 150, protocol="diffusive"))
    assert replace(fits[0].model, gamma=3) == model and not fits[0].rejected
    assert abs(miss(fits[0], 3)) < SIGMAS and len(fits) == 14
    assert sum(not x.rejected for x in fits) <= 2


@pytest.mark.parametrize(
    "model", [("A", 3, "born"), ("D", 2, "born"), ("C", 3, "forced"), ("AI", 1, "born")]
)
def test_the_score_is_the_slope_of_the_exact_likelihood(model):
    z, slower, faster = np.array([0.3, 1, 2.2])[: model[1]], np.exp(-1e-6), np.exp(1e-6)
    low, high = (fp.exact.logpdf(fp.Model(*model, 0.4 * x), z, 1.7) for x in (slower, faster))
    assert rate_score(fp.Model(*model, 0.4), z, 1.7) == pytest.approx((high - low) / 2e-6, 1e-6)


@pytest.mark.parametrize("symmetry", ["A", "AI"])
def test_errors_and_p_values_are_calibrated_on_correlated_times(symmetry, quick):
    """Counted as independent, these close times would shrink the error by almost √3."""
    z = fp.solve_langevin(fp.Model(symmetry, 3), times := [1, 1.05, 1.1], 60 * 150, 1, refine=6).z
    fits = [fp.fit(fp.from_spectra(x, times), symmetry, "born")[0] for x in np.split(z, 60, 1)]
    squares = np.sum([miss(x, 1) ** 2 for x in fits])
    assert stats.chi2.isf(1e-4, 60) < 2.5 * squares
    assert stats.chi2.ppf(1e-3, 60) < squares < stats.chi2.isf(1e-3, 60)
    assert stats.kstest([x.p_value for x in fits], "uniform").pvalue > 1e-3
    assert fits[0].method == ("exact likelihood" if symmetry == "A" else "simulation")


def test_independent_times_shrink_the_error(quick):
    z = np.concatenate([drawn(t=t, seed=t) for t in TIMES])
    one, three = (fp.fit(fp.from_spectra(z[:k], TIMES[:k]), "A", "born")[0] for k in (1, 3))
    assert three.gamma_error < 0.6 * one.gamma_error and abs(miss(three, 0.7)) < SIGMAS
    assert not three.rejected


def test_the_last_steps_resolve_the_spacings():
    model, times, paths = fp.Model("A", 24, "forced"), np.ones(1), 4000
    exact = drawn("A", 24, "forced", 1, 1, paths)
    misses = []
    for gaps in simulation.smallest_gaps(model, exact), None:
        z = simulation.simulate(
            model, times, simulation.planned(model, times, gaps, 1), paths, 1, 1
        )
        misses.append(
            abs(stats.ttest_ind(*(spacing_ratios(np.diff(x[0])).mean(-1) for x in (z, exact)))[0])
        )
    assert misses[0] < SIGMAS < misses[1]


def test_what_fails_is_named(quick):
    z = drawn(n=8, kind="forced")
    shuffled = np.random.default_rng(1).permutation(z.ravel()).reshape(z.shape)
    fits = fp.fit(fp.from_spectra(shuffled, 2))
    assert max(x.p_value for x in fits) < 1e-9
    assert fits.verdict.startswith("No candidate fits") and "level spacings" in fits.verdict
    slowing = np.concatenate([drawn(t=t**0.9, seed=t) for t in TIMES])
    (found,) = fp.fit(fp.from_spectra(slowing, TIMES), "A", "born")
    assert (
        found.rejected
        and found.p_values["growth in time"] < 1e-3 < found.p_values["level spacings"]
    )


def test_equations_that_the_data_cannot_tell_apart_are_named(quick):
    fits = fp.fit(fp.from_spectra(drawn(t=1e-3), 1e-3), ["A", "AI"])
    assert [x.rejected for x in fits] == [False, False, True, True]
    assert "cannot tell that from" in fits.verdict and "AI" not in fits.verdict


@pytest.mark.parametrize("how", ["occupations", "infinite", "clipped"])
def test_saturated_levels_count_as_censored(how, quick):
    occupations = (1 + np.tanh(z := drawn("D", 5, t=9))) / 2
    assert (occupations == 1).mean() > 0.2
    if how == "occupations":
        data = fp.from_spectra(occupations, 9, kind="occupations")
    else:
        with np.errstate(divide="ignore"):
            z = np.arctanh((2 * occupations - 1).clip(max=1 - 1e-12 * (how == "clipped")))
        data = fp.from_spectra(z, 9)
    fits = fp.fit(data, ["D", "BDI"])
    assert replace(fits[0].model, gamma=1) == fp.Model("D", 5) and not fits[0].rejected
    assert abs(miss(fits[0], 0.7)) < SIGMAS and fits[0].gamma_error < 0.01
    assert 12 < fits.censored_from < 16


@pytest.mark.parametrize(
    ("n", "gamma", "t"), [(1, 1, 1), (2, 1e-6, 3e8), (4, 1e5, 1e-9), (3, 1, 5e3)]
)
def test_any_size_and_unit_of_time(n, gamma, t, quick):
    fits = fp.fit(fp.from_spectra(drawn("C", n, "forced", gamma, t, 60), t, kind="levels"))
    (own,) = (x for x in fits if x.model.symmetry == "C")
    assert abs(miss(own, gamma)) < SIGMAS and not own.rejected


@pytest.mark.parametrize("t", [110, 150])
def test_heavy_censoring_gives_a_fit_or_a_clear_refusal(t, quick):
    data = fp.from_spectra(z := drawn("A", 4, "forced", 1, t, 200), t, resolution=16)
    if (abs(z) < 15).any(-1).sum() < 30:
        with pytest.raises(ValueError, match="too little of γ"):
            fp.fit(data)
        return
    (own,) = (x for x in fp.fit(data) if replace(x.model, gamma=1) == fp.Model("A", 4, "forced"))
    assert abs(miss(own, 1)) < SIGMAS and not own.rejected


def test_an_early_transient_among_many_times_is_seen(quick):
    z = fp.solve_langevin(fp.Model("A", 4), times := np.arange(1, 41) / 4, 200, 1).z
    assert "6 of its 40 times" in fp.fit(fp.from_spectra(z, times), "A", "born").verdict
    z[1:7] *= 2
    assert fp.fit(fp.from_spectra(z, times), "A", "born")[0].rejected


def test_a_class_of_ones_own_and_the_same_result_each_time(quick):
    own = fp.SymmetryClass("mine", 7)
    run = fp.solve_langevin(fp.Model(own, 3, "forced"), [0, 2], 300, 0, refine=4)
    first, again = fp.fit(run, ["AII", own], "forced", workers=1), fp.fit(run, own, "forced")
    assert first[0].model == again[0].model and first[0].p_value == again[0].p_value > 1e-3
    assert first[0].model.symmetry == own and first[1].rejected


@pytest.mark.parametrize(
    ("z", "times", "options", "message"),
    [
        (drawn(samples=10), 1, {}, "at least 20 samples"),
        (drawn(), 0, {}, "time > 0"),
        (np.tile(drawn(), (2, 1, 1)), [0, 1], {}, "maximally mixed"),
        (np.full((30, 2), np.inf), 1, {}, "says too little"),
        (np.tile([0.0, 2], (30, 1)), 1, {}, "the same in all"),
        (np.repeat(drawn(), 2, -1), 1, {}, "distinct=True"),
        (np.concatenate([drawn(), -drawn()], -1), 1, {}, "pairs ±z"),
        (drawn(), 1, {"classes": "unitary"}, "names a wire"),
        (drawn(), 1, {"classes": []}, "at least one"),
        (drawn(), 1, {"classes": "C", "measurement": "born"}, "must be 'forced'"),
    ],
)
def test_what_cannot_be_fitted_is_refused(z, times, options, message):
    with pytest.raises(ValueError, match=message):
        fp.fit(fp.from_spectra(z, times), **options)


def test_the_figure_shows_the_data_beside_the_fit(quick):
    data = fp.solve_langevin(fp.Model("A", 4), TIMES, 500, 1)
    density, spacings, entropy = fp.plot.fit(fp.fit(data, "A"))
    for ax, total in (density, 4), (spacings, 1):
        areas = [np.trapezoid(*line.get_data()[::-1]) for line in ax.lines]
        np.testing.assert_allclose(areas, total, rtol=0.03)
    points, curve = (line.get_data() for line in entropy.lines)
    np.testing.assert_allclose(np.interp(points[0], *curve), points[1], rtol=0.1)
    plt.close("all")


def test_the_command(capsys, tmp_path, monkeypatch, quick):
    monkeypatch.chdir(tmp_path)
    np.save("z.npy", drawn()[0])
    flags = "fit z.npy --time 2 --class A,AI --plot p.png --table t.csv --out data.npz"
    assert main(flags.split()) == 0
    assert "The data fits Born class A dynamics" in capsys.readouterr().out
    best = next(csv.DictReader((tmp_path / "t.csv").read_text().splitlines()))
    assert float(best["gamma"]) == fp.fit(fp.load("data.npz"), "A")[0].gamma
    assert main(["fit", "data.npz", "--class", "AII"]) == 1
    assert main(["fit", "data.npz", "--out", "data.npz"]) == 2
    assert "overwritten" in capsys.readouterr().err
