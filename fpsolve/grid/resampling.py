"""Moves a density from one lattice to another, one level at a time.

Interpolating the lowest level to x leaves a density of the n − 1 others, with the same symmetry.
So the step repeats, and targets that share their lowest levels share that work.
"""

from dataclasses import dataclass

import numpy as np

from fpsolve._jit import compiled
from fpsolve._types import Floats, Indices, Ints
from fpsolve.grid.lines import Lines
from fpsolve.grid.patch import Patch, Window
from fpsolve.grid.stencils import interpolation_weights
from fpsolve.grid.team import ALONE, Team

_NODES_FOR_PART, _MOST_PARTS = 20_000, 8  # each part reads the whole patch


@dataclass(frozen=True, eq=False)
class Interpolant:
    """A patch with every subset of its nodes' levels, from the nodes themselves downwards."""

    patch: Patch
    members: Indices  # (subsets, n), padded
    without: Indices  # the same shape: the subset that lacks this member

    @classmethod
    def of(cls, patch: Patch, lines: Lines | None = None) -> "Interpolant":
        n, layers = patch.nodes.shape[1], [lines or Lines.of(patch.nodes)]
        while len(layers) < n:
            layers.append(Lines.of(layers[-1].held))
        members, without = np.empty((2, sum(len(x.nodes) for x in layers) + 1, n), np.int32)
        start, lowest = 0, patch.window.corner[0]
        for size, layer in zip(range(n, 0, -1), layers, strict=True):
            rows = slice(start, start := start + len(layer.nodes))
            members[rows, :size], without[rows, :size] = layer.nodes - lowest, layer.through + start
        return cls(patch, members, without)

    def on(self, spacing: float, nodes: Ints, offset: Floats, team: Team = ALONE) -> Floats:
        """p at the points spacing · (nodes + offset) of the chamber, which are in lexical order."""
        window = Window.around(nodes)
        z = [spacing * (k + shift) for k, shift in zip(window.axes, offset, strict=True)]
        return self._among(z, window.corner, nodes, team)

    def at(self, z: Floats) -> Floats:
        """p at scattered points of the chamber, of shape (m, n)."""
        order, p = z[:, 0].argsort(), np.empty(len(z))
        rows = np.arange(len(z)).repeat(z.shape[1]).reshape(z.shape)
        p[order] = self._among(list(z[order].T), rows[0], rows, ALONE)
        return p

    def _among(self, z: list[Floats], corner: Ints, nodes: Ints, team: Team) -> Floats:
        """Level i of a node k lies at z[i][k_i − corner_i]."""
        patch, reach = self.patch, self.patch.scheme.reach
        low, high = patch.window.corner[0], patch.window.corner[-1] + patch.window.shape[-1]
        x = np.concatenate([z[i] / patch.spacing - shift for i, shift in enumerate(patch.offset)])
        first, weights = interpolation_weights(x.clip(low - reach - 1, high + reach) - low, reach)
        origins = np.cumsum([0, *map(len, z[:-1])]) - corner
        source = self.members, self.without, patch.values, low, *patch.scheme.parities

        def fill(part: int) -> None:
            rows = slice(len(nodes) * part // parts, len(nodes) * (part + 1) // parts)
            _resample(found[rows], nodes[rows], origins, first, weights, *source)

        found, parts = np.empty(len(nodes)), min(1 + len(nodes) // _NODES_FOR_PART, _MOST_PARTS)
        team.map(fill, range(parts))
        return found


@compiled
def _resample(
    found: Floats,
    nodes: Ints,
    origins: Ints,
    first: Ints,
    weights: Floats,
    members: Indices,
    without: Indices,
    values: Floats,
    lowest: int,
    parity: int,
    mirror_parity: int,
) -> None:
    """Level i of a node takes `weights` from the position `first` on, both at origins[i] + k_i."""
    (count, n), width, row = nodes.shape, weights.shape[1], 0
    tables: list[Floats] = [np.empty((0, 0))] * n
    subsets = [np.arange(len(values)).astype(np.int32)] * (n + 1)
    lows, columns, p = np.empty(n, np.int64), np.full(len(members), -1, np.int32), values
    while row < count:
        kept = _in_common(nodes, row - 1, row) if row else -1  # the last table that still holds
        for level in range(max(kept, 0), n):
            if level > kept:
                end = row + 1 if level else count
                while end < count and _in_common(nodes, end - 1, end) >= level:
                    end += 1
                low = lows[level] = first[origins[level] + nodes[row, level]]
                high = first[origins[level] + nodes[end - 1, level]] + width
                span, signs = (low, high, n - level, lowest), (parity, mirror_parity)
                tables[level], subsets[level + 1] = _tabulate(
                    p, subsets[level], members, without, columns, span, signs
                )
            table = tables[level]
            if level < n - 1:
                k, p = origins[level] + nodes[row, level], np.zeros(table.shape[1])
                for j in range(width):
                    weight, line = weights[k, j], table[first[k] - lows[level] + j]
                    for x in range(len(p)):
                        p[x] += weight * line[x]
        line = table.ravel()
        for target in range(row, end):
            k, total = origins[-1] + nodes[target, n - 1], 0.0
            for j in range(width if len(line) else 0):
                total += weights[k, j] * line[np.uint64(first[k] - lows[-1] + j)]
            found[target] = total
        row = end


@compiled
def _in_common(nodes: Ints, one: int, other: int) -> int:
    """How many of the lowest levels these two distinct nodes share."""
    level = 0
    while level < nodes.shape[1] - 1 and nodes[one, level] == nodes[other, level]:
        level += 1
    return level


@compiled
def _tabulate(
    p: Floats,
    subsets: Indices,
    members: Indices,
    without: Indices,
    columns: Indices,
    span: tuple[int, int, int, int],
    signs: tuple[int, int],
) -> tuple[Floats, Indices]:
    """p on subsets, as a table over one running level and the rest; and the rest of each column.

    The level runs from `low` up to `high`, counted from `lowest`. All later ones lie above it, so a
    subset with a level below `low` is of no use. `columns` is scratch space, full of −1.
    """
    (low, high, size, lowest), (parity, mirror_parity), count = span, signs, 0
    rests = np.empty(min(len(subsets) * size, len(members)), np.int32)
    for subset in subsets:
        for i in range(size if members[subset, 0] >= low else 0):
            rest = without[subset, i]
            if members[subset, i] < high and columns[rest] < 0:
                columns[rest], rests[count] = count, rest
                count += 1
    table = np.zeros((high - low, count))
    for entry, subset in enumerate(subsets):
        value = p[entry]
        for i in range(size if members[subset, 0] >= low else 0):
            position = members[subset, i]
            if position >= high:
                break
            column, image = columns[without[subset, i]], -2 * lowest - position
            table[position - low, column] = value
            if mirror_parity and low <= image < position:
                table[image - low, column] = mirror_parity * value
            value *= parity
    for rest in rests[:count]:
        columns[rest] = -1
    return table, rests[:count]
