"""`estimate` beside plain Langevin runs, over sweeps of models. Rewrites its table."""

import math
import warnings
from functools import partial
from itertools import cycle, product

import numpy as np
from timing import SUMMARY, hardware, side_by_side, summary, write_table

import fpsolve as fp
from fpsolve.model import measurements_of
from fpsolve.symbolic import CLASSES

KINDS = [(name, kind) for name, entry in CLASSES.items() for kind in measurements_of(entry)]


def models(sizes):
    return [fp.Model(name, n, kind) for n, (name, kind) in product(sizes, KINDS)]


def plain(model, t, samples, **options):
    return fp.solve_langevin(model, t, samples, 1, **options).entropy()


def one_per_cent():
    cases = []
    for model, t in [*product(models([1, 4]), [30, 1200]), *product(models([32]), [100, 1200])]:
        seconds = side_by_side(partial(fp.estimate, model, t, 0.01, 1), rounds=1, warm=False)
        cases.append((seconds[0], model, t))
    return summary("⟨S₂⟩ to 1%, in seconds", cases)


def ordinary():
    cases = []
    for model, s in product(models([1, 3, 8, 32]), [0.02, 0.4]):
        t, samples = float(f"{s / model.kappa:.1g}"), 10_000 if model.n < 32 else 2000
        error = plain(model, t, samples).mean_error[0]
        ours = partial(fp.estimate, model, t, seed=1, atol=error)
        ratio = np.divide(*side_by_side(ours, partial(plain, model, t, samples), rounds=2))
        cases.append((ratio, model, t))
    return summary("an ordinary mean, over a plain run with that statistical error", cases)


def rare():
    cases = []
    for model, t in [*product(models([1, 2, 8]), [100, 1200]), *product(models([32]), [1200])]:
        samples = 10_000 if model.n < 32 else 1024
        calls = partial(fp.estimate, model, t, 0.02, 1), partial(plain, model, t, samples)
        ratio = np.divide(*side_by_side(*calls, rounds=1, warm=False))
        cases.append((ratio * samples / 10_000, model, t))
    return summary("a rare mean to 2%, over 10,000 plain paths", cases)


def precise(rtol=3e-4, sample=10_000):
    """The plain run splits its squared error 2 : 1 between noise and bias, as is cheapest."""
    cases = []
    for (name, kind), n in zip(KINDS, cycle([3, 8, 2])):
        model = fp.Model(name, n, kind)
        t = float(f"{0.1 / model.kappa:.1g}")
        run = fp.solve_langevin(model, t, 5 * sample, 1)
        found, bias = run.entropy(), abs(fp.step_bias(run).mean[0])
        allowed = rtol * found.mean[0]
        samples, refine = 1.5 * found.var[0] / allowed**2, math.ceil(3**0.5 * bias / allowed)
        calls = (
            partial(plain, model, t, sample, refine=refine),
            partial(fp.estimate, model, t, rtol, 1),
        )
        theirs, ours = side_by_side(*calls, rounds=1, warm=False)
        cases.append((theirs * samples / sample / ours, model, t))
    return summary("times faster to 0.03% than a plain run with `refine`", cases, min, "{:.3g}")


def main():
    fp.estimate(fp.Model("A", 2), [1, 100], seed=1)
    with warnings.catch_warnings(action="ignore"):
        rows = [one_per_cent(), ordinary(), rare(), precise()]
    write_table("performance.md", "estimate", f"Measured on {hardware()}.", SUMMARY, rows)


if __name__ == "__main__":
    main()
