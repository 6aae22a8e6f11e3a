"""Measures every solver's accuracy, and rewrites the tables in docs/validation.md.

python benchmarks/validation.py [grid] [langevin] [estimate] [flags] [circuit] [chain]
"""

import sys
import time
import tracemalloc
import warnings
from pathlib import Path

import estimate_honesty
import numpy as np
import step_rule
from reliability import default_calls, honesty
from timing import hardware, write_table

import fpsolve as fp
from fpsolve.exact.internal import find_closed_form
from fpsolve.model import measurements_of
from fpsolve.symbolic import CLASSES

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from helpers import l1_distance

# Means with their errors, from the data sets that docs/validation.md credits.
KANEKO = {(16, 2.5): (4.933, 0.056), (16, 10): (4.094, 0.074), (64, 39.9): (12.34, 0.12)}
ENSO = {
    (24, 0.1): [(3.431, 0.016), (1.103, 0.006)],
    (24, 0.3): [(1.955, 0.012), (0.618, 0.004)],
    (32, 0.6): [(0.743, 0.014), (0.229, 0.005)],
    (48, 0.2): [(4.012, 0.016), (1.264, 0.005)],
}


def models_of(classes, n):
    return [fp.Model(entry, n, kind) for entry in classes for kind in measurements_of(entry)]


def grid():
    rows = []
    cases = [
        (1, 1e-8, [1e-4, 2, 1200]),
        (2, 1e-6, [1e-4, 2, 1200]),
        (3, 1e-4, [1e-4, 2, 1200]),
        (4, 1e-3, [1]),
        (4, 1e-2, [1200]),
        (5, 1e-2, [1]),
    ]
    for n, tol in (2, 1e-6), (3, 1e-2):  # compiles
        fp.solve_grid(fp.Model("A", n), 1, tol).pdf(range(n), 1)
    for n, tol, t in [(n, tol, t) for n, tol, times in cases for t in times]:
        seconds, peaks, true, estimates, ratios = [], [], [], [], []
        for model in models_of(CLASSES.values(), n):
            if n > 2:  # tracing would slow the small cases, which need next to nothing
                tracemalloc.start()
            began = time.process_time()
            solution = fp.solve_grid(model, t, tol, workers=1)
            seconds.append(time.process_time() - began)
            peaks.append(tracemalloc.get_traced_memory()[1] / 1e9)
            tracemalloc.stop()
            estimates.append(solution.error[0])
            if find_closed_form(model) or (n == 2 and model.symmetry in ("AI", "BDI")):
                true.append(l1_distance(solution, t))
                ratios.append(estimates[-1] / true[-1])
        cost = [f"{min(seconds):.2g} to {max(seconds):.2g}", f"{max(peaks):.2f}" if n > 2 else ""]
        rows.append(
            [
                str(n),
                f"{tol:.0e}",
                f"{t:g}",
                f"{max(true):.0e}",
                f"{max(estimates):.0e}",
                f"{min(ratios):.1f}",
                *cost,
            ]
        )
    header = [
        "N",
        "`tol`",
        "γt",
        "largest true error",
        "largest `error`",
        "least `error` / true",
        "seconds",
        "GB",
    ]
    write_table("validation.md", "grid", f"Measured on {hardware()}.", header, rows)


def langevin():
    step_rule.check()


def estimate():
    header = ["observable and judge", "requests", "flagged", "mean", "rms", "worst"]
    caption = "Misses in units of `mean_error`."
    write_table("validation.md", "estimate", caption, header, estimate_honesty.honesty())


def flags():
    header = ["observable", "not flagged", "beyond 4.5", "worst", "rms", "flagged", "beyond 4.5"]
    caption = "Numbers of means, and their misses in units of their errors."
    write_table("validation.md", "honesty", caption, header, honesty())
    header = ["γt", "calls", "S₁", "S₂", "S_∞", "ln S₂", "Σz²"]
    write_table("validation.md", "defaults", "The number flagged.", header, default_calls())


def circuit(samples=600):
    rows = []
    for symmetry in "A", "AI", "D", "BDI":
        majorana = symmetry in ("D", "BDI")
        lattice = fp.Lattice(*(6, 4) if majorana else (8, 6), periodic=True)
        model = fp.Model(symmetry, lattice.lx * lattice.ly, gamma=0.08 / (4 if majorana else 1))
        variants = {
            "Haar": {},
            "lattice": {"unitary": lattice},
            "projective": {"protocol": "projective", "rate": 0.08},
            "thermal start": {"initial": "thermal"},
        }
        runs = {"Langevin, same N and t": fp.solve_langevin(model, 100, 10 * samples, seed=1)}
        for name, options in variants.items():
            t = 160 if name == "projective" else 100
            runs[name] = fp.simulate_circuit(model, t, samples, seed=1, **options)
        for name, run in runs.items():
            cells = []
            for alpha in 1, 2, np.inf:
                found, universal = run.entropy(alpha), fp.theory.entropy_variance(model, alpha)
                cells.append(
                    f"{found.var[0] / universal:.2f} ± {found.var_error[0] / universal:.2f}"
                )
            rows.append([symmetry, name, *cells])
    header = ["class", "circuit", "α = 1", "α = 2", "α = ∞"]
    write_table(
        "validation.md",
        "circuit",
        f"Var S_α over its universal value, from {samples} samples.",
        header,
        rows,
    )


def chain(samples=1000):
    def row(n, t, step, options, name, f, theirs):
        model = fp.Model("A", n, gamma=0.1)
        ring = {"hamiltonian": fp.chain.hopping(model, periodic=True), "region": range(n // 2)}
        z = fp.simulate_circuit(model, t, samples, 1, dt=step, initial="neel", **ring, **options).z
        values = f(z).mean(0)
        ours = values.mean(), values.std(ddof=1) / samples**0.5
        miss = (ours[0] - theirs[0]) / np.hypot(ours[1], theirs[1])
        return [
            name,
            str(n),
            *(f"{x:.3f} ± {error:.3f}" for x, error in (theirs, ours)),
            f"{miss:.1f}",
        ]

    rows = [
        row(
            n,
            t,
            0.05,
            {"protocol": "diffusive"},
            f"γ = 0.1, t = {t}: S₁ in bits",
            lambda z: fp.entropy(z, 1) / np.log(2),
            bits,
        )
        for (n, t), bits in KANEKO.items()
    ]
    observables = {
        "S₁": lambda z: fp.entropy(z, 1),
        "charge variance": lambda z: fp.conductance(z) / 4,
    }
    for (n, rate), values in ENSO.items():
        options = {"protocol": "projective", "rate": rate}
        for (name, f), theirs in zip(observables.items(), values, strict=True):
            rows.append(row(n, range(46, 91), 1, options, f"rate {rate}: {name}", f, theirs))
    header = ["measurement and observable", "L", "published", "fpsolve", "difference / error"]
    write_table("validation.md", "chain", f"From {samples} samples.", header, rows)


if __name__ == "__main__":
    warnings.simplefilter("error")
    sections = {
        section.__name__: section for section in (grid, langevin, estimate, flags, circuit, chain)
    }
    for name in sys.argv[1:] or sections:
        sections[name]()
