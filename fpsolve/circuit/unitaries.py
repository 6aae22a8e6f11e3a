"""The unitary half of a step. Vectors are rows, in the basis in which measurement is diagonal."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components, minimum_spanning_tree

from fpsolve._types import Ints
from fpsolve.circuit.exponential import exponential_applied
from fpsolve.circuit.groups import FermionGroup, Group
from fpsolve.circuit.lapack import multiply_each, multiply_tiles
from fpsolve.circuit.lattice import Lattice, lattice_generators
from fpsolve.circuit.matrices import checked_unitary

_NEGLIGIBLE = 1e-15  # an entry of a unitary that is mere rounding
_TILE_HEIGHT = 16
_DENSE = 0.7  # the share of a matrix from which one tile is faster than many

Tiles = tuple[Ints, np.ndarray]  # as `multiply_tiles` takes them


class Unitaries(ABC):
    @abstractmethod
    def rotated(self, vectors: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Each state's vectors, (states, rows, size), after its unitary. It may overwrite them."""

    def prepare(self) -> None:  # noqa: B027
        """Do once what all chunks share."""


@dataclass(frozen=True)
class Haar(Unitaries):
    group: Group

    def rotated(self, vectors: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return _each_rotated(self.group, self.group.haar(rng, len(vectors)), vectors)


@dataclass(frozen=True)
class RandomHopping(Unitaries):
    group: FermionGroup
    lattice: Lattice
    dt: float

    def rotated(self, vectors: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        k = lattice_generators(self.lattice, self.group, self.dt, rng, len(vectors))
        return exponential_applied(self.group.on_modes(k), vectors)

    def prepare(self) -> None:
        exponential_applied(np.zeros((1, 1, 1)), np.ones((1, 1, 1)))


@dataclass(frozen=True)
class UsersDraws(Unitaries):
    group: FermionGroup
    function: Callable[[np.random.Generator], ArrayLike]

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        name = "the result of unitary"
        drawn = (checked_unitary(name, self.function(rng), self.group) for _ in range(count))
        return np.array([*map(dense, drawn)])

    def rotated(self, vectors: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return _each_rotated(self.group, self.draw(rng, len(vectors)), vectors)


@dataclass(frozen=True)
class Fixed(Unitaries):
    """The same `matrix` at every step; or, given `dt`, exp(matrix·dt)."""

    group: FermionGroup
    matrix: sparse.csr_array
    dt: float | None = None

    @cached_property
    def tiles(self) -> Tiles:
        """A local Hamiltonian's propagator vanishes, to rounding, outside a band."""
        u = self.group.on_modes(self.matrix.toarray()[None])
        if self.dt is not None:
            u = exponential_applied(u * self.dt, np.eye(len(u[0]), dtype=u.dtype)[None]).mT
        u = np.where(np.abs(u[0]) > _NEGLIGIBLE, u[0], 0)
        u = sparse.csr_array(u) if 16 * np.count_nonzero(u) < u.size else u
        # One step of Newton's method, as any defect would add up over the steps.
        return _tiled(dense(u - (u @ (u.conj().T @ u) - u) / 2))

    def prepare(self) -> None:
        multiply_tiles(*self.tiles, *np.empty((2, 0, 0), self.group.dtype))

    def rotated(self, vectors: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        out, size = np.empty_like(vectors), vectors.shape[-1]
        multiply_tiles(*self.tiles, vectors.reshape(-1, size), out.reshape(-1, size))
        return out

    def in_real_gauge(self) -> tuple["Fixed", np.ndarray] | None:
        """If phases g of the sites make conj(g_i) K_ij g_j real: that, and the phases.

        Measurement does not see them, and real arithmetic takes a quarter of the work. They exist
        for real hopping between two sublattices.
        """
        if self.group.majorana or self.group.real:
            return None
        k, phases = self.matrix, np.ones(self.group.sites, complex)
        for parents, children in spanning_trees(k):
            forth, back = k[children, parents], k[parents, children].conj()
            bonds = np.where(abs(forth) >= abs(back), forth, back)
            for parent, child, bond in zip(parents, children, bonds, strict=True):
                phases[child] = phases[parent] * (bond / abs(bond))
        gauged = sparse.diags_array(phases.conj()) @ k @ sparse.diags_array(phases)
        if abs(gauged.imag).max() > 1e-13 * abs(k).max():
            return None
        return Fixed(replace(self.group, real=True), sparse.csr_array(gauged.real), self.dt), phases


def spanning_trees(matrix: sparse.csr_array) -> Iterator[tuple[Ints, Ints]]:
    """The strongest bonds that join each cluster of sites, outwards from its first site."""
    weights = -abs(matrix)  # older SciPy takes only 32-bit indices here
    weights.indices, weights.indptr = weights.indices.astype("i4"), weights.indptr.astype("i4")
    graph = minimum_spanning_tree(weights)
    _, roots, sizes = np.unique(connected_components(graph)[1], True, return_counts=True)
    for root in roots[sizes > 1]:
        order, parents = breadth_first_order(graph, root, directed=False)
        yield parents[order[1:]], order[1:]


def dense(matrix: Any) -> np.ndarray:
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def _each_rotated(group: Group, matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return multiply_each(np.ascontiguousarray(group.on_modes(matrices), vectors.dtype), vectors)


def _tiled(u: np.ndarray) -> Tiles:
    parts, size, boxes = u.itemsize // 8, len(u), []
    for row in range(0, size, _TILE_HEIGHT // parts):
        rows = u[row : row + _TILE_HEIGHT // parts]
        columns = np.flatnonzero((np.abs(rows) > _NEGLIGIBLE).any(0))
        runs = np.split(columns, np.flatnonzero(np.diff(columns) > len(rows) // 2 + 1) + 1)
        boxes += [(row, len(rows), run[0], run[-1] + 1 - run[0]) for run in runs]
    if sum(height * width for _, height, _, width in boxes) > _DENSE * size**2:
        boxes = [(0, size, 0, size)]
    # A tile's columns are what it makes of 1 and of i.
    tiles = (u[i : i + height, j : j + width].T for i, height, j, width in boxes)
    values = [np.stack([x, 1j * x] if parts > 1 else [x], 1).ravel().view(float) for x in tiles]
    firsts = np.cumsum([0, *map(len, values[:-1])])
    return np.column_stack([parts * np.array(boxes), firsts]).astype(np.int64), np.concatenate(
        values
    )
