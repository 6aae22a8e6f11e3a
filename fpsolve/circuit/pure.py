"""A batch of pure Gaussian states, each held as its occupied orbitals.

With Majoranas these are n orbitals over the 2n modes c and c†. Between weak measurements the
orbitals are left slightly skew, as Born's rule needs only the root of their Gram matrix.
"""

import math

import numpy as np

from fpsolve._jit import compiled, dot
from fpsolve._progress import Advance
from fpsolve._types import Floats, Ints, Mask
from fpsolve.circuit.groups import FermionGroup
from fpsolve.circuit.lapack import (
    divide_by_root,
    gram_root,
    multiply_tiles,
    reflect,
    remove_half_overlaps,
    scale_modes,
)
from fpsolve.circuit.measurement import Projective, Protocol, follow_occupations
from fpsolve.circuit.unitaries import Fixed, Unitaries

STRONGEST = 4.0  # the largest strength of weak measurement that orbitals take
_STRETCH_BUDGET = 5.0  # ln of the condition number that they may gain: e^10·1e-16 is 2e-12
_STRETCH_OF_ROUNDING = 1 / 64  # in a step, so that norms are restored even without measurement
_SMALL = 1e-3  # the amplitude of an outcome that magnifies rounding enough to undo it at once
_IMPOSSIBLE = 1e-11  # the amplitude of an outcome that only rounding allows
_WORK_PER_CALL, _NUMBERS_PER_CALL = 2**28, 2**15  # between checks for Ctrl-C; in the cache


class PureStates:
    def __init__(self, group: FermionGroup, z: Floats, modes: np.ndarray | None = None) -> None:
        """Row m of `modes`, by default site m, is occupied if z[:, m] = +inf, and else empty."""
        modes = np.eye(group.size, dtype=group.dtype) if modes is None else modes
        self.group, self._z, self._stretches = group, z, np.zeros(len(z))
        self.orbitals = np.array([modes[levels > 0] for levels in group.on_all_modes(z)])

    def steps_at_once(self, unitaries: Unitaries) -> int:
        numbers = len(self._z) * self.group.size
        steps = min(_NUMBERS_PER_CALL // numbers, _WORK_PER_CALL // (numbers * self.group.size**2))
        return max(1, steps) if isinstance(unitaries, Fixed) else 1

    def step(
        self, unitaries: Unitaries, protocol: Protocol, rng: np.random.Generator, steps: int = 1
    ) -> None:
        if isinstance(unitaries, Fixed):
            tiles = unitaries.tiles
        else:
            self.orbitals = unitaries.rotated(self.orbitals, rng)
            tiles = np.empty((0, 5), np.int64), np.empty(0)
        shifts, asked, uniforms = protocol.draw(rng, steps, len(self._z), self.group.sites)
        kind = isinstance(protocol, Projective), protocol.correlated
        _take_steps(self.orbitals, self._stretches, *tiles, shifts, asked, uniforms, *kind)

    def frames(self) -> np.ndarray:
        """The orbitals made orthonormal. A copy, so that saved times leave the path as it is."""
        _orthonormalise_all(frames := self.orbitals.copy())
        return frames

    def spectra(self, advance: Advance = lambda fraction: None) -> Floats:
        return self.group.levels(np.sort(self.group.on_all_modes(self._z)))


@compiled
def _take_steps(
    orbitals: np.ndarray,
    stretches: Floats,
    spans: Ints,
    values: np.ndarray,
    shifts: Floats,
    asked: Mask,
    uniforms: Floats,
    projective: bool,
    correlated: bool,
) -> None:
    """One state at a time, so that it stays in the cache. Without tiles, nothing rotates."""
    scratch, sites = np.empty_like(orbitals[0]), shifts.shape[-1]
    majorana = orbitals.shape[-1] > sites
    for state in range(len(orbitals)):
        x, spare, stretch = orbitals[state], scratch, stretches[state]
        for step in range(len(shifts)):
            if len(spans):
                multiply_tiles(spans, values, x, spare)
                x, spare = spare, x
            own = shifts[step, state], asked[step, state], uniforms[step, state]
            stretch += _STRETCH_OF_ROUNDING
            if not projective:
                stretch = _measure_weakly(x, stretch, *own, correlated)
                continue
            if stretch > 1:
                stretch = _restore(x, majorana)
            _measure_projectively(x, *own)
        stretches[state] = stretch
        if len(spans) and len(shifts) % 2:
            _copy(x, spare)


@compiled
def _measure_weakly(
    x: np.ndarray, stretch: float, shifts: Floats, asked: Mask, uniforms: Floats, correlated: bool
) -> float:
    """Returns the stretch that the orbitals then have."""
    sites, majorana, gain, any_asked = len(shifts), x.shape[1] > len(shifts), 0.0, False
    for site in range(sites):
        gain, any_asked = max(gain, 2 * abs(shifts[site])), any_asked or asked[site]
    if stretch + gain > _STRETCH_BUDGET:
        stretch = _restore(x, majorana)
    if any_asked:
        root = gram_root(x if stretch else x[:0], shifts[:0])
        follow_occupations(x, root, shifts, asked, uniforms, correlated)
    pieces, factors = 1 + int(gain / _STRETCH_BUDGET), np.empty(x.shape[1])
    for site in range(sites):
        factors[site] = math.exp(shifts[site] / pieces)
    for site in range(sites, len(factors)):
        factors[site] = 1 / factors[site - sites]
    for piece in range(pieces):
        stretch = (_restore(x, majorana) if piece else stretch) + gain / pieces
        scale_modes(x, factors)
    return stretch


@compiled
def _measure_projectively(x: np.ndarray, signs: Floats, asked: Mask, uniforms: Floats) -> None:
    sites, majorana = len(signs), x.shape[1] > len(signs)
    u, work, free = np.empty(len(x), x.dtype), np.empty(x.shape[1], x.dtype), x
    # Coins, unlike Born's rule, may keep favouring what rounding has added.
    fragile, shrunk = not asked.any(), 1.0
    for site in range(sites):
        if not signs[site]:
            continue
        if majorana:
            inside, outside = _length(free[:, site]), _length(free[:, site + sites])
        else:
            inside, outside = _isolate(free, site, u, work)
        occupied = uniforms[site] < inside**2 if asked[site] else signs[site] > 0
        if (inside if occupied else outside) <= _IMPOSSIBLE:
            occupied = not occupied
        signs[site] = 1.0 if occupied else -1.0
        if majorana:
            full, empty = (site, site + sites) if occupied else (site + sites, site)
            free = _collapse_pair(free, full, empty, u, work)
        else:
            free = _collapse(free, site, occupied, outside)
        shrunk = (shrunk if fragile else 1.0) * (inside if occupied else outside)
        if shrunk < _SMALL:
            for _ in range(3 if shrunk < _SMALL**2 else 1):  # each pass squares the defect
                _restore(x, majorana)
            free, shrunk = x, 1.0
    if fragile and shrunk < 1:
        _restore(x, majorana)


@compiled
def _isolate(x: np.ndarray, mode: int, u: np.ndarray, work: np.ndarray) -> tuple[float, float]:
    """Mix the orbitals until only the first has weight on the mode, by Householder's reflection.

    Returns the lengths of its parts on the mode and elsewhere: the amplitudes of n = 1 and n = 0.
    """
    square, largest, top = 0.0, 0.0, 0
    for j in range(len(x)):
        u[j] = np.conj(x[j, mode])
        weight = u[j].real ** 2 + u[j].imag ** 2
        square += weight
        if weight > largest:
            largest, top = weight, j
    if square < 1e-200:
        return 0.0, 1.0
    # An orbital without weight there must stay unmixed, or conserved sectors would leak.
    u[0], u[top] = u[top], u[0]
    for k in range(x.shape[1]):
        x[0, k], x[top, k] = x[top, k], x[0, k]
    inside, first = math.sqrt(square), math.sqrt(largest)
    u[0] *= 1 + inside / first
    scale = 1 / math.sqrt(inside * (inside + first))
    for j in range(len(x)):
        u[j] *= scale
    reflect(x, u, work)
    for j in range(len(x)):
        x[j, mode] = 0
    return inside, math.sqrt(dot(x[0], x[0]).real)


@compiled
def _collapse(x: np.ndarray, mode: int, occupied: bool, outside: float) -> np.ndarray:
    """After `_isolate`. Returns the orbitals that may still have weight on other sites."""
    for k in range(x.shape[1] if len(x) else 0):
        x[0, k] = k == mode if occupied else x[0, k] * (1 / outside)
    return x[int(occupied) :]


@compiled
def _collapse_pair(
    x: np.ndarray, full: int, empty: int, u: np.ndarray, work: np.ndarray
) -> np.ndarray:
    """The same for a Majorana site, where one of c and c† fills and the other empties."""
    amplitude, n = _isolate(x, empty, u, work)[1], x.shape[1] // 2
    _collapse(x, empty, False, amplitude)
    if amplitude < 0.5:
        # The weights on `full` are as small, and rounding would count twice. They are
        # proportional to the overlaps with the first orbital's hole, which are not small.
        x[0, full] = 0
        for j in range(1, len(x)):
            overlap = x[0, full]
            for k in range(n):
                overlap += x[0, k] * x[j, n + k] + x[0, n + k] * x[j, k]
            x[j, full] = overlap
    return _collapse(x, full, True, _isolate(x, full, u, work)[1])


@compiled
def _length(column: np.ndarray) -> float:
    square = 0.0
    for entry in column:
        square += entry.real**2 + entry.imag**2
    return math.sqrt(square)


@compiled
def _restore(x: np.ndarray, majorana: bool) -> float:
    """Make the orbitals orthonormal, which leaves a stretch of 0."""
    divide_by_root(x, gram_root(x, np.empty(0)))
    if majorana:  # each must be orthogonal to every hole, or rounding could flip the parity
        n, holes = len(x), np.empty_like(x)
        for j in range(n):
            for k in range(n):
                holes[j, k], holes[j, n + k] = np.conj(x[j, n + k]), np.conj(x[j, k])
        remove_half_overlaps(x, holes)
    return 0.0


@compiled
def _orthonormalise_all(orbitals: np.ndarray) -> None:
    for x in orbitals:
        for _ in range(2):  # the second pass takes the error from 1e-12 to rounding
            divide_by_root(x, gram_root(x, np.empty(0)))


@compiled
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for j in range(len(source)):
        for k in range(source.shape[1]):
            target[j, k] = source[j, k]
