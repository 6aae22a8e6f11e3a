"""Where fpsolve differs from the preprint. Each printed form fails a check that ours passes."""

import sys

import numpy as np
import sympy as sp

from derivations import fock
from derivations.closed_forms import mass, residual_vanishes
from derivations.drift_diffusion import coefficients, outcome_moments
from derivations.page import Page, math, publish, require
from fpsolve import Model, exact, log_entropy, theory
from fpsolve.exact.internal import S
from fpsolve.symbolic import CLASSES, N, terms_of

# What the check measures, and whether it passes: for the printed form, then for ours.
Outcomes = list[tuple[str, bool]]


def bdi_diffusion() -> Outcomes:
    derived, used = coefficients("BDI"), terms_of(CLASSES["BDI"])
    variance = derived["rate"] * derived["a"]
    require(variance.subs(N, 1) == terms_of(CLASSES["D"]).rate.subs(N, 1), "BDI equals D at N = 1")
    return [(math(used.rate * a), used.rate * a == variance) for a in (1, used.a)]


def born_prefactor() -> Outcomes:
    born, forced, outcomes = Model("D", 2), Model("D", 2, "forced"), []
    for g in 1, terms_of(CLASSES["D"]).growth:
        norm = sp.exp(-g * 2 * S / born.symbolic.kappa) / mass(forced)
        total = (norm * mass(born)).subs(
            S, born.symbolic.kappa * sp.Symbol("gamma") * sp.Symbol("t")
        )
        outcomes.append((math(total), total == 1 and residual_vanishes(born, norm)))
    return outcomes


def purification() -> Outcomes:
    model = Model("A", 1)

    def typical(t: float) -> float:
        z, step = np.linspace(0, 2 * t, 1001, retstep=True)
        return float(2 * step * log_entropy(z[:, None]) @ exact.pdf(model, z[:, None], t))

    def mean(t: float) -> float:
        return float(np.log(exact.mean_entropy(model, t)))

    rates = [(log(600) - log(1200)) / 600 for log in (mean, typical)]
    return [(f"{r:.2f}", abs(r * theory.purification_time(model) - 1) < 0.01) for r in rates]


def majorana_drift() -> Outcomes:
    m = sp.Symbol("m")
    mean = outcome_moments(sp.S.One, m)[0] / 2  # the Kraus exponent is half of the shift of z
    return [(math(factor * m), factor * m == mean) for factor in (1, 2)]


def majorana_polarisation() -> Outcomes:
    a, b, c, d, t = sp.symbols("A B C D tau")
    rotation = sp.Matrix([[a, b], [c, d]])
    element = sp.expand((rotation * sp.Matrix([[0, -t], [t, 0]]) * rotation.T)[0, 1])
    forms = [factor * (a * d - b * c) * t for factor in (-2, -1)]
    return [(math(form), sp.expand(form) == element) for form in forms]


def completeness() -> Outcomes:
    r, pair, outcomes = sp.log(2), sp.diag(1, -1), []
    for signs in (1, 1), (1, -1):
        total = sum(((2 * s * r * pair).exp() for s in signs), sp.zeros(2)) / (2 * sp.cosh(2 * r))
        total = total.applyfunc(lambda x: x.rewrite(sp.exp))
        outcomes.append((math(tuple(total.diagonal())), total == sp.eye(2)))
    return outcomes


def projective_update() -> Outcomes:
    psi, k = fock.majoranas(3), np.sin(np.arange(36.0).reshape(6, 6) ** 2)
    rho, (u, v), rest = (
        fock.gaussian_state(fock.quadratic(psi, 0.25j * (k - k.T), psi)),
        (2, 3),
        [0, 1, 4, 5],
    )
    d, outcomes = (1j * fock.correlations(rho, psi, psi)).real, []
    for first, second in (0, 1), (u, v):
        miss = 0.0
        for s in 1, -1:
            projector = (np.eye(8) + s * 1j * psi[u] @ psi[v]) / 2
            after = projector @ rho @ projector / np.trace(projector @ rho)
            change = np.outer(d[:, first], d[second]) - np.outer(d[:, second], d[first])
            wrong = (
                d + s * change / (1 + s * d[u, v]) - (1j * fock.correlations(after, psi, psi)).real
            )
            miss = max(miss, np.abs(wrong[np.ix_(rest, rest)]).max())
        outcomes.append((f"{miss:.3f}", miss < 1e-12))
    return outcomes


def site_covariance() -> Outcomes:
    c, r = fock.annihilators(2), 0.5
    rho = fock.gaussian_state(fock.quadratic(c.mT, np.array([[0.3, 2j], [-2j, -0.5]]), c))
    # Σ_s s·M_s² for each site: the observable whose mean is that of the outcome.
    first, second = (np.tanh(r) * (2 * site.T @ site - np.eye(4)) for site in c)
    truth = np.trace(rho @ first @ second) - np.trace(rho @ first) * np.trace(rho @ second)
    ours = -4 * np.tanh(r) ** 2 * abs(fock.correlations(rho, c.mT, c)[0, 1]) ** 2
    return [(f"{value:.4f}", abs(value - truth) < 1e-12) for value in (0, ours)]


# Title, place, the printed form, ours, what is measured, and the check.
ENTRIES = [
    (
        "The diffusion term of class BDI",
        "Supplement, monitored dynamics with enriched symmetry.",
        r"$\frac12 \sum_n \partial_n^2 p$",
        r"$\sum_n \partial_n^2 p$",
        r"$\langle\Delta z_n^2\rangle/\Delta t$ must be that of [one Haar step](drift_diffusion.md), "
        "which at $N = 1$ equals class D's.",
        bdi_diffusion,
    ),
    (
        "The prefactor of Born's density in class D",
        "Supplement, monitored dynamics of Majorana fermions.",
        r"$e^{-N\gamma t}$",
        r"$e^{-2N\gamma t}$",
        "At $N = 2$ the mass must be 1, and the residual in the equation 0.",
        born_prefactor,
    ),
    (
        "The purification time",
        "Main text, purification in the long time.",
        r"$\tau_P^{-1} = -\lim \ln\langle S\rangle/t$",
        r"$\tau_P^{-1} = -\lim \langle\ln S\rangle/t$",
        r"In class A at $N = 1$ under Born measurement, the rate over $\gamma$ between $\gamma t = 600$ "
        r"and $1200$ must be $2\min\lvert\eta\rvert/\gamma = 2$. Rare trajectories slow the mean.",
        purification,
    ),
    (
        "Born's drift for Majoranas",
        "Supplement, monitored dynamics of Majorana fermions.",
        r"$\langle i\psi\psi\rangle \gamma dt$",
        r"$2\langle i\psi\psi\rangle \gamma dt$",
        r"For $\langle i\psi\psi\rangle = m$, the mean of $\epsilon/\gamma dt$ must follow Born's rule.",
        majorana_drift,
    ),
    (
        "The polarisation of a Majorana pair",
        "The same section. This factor cancels the last one, so the paper's equation is right.",
        r"$-2\sum_m (AD - BC)_{jm} \tanh z_m$",
        r"$-\sum_m (AD - BC)_{jm} \tanh z_m$",
        r"It must be the element of $O(-i\sigma_y \tau)O^T$, where $\tau = \tanh z$.",
        majorana_polarisation,
    ),
    (
        "The Kraus operators for Majoranas",
        "Supplement, numerical details for weak measurement.",
        r"$\exp(i\sqrt{\gamma\Delta t}\psi\psi)$",
        r"$\exp(\pm i\sqrt{\gamma\Delta t}\psi\psi)$",
        r"At $\sqrt{\gamma\Delta t} = \ln 2$, the eigenvalues of $\sum_\pm M_\pm^\dagger M_\pm$ must be 1.",
        completeness,
    ),
    (
        "The projective update for Majoranas",
        "Supplement, numerical details for projective measurement.",
        r"$D_{i1}D_{2j} - D_{i2}D_{1j}$",
        r"$D_{iu}D_{vj} - D_{iv}D_{uj}$ with $u = 2m - 1$, $v = 2m$",
        "For $m = 2$ of $N = 3$, the largest difference from the Fock-space result must be 0.",
        projective_update,
    ),
    (
        "Outcomes on different sites",
        "Supplement, numerical details for weak measurement. Independent draws follow Born's rule "
        r"only as $\gamma\Delta t \to 0$.",
        "independent",
        r"$\mathrm{Cov}(s_i, s_j) = -4\tanh^2\sqrt{\gamma\Delta t}\lvert C_{ij}\rvert^2$",
        r"For two sites and $\gamma\Delta t = 1/4$, the covariance must be that in Fock space.",
        site_covariance,
    ),
]


def derive() -> Page:
    page = Page("Where fpsolve differs from the printed paper")
    page.say("""
        fpsolve rests on Z. Xiao, T. Ohtsuki and K. Kawabata, *Universal Stochastic Equations of Monitored
        Quantum Dynamics*, arXiv:2408.16974. This page concerns the preprint text that we read; a later
        version may differ. Most entries look like slips in writing up, and the paper's main findings
        stand. They are listed because code that follows the printed form gives other numbers than ours.""")
    for title, place, printed, ours, measured, check in ENTRIES:
        (was, passed), (now, passes) = check()
        require(passes and not passed, f"only our form passes the check of: {title}")
        page.section(title)
        page.say(f"{place} {measured}")
        rows = [["printed", printed, was, "fails"], ["fpsolve", ours, now, "passes"]]
        page.table(["", "form", "gives", "check"], rows)
    page.section("Intermediate steps")
    page.say(r"""
        A few steps of the supplement also differ from ours, with no effect on its results: the sign of the
        $\tanh$–$\coth$ identity ([the ten classes](ten_classes.md)), the Majorana perturbation matrix
        ([drift and diffusion](drift_diffusion.md)), and the diagonal of the Hessian
        ([universal variance](short_time.md)). In its lists of parameters, we read "DIII" as BDI.""")
    return page


if __name__ == "__main__":
    sys.exit(publish(derive, __file__))
