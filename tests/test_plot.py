import itertools

import matplotlib.pyplot as plt
import numpy as np
import pytest

import fpsolve as fp
from helpers import unjudged

MODEL, TIMES = fp.Model("A", 5, "forced"), [1, 2, 3, 20, 40]


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def test_curves_hold_the_results_and_the_theory():
    run, (_, ax) = fp.solve_langevin(MODEL, TIMES, 2000, seed=1), plt.subplots()
    assert fp.plot.entropy(run, 3, ax=ax) is ax
    mean, law, decay = (line.get_data() for line in ax.lines)
    np.testing.assert_equal(mean[1], run.entropy(3).mean)
    np.testing.assert_allclose(law[1], fp.theory.mean_entropy(MODEL, law[0], 3))
    assert decay[1][-1] / decay[1][0] == pytest.approx(0.5**0.5)
    variance, universal = (line.get_ydata() for line in fp.plot.entropy_variance(run).lines)
    np.testing.assert_equal(variance, run.entropy().var)
    assert universal[0] == fp.theory.entropy_variance(MODEL)
    np.testing.assert_equal(fp.plot.paths(run, 2).lines[7].get_ydata(), run.z[:, 1, 2])


def test_a_band_spans_one_error_to_each_side():
    run = fp.solve_langevin(MODEL, [1, 2], 500, seed=1)
    found = run.entropy()
    for draw, y, error in (
        (fp.plot.entropy, found.mean, found.mean_error),
        (fp.plot.entropy_variance, found.var, found.var_error),
    ):
        corners = draw(run).collections[0].get_paths()[0].vertices
        assert set(corners[:, 1]) == {*(y - error), *(y + error)}


def test_defaults_axes_and_laws_that_do_not_apply():
    run = fp.solve_langevin(MODEL, TIMES, 2000, seed=1)
    ax = fp.plot.entropy(run, theory=False)
    assert [line.get_ydata().tolist() for line in ax.lines] == [run.entropy(2).mean.tolist()]
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    assert fp.plot.entropy_variance(run).lines[1].get_xdata().tolist() == [1, 40]
    circuit = fp.simulate_circuit(MODEL, [1, 2, 3], 500, 1, protocol="projective", rate=0.4)
    assert len((ax := fp.plot.entropy(circuit)).lines) == 1 and ax.get_xscale() == "linear"


def test_streamed_runs_plot_what_they_kept():
    keep = {"S_2": fp.entropy, "levels": fp.Histogram(np.linspace(-5, 5, 11))}
    run = fp.solve_langevin(MODEL, TIMES, 2000, seed=1, keep=keep)
    np.testing.assert_equal(fp.plot.entropy(run).lines[0].get_ydata(), run["S_2"].mean)
    drawn = fp.plot.level_density(run, 2).lines[0].get_ydata()
    np.testing.assert_equal(drawn.astype(float), run["levels"].density[1])


def test_the_map_holds_the_mass_of_the_chamber():
    mesh = fp.plot.joint_density(fp.solve_grid(fp.Model("BDI", 2), 0.5)).collections[0]
    cell = np.prod(mesh.get_coordinates()[1, 1] - mesh.get_coordinates()[0, 0])
    assert mesh.get_array().sum() * cell == pytest.approx(1, abs=0.01)
    with pytest.raises(ValueError, match="must have n = 2"):
        fp.plot.joint_density(fp.solve_grid(fp.Model("A", 1), 1))


@pytest.mark.parametrize(("alpha", "power"), [(2, 0.5), (0.05, 0)])
def test_the_final_decay_is_that_of_the_exact_mean(alpha, power):
    model = fp.Model("A", 1, gamma=0.5)
    solution = fp.solve_grid(model, times := np.array([8, 12, 20]), 1e-6)
    t, drawn = fp.plot.entropy(solution, alpha).lines[1].get_data()
    assert (
        t[[0, -1]] == pytest.approx(times[[0, -1]]) and drawn[0] == solution.entropy(alpha).mean[0]
    )
    rate = 0.25 if alpha == 2 else 0.0475  # η²/2D, and 2αη − 2α²D, with η = D = γ
    np.testing.assert_allclose(drawn / drawn[0], np.exp(-rate * (t - 8)) * (8 / t) ** power)
    assert drawn[-1] == pytest.approx(fp.exact.mean_entropy(model, 20, alpha), rel=0.2)


def test_the_window_of_the_short_time_laws(symmetry):
    speed, model = 4 if symmetry in ("D", "BDI") else 1, fp.Model(symmetry, 12, gamma=2)
    run = fp.solve_langevin(model, np.array([0.9, 1, 3, 9, 20]) / (2 * speed), 300, seed=1)
    window = 2 * speed * fp.plot.entropy(run).lines[1].get_xdata()[[0, -1]]
    assert window == pytest.approx([1, 3 if speed == 1 else 9])
    assert (r"4\gamma t" in fp.plot.entropy_variance(run).lines[1].get_label()) == (speed == 4)


@unjudged
def test_means_that_are_not_reliable_are_crossed():
    run = fp.solve_langevin(fp.Model("A", 4), [1, 2, 100, 1e4], 1000, seed=1)
    ax = fp.plot.entropy(run)
    _, shown, underflown = (marks.get_offsets().tolist() for marks in ax.collections)
    assert shown == [[100, run.entropy().mean[2]]] and underflown == [[1e4, 0]]
    assert ax.get_legend_handles_labels()[1] == [r"$\alpha$ = 2", "$1/t$ law", "not reliable"]
    assert len(fp.plot.entropy_variance(run).collections[1].get_offsets()) == 2


def test_styles_take_matplotlibs_short_names():
    model = fp.Model("A", 2)
    run, solution = fp.solve_langevin(model, [1, 2], 500, seed=1), fp.solve_grid(model, [1, 2])
    curves = fp.plot.level_density, fp.plot.entropy, fp.plot.entropy_variance
    for draw, result in [*itertools.product(curves, [run, solution]), (fp.plot.paths, run)]:
        line = draw(result, lw=3, c="red", ms=7, ls=":", marker="s", label=None).lines[0]
        assert (line.get_lw(), line.get_c(), line.get_ms(), line.get_ls()) == (3, "red", 7, ":")
        plt.close("all")
    assert fp.plot.joint_density(solution, lw=2).collections[0].get_linewidth() == [2]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize(
    ("change", "labels"),
    [
        ({"model": fp.Model("A", 3)}, ["N = 2", "N = 3"]),
        ({"model": fp.Model("A", 2, gamma=0.5)}, ["γ = 1", "γ = 0.5"]),
        ({"model": fp.Model("AI", 2, "forced")}, ["A dynamics, Born", "AI dynamics, forced"]),
        ({"refine": 2, "seed": 2}, ["refine = 1", "refine = 2"]),
        ({"seed": 2}, ["seed = 1", "seed = 2"]),
        ({}, ["run 1", "run 2"]),
    ],
)
def test_two_runs_are_labelled_by_what_differs(change, labels):
    options = {"model": fp.Model("A", 2), "times": 0.5, "samples": 500, "seed": 1}
    first, second = fp.solve_langevin(**options), fp.solve_langevin(**options | change)
    for draw in fp.plot.entropy, fp.plot.level_density, fp.plot.paths:
        ax = draw(second, ax=draw(first))
        assert all(map(str.endswith, legend(ax), labels)) and len(legend(ax)) == 2
        assert labels[0] not in ax.get_title()


def test_methods_and_functions_are_named_and_a_users_label_stays():
    def width(z):
        return np.ptp(z, axis=-1)

    run, solution = fp.solve_langevin(model := fp.Model("A", 2), 1, 500, 1), fp.solve_grid(model, 1)
    ax = fp.plot.observable(run.expect(width))
    assert ax.get_ylabel() == "⟨width⟩" and ax.get_legend() is None
    fp.plot.observable(solution.expect(width), ax=ax)
    assert sorted(legend(ax)) == ["Langevin", "grid"]
    fp.plot.observable(run.entropy(), ax=ax, label="mine")
    assert sorted(legend(ax)) == ["Langevin, width", "grid, width", "mine"] and not ax.get_ylabel()
    assert fp.plot.observable(run.entropy(np.inf)).get_ylabel() == r"⟨$S_\infty$⟩"


@unjudged
def test_any_answer_is_drawn_with_its_errors():
    run = fp.solve_langevin(MODEL, [1, 2], 500, seed=1)
    gaps, rho, q = run.expect(np.diff), run.histogram(fp.entropy), run.quantile(fp.entropy, [0.3])
    for found, x, y, error in (
        (gaps, gaps.x, gaps.mean[0], gaps.mean_error[0]),
        (rho, rho.x, rho.density[0], rho.error[0]),
        (q, run.times, q.value[:, 0], q.error[:, 0]),
    ):
        bars = np.array(fp.plot.observable(found).containers[0].lines[2][0].get_segments())
        np.testing.assert_allclose(bars.T, [[x, x], [y - error, y + error]])


def test_a_users_names_are_not_read_as_mathematics():
    model = fp.Model(fp.SymmetryClass(r"$\nonsense$", ordinary=2), 2, "forced")
    run = fp.solve_langevin(model, 1, 500, seed=1, keep={"$x^$ \\S_2": fp.entropy})
    ax = fp.plot.observable(run["$x^$ \\S_2"])
    fp.plot.observable(
        fp.solve_langevin(MODEL, 1, 500, seed=1).entropy(), ax=ax
    ).figure.canvas.draw()
    assert r"\$\nonsense\$" in legend(ax)[0]


@unjudged
def test_variances_and_logarithms_of_the_conductance():
    ax = plt.subplots()[1]
    for channels in 2, 3:
        run = fp.solve_langevin(fp.wire("A", channels), [1, 3000], 200, seed=1)
        fp.plot.observable(found := run.expect(fp.log_conductance), variance=True, ax=ax)
    assert np.array_equal(ax.containers[-1].lines[0].get_ydata(), found.var)
    assert ax.get_ylabel() == "Var ln g" and ax.get_yscale() == "log"
    with pytest.raises(ValueError, match="variance needs Moments"):
        fp.plot.observable(run.histogram(fp.log_conductance), variance=True, ax=ax)


def test_a_time_that_all_curves_share_is_in_the_title():
    ax = plt.subplots()[1]
    for n in 2, 3:
        fp.plot.observable(fp.exact.sample(fp.Model("A", n), 3, 99, 1).histogram(fp.entropy), ax=ax)
    assert ax.get_legend_handles_labels()[1] == ["N = 2", "N = 3"]
    assert ax.get_title().endswith("$t$ = 3") and ax.get_xlabel() == "$S_{2}$"
