"""The Euler–Maruyama kernel, in the time s = κt:

    z ← fold(z + (μ + ν) h + √(a h) ξ + √(c h) ξ_shared)

Arrays have shape (n, lanes), one trajectory to a lane, so every inner loop vectorises at any n.
Flattened, z[x] and z[x + k·lanes] are levels k places apart, so one long loop over x covers all
such pairs. A distance d enters the formulas through p = 1 − e^(−2d). As
p(d + d′) = p + (1 − p) p′, all N² distances cost N exponentials.
"""

import math
from collections.abc import Callable

import numpy as np

from fpsolve._types import Floats
from fpsolve.langevin.distant import add_distant, are_apart, distant_from
from fpsolve.langevin.vectormath import Streams, add_normals, aligned, compiled, copy, inlined, rise

# a and c; the strengths of the ordinary, long and short walls; the power in Born's weight, or 0 for
# forced measurement; and the number of images of a level.
Constants = tuple[float, float, float, float, float, float, float]
Kernel = Callable[[Floats, Streams, Floats, Floats, Floats, int, Constants, bool, Floats], None]
Formula = Callable[..., float]

NEAR = 3  # walls between levels up to this many places apart, mirror images included, are near


def build_kernel(near: Formula, far: Formula, from_mirror: Formula, feedback: Formula) -> Kernel:
    """The kernel for these functions of a distance d and its p. Forces are averaged over a step h.

    A pair's force comes in two forms that agree unless d² ~ h: `far` saves a square root.
    The drift is the sum of three parts, as a loop that adds to one array twice stays scalar.
    """

    @compiled
    def add_repulsion(
        parts: Floats, z: Floats, work: Floats, lanes: int, h: float, many: bool
    ) -> int:
        """μ from the walls z_m = z_n. Among `many` levels it leaves out the distant pairs, and
        returns from how many places apart; else 0."""
        gaps, p, on_lower, upper = work[0], work[1], parts[0], z[lanes:]
        for x in range(len(upper)):
            gaps[x], p[x] = rise(upper[x] - z[x]), 0.0
        for shift in range(lanes, min(len(z), (NEAR + 1) * lanes), lanes):
            gap, upper, on_upper = gaps[shift - lanes :], z[shift:], parts[1, shift:]
            for x in range(len(upper)):
                p[x] = _joined(p[x], gap[x])
                push = near(upper[x] - z[x], p[x], h)
                on_lower[x] -= push
                on_upper[x] += push
        # Most of the work. Two shifts at once save a third of the loads and stores.
        for shift in range((NEAR + 1) * lanes, len(z), 2 * lanes):
            if many and are_apart(z, shift, distant_from(h)):
                return shift // lanes
            gap, upper, on_upper = gaps[shift - lanes :], z[shift:], parts[1, shift:]
            gap2, upper2, on_upper2 = gap[lanes:], upper[lanes:], parts[2, shift + lanes :]
            for x in range(len(upper2)):
                p1 = _joined(p[x], gap[x])
                p2 = p[x] = _joined(p1, gap2[x])
                push, push2 = far(upper[x] - z[x], p1, h), far(upper2[x] - z[x], p2, h)
                on_lower[x] -= push + push2
                on_upper[x] += push
                on_upper2[x] += push2
            for x in _unsigned_range(len(upper2), len(upper)):  # nothing lies above the top level
                push = far(upper[x] - z[x], _joined(p[x], gap[x]), h)
                on_lower[x] -= push
                on_upper[x] += push
        return 0

    @compiled
    def add_image_repulsion(parts: Floats, z: Floats, p: Floats, lanes: int, h: float) -> None:
        """μ from the walls z_m = −z_n, given p(z)."""
        for shift in range(lanes, len(z), lanes):
            upper, p_upper, on_lower, on_upper = z[shift:], p[shift:], parts[0], parts[1, shift:]
            nears = min(len(upper), max(0, (NEAR - shift // lanes) // 2 + 1) * lanes)
            for x in range(nears):
                push = near(z[x] + upper[x], _joined(p[x], p_upper[x]), h)
                on_lower[x] += push
                on_upper[x] += push
            for x in _unsigned_range(nears, len(upper)):
                push = far(z[x] + upper[x], _joined(p[x], p_upper[x]), h)
                on_lower[x] += push
                on_upper[x] += push

    @compiled
    def add_upper_half(drift: Floats, z: Floats, parts: Floats, lanes: int, h: float) -> None:
        """Of the forces within the mirrored spectrum, less each level's on its own image."""
        size = len(z)
        first, second, third = parts[0, size:], parts[1, size:], parts[2, size:]
        for x in range(size):
            d, p = 2 * z[x], rise(2 * z[x])
            own = near(d, p, h) if x < (NEAR + 1) // 2 * lanes else far(d, p, h)
            drift[x] += first[x] + second[x] + third[x] - own

    @compiled
    def add_mirror_force(
        drift: Floats, z: Floats, p: Floats, h: float, long: float, short: float
    ) -> None:
        """μ from the walls z_n = 0."""
        for x in range(len(z)):
            drift[x] += from_mirror(z[x], p[x], h, long, short)

    @compiled
    def add_feedback(drift: Floats, z: Floats, p: Floats, a: float, copies: float) -> None:
        """ν = a·feedback(z_n) + c·Σ feedback(z_m). For that sum, the feedback replaces p."""
        for x in range(len(z)):
            pull = feedback(abs(z[x]), p[x], copies)
            p[x] = pull = -pull if z[x] < 0 else pull
            drift[x] += a * pull

    @compiled
    def kernel(
        blocks: Floats,
        streams: Streams,
        tilts: Floats,
        log_weights: Floats,
        steps: Floats,
        draws: int,
        constants: Constants,
        signed: bool,
        distant: Floats,
    ) -> None:
        """Take `steps` in place, in each block of shape (n, lanes).

        A step's noise is the sum of `draws` draws, so it follows the same Brownian path as a run
        whose steps are that many times shorter. `Paths` explains `signed` and the tilts, of which
        there may be none.
        """
        a, c, pair, long, short, copies, images = constants
        (_, n, lanes), born, mirror = blocks.shape, copies > 0, images > 1
        z, p, size, many = aligned(n, lanes), aligned(n, lanes), n * lanes, len(distant) > 0
        parts, total, logs = aligned(3, size), aligned(1, lanes)[0], aligned(1, lanes)[0]
        normals, stream = n + (c != 0), aligned(4, lanes).view(np.uint64)
        noise = aligned(normals + normals % 2, lanes)  # the last row is the shared one
        signs, reflecting = aligned(1, lanes)[0], mirror and not signed
        # Views are made once, as each costs as much as a short loop.
        flat, flat_p, flat_noise = z.ravel(), p.ravel(), noise.ravel()
        drift, flat_parts = parts[0], parts.ravel()
        # Many levels and their mirror images repel each other as one spectrum.
        doubled = mirror and many
        levels, pushes = flat, parts
        if doubled:
            levels, pushes = aligned(1, 2 * size)[0], aligned(3, 2 * size)
        work = aligned(2, len(levels))
        for block in range(len(blocks)):
            copy(blocks[block], z)
            if signed:
                signs.fill(1.0)
                _take_signs(z, signs)
            copy(streams[block], stream)
            for h in steps:
                flat_parts.fill(0.0)
                flat_noise.fill(0.0)
                total.fill(0.0)
                if born or mirror:
                    _set_p(flat_p, flat)
                if n > 1 and pair > 0:  # a weaker force is the same one, for a shorter time
                    g, limit = pair * h, far(np.inf, 1.0, 0.0)
                    if doubled:
                        _mirror(flat, levels, lanes)
                        pushes.fill(0.0)
                    places = add_repulsion(pushes, levels, work, lanes, g, many)
                    if places:
                        add_distant(
                            pushes[0], levels, work, lanes, places, doubled, g, limit, distant
                        )
                    if doubled:
                        add_upper_half(drift, flat, pushes, lanes, g)
                    elif mirror:
                        add_image_repulsion(parts, flat, flat_p, lanes, g)
                    if pair != 1:
                        flat_parts *= pair
                if long + short > 0:
                    add_mirror_force(drift, flat, flat_p, h, long, short)
                if born:
                    add_feedback(drift, flat, flat_p, a, copies)
                if born and c:
                    _add_rows(total, p)
                for _ in range(draws):
                    add_normals(noise, stream, logs)
                own, shared = math.sqrt(a * h / draws), math.sqrt(c * h / draws)
                if len(tilts):
                    _tilt(noise, log_weights[block], tilts[block], logs, own, shared, draws)
                if signed:
                    _give_signs(noise, signs)
                scales = c, h, own, shared
                if lanes == 1:  # said outright, so that the loop over levels vectorises
                    _move(flat, parts, total, flat_noise, scales, reflecting, n, 1)
                else:
                    _move(flat, parts, total, flat_noise, scales, reflecting, n, lanes)
                if signed:
                    _take_signs(z, signs)
                _sort(z)
            if signed:
                _give_signs(z, signs)
            copy(z, blocks[block])
            copy(stream, streams[block])

    return kernel


@inlined
def _joined(p: float, other: float) -> float:
    return p + (1 - p) * other


@inlined
def _unsigned_range(start: int, stop: int) -> range:
    """An index that could be negative would keep its loop from vectorising."""
    return range(np.uint64(start), np.uint64(stop))


@inlined
def _move(
    z: Floats,
    parts: Floats,
    total: Floats,
    noise: Floats,
    scales: tuple[float, float, float, float],
    reflecting: bool,
    n: int,
    lanes: int,
) -> None:
    (c, h, own, shared), last = scales, len(noise) - lanes
    for i in range(n):
        for lane in range(lanes):
            x = np.uint64(i * lanes + lane)
            moved = z[x] + (parts[0, x] + parts[1, x] + parts[2, x] + c * total[lane]) * h
            moved += own * noise[x] + shared * noise[np.uint64(last + lane)]
            z[x] = abs(moved) if reflecting else moved


@compiled
def _add_rows(total: Floats, rows: Floats) -> None:
    if len(total) == 1:
        total[0] += rows.sum()
        return
    for i in range(len(rows)):
        for lane in range(len(total)):
            total[lane] += rows[i, lane]


@compiled
def _mirror(z: Floats, mirrored: Floats, lanes: int) -> None:
    size = len(z)
    for level in range(0, size, lanes):
        for lane in range(lanes):
            x = np.uint64(level + lane)
            mirrored[np.uint64(size) + x] = z[x]
            mirrored[np.uint64(size - lanes - level + lane)] = -z[x]


@compiled
def _set_p(p: Floats, z: Floats) -> None:
    for x in range(len(z)):
        p[x] = rise(abs(z[x]))


@compiled
def _tilt(
    noise: Floats,
    log_weights: Floats,
    u: Floats,
    total: Floats,
    own: float,
    shared: float,
    draws: int,
) -> None:
    """Shift the noise by D·u·h, and add the log ratio of the two Gaussians. `total` is scratch."""
    total.fill(0.0)
    for i in range(len(u) + (shared != 0)):
        row, pull, scale = (noise[i], u[i], own) if i < len(u) else (noise[-1], total, shared)
        for lane in range(len(total)):
            shift = pull[lane] * scale
            log_weights[lane] -= shift * (row[lane] + shift * draws / 2)
            row[lane] += shift * draws
            total[lane] += pull[lane]


@compiled
def _take_signs(z: Floats, signs: Floats) -> None:
    """The walls z_n = ±z_m change signs in pairs, so z_1 stands for the product of all."""
    for i in range(len(z)):
        for lane in range(len(signs)):
            signs[lane] = -signs[lane] if z[i, lane] < 0 else signs[lane]
            z[i, lane] = abs(z[i, lane])


@compiled
def _give_signs(rows: Floats, signs: Floats) -> None:
    for lane in range(len(signs)):
        rows[0, lane] *= signs[lane]


@compiled
def _sort(z: Floats) -> None:
    """Insertion sort of every lane at once. Few levels cross in a step, so it is nearly O(N)."""
    if z.shape[1] == 1:
        _sort_lone(z.ravel())
        return
    for level in range(1, len(z)):
        for i in range(level, 0, -1):
            swaps = 0
            for lane in range(z.shape[1]):
                lower, upper = z[i - 1, lane], z[i, lane]
                swaps += lower > upper
                z[i - 1, lane], z[i, lane] = min(lower, upper), max(lower, upper)
            if swaps == 0:
                break


@compiled
def _sort_lone(z: Floats) -> None:
    """Order all even pairs of neighbours at once, then all odd ones, until none is crossed."""
    swaps = 1
    while swaps:
        swaps = 0
        for pairs in z, z[1:]:
            for k in range(len(pairs) // 2):
                lower, upper = pairs[2 * k], pairs[2 * k + 1]
                swaps += lower > upper
                pairs[2 * k], pairs[2 * k + 1] = min(lower, upper), max(lower, upper)
