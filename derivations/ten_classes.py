"""The walls of each class from its group, the drift from the walls, and where Born's rule works."""

import sys
from functools import cache
from itertools import combinations

import numpy as np
import sympy as sp

from derivations.lie import GROUPS
from derivations.page import Page, publish, require, require_equal, simplified
from fpsolve import Model, SymmetryClass
from fpsolve.circuit.groups import group_of
from fpsolve.symbolic import CLASSES, GAMMA, N, X, terms_of

M_O, M_L, M_S, K, A = sp.symbols("m_o m_l m_s k a", nonnegative=True)
T, U = sp.symbols("t u")  # tanh of two levels
PROTECTED = {
    "SO(2N + 1, C)": SymmetryClass("B", 2, short=2, mirror=True),
    "U(N + 1, N)": SymmetryClass("AIII, one mode protected", 2, 1, 2, mirror=True),
}


@cache
def from_group(name: str, z: tuple[sp.Symbol, ...]) -> tuple[list[int], sp.Expr]:
    """m_o, m_l, m_s and the copies; and z_1's drift over its diffusion, for isotropic steps W."""
    group = GROUPS[name]
    basis, levels = group.hermitian_basis(z), group.levels(z)
    require(len(basis[0]) == len(z), f"{name} has N distinct levels")
    counts = [len(basis.get(alpha, [])) for alpha in (z[0] - z[1], 2 * z[0], z[0])]
    drift, diffusion = sp.S.Zero, sp.S.Zero
    for w in (w for generators in basis.values() for w in generators):
        norm = (w * w).trace()
        diffusion += w[0, 0] ** 2 / norm
        for m, level in enumerate(levels):
            drift += abs(w[0, m]) ** 2 / norm * sp.coth(z[0] - level) if level != z[0] else 0
    return [*counts, levels.count(z[0])], sp.expand(drift / diffusion)


def check_row(name: str, entry: SymmetryClass) -> list[int]:
    for n in 2, 3:
        equations = (model := Model(entry, n, "forced")).symbolic
        row, drift = from_group(name, equations.z)
        listed = [entry.ordinary, entry.long, entry.short, entry.copies]
        require(row == listed and entry.mirror == (-1 in GROUPS[name].signs), f"the row of {name}")
        require_equal(drift, sp.expand(equations.mu[0] / terms_of(entry).a), f"the drift of {name}")
        if entry.group:
            group = group_of(model)
            (rotation,) = group.on_modes(group.haar(np.random.default_rng(n), 1))
            stretch = np.diag(np.exp(group.on_all_modes(np.arange(1.0, n + 1) / n)))
            require(GROUPS[name].holds(stretch @ rotation), f"a circuit's step lies in {name}")
    return row


def check_drift(entry: SymmetryClass, n: int = 3) -> None:
    """b = ½ D ∇ln J, and the rate at which Σz² starts to grow."""
    equations = Model(entry, n, "forced").symbolic
    z = equations.z
    signs = (-1, 1) if entry.mirror else (-1,)
    walls = [(y + sign * x, entry.ordinary) for x, y in combinations(z, 2) for sign in signs]
    walls += [wall for x in z for wall in [(2 * x, entry.long), (x, entry.short)]]
    log_j = sum(m * sp.log(sp.sinh(alpha)) for alpha, m in walls)
    drift = equations.diffusion * sp.Matrix([log_j]).jacobian(z).T / 2
    for derived, used in zip(drift, equations.drift, strict=True):
        in_coth = derived.replace(sp.cosh, lambda x: sp.coth(x) * sp.sinh(x))
        require(sp.expand(in_coth - used) == 0, f"the drift of {entry.name} is ½ D ∇ln J")
    growth = equations.diffusion.trace() + 2 * equations.drift.dot(z)
    growth = sp.cancel(growth.replace(sp.coth, lambda x: 1 / x))
    require(growth == n * entry.speed, f"⟨Σz²⟩ grows at the rate Nγ in {entry.name}")
    if not entry.mirror:
        require(sum(equations.diffusion) == n, f"Var Σz grows at the rate Nγ in {entry.name}")


@cache
def born_ratio(mirror: bool) -> tuple[sp.Expr, sp.Expr]:
    """The terms of 𝓛h/(κh) for a level and for a pair, with any multiplicities and h = Π cosh^k z."""
    x, y = sp.symbols("x y", real=True)
    c, slope = 0 if mirror else A * M_O / 2, K * sp.tanh(X)
    u, v = slope.subs(X, x), slope.subs(X, y)
    level = (A + c) * (u.diff(x) + u**2) / 2
    level += A / 2 * (2 * M_L / sp.tanh(2 * x) + M_S / sp.tanh(x)) * u * int(mirror)
    pair = c * u * v
    for sign in (-1, 1) if mirror else (-1,):
        pair += A / 2 * M_O / sp.tanh(x + sign * y) * (u + sign * v)
    in_tanh = (sp.expand_trig(e).subs({sp.tanh(x): T, sp.tanh(y): U}) for e in (level, pair))
    level, pair = (sp.collect(sp.expand(sp.cancel(e)), T, sp.factor) for e in in_tanh)
    return level, pair


def born_row(entry: SymmetryClass) -> list[sp.Expr | str]:
    terms = terms_of(entry)
    numbers = {M_O: entry.ordinary, M_L: entry.long, M_S: entry.short, K: entry.copies, A: terms.a}
    level, pair = (term.subs(numbers) for term in born_ratio(entry.mirror))
    constant = level.is_number and pair.is_number
    require(constant == terms.has_born, f"Born is offered just where it exists, in {entry.name}")
    if not constant:
        return [level, pair, "none"]
    g = sp.cancel(terms.rate * (level + pair * (N - 1) / 2) / GAMMA)
    require(g == terms.growth == sp.Rational(entry.speed, 2), f"g in class {entry.name}")
    return [level, pair, g]


def derive() -> Page:
    page = Page("The ten classes")
    everything = {str(entry.group): entry for entry in CLASSES.values()} | PROTECTED
    page.section("Each row from its group")
    page.say(r"""
        A trajectory $M$ is a product of group elements, and $e^{z_n}$ are its singular values. Each
        group is defined by the forms that it keeps ([`lie.py`](lie.py)). Solving those relations for
        Hermitian generators $W$ gives the number of ways to couple two levels at the distance $\alpha$.
        That number is the multiplicity of the wall $\alpha = 0$: $m_o$ for $z_k \pm z_j$, $m_l$ for $2z_n$,
        and $m_s$ for $z_n$. The last two rows have a protected mode, and are not among the ten.""")
    page.table(
        ["class", "group", "mirror", "$m_o$", "$m_l$", "$m_s$", "copies of a level"],
        (
            [e.name, name.replace("*", r"\*"), "yes" if e.mirror else "no", *check_row(name, e)]
            for name, e in everything.items()
        ),
    )
    page.say(r"""
        For $N = 2$ and $3$ the script also sums [the shift of a level](drift_diffusion.md),
        $W_{nn} + \sum_m W_{nm} W_{mn} \coth(z_n - z_m)$, over an orthonormal basis of those generators.
        That gives the ratio of drift to diffusion that the solvers use. And it checks that the steps of
        `simulate_circuit` obey the same relations.""")

    page.section("Each drift from its walls")
    page.say(r"""
        With $J = \prod \sinh^m \alpha$ over all walls, the forced drift is $b = \kappa\mu = \frac12 D\nabla\ln J$,
        where $D = \kappa(aI + c 11^T)$ and $a = 2/m_o$. So $\mu_n$ has a term $\coth(z_n \mp z_m)$ for each other
        level, and the mirror's own term below. A step moves every site by $\pm\sqrt{\gamma\Delta t}$. Hence
        $\langle\sum z^2\rangle$ starts as $N\gamma t$, which fixes $\kappa$; and without a mirror $\sum z$ has the
        variance $N\gamma t$, which fixes $c$. In D and BDI the paper's $4\gamma$ stands for this $\gamma$.""")
    rows = []
    for entry in everything.values():
        check_drift(entry)
        terms = terms_of(entry)
        own = terms.mirror_force.subs(X, sp.Symbol("z_n"))
        rows.append([entry.name, terms.rate, terms.a, terms.c, own])
    page.table(["class", r"$\kappa$", "$a$", "$c$", "the mirror's term"], rows)

    page.section("Why Born stops at four classes")
    page.say(r"""
        Born's rule weights a forced trajectory by $\mathrm{Tr}\rho \propto h = \prod_n \cosh^k z_n$, for $k$
        copies of each level. Let $\mathcal L = b\cdot\nabla + \frac12 D:\nabla\nabla$. The weights of all outcomes
        add up to 1 in every state only if $\mathcal L h = gN\gamma h$ with a constant $g$. Then Born's drift is
        $D\nabla\ln h$, and $p_B = e^{-gN\gamma t} h p_F$ (Doob's transform). The ratio $\mathcal L h/\kappa h$ has a
        term for each level and one for each pair. The latter has no pole, because of the identity""")
    x, y = sp.symbols("x y", real=True)
    identity = sp.tanh(x) * sp.tanh(y) + (sp.tanh(x) - sp.tanh(y)) * sp.coth(x - y)
    page.equation(sp.latex(identity), simplified(identity))
    page.say(r"With $t$ and $u$ for the $\tanh$ of two levels, and any multiplicities, they are")
    page.table(
        ["mirror", "per level", "per pair"],
        (["yes" if mirror else "no", *born_ratio(mirror)] for mirror in (False, True)),
    )
    page.say(r"""
        For $k \ge 1$ they are constant if and only if $k = 1$ and $m_l = 0$. Of the ten classes, that leaves
        the paper's four. Protected modes do no harm.""")
    page.table(
        ["class", "per level", "per pair", "$g$"],
        ([entry.name, *born_row(entry)] for entry in everything.values()),
    )
    return page


if __name__ == "__main__":
    sys.exit(publish(derive, __file__))
