"""The Euler–Maruyama kernel, in the time s = κt:

    z ← fold(z + (μ + ν) h + √(a h) ξ + √(c h) ξ_shared)

Arrays have shape (n, lanes), one trajectory to a lane, so every inner loop runs over lanes and
vectorises at any n. A distance d enters the formulas through p = 1 − e^(−2d). As
p(d + d′) = p + p′ − p p′, all N² distances cost N exponentials.
"""

import math
from collections.abc import Callable

import numpy as np

from fpsolve._types import Floats
from fpsolve.langevin.vectormath import Streams, add_normals, aligned, compiled, copy, rise

Kernel = Callable[[Floats, Streams, Floats, int, float, float, bool, bool], None]


Force = Callable[[float, float, float], float]

NEAR = 3  # walls between levels up to this many places apart, mirror images included, are near


def build_kernel(near: Force, far: Force, feedback: Callable[[float, float], float]) -> Kernel:
    """The kernel for feedback(|z|, p) and for a wall's force(d, p, h), averaged over a step h.

    The force comes in two forms that agree unless d² ~ h: `far` saves a square root.
    """

    @compiled
    def add_repulsion(pushes: Floats, z: Floats, work: Floats, lanes: int, h: float) -> None:
        """μ from the walls z_m = z_n, for levels 1, 2, … places apart."""
        gaps, p, size, above = work[0], work[1], len(z), z[lanes:]
        for x in range(size - lanes):
            gaps[x], p[x] = rise(above[x] - z[x]), 0.0
        on_lower = pushes[0]
        for shift in range(lanes, min(size, (NEAR + 1) * lanes), lanes):
            gap, above, on_upper = gaps[shift - lanes :], z[shift:], pushes[1, shift:]
            for x in range(size - shift):
                p[x] += (1 - p[x]) * gap[x]
                push = near(above[x] - z[x], p[x], h)
                on_lower[x] -= push
                on_upper[x] += push
        # Nearly all the work at large N. Two distances at once halve the traffic to memory.
        for shift in range((NEAR + 1) * lanes, size, 2 * lanes):
            gap, above, on_upper = gaps[shift - lanes :], z[shift:], pushes[1, shift:]
            gap2, above2, on_upper2 = gap[lanes:], above[lanes:], pushes[2, shift + lanes :]
            for x in range(len(above2)):
                p1 = p[x] + (1 - p[x]) * gap[x]
                p2 = p[x] = p1 + (1 - p1) * gap2[x]
                push, push2 = far(above[x] - z[x], p1, h), far(above2[x] - z[x], p2, h)
                on_lower[x] -= push + push2
                on_upper[x] += push
                on_upper2[x] += push2
            for x in range(np.uint64(len(above2)), np.uint64(len(above))):  # the top level
                push = far(above[x] - z[x], p[x] + (1 - p[x]) * gap[x], h)
                on_lower[x] -= push
                on_upper[x] += push

    @compiled
    def add_mirror_repulsion(drift: Floats, z: Floats, heights: Floats, h: float) -> None:
        """μ from the walls z_m = −z_n."""
        n, lanes = z.shape
        for i in range(n - 1):
            for j in range(i + 1, n):
                for lane in range(lanes):
                    p = heights[i, lane] + (1 - heights[i, lane]) * heights[j, lane]
                    wall = z[i, lane] + z[j, lane], p, h
                    push = near(*wall) if i + j <= NEAR else far(*wall)
                    drift[i, lane] += push
                    drift[j, lane] += push

    @compiled
    def add_feedback(drift: Floats, total: Floats, z: Floats, heights: Floats, a: float) -> None:
        """ν = a·feedback(z_n) + c·Σ feedback(z_m). The sum goes to `total`."""
        n, lanes = z.shape
        for i in range(n):
            for lane in range(lanes):
                pull = feedback(abs(z[i, lane]), heights[i, lane])
                pull = -pull if z[i, lane] < 0 else pull
                drift[i, lane] += a * pull
                total[lane] += pull

    @compiled
    def kernel(
        blocks: Floats,
        streams: Streams,
        steps: Floats,
        draws: int,
        a: float,
        c: float,
        born: bool,
        mirror: bool,
    ) -> None:
        """Take `steps` in place, in each block of shape (n, lanes).

        A step's noise is the sum of `draws` draws, so it follows the same Brownian path as a run
        whose steps are that many times shorter.
        """
        _, n, lanes = blocks.shape
        z, heights, work = aligned(n, lanes), aligned(n, lanes), aligned(2, n * lanes)
        pushes = aligned(3, n * lanes)  # parts of the drift: a vector loop cannot add to one twice
        drift = pushes.reshape(3, n, lanes)
        total, logs = aligned(1, lanes)[0], aligned(1, lanes)[0]
        normals, stream = n + (c != 0), aligned(4, lanes).view(np.uint64)
        noise = aligned(normals + normals % 2, lanes)  # the last row is the shared one
        for block in range(len(blocks)):
            copy(blocks[block], z)
            copy(streams[block], stream)
            for h in steps:
                pushes.fill(0.0)
                total.fill(0.0)
                noise.fill(0.0)
                add_repulsion(pushes, z.ravel(), work, lanes, h)
                if born or mirror:
                    _set_heights(heights.ravel(), z.ravel())
                if mirror:
                    add_mirror_repulsion(drift[0], z, heights, h)
                if born:
                    add_feedback(drift[0], total, z, heights, a)
                for _ in range(draws):
                    add_normals(noise, stream, logs)
                own, shared = math.sqrt(a * h / draws), math.sqrt(c * h / draws)
                for i in range(n):
                    for lane in range(lanes):
                        b = drift[0, i, lane] + drift[1, i, lane] + drift[2, i, lane]
                        moved = z[i, lane] + (b + c * total[lane]) * h
                        moved += own * noise[i, lane] + shared * noise[-1, lane]
                        z[i, lane] = abs(moved) if mirror else moved
                _sort(z)
            copy(z, blocks[block])
            copy(stream, streams[block])

    return kernel


@compiled
def _set_heights(heights: Floats, z: Floats) -> None:
    for x in range(len(z)):
        heights[x] = rise(abs(z[x]))


@compiled
def _sort(z: Floats) -> None:
    """Insertion sort of every lane at once. Few levels cross in a step, so it is nearly O(N)."""
    for level in range(1, len(z)):
        for i in range(level, 0, -1):
            swaps = 0
            for lane in range(z.shape[1]):
                lower, upper = z[i - 1, lane], z[i, lane]
                swaps += lower > upper
                z[i - 1, lane], z[i, lane] = min(lower, upper), max(lower, upper)
            if swaps == 0:
                break
