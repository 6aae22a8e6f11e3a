"""The closed forms in SymPy, for reading. `density` evaluates them."""

import sympy as sp

from fpsolve.symbolic import SymmetryClass

S = sp.Symbol("s", positive=True)  # κt
Z = sp.IndexedBase("z", real=True)
_J, _K = sp.symbols("j k", integer=True)


def forced_density(definition: SymmetryClass, n: sp.Expr) -> sp.Expr:
    """p_F on the chamber, for class A or D, as sums and products over Z[1], …, Z[n]."""
    squares, half = sp.Sum(Z[_K] ** 2, (_K, 1, n)), sp.S.Half
    if definition.mirror:
        pair = (Z[_J] ** 2 - Z[_K] ** 2) * (sp.sinh(Z[_J]) ** 2 - sp.sinh(Z[_K]) ** 2)
        norm = (2 / sp.pi) ** (n * half) / S ** (n * (2 * n - 1) * half)
        norm /= sp.Product(sp.factorial(2 * _K), (_K, 0, n - 1))
        exponent = -n * (n - 1) * (2 * n - 1) * S / 3 - squares / (2 * S)
    else:
        pair = (Z[_J] - Z[_K]) * sp.sinh(Z[_J] - Z[_K])
        norm = 1 / (sp.sqrt(n + 1) * (2 * sp.pi) ** (n * half) * S ** (n**2 * half))
        norm /= sp.Product(sp.factorial(_K), (_K, 0, n - 1))
        total = sp.Sum(Z[_K], (_K, 1, n))
        exponent = -n * (n**2 - 1) * S / 6 - (squares - total**2 / (n + 1)) / (2 * S)
    return norm * sp.exp(exponent) * sp.Product(pair, (_J, 1, _K - 1), (_K, 1, n))


def written_out(expression: sp.Expr, z: tuple[sp.Symbol, ...]) -> sp.Expr:
    """The sums and products term by term, in the levels z."""

    def expand(e: sp.Expr) -> sp.Expr:
        if isinstance(e, sp.Sum | sp.Product):
            *inner, (index, first, last) = e.limits
            body = e.func(e.function, *inner) if inner else e.function
            terms = [expand(body.subs(index, i)) for i in range(first, last + 1)]
            return sp.Add(*terms) if isinstance(e, sp.Sum) else sp.Mul(*terms)
        return e.func(*map(expand, e.args)) if e.has(sp.Sum, sp.Product) else e

    return expand(expression).xreplace({Z[i]: level for i, level in enumerate(z, 1)})
