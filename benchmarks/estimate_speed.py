"""`estimate` beside plain Langevin runs, over sweeps of models. Rewrites its table."""

import math
import warnings
from functools import partial
from itertools import product

import numpy as np
from timing import best_time, hardware, side_by_side, write_table

import fpsolve as fp
from fpsolve.model import measurements_of
from fpsolve.symbolic import CLASSES

KINDS = [(name, kind) for name, entry in CLASSES.items() for kind in measurements_of(entry)]


def models(sizes):
    return [fp.Model(name, n, kind) for n, (name, kind) in product(sizes, KINDS)]


def plain(model, t, samples, **options):
    return fp.solve_langevin(model, t, samples, 1, **options).entropy()


def summary(work, cases):
    """From each case's figure."""
    (model, t), worst = max(cases.items(), key=lambda item: item[1])
    where = f"{model.symmetry}, N = {model.n}, {model.measurement}, γt = {t:g}"
    return [work, str(len(cases)), f"{np.median([*cases.values()]):.2g}", f"{worst:.2g} ({where})"]


def one_per_cent():
    cases = {}
    for model, t in [*product(models([1, 4]), [30, 1200]), *product(models([32]), [100, 1200])]:
        seconds = side_by_side(partial(fp.estimate, model, t, 0.01, 1), rounds=1, warm=False)
        cases[model, t] = seconds[0]
    return summary("⟨S₂⟩ to 1%, in seconds", cases)


def ordinary():
    cases = {}
    for model, s in product(models([1, 3, 8, 32]), [0.02, 0.4]):
        t, samples = float(f"{s / model.kappa:.1g}"), 10_000 if model.n < 32 else 2000
        error = plain(model, t, samples).mean_error[0]
        ours = partial(fp.estimate, model, t, seed=1, atol=error)
        cases[model, t] = np.divide(
            *side_by_side(ours, partial(plain, model, t, samples), rounds=2)
        )
    return summary("an ordinary mean, over a plain run with that statistical error", cases)


def rare():
    cases = {}
    for model, t in [*product(models([1, 2, 8]), [100, 1200]), *product(models([32]), [1200])]:
        samples = 10_000 if model.n < 32 else 1024
        calls = partial(fp.estimate, model, t, 0.02, 1), partial(plain, model, t, samples)
        cases[model, t] = np.divide(*side_by_side(*calls, rounds=1, warm=False)) * samples / 10_000
    return summary("a rare mean to 2%, over 10,000 plain paths", cases)


def four_digits():
    """The plain run splits its squared error 2 : 1 between noise and bias, as is cheapest."""
    model, t, rtol, sample = fp.Model("A", 3), 2, 1e-4, 20_000
    run = fp.solve_langevin(model, t, 400_000, 1)
    found, bias = run.entropy(), abs(fp.step_bias(run).mean[0])
    allowed = rtol * found.mean[0]
    samples, refine = 1.5 * found.var[0] / allowed**2, math.ceil(3**0.5 * bias / allowed)
    theirs = best_time(partial(plain, model, t, sample, refine=refine), 1)[0] * samples / sample
    (ours,) = side_by_side(partial(fp.estimate, model, t, rtol, 1), rounds=1, warm=False)
    work = f"A, N = 3, γt = 2 to 10⁻⁴, beside {samples:.1e} plain paths with `refine={refine}`"
    return [work, "1", f"{theirs / ours:.0f} times faster ({ours:.0f} s)", ""]


def main():
    fp.estimate(fp.Model("A", 2), [1, 100], seed=1)
    with warnings.catch_warnings(action="ignore"):
        rows = [one_per_cent(), ordinary(), rare(), four_digits()]
    header = ["work", "cases", "median", "worst"]
    write_table("performance.md", "estimate", f"Measured on {hardware()}.", header, rows)


if __name__ == "__main__":
    main()
