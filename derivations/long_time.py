"""Mean-field solutions, Lyapunov exponents, branch weights and the decay of the entropy."""

import sys

import sympy as sp

from derivations.page import Page, publish, require, require_close, require_equal
from fpsolve import Model, theory
from fpsolve.model import measurements_of
from fpsolve.symbolic import CLASSES, GAMMA, N, SymmetryClass, X, terms_of

LEVEL, BRANCH, SIGN = sp.symbols("n l sigma", integer=True)
MODELS = [(name, kind) for name, e in CLASSES.items() for kind in measurements_of(e)[::-1]]


def exponent(entry: SymmetryClass, born: bool) -> sp.Expr:
    """The drift of level n when all levels are far apart, l are negative, and its sign is σ."""
    m = sp.Symbol("m", integer=True)

    def over_levels(f: sp.Expr, first: sp.Expr, last: sp.Expr, side: int) -> sp.Expr:
        return sp.summation(sp.limit(f, X, side * sp.oo), (m, first, last))

    terms = terms_of(entry)
    force, feedback = terms.pair_force, terms.feedback
    drift = over_levels(force, 1, LEVEL - 1, +1) + over_levels(force, LEVEL + 1, N, -1)
    if entry.mirror:
        drift += over_levels(force, 1, N - 1, +1) + sp.limit(terms.mirror_force, X, sp.oo)
    if born:
        drift += terms.a * SIGN * sp.limit(feedback, X, sp.oo)
        total = over_levels(feedback, 1, BRANCH, -1) + over_levels(feedback, BRANCH + 1, N, +1)
        drift += terms.c * total
    return sp.factor(terms.rate * (drift.subs(SIGN, 1) if entry.mirror else drift))


def slowest(entry: SymmetryClass, born: bool, parity: int) -> sp.Expr:
    """min|η| for N = 2k + parity. η grows with n, so it belongs to the first level with η ≥ 0."""
    eta, k = exponent(entry, born), sp.Symbol("k", integer=True, positive=True)
    if entry.mirror:
        return sp.factor(eta.subs(LEVEL, 1))
    if born:
        return sp.factor(eta.subs({LEVEL: BRANCH + 1, SIGN: 1}))
    first = sp.ceiling(sp.solve(eta, LEVEL)[0].subs(N, 2 * k + parity))
    return sp.factor(eta.subs(LEVEL, first.subs(k, (N - parity) / 2)))


def own_diffusion(entry: SymmetryClass) -> sp.Expr:
    terms = terms_of(entry)
    return terms.rate * (terms.a + terms.c)


def mean_decay(eta: sp.Expr, diffusion: sp.Expr, decay: sp.Expr) -> sp.Expr:
    """The least of decay·v + (v − η)²/2D over the speeds v ≥ 0."""
    v = sp.Symbol("v")
    cost = decay * v + (v - eta) ** 2 / (2 * diffusion)
    best = sp.factor(sp.solve(cost.diff(v), v)[0])
    return sp.factor(cost.subs(v, best if best.subs({N: 1, GAMMA: 1}) > 0 else 0))


def weights(name: str, n: int) -> list[sp.Expr]:
    """From the martingale Π cosh(z + θ)/cosh z, which ends as e^(θ(N − 2l)) in branch l."""
    equations, w = Model(name, n).symbolic, sp.Symbol("w", positive=True)  # w = e^θ
    z, factor = equations.z, ((w + 1 / w) + (w - 1 / w) * sp.tanh(X)) / 2
    martingale = sp.Mul(*(factor.subs(X, level) for level in z))
    gradient = sp.Matrix([martingale]).jacobian(z)
    rate = gradient.dot(equations.drift) + (equations.diffusion * gradient.jacobian(z)).trace() / 2
    t = dict(zip(z, sp.symbols(f"t:{n}"), strict=True))
    gaps = {sp.coth(x - y): (1 - t[x] * t[y]) / (t[x] - t[y]) for x in z for y in z if x != y}
    rate = rate.subs(gaps).subs({sp.tanh(x): t[x] for x in z})
    require(sp.cancel(sp.together(rate)) == 0, f"the martingale of class {name} at N = {n}")
    start = sp.expand(martingale.subs(dict.fromkeys(z, 0)))
    return [start.coeff(w, n - 2 * negative) for negative in range(n + 1)]


def check_theory(name: str, kind: str, n: int) -> None:
    model, entry, born = Model(name, n, kind, 1.5), CLASSES[name], kind == "born"
    numbers, eta = {N: n, GAMMA: sp.Rational(3, 2)}, exponent(entry, born)
    branched = born and not entry.mirror
    for negative in range(n + 1) if branched else [0]:
        for level, used in enumerate(theory.lyapunov(model, negative if branched else None), 1):
            sign = 1 if level > negative else -1
            derived = eta.subs(numbers | {LEVEL: level, BRANCH: negative, SIGN: sign})
            require(not born or derived * sign > 0, f"{model} is self-consistent")
            require_close(derived, used, f"η of {model}")
    least = slowest(entry, born, n % 2).subs(numbers)
    require_close(1 / (2 * least) if least else sp.oo, theory.purification_time(model), "τ_P")
    diffusion = own_diffusion(entry).subs(numbers)
    for alpha in sp.Rational(1, 10), sp.S.One:
        used = theory.entropy_decay_rate(model, float(alpha))
        require_close(mean_decay(least, diffusion, 2 * alpha), used, f"the decay of {model}")


def derive() -> Page:
    page = Page("Long times")
    page.section("Mean-field solutions and Lyapunov exponents")
    page.say(r"""
        Once the levels are far from each other and from zero, $\coth$ and $\tanh$ are signs. The drift is
        then a constant $\eta_n$, and $z_n$ is Gaussian with mean $\eta_n t$ and covariance $Dt$. Let $l$ levels
        be negative, and let $\sigma$ be the sign of level $n$. Under Born measurement $\eta_n$ has the sign
        $\sigma$ for every $l = 0, \dots, N$, so complex fermions have $N + 1$ self-consistent branches.""")
    page.table(
        ["class", r"$\eta_n$, forced", r"$\eta_n$, Born"],
        (
            [name, exponent(d, False), exponent(d, True) if terms_of(d).has_born else ""]
            for name, d in CLASSES.items()
        ),
    )

    page.section("Branch weights")
    page.say(r"""
        Under Born measurement in classes A and AI, $\prod_n \cosh(z_n + \theta)/\cosh z_n$ has no drift, for any
        $\theta$. It starts as $\cosh^N \theta$ and ends as $e^{\theta(N - 2l)}$ in branch $l$. Comparing powers
        of $e^\theta$ gives the weights $\binom{N}{l} 2^{-N}$.""")
    found = {(name, n): weights(name, n) for name in ("A", "AI") for n in (1, 2, 3)}
    for (name, n), derived in found.items():
        for negative, used in enumerate(theory.branch_weights(Model(name, n))):
            require_equal(derived[negative], sp.binomial(n, negative) / 2**n, "a branch's weight")
            require_close(derived[negative], used, "theory.branch_weights")
    page.table(["$N$", "weights"], ([str(n), tuple(found["A", n])] for n in (1, 2, 3)))

    page.section("The even–odd effect, and how the entropy decays")
    page.say(r"""
        For $\alpha \ge 1$, $f_\alpha(z)$ falls like $e^{-2\lvert z\rvert}$, so the slowest level decides. The
        *typical* entropy $\exp\langle\ln S\rangle$ decays at the rate $1/\tau_P = 2\min\lvert\eta\rvert$. For the
        *mean*, a path on which that level has the speed $v$ costs $2v + (v - \eta)^2/2D_{nn}$ per unit time.
        The cheapest has $v = 0$, except in class CII, where $\eta \gt 2D_{nn}$. Where $\eta = 0$, a Gaussian of variance
        $D_{nn}t$ covers the peak of $f_\alpha$, and $\langle S\rangle \propto t^{-1/2}$. Only forced A, AI and AII depend on
        the parity of $N$. A wire's conductance falls like $S_2$.""")
    rows = []
    for name, kind in MODELS:
        entry = CLASSES[name]
        even, odd = (slowest(entry, kind == "born", parity) for parity in (0, 1))
        diffusion = own_diffusion(entry)
        for sizes, eta in [("any", even)] if even == odd else [("even", even), ("odd", odd)]:
            rows.append([name, kind, sizes, eta, 2 * eta, mean_decay(eta, diffusion, 2)])
        for n in 1, 2, 5, 6:
            check_theory(name, kind, n)
    header = ["class", "measurement", "$N$", r"$\min\lvert\eta\rvert$", "typical rate", "mean rate"]
    page.table(header, rows)
    page.say(r"""
        For $\alpha \lt 1$ the cost is $2\alpha v$ instead of $2v$, and the cheapest path may have $v \gt 0$.
        `fpsolve.theory` returns all of these.""")
    return page


if __name__ == "__main__":
    sys.exit(publish(derive, __file__))
