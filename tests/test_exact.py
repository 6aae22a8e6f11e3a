import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad

import fpsolve as fp
from fpsolve.compare.witnesses import closed_form_rule
from fpsolve.exact.internal import S, closed_form, forced_density, written_out
from helpers import SIGMAS, deviations, sum_of_squares

# class, N, t, measurement, ⟨S_2⟩, ⟨Σz²⟩
REFERENCE = [
    ("A", 3, 2, "forced", 0.7279886481, 8),
    ("A", 3, 2, "born", 0.5489434819, 14),
    ("D", 3, 0.5, "forced", 0.7464178001, 9.2),
    ("D", 3, 0.5, "born", 0.6634007723, 11.6),
    ("A", 8, 8, "born", 0.3986710347, 310.5185185),
]


@pytest.mark.parametrize("symmetry", ["A", "D"])
@pytest.mark.parametrize(("n", "t"), [(1, 1200), (2, 1e-3), (2, 40), (3, 0.7), (4, 0.2)])
def test_pdf_is_normalised(symmetry, measurement, n, t):
    _, weights = closed_form_rule(fp.Model(symmetry, n, measurement, 1.3), t)
    assert weights.sum() == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize(("symmetry", "n", "t", "measurement", "entropy", "squares"), REFERENCE)
def test_all_exact_routes_give_the_reference_values(symmetry, n, t, measurement, entropy, squares):
    model = fp.Model(symmetry, n, measurement)
    assert fp.exact.mean_entropy(model, t) == pytest.approx(entropy, rel=1e-9)
    if n < 4:
        z, weights = closed_form_rule(model, t)
        assert weights @ fp.entropy(z) == pytest.approx(entropy, rel=1e-8)
        assert weights @ sum_of_squares(z) == pytest.approx(squares, rel=1e-8)
    draws = fp.exact.sample(model, t, 30_000, seed=1)
    assert deviations(draws.entropy(), entropy) < SIGMAS
    assert deviations(draws.expect(sum_of_squares), squares) < SIGMAS
    too_late = fp.exact.sample(model, 1.05 * t, 30_000, seed=1)
    assert deviations(too_late.expect(sum_of_squares), squares) > SIGMAS


def test_mean_entropy_holds_where_no_sampling_can():
    born, forced = fp.Model("A", 3), fp.Model("A", 3, "forced")
    assert fp.exact.mean_entropy(born, 100) == pytest.approx(2.516795562e-12, rel=1e-9, abs=0)
    expected = [3 * np.log(2), 0.7279886481, 0.0694519004]
    np.testing.assert_allclose(fp.exact.mean_entropy(forced, [0, 2, 100]), expected, rtol=1e-9)


@pytest.mark.parametrize("alpha", [0.02, 0.4, 1, 50, np.inf])
@pytest.mark.parametrize("t", [1e-3, 3, 200])
def test_mean_entropy_for_any_alpha(alpha, t):
    model = fp.Model("AI", 1)

    def integrand(x):
        return 2 * np.exp(fp.log_entropy([x], alpha) + fp.exact.logpdf(model, [x], t))

    end = t + 12 * t**0.5
    breaks = end * np.geomspace(1e-4, 0.9, 8)
    expected = quad(integrand, 0, end, points=breaks, epsabs=0, epsrel=1e-11)[0]
    assert fp.exact.mean_entropy(model, t, alpha) == pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize("symmetry", ["A", "D"])
@pytest.mark.parametrize("t", [1e-3, 3])
def test_level_density_survives_its_cancellations(symmetry, measurement, t):
    """At N = 32 it must still hold N levels, with the Σz² of the Gaussian matrix."""
    model, n = fp.Model(symmetry, 32, measurement), 32
    s, k = model.kappa * t, np.arange(1, 33)
    if symmetry == "D":
        d = 2 * k - 1 if measurement == "born" else 2 * k - 2
        squares = n * (2 * n - 1) * s + s**2 * (d**2).sum()
    else:  # Σ (d + σ + Σσ)², averaged over the sorted fair signs σ
        born = (2 * n * (n - 1) / 2 + n + n * (n + 2)) * (measurement == "born")
        squares = n * (n + 1) * s + s**2 * (((2 * k - n - 1) ** 2).sum() + born)
    step = np.sqrt(s) / 8
    x = step * (np.arange(int((2 * n * s + 24 * np.sqrt(s)) / step)) + 0.5)
    weights = fp.exact.level_density(model, x, t) * step * (2 if symmetry == "A" else 1)
    assert weights.sum() == pytest.approx(n, rel=1e-10)
    assert weights @ x**2 == pytest.approx(squares, rel=1e-10)


@pytest.mark.parametrize("symmetry", ["A", "D"])
def test_level_density_is_the_marginal_of_the_pdf_far_into_its_tail(symmetry, measurement):
    model, y = fp.Model(symmetry, 2, measurement), np.arange(-30, 30, 0.1)
    for x in 0.0, 1.1, 17.0:
        line = fp.exact.pdf(model, np.stack([y * 0 + x, y], -1), 1.5).sum() * 0.1
        expected = line / (2 if symmetry == "D" else 1)
        assert fp.exact.level_density(model, x, 1.5) == pytest.approx(expected, rel=1e-11, abs=0)
    assert fp.exact.level_density(model, [[1e300]], 1.5).tolist() == [[0]]


@pytest.mark.parametrize("symmetry", ["A", "D"])
@pytest.mark.parametrize("t", [1e-3, 1200])
def test_logpdf_is_finite_at_large_n(symmetry, measurement, t):
    model = fp.Model(symmetry, 200, measurement)
    z = fp.exact.sample(model, t, 3, seed=1).z
    assert (np.diff(z) > 0).all()
    assert np.isfinite(fp.exact.logpdf(model, z, t)).all()


def test_a_spectrum_is_a_set():
    model = fp.Model("D", 3)
    assert fp.exact.pdf(model, [2, -0.5, 1], 1) == fp.exact.pdf(model, [0.5, 1, 2], 1) > 0
    assert fp.exact.logpdf(model, [1, -1, 2], 1) == -np.inf
    assert fp.exact.pdf(model, np.ones((4, 5, 3)), np.arange(1, 6)).shape == (4, 5)


@pytest.mark.parametrize(("symmetry", "partner"), [("AI", "A"), ("BDI", "D")])
def test_beta_one_has_a_closed_form_only_for_one_level(symmetry, partner):
    one = [fp.exact.pdf(fp.Model(name, 1), [0.4], 1) for name in (symmetry, partner)]
    assert one[0] == one[1]
    for call in fp.exact.pdf, fp.exact.sample, fp.exact.level_density, fp.exact.mean_entropy:
        with pytest.raises(ValueError, match=r"no closed form.*solve_grid.*solve_langevin"):
            call(fp.Model(symmetry, 2), 1, 1)


def test_limits_are_stated():
    model = fp.Model("A", 2)
    with pytest.raises(ValueError, match=r"at most 64.*exact\.sample"):
        fp.exact.mean_entropy(fp.Model("A", 65), 1)
    with pytest.raises(ValueError, match="t must be > 0"):
        fp.exact.pdf(model, [0, 1], 0)
    with pytest.raises(ValueError, match="t must be one time"):
        fp.exact.sample(model, [1, 2], 10)
    with pytest.raises(ValueError, match="GB of memory"):
        fp.exact.sample(fp.Model("A", 10**6), 1, 1)
    assert not fp.exact.sample(model, 0, 5).z.any()


def test_the_longest_times():
    forced = fp.Model("A", 3, "forced")  # the middle level is Gaussian with the variance t/2
    expected = np.pi**2 / 8 / np.sqrt(np.pi * 1e12)
    assert fp.exact.mean_entropy(forced, 1e12) == pytest.approx(expected, rel=1e-5)
    assert fp.exact.mean_entropy(fp.Model("D", 3), 1e12) == 0
    assert fp.exact.pdf(forced, [1e200, 0, 1], 1) == 0


@pytest.mark.parametrize("symmetry", ["A", "D"])
@pytest.mark.parametrize("n", [1, 3, 4])
def test_the_printed_closed_form_is_the_one_that_is_evaluated(symmetry, n):
    model, z = fp.Model(symmetry, n, "forced"), [0.2, 0.7, 1.5, 2.9][:n]
    formula = written_out(forced_density(closed_form(model), sp.S(n)), model.symbolic.z)
    value = formula.subs({S: 0.6 * model.kappa, **dict(zip(model.symbolic.z, z, strict=True))})
    assert float(value) == pytest.approx(fp.exact.pdf(model, z, 0.6), rel=1e-11, abs=0)
