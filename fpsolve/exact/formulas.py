"""The closed forms in SymPy, for reading. `density` evaluates them."""

import sympy as sp

from fpsolve.exact.forms import ClosedForm

S = sp.Symbol("s", positive=True)  # κt
Z = sp.IndexedBase("z", real=True)
_J, _K = sp.symbols("j k", integer=True)
_U = sp.Symbol("u", positive=True)


def forced_density(form: ClosedForm, n: sp.Expr) -> sp.Expr:
    """p_F on the chamber, as sums and products over Z[1], …, Z[n]."""
    squares, half = sp.Sum(Z[_K] ** 2, (_K, 1, n)), sp.S.Half
    if not form.chamber.mirror:
        pair = (Z[_J] - Z[_K]) * sp.sinh(Z[_J] - Z[_K])
        norm = 1 / (sp.sqrt(n + 1) * (2 * sp.pi) ** (n * half) * S ** (n**2 * half))
        norm /= sp.Product(sp.factorial(_K), (_K, 0, n - 1))
        total = sp.Sum(Z[_K], (_K, 1, n))
        exponent = -n * (n**2 - 1) * S / 6 - (squares - total**2 / (n + 1)) / (2 * S)
        return norm * sp.exp(exponent) * _over_pairs(pair, n)
    lowest, sines = form.long + form.short // 2, sp.sinh(Z[_K]) ** 2 - sp.sinh(Z[_J]) ** 2
    decay = sp.exp(-S * sp.factor(sp.summation((2 * _K + lowest) ** 2, (_K, 0, n - 1))) / 2)
    if not form.is_matrix:
        norm = decay / (sp.pi ** (n * half) * S ** (n * (2 * n + 1) * half) * 2 ** (n * (n - 1)))
        norm /= sp.Product(sp.factorial(_K) ** 2, (_K, 0, n - 1))
        walls = _over_pairs(sines, n) * sp.Product(sp.sinh(2 * Z[_K]), (_K, 1, n))
        return norm * walls * sp.Determinant(sp.FunctionMatrix(n, n, _wire_integral()))
    odd = int(form.is_odd)
    norm = decay * (2 / sp.pi) ** (n * half) / S ** (n * (2 * n - 1 + 2 * odd) * half)
    norm /= sp.Product(sp.factorial(2 * _K + odd), (_K, 0, n - 1))
    if odd:
        wall = Z[_K] * sp.sinh(lowest * Z[_K]) / lowest
        norm *= sp.Product(wall, (_K, 1, n))
    pair = (Z[_J] ** 2 - Z[_K] ** 2) * -sines
    return norm * sp.exp(-squares / (2 * S)) * _over_pairs(pair, n)


def _over_pairs(factor: sp.Expr, n: sp.Expr) -> sp.Expr:
    return sp.Product(factor, (_J, 1, _K - 1), (_K, 1, n))


def _wire_integral() -> sp.Lambda:
    """The entry (j, k) of Beenakker and Rejaei's determinant, counted from 0."""
    root = sp.sqrt(sp.cosh(2 * _U) - sp.cosh(2 * Z[_K + 1]))
    integrand = _U ** (2 * _J + 1) * sp.exp(-(_U**2) / (2 * S)) / root
    return sp.Lambda((_J, _K), sp.Integral(integrand, (_U, Z[_K + 1], sp.oo)))


def written_out(expression: sp.Expr, z: tuple[sp.Symbol, ...]) -> sp.Expr:
    """The sums, products and determinants term by term, in the levels z."""

    def expand(e: sp.Expr) -> sp.Expr:
        if isinstance(e, sp.Determinant):
            return sp.Determinant(e.arg.as_explicit())
        if isinstance(e, sp.Sum | sp.Product):
            *inner, (index, first, last) = e.limits
            body = e.func(e.function, *inner) if inner else e.function
            terms = [expand(body.subs(index, i)) for i in range(first, last + 1)]
            return sp.Add(*terms) if isinstance(e, sp.Sum) else sp.Mul(*terms)
        return e.func(*map(expand, e.args)) if e.has(sp.Sum, sp.Product) else e

    return expand(expression).xreplace({Z[i]: level for i, level in enumerate(z, 1)})
