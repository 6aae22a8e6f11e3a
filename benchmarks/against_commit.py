"""Times default runs of this checkout beside those of an earlier commit, in turns.

python benchmarks/against_commit.py COMMIT
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parent.parent
SECONDS = 4  # for each case, on each side


def cases():
    import fpsolve as fp

    for symmetry, n in ("A", 1), ("A", 2), ("A", 3), ("D", 3), ("AI", 8), ("BDI", 16), ("A", 32):
        solve = partial(fp.solve_langevin, fp.Model(symmetry, n), 2, seed=1)
        yield f"Langevin, {symmetry}, N = {n}", solve
    model, weak = fp.Model("A", 3), fp.Model("A", 3, gamma=0.1)
    solve = partial(fp.solve_langevin, model, seed=1)
    yield "N = 3, with ⟨S₂⟩", lambda: solve(2).entropy()
    yield "N = 3, streamed", lambda: solve(2, keep={"S": fp.entropy})["S"]
    yield "N = 3, 50 times", lambda: solve(np.linspace(0.1, 5, 50))
    yield "N = 200, 128 samples", lambda: fp.solve_langevin(fp.Model("A", 200), 10, 128, seed=1)
    yield "circuit", lambda: fp.simulate_circuit(weak, 20, seed=1).entropy()
    yield "exact draws", lambda: fp.exact.sample(model, 2, 10_000, seed=1).entropy()
    yield "grid", lambda: fp.solve_grid(fp.Model("A", 2), 2).entropy()
    yield "grid, N = 3, γt = 700", lambda: fp.solve_grid(model, 700, 1e-4)
    yield "grid, N = 4, γt = 1", lambda: fp.solve_grid(fp.Model("A", 4), 1, 1e-3)


def serve():
    """Each side is a process, which times the case that it is sent."""
    warnings.simplefilter("ignore")
    known = dict(cases())
    for name in sys.stdin:
        began = time.perf_counter()
        known[name.strip()]()
        print(time.perf_counter() - began, flush=True)


def ask(side, name):
    print(name, file=side.stdin, flush=True)
    return float(side.stdout.readline())


def compare(commit):
    with tempfile.TemporaryDirectory() as old:
        files = subprocess.check_output(["git", "archive", commit, "fpsolve"], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=files, cwd=old, check=True)
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        sides = [
            subprocess.Popen(
                [sys.executable, __file__], env=os.environ | {"PYTHONPATH": str(path)}, **pipes
            )
            for path in (old, ROOT)
        ]
        for name, _ in cases():
            warm = [ask(side, name) for side in 2 * sides][-1]  # the first turn compiles
            rounds = max(3, int(SECONDS / warm))
            before, now = np.transpose([[ask(side, name) for side in sides] for _ in range(rounds)])
            print(f"{name}: {np.median(now / before):.2f} times as long ({1e3 * now.min():.0f} ms)")
        for side in sides:
            side.communicate()


if __name__ == "__main__":
    compare(sys.argv[1]) if sys.argv[1:] else serve()
