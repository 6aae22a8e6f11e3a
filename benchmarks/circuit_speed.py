"""Class A, weak Born measurement: fpsolve beside a direct NumPy version of the paper's recipe."""

import numpy as np
from threadpoolctl import threadpool_limits
from timing import best_time, hardware, one_core, report

import fpsolve as fp

GAMMA, STEPS = 0.04, 100


def direct(n, rng):
    """One trajectory, with a Haar draw, a QR decomposition and an SVD per step."""
    r = np.sqrt(GAMMA)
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


def compare(n, samples, repeats, target):
    model, rng = fp.Model("A", n, gamma=GAMMA), np.random.default_rng(1)
    with one_core(), threadpool_limits(1):
        theirs = best_time(lambda: direct(n, rng), repeats)[0] / STEPS
        alone, _ = best_time(lambda: fp.simulate_circuit(model, STEPS, samples, 1, workers=1), 2)
    together, _ = best_time(lambda: fp.simulate_circuit(model, STEPS, samples, 1), 2)
    ours = alone / samples / STEPS
    found = (
        f"{theirs / ours:.1f} times faster ({ours * 1e6:.1f} against {theirs * 1e6:.0f} µs a step)"
    )
    report(f"circuit, N = {n}, one core", found, f"{target} times", theirs / ours >= target)
    speedup = alone / together
    report(
        f"circuit, N = {n}, two cores beside one",
        f"{speedup:.2f} times faster",
        "above 1",
        speedup > 1,
    )


def main():
    compare(8, samples=1024, repeats=20, target=10)
    compare(100, samples=6, repeats=2, target=2)


if __name__ == "__main__":
    print(hardware())
    main()
