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
from fpsolve.langevin.vectormath import Streams, add_normals, compiled, rise

Kernel = Callable[[Floats, Streams, Floats, int, float, float, bool, bool], None]


Force = Callable[[float, float, float], float]

NEAR = 3  # walls between levels up to this many places apart, mirror images included, are near


def build_kernel(near: Force, far: Force, feedback: Callable[[float, float], float]) -> Kernel:
    """The kernel for feedback(|z|, p) and for a wall's force(d, p, h), averaged over a step h.

    The force comes in two forms that agree unless d² ~ h: `far` saves a square root.
    """

    @compiled
    def add_repulsion(drift: Floats, z: Floats, gaps: Floats, p: Floats, h: float) -> None:
        """μ from the walls z_m = z_n."""
        n, lanes = z.shape
        for i in range(n - 1):
            for lane in range(lanes):
                gaps[i, lane] = rise(z[i + 1, lane] - z[i, lane])
        for i in range(n - 1):
            for lane in range(lanes):
                p[lane] = 0.0
            for j in range(i + 1, n):
                for lane in range(lanes):
                    p[lane] += (1 - p[lane]) * gaps[j - 1, lane]
                    wall = z[j, lane] - z[i, lane], p[lane], h
                    push = near(*wall) if j - i <= NEAR else far(*wall)
                    drift[i, lane] -= push
                    drift[j, lane] += push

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
        drift, gaps, heights = np.empty((n, lanes)), np.empty((n, lanes)), np.empty((n, lanes))
        total, p = np.empty(lanes), np.empty(lanes)
        normals = n + (c != 0)
        noise = np.empty((normals + normals % 2, lanes))  # the last row is the shared one
        for block in range(len(blocks)):
            z, stream = blocks[block], streams[block]
            for h in steps:
                drift.fill(0.0)
                total.fill(0.0)
                noise.fill(0.0)
                add_repulsion(drift, z, gaps, p, h)
                if born or mirror:
                    _set_heights(heights, z)
                if mirror:
                    add_mirror_repulsion(drift, z, heights, h)
                if born:
                    add_feedback(drift, total, z, heights, a)
                for _ in range(draws):
                    add_normals(noise, stream)
                own, shared = math.sqrt(a * h / draws), math.sqrt(c * h / draws)
                for i in range(n):
                    for lane in range(lanes):
                        moved = z[i, lane] + (drift[i, lane] + c * total[lane]) * h
                        moved += own * noise[i, lane] + shared * noise[-1, lane]
                        z[i, lane] = abs(moved) if mirror else moved
                _sort(z)

    return kernel


@compiled
def _set_heights(heights: Floats, z: Floats) -> None:
    for i in range(len(z)):
        for lane in range(z.shape[1]):
            heights[i, lane] = rise(abs(z[i, lane]))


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
