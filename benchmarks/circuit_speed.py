"""Class A, weak Born measurement: fpsolve beside a direct NumPy version of the paper's recipe."""

from functools import partial
from itertools import product

import numpy as np
from threadpoolctl import threadpool_limits
from timing import SUMMARY, hardware, one_core, side_by_side, summary, write_table

import fpsolve as fp

GAMMAS, STEPS = (0.003, 0.04), 100


def direct(model, rng):
    """One trajectory, with a Haar draw, a QR decomposition and an SVD per step."""
    n, r = model.n, np.sqrt(model.gamma)
    frame, triangle = np.eye(n, dtype=complex), np.eye(n, dtype=complex)
    for _ in range(STEPS):
        q, upper = np.linalg.qr(rng.normal(size=(n, n)) + 1j * rng.normal(size=(n, n)))
        frame = q * np.sign(upper.diagonal()) @ frame
        left, values, _ = np.linalg.svd(triangle)
        occupation = np.abs(frame @ left) ** 2 @ (1 / (1 + values**-2))
        signs = np.where(rng.random(n) < (1 + (2 * occupation - 1) * np.tanh(r)) / 2, 1, -1)
        frame, factor = np.linalg.qr(np.exp(r * signs)[:, None] * frame)
        triangle = factor @ triangle
    return np.log(np.linalg.svd(triangle, compute_uv=False))


def main():
    faster, gains, rng = {}, [], np.random.default_rng(1)
    for (n, samples), gamma in product({3: 4096, 8: 1024, 16: 256, 40: 32, 100: 6}.items(), GAMMAS):
        model = fp.Model("A", n, gamma=gamma)
        run = partial(fp.simulate_circuit, model, STEPS, samples, 1, progress=False)
        alone = partial(run, workers=1)
        with one_core(), threadpool_limits(1):
            theirs, ours = side_by_side(partial(direct, model, rng), alone, rounds=3)
        faster.setdefault(n <= 16, []).append((samples * theirs / ours, model, gamma * STEPS))
        gains.append((np.divide(*side_by_side(alone, run, rounds=3)), model, gamma * STEPS))
    rows = [
        summary("times faster than NumPy, N = 3 to 16", faster[True], min, "{:.1f}"),
        summary("times faster than NumPy, N = 40 and 100", faster[False], min, "{:.1f}"),
        summary("times faster on two cores than on one", gains, min, "{:.2f}"),
    ]
    write_table("performance.md", "circuits", f"Measured on {hardware()}.", SUMMARY, rows)


if __name__ == "__main__":
    main()
