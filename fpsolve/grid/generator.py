"""The Fokker-Planck operator, in the time s = κt:

    L p = Σ_n ∂_n (−b_n p + (a/2) ∂_n p) + (c/2) (Σ_n ∂_n)² p

Each term of the sum acts along one of a node's lines, and the last along the diagonal. Beyond a
wall of the power m, p is its reflection times (−1)^m. On the wall p = 0, and the flux b_n p
vanishes too unless m = 1, when it tends to (a/2) ∂_n p.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from fpsolve._jit import compiled, inlined
from fpsolve._types import Floats, Ints
from fpsolve.dynamics import Dynamics
from fpsolve.grid.lines import MARGIN, Lines, Tape
from fpsolve.grid.scheme import Scheme
from fpsolve.grid.stencils import derivative_weights
from fpsolve.grid.team import ALONE, Team

Weights = tuple[float, ...]

_TILE = 1024  # slots that stay in the fastest cache
_NODES_FOR_PARTS = {2: 30_000, 4: 1_000_000}  # each part costs a vector, and waking a thread


@dataclass(frozen=True, eq=False)
class _Term:
    """−∂(drift · p) + diffusion · ∂²p along the lines of a tape, on a lattice of unit spacing."""

    tape: Tape
    drift: Floats  # in each slot, or empty
    diffusion: float


@dataclass(frozen=True, eq=False)
class Generator:
    """L as the sum of a few parts, which threads can apply at once."""

    terms: list[_Term]
    order: int
    parts: int

    @classmethod
    def of(
        cls,
        dynamics: Dynamics,
        scheme: Scheme,
        spacing: float,
        nodes: Ints,
        drifting: bool = True,
        team: Team = ALONE,
    ) -> "Generator":
        def term(diagonal: bool) -> _Term:
            lines = Lines.diagonal(nodes) if diagonal else Lines.of(nodes)
            tape = Tape.of(lines, scheme)
            drift = np.zeros(len(tape.sources) * (drifting and not diagonal))
            if len(drift):
                _set_drift(drift, dynamics, spacing, lines, tape)
            return _Term(tape, drift, (dynamics.c if diagonal else dynamics.a) / 2 / spacing**2)

        parts = max([1, *(k for k, least in _NODES_FOR_PARTS.items() if len(nodes) >= least)])
        return cls(team.map(term, [False, True] if dynamics.c else [False]), scheme.order, parts)

    def apply(self, p: Floats, rates: Floats, part: int) -> None:
        """Sets rates[part], so that all rows add up to L p."""
        slope, curvature = _weights(1, self.order), _weights(2, self.order)
        (rate := rates[part]).fill(0.0)
        for term in self.terms:
            tape, share = term.tape, (part, self.parts)
            slots = tape.sources, tape.signs, tape.own_signs, tape.walls
            _add_term(rate, p, *slots, term.drift, term.diffusion, slope, curvature, *share)


def _set_drift(drift: Floats, dynamics: Dynamics, spacing: float, lines: Lines, tape: Tape) -> None:
    """Every distance to a wall is a whole number of cells, so the forces come from short tables."""
    extent = 2 * int(np.abs(tape.ends).max())
    forces = dynamics.forces(spacing * np.arange(-extent, extent + 1)) / spacing
    forces[:, extent] = 0  # where there is a pole, p = 0
    places = lines.held, tape.zeros, tape.ends
    _drift_along(drift, *places, forces, dynamics.a, dynamics.c, dynamics.chamber.mirror)


@compiled
def _drift_along(
    drift: Floats,
    held: Ints,
    zeros: Ints,
    ends: Ints,
    forces: Floats,
    a: float,
    c: float,
    mirror: bool,
) -> None:
    """b = Σ pair(x ∓ y) + from_mirror(x) + a·feedback(x) + c·Σ feedback, for the held levels y."""
    pair, from_mirror, feedback, centre = forces[0], forces[1], forces[2], forces.shape[1] // 2
    alone = from_mirror + (a + c) * feedback
    for line in range(len(held)):
        low, high, shared = ends[line, 0], ends[line, 1], 0.0
        for j in range(held.shape[1]):
            shared += c * feedback[centre + held[line, j]]
        b, own = drift[zeros[line] + low : zeros[line] + high + 1], alone[centre + low :]
        for x in range(len(b)):
            b[x] = own[x] + shared
        for j in range(held.shape[1]):
            for sign in range(-1, 2 * mirror, 2):
                push = pair[centre + low + sign * held[line, j] :]
                for x in range(len(b)):
                    b[x] += push[x]


@cache
def _weights(derivative: int, order: int) -> Weights:
    """At the offsets 0, 1, 2, … A tuple's loop is unrolled, and compiled anew for each length."""
    weights = derivative_weights(derivative, order)[order // 2 :]
    return tuple(np.pad(weights, (0, max(7 - len(weights), 1 - len(weights) % 2))).tolist())


@compiled
def _add_term(
    rate: Floats,
    p: Floats,
    sources: np.ndarray,
    signs: np.ndarray,
    own_signs: np.ndarray,
    walls: Ints,
    drift: Floats,
    diffusion: float,
    slope: Weights,
    curvature: Weights,
    part: int,
    parts: int,
) -> None:
    """Adds what one part of a tape gives. `slope` and `curvature` are the weights of ∂ and ∂²."""
    reach, slots = len(slope) - 1, len(sources) - 2 * MARGIN
    first, last = MARGIN + slots * part // parts, MARGIN + slots * (part + 1) // parts
    room = np.empty((3, _TILE + 2 * MARGIN))
    values, flux, change = room[0], room[1], room[2]
    for start in range(first, last, _TILE):
        size = min(_TILE, last - start)
        tile = slice(start - MARGIN, start + size + MARGIN)
        rows, factors, b, own = sources[tile], signs[tile], drift[tile], own_signs[start:]
        for x in range(len(rows)):
            values[x] = p[rows[x]]
        for x in range(len(rows)):
            values[x] *= factors[x]
        for x in range(len(b)):
            flux[x] = b[x] * values[x]
        for wall in walls[np.searchsorted(walls, start - reach) :]:
            if wall >= start + size + reach:
                break
            flux[wall - tile.start] = diffusion * _odd(slope, values, wall - start)
        if len(b):
            for x in range(size):
                change[x] = own[x] * (
                    diffusion * _even(curvature, values, x) - _odd(slope, flux, x)
                )
        else:
            for x in range(size):
                change[x] = own[x] * diffusion * _even(curvature, values, x)
        rows = rows[MARGIN:]
        for x in range(size):
            rate[rows[x]] += change[x]


@inlined
def _even(weights: Weights, values: Floats, x: int) -> float:
    total = weights[0] * values[MARGIN + x]
    for j in range(1, len(weights)):
        total += weights[j] * (
            values[np.uint64(MARGIN + x + j)] + values[np.uint64(MARGIN + x - j)]
        )
    return total


@inlined
def _odd(weights: Weights, values: Floats, x: int) -> float:
    total = 0.0
    for j in range(1, len(weights)):
        total += weights[j] * (
            values[np.uint64(MARGIN + x + j)] - values[np.uint64(MARGIN + x - j)]
        )
    return total
