"""Asymptotic results, from a class's multiplicities. derivations/ derives each of them."""

from __future__ import annotations

from math import comb

import mpmath
import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from fpsolve import _checks, observables
from fpsolve._types import Floats
from fpsolve.dynamics import Dynamics
from fpsolve.model import Model, checked_branch, class_label, dynamics_of
from fpsolve.symbolic import GAMMA, N

__all__ = [
    "branch_weights",
    "entropy_decay_rate",
    "entropy_variance",
    "lyapunov",
    "mean_entropy",
    "purification_time",
]


def lyapunov(model: Model, branch: int | None = None) -> Floats:
    """The exponents η_n = lim z_n/t, ascending. Valid at any N, for κt ≫ 1.

    They are the drift far from the walls. In forced class A,

        η_n = γ (2n − N − 1)/(N + 1).

    Born measurement without a mirror (A and AI) has N + 1 branches, and `branch` = l, the number
    of negative levels, picks one. Other models take no branch.

    Examples:
        >>> fp.theory.lyapunov(fp.Model("A", 3, "forced"))
        array([-0.5,  0. ,  0.5])
        >>> fp.theory.lyapunov(fp.Model("A", 3, "born"), branch=1)
        array([-0.5,  0.5,  1. ])
    """
    _checks.instance("model", model, Model)
    negative = checked_branch(model, branch)
    # Far from the walls and from 0, coth and tanh are signs, and the drift is constant.
    dynamics, n = dynamics_of(model), np.arange(1, model.n + 1)
    pull = dynamics.far_forces[2] * np.where(n > negative, 1, -1)
    return model.kappa * (dynamics.far_velocities + dynamics.a * pull + dynamics.c * pull.sum())


def branch_weights(model: Model) -> Floats:
    """The probability of each branch l, from z = 0. Valid at any N, for κt ≫ 1.

    It is C(N, l)/2^N under Born measurement without a mirror. Other models have one branch.

    Examples:
        >>> fp.theory.branch_weights(fp.Model("A", 3))
        array([0.125, 0.375, 0.375, 0.125])
    """
    _checks.instance("model", model, Model)
    count = dynamics_of(model).branches - 1
    return np.array([comb(count, negative) / 2**count for negative in range(count + 1)])


def purification_time(model: Model) -> float:
    """τ_P = 1/(2 min|η|): the typical entropy exp⟨ln S_α⟩ decays like e^(−t/τ_P).

    Valid at any N, for α ≥ 1 and κt ≫ 1. It is inf where an exponent is zero: under forced
    measurement, in D and BDI, and for odd N without a mirror. The mean decays more slowly: see
    `entropy_decay_rate`. A wire's typical conductance decays in the same way.

    Examples:
        >>> [fp.theory.purification_time(fp.Model("A", n, "forced")) for n in (3, 4)]
        [inf, 2.5]
    """
    slowest = _slowest_exponent(model)
    return 1 / (2 * slowest) if slowest else np.inf


def entropy_decay_rate(model: Model, alpha: float = 2) -> float:
    """−lim ln⟨S_α⟩/t. Valid at any N, for κt ≫ 1, up to a power of t in front of the exponential.

    For α ≥ 1 it is η²/(2 D_nn), the rate of the rare trajectories whose slowest level stays near 0;
    but if η > 2 D_nn, as in class CII, it is 2(η − D_nn). A rate of 0 means that ⟨S_α⟩ ∝ t^(−1/2).
    A wire's mean conductance has the rate of α = 2.

    Examples:
        >>> model = fp.Model("A", 3)
        >>> print(fp.theory.entropy_decay_rate(model), 1 / fp.theory.purification_time(model))
        0.25 1.0
    """
    eta, dynamics = _slowest_exponent(model), dynamics_of(model)
    diffusion = model.kappa * (dynamics.a + dynamics.c)
    decay = 2 * min(observables.check_alpha(alpha), 1)  # f_α ~ e^(−decay·|z|)
    speed = max(0, eta - decay * diffusion)  # of that level, on the paths that carry the mean
    return decay * speed + (speed - eta) ** 2 / (2 * diffusion)


@_checks.ignoring_underflow
def mean_entropy(model: Model, t: ArrayLike, alpha: float = 2) -> Floats:
    """⟨S_α⟩ ≈ π²N (1 + 1/α)/(24γt), and a quarter of that in D and BDI.

    Valid for 1/min(α, 1) ≪ γt ≪ N, with 4γt for γt in D and BDI, and only to leading order: in
    class A at N = 200 and γt = 10 it is 10% high. `exact.mean_entropy` has no such limit.

    Examples:
        >>> fp.theory.mean_entropy(fp.Model("A", 200), t=[10, 20]).round(2)
        array([12.34,  6.17])
    """
    _checks.instance("model", model, Model)
    alpha, t = observables.check_alpha(alpha), _checks.reals("t", t)
    if (t <= 0).any():
        raise ValueError(f"t must be > 0, got {t.min():g}")
    dynamics = _repelling(model)
    kappa = float(sp.limit(dynamics.terms.rate * N / GAMMA, N, sp.oo)) * model.gamma / model.n
    integral = np.pi**2 / 12 * (1 + 1 / alpha) / dynamics.chamber.images  # of f_α over the chamber
    return integral / (2 * dynamics.far_forces[0] * kappa * t)  # over the levels' spacing


@_checks.ignoring_underflow
def entropy_variance(model: Model, alpha: float = 2) -> float:
    """The universal Var S_α, to ten digits. Valid where `mean_entropy` is, in both measurements.

    In class A, with the Fourier transform f̃_α of one level's entropy,

        Var S_α = ∫ dq |q| (1 − e^(−π|q|)) f̃_α(q)²/(4π²).

    Other classes have 2/m_o times that, and a mirror halves it.

    Examples:
        >>> for symmetry in "A", "AI", "D":
        ...     print(f"{fp.theory.entropy_variance(fp.Model(symmetry, 100)):.6f}")
        0.063092
        0.126185
        0.031546
    """
    _checks.instance("model", model, Model)
    alpha, images = observables.check_alpha(alpha), _repelling(model).chamber.images
    # The trapezoidal rule in ln q converges exponentially. The digits are for f̃_α's cancellations.
    step, scale = 0.2, min(alpha, 1)
    logs = step * np.arange(int((np.log(scale) - 12) / step), int(16 / step))
    mp = mpmath.MPContext()  # the global one's precision is shared by all threads
    mp.dps = 60
    total = mp.fsum(
        -(q**2) * mp.expm1(-mp.pi * q) * _transform(mp, q, alpha) ** 2 for q in map(mp.exp, logs)
    )
    class_a = float(step * total / (2 * mp.pi**2))
    return class_a * 2 / model.symmetry_class.ordinary / images


def _repelling(model: Model) -> Dynamics:
    if not model.symmetry_class.ordinary:
        raise ValueError(
            f"the laws for 1 ≪ γt ≪ N need levels that repel, but {class_label(model)} has none"
        )
    return dynamics_of(model)


def _transform(mp: mpmath.MPContext, q: mpmath.mpf, alpha: float) -> mpmath.mpf:
    """f̃_α(q) = ∫ f_α(z) e^(−iqz) dz."""
    x = mp.pi * q / 2
    if alpha == 1:
        return mp.pi / q * (x / mp.tanh(x) - 1) / mp.sinh(x)
    if alpha == np.inf:
        return mp.pi / q * (1 / x - 1 / mp.sinh(x))
    return mp.pi / q * (1 / mp.sinh(x / alpha) - alpha / mp.sinh(x)) / (mp.mpf(alpha) - 1)


def _slowest_exponent(model: Model) -> float:
    """min|η|, which is the same in every branch."""
    _checks.instance("model", model, Model)
    return float(np.abs(lyapunov(model, 0 if dynamics_of(model).branches > 1 else None)).min())
