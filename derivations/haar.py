"""Haar averages for a symbolic dimension, by Weingarten calculus."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
import sympy as sp
from scipy import stats

from fpsolve.symbolic import N

Pairing = tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Entry:
    matrix: int  # which of the independent matrices
    row: int
    column: int
    conjugated: bool = False


class Ensemble:
    """Independent Haar matrices from U(dimension) or SO(dimension), entry by entry."""

    def __init__(self, unitary: bool, dimension: sp.Expr) -> None:
        self.unitary, self.dimension = unitary, dimension
        self.entries: dict[sp.Symbol, Entry] = {}

    def entry(self, matrix: int, row: int, column: int, conjugated: bool = False) -> sp.Symbol:
        entry = Entry(matrix, row, column, conjugated and self.unitary)
        self.entries[symbol := sp.Symbol(f"u{matrix}{row}{column}{entry.conjugated:d}")] = entry
        return symbol

    def average(self, polynomial: sp.Expr) -> sp.Expr:
        """Real entries are averaged over O(dimension), which the caller must justify."""
        total = sp.S.Zero
        for term in sp.Add.make_args(sp.expand(polynomial)):
            coefficient, monomial = term.as_independent(*self.entries, as_Add=False)
            powers = monomial.as_powers_dict()
            factors = [
                e for symbol, e in self.entries.items() for _ in range(powers.get(symbol, 0))
            ]
            for matrix in {factor.matrix for factor in factors}:
                coefficient *= self._moment([f for f in factors if f.matrix == matrix])
            total += coefficient
        return sp.factor(total)

    def sample(self, polynomial: sp.Expr, n: int, count: int = 20_000) -> np.ndarray:
        group = stats.unitary_group if self.unitary else stats.special_ortho_group
        matrices = [group.rvs(int(self.dimension.subs(N, n)), count, seed) for seed in (1, 2)]
        values = [matrices[e.matrix][:, e.row, e.column] for e in self.entries.values()]
        values = [
            v.conj() if e.conjugated else v
            for v, e in zip(values, self.entries.values(), strict=True)
        ]
        return np.real(sp.lambdify(list(self.entries), polynomial.subs(N, n))(*values)) * np.ones(
            count
        )

    def _moment(self, factors: list[Entry]) -> sp.Expr:
        """Σ over pairings π of the rows and σ of the columns of Wg(π, σ)."""
        pairings = tuple(
            pairing
            for pairing in _pairings(tuple(range(len(factors))))
            if not self.unitary
            or all(factors[i].conjugated != factors[j].conjugated for i, j in pairing)
        )
        rows, columns = (
            [k for k, p in enumerate(pairings) if all(index[i] == index[j] for i, j in p)]
            for index in ([f.row for f in factors], [f.column for f in factors])
        )
        return sum(_weingarten(pairings, self.dimension)[k] for k in product(rows, columns))


def _pairings(points: tuple[int, ...]) -> Iterator[Pairing]:
    if not points:
        yield ()
    for k in range(1, len(points)):
        for rest in _pairings(points[1:k] + points[k + 1 :]):
            yield ((points[0], points[k]), *rest)


@cache
def _weingarten(pairings: tuple[Pairing, ...], dimension: sp.Expr) -> sp.Matrix:
    """The inverse of the Gram matrix dimension^(loops that two pairings form)."""

    def loops(edges: Pairing) -> int:
        vertices = sorted({point for edge in edges for point in edge})
        both_ways = [*edges, *(edge[::-1] for edge in edges)]
        return len(sp.utilities.iterables.connected_components((vertices, both_ways)))

    return sp.Matrix([[dimension ** loops(p + q) for q in pairings] for p in pairings]).inv()
