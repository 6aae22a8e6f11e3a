"""Drift and diffusion of the paper's four classes, from one step of the circuit."""

import sys
from collections.abc import Callable
from functools import cache

import sympy as sp
from scipy import stats

from derivations.haar import Ensemble
from derivations.page import Page, publish, require, require_equal, simplified
from fpsolve.symbolic import CLASSES, GAMMA, N, X, terms_of

# G_nm for one measured site, between levels n and m. For Majoranas, −n is the level −z_n.
Element = Callable[[int, int], sp.Expr]
GROUPS = {"A": "U(N)", "AI": "SO(N)", "D": "SO(2N)", "BDI": "SO(N) × SO(N)"}


def pair_force() -> sp.Expr:
    """Second-order perturbation theory for e^W Λ² e^W, with three levels and a general W."""
    z, w = sp.symbols("z:3", real=True), sp.Matrix(3, 3, sp.symbols("W:3:3"))
    levels = sp.diag(*(sp.exp(2 * x) for x in z))
    first = w * levels + levels * w
    second = w * levels * w + (w * w * levels + levels * w * w) / 2
    mixing = sum(first[0, m] * first[m, 0] / (levels[0, 0] - levels[m, m]) for m in (1, 2))
    u = first[0, 0] / levels[0, 0]
    shift = (u + (second[0, 0] + mixing) / levels[0, 0] - u**2 / 2) / 2  # ½ ln(1 + …)
    force = simplified(shift.diff(w[0, 1], w[1, 0]).subs(z[0], z[1] + X))
    pairs = sum(w[0, m] * w[m, 0] * force.subs(X, z[0] - z[m]) for m in (1, 2))
    require_equal(shift, w[0, 0] + pairs, "the shift of a level")
    return force


def outcome_moments(weight: sp.Expr, polarisation: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """⟨ε⟩ and ⟨ε²⟩ per γΔt, for the Kraus operators exp(±r·weight·σ) with σ² = 1 and r² = γΔt.

    They move a mode's z by ε = ±2r·weight.
    """
    r, sigma = sp.Symbol("r", positive=True), sp.diag(1, -1)
    rho = (sp.eye(2) + polarisation * sigma) / 2
    odds = {s: ((2 * s * r * weight * sigma).exp() * rho).trace() for s in (1, -1)}
    mean, square = (
        sum(p * (2 * s * r * weight) ** k for s, p in odds.items()) / sum(odds.values())
        for k in (1, 2)
    )
    return sp.limit(mean / r**2, r, 0), sp.limit(square / r**2, r, 0)


def generator(name: str) -> tuple[Ensemble, Element]:
    """One site's measured operator, in the eigenbasis of the state."""
    haar = Ensemble(unitary=name == "A", dimension=2 * N if name == "D" else N)
    if not CLASSES[name].mirror:
        return haar, lambda n, m: haar.entry(0, 0, n, conjugated=True) * haar.entry(0, 0, m)

    def overlap(majorana: int, n: int) -> sp.Expr:
        """Of the site's Majorana 0 or 1 with the eigenvector (a_n ± i b_n)/√2."""
        parts, k = (1, sp.I * sp.sign(n)), abs(n) - 1
        if name == "BDI":  # the a_n mix only with the Majoranas 0, and the b_n with the 1
            return parts[majorana] * haar.entry(majorana, 0, k) / sp.sqrt(2)
        return sum(parts[i] * haar.entry(0, majorana, 2 * k + i) for i in (0, 1)) / sp.sqrt(2)

    return (
        haar,
        lambda n, m: sp.I * (overlap(1, -n) * overlap(0, m) - overlap(0, -n) * overlap(1, m)),
    )


@cache
def site_sums(name: str) -> dict[str, sp.Expr]:
    """Σ over the N sites of the Haar averages that a step needs."""
    haar, g = generator(name)
    products = {"own": g(1, 1) ** 2, "other": g(1, 1) * g(2, 2), "pair": g(1, 2) * g(2, 1)}
    if CLASSES[name].mirror:
        products |= {"image": g(1, -2) * g(-2, 1), "partner": g(1, -1) * g(-1, 1)}
    sums = {key: sp.factor(N * haar.average(value)) for key, value in products.items()}
    for key, value in products.items():
        for n in 3, 4:
            draws = n * haar.sample(value, n)
            miss = abs(draws.mean() - float(sums[key].subs(N, n)))
            require(miss <= 4 * stats.sem(draws) + 1e-12, f"sampling confirms {key} in {name}")
    return sums


def coefficients(name: str) -> dict[str, sp.Expr]:
    """κ, a and c. The Kraus exponent is r(n − ½) = rσ/2, or r·iψψ = rσ for Majoranas."""
    m, sums = sp.Symbol("m"), site_sums(name)
    mean, square = outcome_moments(sp.S.One if CLASSES[name].mirror else sp.S.Half, m)
    require_equal(mean, square * m, "Born's drift is the diffusion tensor times the polarisation")
    require_equal(sums.get("image", sums["pair"]), sums["pair"], "mirror images repel like levels")
    require_equal(sums.get("partner", 0), 0, "a level does not repel its own image")
    a, c = (sp.cancel(x / sums["pair"]) for x in (sums["own"] - sums["other"], sums["other"]))
    return {"rate": sp.factor(GAMMA * square * sums["pair"]), "a": a, "c": c}


def derive() -> Page:
    page = Page("Drift and diffusion of the paper's four classes")
    page.section("One step")
    page.say(r"""
        Let $\Lambda^2 = \mathrm{diag}(e^{2z_n})$. A Haar rotation and a weak measurement of every
        site $j$ turn it into $e^W \Lambda^2 e^W$, where $W = \sum_j \epsilon_j G^j$ and $G^j$ is the
        site's measured operator in the rotated eigenbasis. For Majoranas the levels are $\pm z_n$.
        To second order, $\Delta z_n = W_{nn} + \sum_{m \ne n} W_{nm} W_{mn} F(z_n - z_m)$ with""")
    require_equal(force := pair_force(), sp.coth(X), "the pair force")
    page.equation(r"F(x) = " + sp.latex(force), sp.coth(X))

    page.section("The outcomes")
    z, m = sp.Symbol("z", real=True), sp.Symbol("m")
    state = (z * sp.diag(1, -1)).exp()
    feedback = (state * sp.diag(1, -1)).trace() / state.trace()
    page.say(r"""
        A mode $\rho \propto e^{z\sigma}$ has $\langle\sigma\rangle = \tanh z$, so site $j$ has the
        polarisation $m_j = \sum_m G^j_{mm} \tanh z_m$. Born's rule for the two Kraus operators gives
        these moments, in units of $\gamma\Delta t$. Forced outcomes have $\langle\epsilon\rangle = 0$.""")
    page.table(
        ["fermions", "Kraus exponent", r"$\langle\epsilon\rangle$", r"$\langle\epsilon^2\rangle$"],
        [
            ["complex", r"$\pm\sqrt{\gamma\Delta t}(n - 1/2)$", *outcome_moments(sp.S.Half, m)],
            ["Majorana", r"$\pm i\sqrt{\gamma\Delta t}\psi\psi$", *outcome_moments(sp.S.One, m)],
        ],
    )

    page.section("Haar moments")
    page.say(r"""
        For complex fermions $G_{nm} = U^\ast_{jn} U_{jm}$. For Majoranas $G = i(vu^T - uv^T)$, where $u$
        and $v$ are two rows of the rotation. The Weingarten function is the inverse of the Gram matrix
        of pairings. Reflecting a row changes at most the sign of $G$, so SO and O give the same second
        moments. Each sum over sites below, for $m \ne n$, is confirmed within four standard errors by
        20,000 Haar matrices at $N = 3$ and $4$.""")
    products = ["G_{nn}^2", "G_{nn}G_{mm}", "G_{nm}G_{mn}", "G_{n,-m}G_{-m,n}", "G_{n,-n}G_{-n,n}"]
    page.table(
        ["class", "group", *(rf"$\sum_j \langle {text} \rangle$" for text in products)],
        ([name, GROUPS[name], *site_sums(name).values(), "", ""][:7] for name in GROUPS),
    )

    page.section("Result")
    page.say(r"""
        The first-order term gives $D = \kappa(aI + c 11^T)$ and, through $\langle\epsilon\rangle$, Born's
        drift $\kappa\nu = D \tanh z$. The second-order term gives $\kappa\mu_n$, with
        $\mu_n = \sum_{m \ne n} \coth(z_n - z_m)$ and, for Majoranas, also $\coth(z_n + z_m)$.
        These are the values that the solvers use.""")
    derived = {name: coefficients(name) for name in GROUPS}
    for name, values in derived.items():
        found = values | {"pair_force": force, "feedback": feedback.subs(z, X)}
        for key, value in found.items():
            require_equal(value, getattr(terms_of(CLASSES[name]), key), f"{key} of class {name}")
    page.table(["class", r"$\kappa$", "$a$", "$c$"], ([k, *v.values()] for k, v in derived.items()))
    return page


if __name__ == "__main__":
    sys.exit(publish(derive, __file__))
