"""The mean entropy and its universal variance, for 1 ≪ γt ≪ N."""

import sys
from functools import cache

import mpmath
import sympy as sp

from derivations.page import Page, publish, require, require_close, require_equal, simplified
from fpsolve import Model, entropy, theory
from fpsolve.symbolic import CLASSES, GAMMA, N, X, terms_of

ALPHA, Q, S, T = sp.symbols("alpha q s t", positive=True)
TERMS = {name: terms_of(entry) for name, entry in CLASSES.items()}
ALPHAS = [sp.S.Half, sp.S.One, sp.S(2), sp.S(3), sp.S(4), sp.oo]


def transform() -> sp.Expr:
    """f̃_α(q), from f_α″, which is a sum of two sech²."""
    f = (sp.log(2 * sp.cosh(ALPHA * X)) - ALPHA * sp.log(2 * sp.cosh(X))) / (1 - ALPHA)
    require_close(f.subs({ALPHA: 3, X: 0.7}), float(entropy([0.7], 3)), "f_α")
    slopes = sp.sech(X) ** 2, ALPHA * sp.sech(ALPHA * X) ** 2
    require_equal(f.diff(X, 2), ALPHA * (slopes[0] - slopes[1]) / (ALPHA - 1), "f_α″")
    # Shifting the contour by iπ multiplies the integral by e^(πq), and passes one pole.
    near_pole = (sp.exp(-sp.I * Q * X) / sp.cosh(X) ** 2).subs(X, X + sp.I * sp.pi / 2).expand()
    sech_squared = 2 * sp.pi * sp.I * sp.residue(near_pole, X, 0) / (1 - sp.exp(sp.pi * Q))
    require_equal(
        sech_squared, neat := sp.pi * Q / sp.sinh(sp.pi * Q / 2), "the transform of sech²"
    )
    return sp.factor(-ALPHA * (neat - neat.subs(Q, Q / ALPHA)) / (ALPHA - 1) / Q**2)


def stiffness() -> sp.Expr:
    """∫ (1 − cos qx)(−coth′ x) dx, with −coth′ x = Σ 4j e^(−2jx) for x > 0."""
    j, x = sp.Symbol("j", integer=True, positive=True), sp.Symbol("x", positive=True)
    term = 2 * 4 * j * sp.laplace_transform(1 - sp.cos(Q * x), x, 2 * j, noconds=True)
    term, any_j = sp.factor(term), sp.Symbol("j")
    poles = sp.solve(sp.denom(term.subs(j, any_j)), any_j)  # Σ over all integers is −Σ Res π cot
    every = -sum(
        sp.residue(term.subs(j, any_j), any_j, p) * sp.pi * sp.cot(sp.pi * p) for p in poles
    )
    return sp.expand((every - term.subs(j, 0)) / 2)


def by_hessian() -> sp.Expr:
    """⟨|Y_q|²⟩ = 1/ω(q), for the Hessian ω of −ln p in class A, with levels 2s apart."""
    x = sp.Symbol("x", positive=True)
    require_equal(-sp.log(x * sp.sinh(x)).diff(x, 2), 1 / x**2 - sp.coth(x).diff(x), "the coupling")
    from_polynomial = 2 * sp.integrate(
        sp.sin(Q * x) * Q / x, (x, 0, sp.oo)
    )  # (1 − cos qx)/x², by parts
    return simplified(1 / ((from_polynomial + stiffness()) / (2 * S) + 1 / S))


@cache
def by_dynamics(a: sp.Rational) -> sp.Expr:
    """Solves dV/ds = −2·stiffness(q)/(2s)·V + a from V = 0. A mode keeps k = 2sq as it stretches."""
    k, u = sp.symbols("k u", positive=True)
    # In u = e^(−πq) the equation is dV/du = growth·V + source, and s = 0 is u = 0.
    in_u, s = {Q: -sp.log(u) / sp.pi}, k / (2 * Q)
    ds_du = s.subs(in_u).diff(u)
    growth = sp.expand(simplified(-stiffness() / s).subs(in_u) * ds_du)
    rational, logarithmic = (-2 / (u * sp.log(u)), simplified(growth + 2 / (u * sp.log(u))))
    factor = sp.exp(sp.integrate(rational, u) + sp.integrate(sp.apart(logarithmic, u), u))
    primitive = sp.integrate(sp.cancel(a * ds_du / factor), u)
    variance = sp.cancel(factor * (primitive - primitive.subs(u, 0)))
    return simplified(variance.subs(u, sp.exp(-sp.pi * Q)).subs(k, 2 * S * Q))


def variance_kernel(mode_variance: sp.Expr) -> sp.Expr:
    """K in Var S = ∫ K(q) f̃(q)² dq over the whole line, for δS = Σ f′(z_n) y_n."""
    return simplified(Q**2 * mode_variance / (2 * S) / (2 * sp.pi))


def conductance_variance(kernel: sp.Expr) -> sp.Expr:
    """2∫ K (πq/sinh(πq/2))² dq, whose integrand is c·q³/(e^(πq) − 1). That integral is 3! ζ(4)/π⁴."""
    integrand = 2 * kernel * (sp.pi * Q / sp.sinh(sp.pi * Q / 2)) ** 2
    c = simplified(integrand * (sp.exp(sp.pi * Q) - 1) / Q**3)
    require(c.is_number, "the integrand of Var g is Planck's")
    return c * sp.factorial(3) * sp.zeta(4) / sp.pi**4


def closed_integral(integrand: sp.Expr) -> sp.Expr:
    """∫ R(u) dq/q for u = e^(−πq/4) and R(1) = 0. If R = Σ c_j u^j, this is d/dx Σ c_j j^(−x) at 0."""
    u = sp.Symbol("u", positive=True)
    ratio = sp.cancel((Q * integrand).rewrite(sp.exp).subs(Q, -4 * sp.log(u) / sp.pi))
    numerator, total = sp.Poly(sp.cancel(ratio * (1 - u**4)), u), sp.S.Zero
    for (j,), c in numerator.terms():  # Σ_m (j + 4m)^(−x) = 4^(−x) ζ(x, j/4), and Lerch's formula
        shift = sp.Rational(j, 4)
        total += c * (
            sp.log(sp.gamma(shift) / sp.sqrt(2 * sp.pi)) - sp.log(4) * (sp.S.Half - shift)
        )
    reflected = sp.pi * sp.sqrt(2) / sp.gamma(sp.Rational(1, 4))
    total = sp.expand_func(total).subs(sp.gamma(sp.Rational(3, 4)), reflected)
    return sp.expand(sp.expand_log(total, force=True, factor=True))


def derive() -> Page:
    page = Page(r"Mean entropy and universal variance")
    page.say(r"""
        For $1 \ll \gamma t \ll N$ the levels form a dense, even lattice. With $s = \kappa t$, its spacing is
        $2s$ in every class and for both measurements (see [long times](long_time.md)).""")
    page.section("The transform and the mean")
    page.say(
        r"$f_\alpha''$ is a sum of two $\mathrm{sech}^2$, whose transform is one residue. Hence"
    )
    page.equation(r"\tilde f_\alpha(q) = \int f_\alpha(z) e^{-iqz} dz", f := transform())
    special = {alpha: sp.limit(f, ALPHA, alpha) for alpha in ALPHAS}
    page.table(
        [r"$\alpha$", r"$\tilde f_\alpha(q)$"], ([a, sp.factor(special[a])] for a in (1, sp.oo))
    )
    page.say(
        r"The mean is $\tilde f_\alpha(0)/2s$, and half of that with a mirror, where $z \ge 0$:"
    )
    area, laws = sp.factor(sp.limit(f, Q, 0)), []
    for name, terms in TERMS.items():
        kappa = sp.limit(N * terms.rate, N, sp.oo) / N
        laws.append([name, law := area / (2 * kappa * T) / len(terms.signs)])
        used = float(theory.mean_entropy(Model(name, 50, "forced", 2), 3, alpha=4))
        require_close(law.subs({N: 50, GAMMA: 2, T: 3, ALPHA: 4}), used, "the mean entropy")
    page.table(["class", r"$\langle S_\alpha\rangle$"], laws)

    page.section("The variance, from the Hessian")
    page.say(r"""
        Displace the levels by a wave $y_n$ of wavenumber $q$. The couplings $-(\ln d \sinh d)''$ enter the
        Hessian $\omega$ of $-\ln p$ as $\sum_m (y_n - y_m)$, which turns into integrals with $1 - \cos qx$:""")
    page.equation(r"R(q) = \int \frac{1 - \cos qx}{\sinh^2 x} dx", stiffness())
    page.say(r"The factor $d$ adds $\pi q$, and the Gaussian adds $1/s$. For $q \gt 0$ in class A,")
    page.equation(
        r"\langle\lvert Y_q\rvert^2\rangle = \frac{1}{\omega(q)}", hessian := by_hessian()
    )
    page.say(
        r"Then $\mathrm{Var} S_\alpha = 2\int_0^\infty K \tilde f_\alpha^2 dq$, in which $N$ and $t$ cancel:"
    )
    page.equation("K(q)", kernel := variance_kernel(hessian))

    page.section("The variance, from the linearised dynamics")
    page.say(r"""
        This route needs no closed form. A mode's variance obeys $dV/ds = -R(q)V/s + a$, where $q \propto 1/s$ as
        the lattice stretches. The shared noise $c$ moves only $q = 0$, and Born's feedback and the mirror's own
        force are smaller by $1/N$.
        With a mirror, extend $y$ to the mirror images as $(\xi_n - \xi_{-n})/\sqrt 2$ with a free field $\xi$:
        the sum over half of the line is then $1/\sqrt 2$ times that of $\xi$ over all of it.""")
    ratios = {}
    for name, terms in TERMS.items():
        require_equal(terms.pair_force, sp.coth(X), "the force")
        found = variance_kernel(by_dynamics(terms.a)) / len(terms.signs)
        require((ratio := simplified(found / kernel)).is_number, "the two routes agree")
        ratios[name] = ratio
    require_equal(ratios["A"], 1, "the two routes in class A")
    page.say(r"""
        The same kernel gives a wire's universal conductance fluctuations, from the transform of
        $\mathrm{sech}^2$.""")
    var_g = conductance_variance(kernel)
    for name, ratio in ratios.items():
        entry = CLASSES[name]
        require(
            ratio * var_g == sp.Rational(2 if entry.mirror else 4, 15 * entry.ordinary), "Var g"
        )
    page.table(
        ["class", "$K$ over that from the Hessian", "the wire's class", r"$\mathrm{Var}\, g$"],
        ([name, ratio, CLASSES[name].wire, ratio * var_g] for name, ratio in ratios.items()),
    )

    page.section("Values in class A")
    page.say(
        r"For $\alpha = 2$ the integrand is rational in $e^{-\pi q/4}$, and Hurwitz's $\zeta$ gives"
    )
    closed = closed_integral(2 * kernel * special[2] ** 2)
    require_equal(closed, 10 * sp.log(2) - 6 * sp.log(sp.pi), "Var S_2")
    page.equation(r"\mathrm{Var} S_2", closed)
    values = []
    for alpha, tilde in special.items():
        with mpmath.workdps(40):
            integrand = sp.lambdify(Q, 2 * kernel * tilde**2, "mpmath")
            value = float(mpmath.quad(integrand, [1e-6, 1, 10, 100, mpmath.inf]))
        for name, ratio in ratios.items():
            used = theory.entropy_variance(Model(name, 1, "forced"), float(alpha))
            require_close(ratio * value, used, f"Var S in class {name} for α = {alpha}")
        values.append([alpha, f"{value:.10f}"])
    page.table([r"$\alpha$", r"$\mathrm{Var} S_\alpha$"], values)
    return page


if __name__ == "__main__":
    sys.exit(publish(derive, __file__))
