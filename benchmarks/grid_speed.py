"""The grid solver beside its peers and beside itself, over sweeps of models and times."""

from functools import partial
from itertools import cycle
from timeit import timeit

import numpy as np
from grid_peers import with_fplanck, with_py_pde, with_same_differences
from threadpoolctl import threadpool_limits
from timing import SUMMARY, hardware, one_core, side_by_side, summary, write_table

import fpsolve as fp
from fpsolve.compare.witnesses import true_error
from fpsolve.model import measurements_of
from fpsolve.symbolic import CLASSES

KINDS = [(name, kind) for name, entry in CLASSES.items() for kind in measurements_of(entry)]
SOLVED = [("A", "born"), ("A", "forced"), ("D", "born"), ("D", "forced")]


def ours(model, times, tol, workers=1):
    return partial(fp.solve_grid, model, times, tol, workers=workers, progress=False)


def sweep(kinds, n, times):
    """Each kind, with the times in turn."""
    return [(fp.Model(name, n, kind), t) for (name, kind), t in zip(kinds, cycle(times))]


def beside_second_order():
    """A peer runs on one lattice, and fpsolve is asked for the error that came out."""
    for name, peer, cells in ("py-pde", with_py_pde, 32), ("fplanck", with_fplanck, 20):
        found, errors = [], []
        for model, t in sweep(SOLVED, 2, (0.3, 2)) + sweep(SOLVED, 2, (2, 0.3)):
            solve, error = peer(model, t, cells)
            theirs = side_by_side(solve, rounds=2, warm=False)[0]
            found.append((theirs / side_by_side(ours(model, t, error))[0], model, t))
            errors.append(error)
        accuracy = f"L1 error {min(errors):.0e} to {max(errors):.0e}"
        yield summary(f"times faster than {name}: N = 2, {accuracy}", found, min, "{:.0f}")


def seconds_to_reach(goal, model, t, order):
    """With the same differences, interpolated between two lattices that enclose the goal."""
    cells, points = 1.6, {}  # by whether the goal is met
    while len(points) < 2:
        solve, error = with_same_differences(model, t, cells, order)
        points[error <= goal] = error, side_by_side(solve, rounds=2, warm=False)[0]
        cells *= 1 / 1.2 if error <= goal else 1.2
        assert cells < 6, f"no lattice reaches {goal}"
    return np.exp(np.interp(np.log(goal), *np.log([points[True], points[False]]).T))


def beside_same_differences(tol=1e-4):
    for n in 2, 3:
        found = []
        for model, t in sweep([*SOLVED, ("C", "forced")] * 2, n, (0.3, 2)):
            theirs = seconds_to_reach(tol, model, t, (solve := ours(model, t, tol))().order)
            found.append((theirs / side_by_side(solve, rounds=3)[0], model, t))
        work = f"times faster than the same differences in CSR and RK4: N = {n}, L1 error {tol:.0e}"
        yield summary(work, found, min, "{:.1f}")


def larger_cases():
    yield from ((model, t, 1e-4) for model, t in sweep(KINDS, 3, (700, 3, 30)))
    yield from ((model, t, 1e-3) for model, t in sweep(KINDS[::2], 4, (1, 0.2)))


def beside_itself():
    gains, over_last, over_ends = [], [], []
    for model, t, tol in larger_cases():
        runs = [
            ours(model, times, tol, 2) for times in (t, [t / 100, t], np.linspace(t / 100, t, 100))
        ]
        one, two, ends, many = side_by_side(ours(model, t, tol), *runs, rounds=2, warm=False)
        gains.append((one / two, model, t))
        over_last.append((many / two, model, t))
        over_ends.append((many / ends, model, t))
    yield summary("times faster on two cores than on one", gains, min, "{:.2f}")
    yield summary("cost of 100 equally spaced times, over the last alone", over_last, max, "{:.2f}")
    yield summary("the same, over the first and the last", over_ends, max, "{:.2f}")


def work_and_precision():
    """(label, seconds, L1 error) in class A, for Born measurement, N = 2 and γt = 2."""
    model, t = fp.Model("A", 2), 2
    for tol in 3e-2, 1e-3, 1e-4, 1e-6:
        solve = ours(model, t, tol)
        yield "fpsolve", side_by_side(solve)[0], true_error(solve())[0]
    for label, peer, sizes in (
        ("same differences, CSR and RK4", partial(with_same_differences, order=16), (1, 1.4, 2)),
        ("py-pde, second order", with_py_pde, (14, 40)),
        ("fplanck, second order", with_fplanck, (12, 18, 27)),
    ):
        for solve, error in (peer(model, t, cells) for cells in sizes):
            yield label, timeit(solve, number=1), error


def main():
    """Returns the points of the work–precision plot."""
    with one_core(), threadpool_limits(1):
        points = list(work_and_precision())
        rows = [*beside_same_differences(), *beside_second_order()]
    rows += beside_itself()
    write_table("performance.md", "grid", f"Measured on {hardware()}.", SUMMARY, rows)
    return points


if __name__ == "__main__":
    main()
