"""The lattice as a set of lines.

Hold all levels of a node but one, and let that one run through the walls. As p is symmetric up to
a sign, its values on this line are those of nodes, with the levels put back in order. Each node
lies on n lines, and differences and interpolation act along them, so no box need ever be filled.
"""

from dataclasses import dataclass

import numpy as np

from fpsolve._jit import compiled
from fpsolve._types import Indices, Ints
from fpsolve.grid.scheme import MAX_ORDER, Scheme

MARGIN = MAX_ORDER + 4  # empty slots at each end of a tape: for a stencil about a wall within one


@dataclass(frozen=True, eq=False)
class Lines:
    nodes: Ints  # shape (m, n)
    through: Indices  # (m, n): the line on which each level of each node runs
    held: Ints  # (lines, n − 1): the levels that stand still
    ends: Ints  # (lines, 2): the lowest and highest position of a node

    @classmethod
    def of(cls, nodes: Ints) -> "Lines":
        return cls._grouped(nodes, nodes.shape[1])

    @classmethod
    def diagonal(cls, nodes: Ints) -> "Lines":
        """Those along (1, …, 1), which meet no wall. The lowest level marks the position."""
        relative = nodes - nodes[:, :1]
        relative[:, 0] = nodes[:, 0]
        return cls._grouped(relative, 1)

    @classmethod
    def _grouped(cls, nodes: Ints, running: int) -> "Lines":
        (count, n), through = nodes.shape, np.empty((len(nodes), running), np.int32)
        held = np.empty((through.size, n - 1), np.int64)
        ends = np.empty((through.size, 2), np.int64)
        for bits in range(count.bit_length(), 64):  # long lines fit at the first try
            table = np.full(2**bits, -1, np.int32)
            if lines := _group(nodes, through, held, ends, table):
                break
        return cls(nodes, through, held[:lines].copy(), ends[:lines].copy())


@dataclass(frozen=True, eq=False)
class Tape:
    """Lines laid end to end in slots, with enough zeros between them that no stencil links two.

    The slots hold signs · p[sources]. Each belongs to that node unless it is a mirror image.
    """

    zeros: Ints  # (lines,): the slot that position 0 of each line would have
    ends: Ints  # of each line, with the images and walls that its nodes' stencils reach
    sources: np.ndarray
    signs: np.ndarray
    own_signs: np.ndarray  # the same, but 0 for images
    walls: Ints  # the slots, ascending, in which p vanishes like the distance

    @classmethod
    def of(cls, lines: Lines, scheme: Scheme) -> "Tape":
        reach, along_axes = scheme.order // 2, lines.through.shape[1] == lines.nodes.shape[1]
        simple = along_axes and scheme.pair_power == 1, scheme.mirror_power == 1
        zeros, ends, walls, size = _lay_out(lines.ends, lines.held, reach, scheme.mirror, *simple)
        # Empty slots point at several nodes, so that adding their zeros forms no chain.
        sources = np.arange(size, dtype=np.uint32) & (63 if len(lines.nodes) > 63 else 0)
        signs, own_signs = np.zeros((2, size), np.int8)
        places = lines.nodes, lines.through, zeros, ends
        _fill(sources, signs, own_signs, *places, *scheme.parities)
        return cls(zeros, ends, sources, signs, own_signs, walls)


@compiled
def _scrambled(k: int) -> np.uint64:
    """SplitMix64's mixing. Sums of these tell sets apart, but for one pair in 2⁶⁴."""
    x = np.uint64(k) + np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@compiled
def _group(nodes: Ints, through: Indices, held: Ints, ends: Ints, table: Indices) -> int:
    """Numbers the lines by a hash table of their held levels. Returns how many, or 0 if full."""
    (count, n), mask, lines = nodes.shape, np.uint64(len(table) - 1), 0
    keys, codes = np.empty(len(table), np.uint64), np.empty(n, np.uint64)
    for row in range(count):
        total = np.uint64(0)
        for i in range(n):
            codes[i] = _scrambled(nodes[row, i])
            total += codes[i]
        for i in range(through.shape[1]):
            key, position = total - codes[i], nodes[row, i]
            place = key & mask
            while table[place] >= 0 and keys[table[place]] != key:
                place = (place + np.uint64(1)) & mask
            if table[place] < 0:
                if 2 * lines >= len(table):
                    return 0
                table[place], keys[lines] = lines, key
                ends[lines, 0] = ends[lines, 1] = position
                for j in range(n - 1):
                    held[lines, j] = nodes[row, j + (j >= i)]
                lines += 1
            line = through[row, i] = table[place]
            ends[line, 0] = min(ends[line, 0], position)
            ends[line, 1] = max(ends[line, 1], position)
    return lines


@compiled
def _lay_out(
    bare: Ints, held: Ints, reach: int, mirror: bool, simple_pairs: bool, simple_mirror: bool
) -> tuple[Ints, Ints, Ints, int]:
    """A tape's `zeros`, `ends`, `walls` and size. Simple walls are those of the power 1."""
    (lines, others), slot, count = held.shape, MARGIN, 0
    zeros, ends = np.empty(lines, np.int64), np.empty_like(bare)
    walls = np.empty(lines * (2 * others + 1) * (simple_pairs or simple_mirror), np.int64)
    for line in range(lines):
        low, high, first = bare[line, 0], bare[line, 1], count
        for j in range(-others if mirror else 1, others + 1):
            if simple_pairs if j else simple_mirror:
                wall = np.sign(j) * held[line, abs(j) - 1] if j else 0
                if bare[line, 0] - reach <= wall <= bare[line, 1] + reach:
                    low, high, walls[count] = min(low, wall), max(high, wall), wall
                    count += 1
        if mirror and low < reach:
            low -= reach
        zeros[line], ends[line, 0], ends[line, 1] = slot - low, low, high
        for wall in range(first, count):
            walls[wall] += slot - low
        slot += high - low + 1 + reach
    return zeros, ends, walls[:count], slot + MARGIN


@compiled
def _fill(
    sources: np.ndarray,
    signs: np.ndarray,
    own_signs: np.ndarray,
    nodes: Ints,
    through: Indices,
    zeros: Ints,
    ends: Ints,
    parity: int,
    mirror_parity: int,
) -> None:
    for row in range(len(nodes)):
        sign = 1
        for i in range(through.shape[1]):
            line, position = through[row, i], nodes[row, i]
            slot = zeros[line] + position
            sources[slot], signs[slot], own_signs[slot] = row, sign, sign
            if mirror_parity and 0 < position <= -ends[line, 0]:
                image = zeros[line] - position
                sources[image], signs[image] = row, sign * mirror_parity
            sign *= parity
