"""The β = 1 densities at N = 2, from McKean's heat kernel of the hyperbolic plane."""

import numpy as np
from scipy.special import logsumexp

import fpsolve as fp


def log_gap_density(r, s):
    """ln of 2π sinh r · K(r, 2s), the density of dr = 2 coth r ds + 2 dW from r = 0."""
    tau = 2 * s
    r = np.asarray(r, float)[..., None]
    # u = r + v² removes the integrand's singularity; v = width·sinh x resolves all its scales.
    top = np.sqrt(np.minimum(np.sqrt(r**2 + 200 * tau) - r, 100))
    width = np.minimum(np.sqrt(r), np.minimum(top, 1))
    x, weights = np.polynomial.legendre.leggauss(80)
    end = np.arcsinh(top / width)
    v = width * np.sinh(end * (x + 1) / 2)
    dv = width * np.cosh(end * (x + 1) / 2) * end / 2 * weights
    u = r + v**2
    # cosh u − cosh r = e^u (1 − e^−(u+r)) (1 − e^−(u−r)) / 2
    terms = u * np.exp(-(u**2 - r**2) / (4 * tau) - v**2 / 2) * 2 * v * dv
    integral = (terms / np.sqrt(np.expm1(-u - r) * np.expm1(-(v**2)) / 2)).sum(-1)
    r = r[..., 0]
    constant = np.pi * np.sqrt(2) * (4 * np.pi * tau) ** -1.5
    return np.log(-constant * np.expm1(-2 * r) * integral) + r / 2 - r**2 / (4 * tau) - tau / 4


def pdf(model, z, t):
    return np.exp(logpdf(model, z, t))


def logpdf(model, z, t):
    """ln p of class AI or BDI at N = 2, for z inside the chamber."""
    s = model.kappa * t
    gap, total = z[..., 1] - z[..., 0], z[..., 1] + z[..., 0]
    if model.symmetry == "AI":
        g, log_total = 0.5, -(total**2) / (16 * s) - np.log(16 * np.pi * s) / 2
        log_p = np.log(2) + log_gap_density(gap, s) + log_total
    else:  # z_2 − z_1 and z_2 + z_1 are two independent gaps, and the mirror doubles p
        g, log_p = 2, np.log(4) + log_gap_density(gap, s) + log_gap_density(total, s)
    if model.measurement == "born":
        log_p = log_p + (np.logaddexp(z, -z) - np.log(2)).sum(-1) - 2 * g * model.gamma * t
    return log_p


def log_mean_entropy(model, t):
    """ln⟨S_2⟩ = ln ∫ f(x) ρ(x) dx, for κt ≥ 1. p has a kink where the other level meets x."""
    s, mirror = model.kappa * t, model.symmetry == "BDI"
    x = np.arange(0.1, 25, 0.2)[:, None]  # ρ is even in class AI
    nodes, weights = np.polynomial.legendre.leggauss(40 + 2 * int(np.sqrt(s)))
    reach = 5 * s + 16 * np.sqrt(s)
    terms = []
    for width in reach + 0 * x, (x if mirror else reach + x):  # above x, then below
        y = x + (-1) ** len(terms) * width * (nodes + 1) / 2
        z = np.sort(np.stack(np.broadcast_arrays(x, y), -1))
        log_f = fp.log_entropy(x[..., None])
        terms.append(logpdf(model, z, t) + log_f + np.log(0.1 * width * weights))
    return logsumexp(terms) + np.log(2) * (not mirror)
