import mpmath
import numpy as np
import pytest

import fpsolve as fp

ALPHAS = [1e-9, 0.3, 1 - 1e-12, 1, 1 + 1e-9, 1.001, 2, 7.5, 1e6, np.inf]


def f_alpha(z, alpha):
    """The definition, in enough digits to survive it."""
    p, q = (1 / (1 + mpmath.exp(sign * 2 * mpmath.mpf(z))) for sign in (1, -1))
    if alpha == 1:
        return -p * mpmath.log(p) - q * mpmath.log(q)
    if alpha == np.inf:
        return -mpmath.log(max(p, q))
    return mpmath.log(p**alpha + q**alpha) / (1 - mpmath.mpf(alpha))


@pytest.mark.parametrize("alpha", ALPHAS)
def test_entropy_has_full_relative_precision(alpha):
    z = np.array([0, 1e-9, -0.3, 1, -18, 40, 300])
    with mpmath.workdps(400):
        expected = [float(f_alpha(x, alpha)) for x in z]
    # Below α = 1 the exponent 2αz is itself rounded, as z was before.
    ulps = 8 + (alpha < 1) * 2 * alpha * np.abs(z) if alpha < np.inf else 8
    assert (np.abs(fp.entropy(z[:, None], alpha) / expected - 1) < ulps * 2**-52).all()


@pytest.mark.parametrize("alpha", [0.3, 1, 2, np.inf])
def test_log_entropy_does_not_underflow(alpha):
    with mpmath.workdps(2000):
        expected = float(mpmath.log(f_alpha(-2000, alpha) + f_alpha(2001, alpha)))
    assert fp.log_entropy([-2000, 2001], alpha) == pytest.approx(expected, rel=1e-15)


@pytest.mark.parametrize("alpha", ALPHAS)
def test_pure_modes_add_nothing(alpha):
    assert fp.entropy([-np.inf, 0, np.inf], alpha) == pytest.approx(np.log(2))
    assert fp.log_entropy([np.inf], alpha) == -np.inf


@pytest.mark.parametrize("alpha", [0, -1, np.nan, "2"])
def test_bad_alpha_is_refused(alpha):
    with pytest.raises((ValueError, TypeError), match=r"^alpha must"):
        fp.entropy([0.0], alpha)
