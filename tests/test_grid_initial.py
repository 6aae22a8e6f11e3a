import numpy as np
import pytest
from scipy.stats import norm

import fpsolve as fp
from helpers import SIGMAS, l1_distance, true_pdf


@pytest.mark.parametrize(
    ("symmetry", "n", "start"),
    [("A", 1, 0.3), ("A", 2, 100), ("D", 2, 1e-3), ("BDI", 2, 0.2), ("D", 3, 0.2)],
)
def test_a_restart_continues_the_exact_density(symmetry, n, start):
    model = fp.Model(symmetry, n)
    solution = fp.solve_grid(model, [0, 1], 1e-5, initial=lambda z: true_pdf(model, z, start))
    for t in 0, 1:
        assert l1_distance(solution, t, lambda z, t=t: true_pdf(model, z, start + t)) < 1e-5


@pytest.mark.parametrize(
    ("centres", "width"), [([0], 1e-3), ([30], 0.01), ([0], 30), ([-5, 5], 0.1)]
)
def test_bumps_are_found_wherever_they_are(centres, width):
    def bumps(z, t=0):
        return norm.pdf(z, centres, np.sqrt(width**2 + t)).mean(-1)

    solution = fp.solve_grid(fp.Model("A", 1, "forced"), 50, 1e-7, initial=bumps)
    assert l1_distance(solution, 50, lambda z: bumps(z, 50)) < 1e-7


def test_a_density_with_jumps():
    solution = fp.solve_grid(
        fp.Model("A", 1, "forced"), 1, 1e-4, initial=lambda z: abs(z[..., 0] - 0.2) < 0.5
    )
    distance = l1_distance(solution, 1, lambda z: norm.cdf(z[:, 0] + 0.3) - norm.cdf(z[:, 0] - 0.7))
    assert distance / 2 < solution.error < 1e-4


@pytest.mark.parametrize(("symmetry", "images"), [("A", 2), ("BDI", 8)])
def test_a_density_that_does_not_vanish_on_the_walls(symmetry, images):
    model = fp.Model(symmetry, 2)
    solution = fp.solve_grid(model, 0.2, initial=lambda z: images * norm.pdf(z).prod(-1))
    start = np.random.default_rng(1).normal(size=(50_000, 2))
    sampled = fp.solve_langevin(model, 0.2, 50_000, seed=1, initial=start).entropy()
    assert abs(solution.entropy().mean - sampled.mean) < SIGMAS * sampled.mean_error
    assert abs(solution.mass - 1) < 1e-4


@pytest.mark.parametrize(
    ("initial", "message"),
    [
        (lambda z: norm.pdf(z).prod(-1), "integrate to 1 over the chamber.*got 0.49"),
        (lambda z: 0 * z[..., 0], "was 0 at every z"),
        (lambda z: 1 + 0 * z[..., 0], "falls off too slowly"),
        (lambda z: norm.pdf(z).prod(-1) * z[..., 1], "≥ 0"),
        (norm.pdf, "one number per spectrum"),
    ],
)
def test_what_is_no_density_is_refused(initial, message):
    with pytest.raises(ValueError, match=f"initial must.*{message}"):
        fp.solve_grid(fp.Model("A", 2), 1, initial=initial)


@pytest.mark.parametrize(("share", "place"), [(0.03, 5), (0.0008, 100)])
def test_a_lesser_bump_further_out_is_found(share, place):
    def bumps(z):
        return norm.pdf(z, [0, place], 0.2) @ [1 - share, share]

    solution = fp.solve_grid(fp.Model("A", 1, "forced"), 1, 1e-5, initial=bumps)
    assert solution.expect(lambda z: z[..., 0]).mean == pytest.approx(share * place, abs=1e-4)


@pytest.mark.parametrize("symmetry", ["A", "D"])
def test_a_very_short_time_keeps_the_mass_beside_the_walls(symmetry):
    model = fp.Model(symmetry, 3, "forced")
    solution = fp.solve_grid(model, 1e-7, initial=lambda z: true_pdf(model, z, 1))
    assert abs(solution.mass - 1) < 1e-4
    assert l1_distance(solution, 1e-7, lambda z: true_pdf(model, z, 1)) < 1e-3
