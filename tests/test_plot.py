import matplotlib.pyplot as plt
import numpy as np
import pytest

import fpsolve as fp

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
