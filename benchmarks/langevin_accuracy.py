"""Measures the bias of the default Langevin steps, in all eight models.

    python benchmarks/langevin_accuracy.py [N ...]

Each line gives the bias of <S_2> and <sum z^2> in standard deviations, the relative bias of
Var S_2, and the largest bias of a Born branch weight, with standard errors. They come from
coupled runs with steps four times shorter. Exits non-zero if a promise is broken by more than
three standard errors.
"""

import sys
from math import comb

import numpy as np

import fpsolve as fp
from fpsolve.langevin.sampler import LangevinSampler
from fpsolve.langevin.steps import plan_steps
from fpsolve.runner import Options, run_ensemble

TIMES = [0.001, 0.3, 1, 3, 10, 30, 100, 1200]
SPLIT = 4
RARE = 5  # S_2 is carried by rare trajectories when its deviation exceeds this many means


def coupled_spectra(model, t, samples):
    times = np.array([float(t)])
    legs = plan_steps(model, times, None, 1)
    coarse, fine = (
        run_ensemble(sampler, model, times, samples, "coupled", {}, Options(1, progress=False)).z[0]
        for sampler in (
            LangevinSampler(model, legs, draws=SPLIT),
            LangevinSampler(model, [leg.split(SPLIT) for leg in legs]),
        )
    )
    return coarse, fine, len(legs[0])


def bias(coarse, fine, unit):
    difference = SPLIT / (SPLIT - 1) * (coarse - fine) / unit
    return difference.mean(), difference.std() / np.sqrt(len(difference))


def measure(model, t, samples):
    coarse, fine, steps = coupled_spectra(model, t, samples)
    squares = [(z**2).sum(-1) for z in (coarse, fine)]
    found = {"sum z^2": bias(*squares, squares[1].std())}
    logs = [fp.log_entropy(z) for z in (coarse, fine)]
    entropies = [np.exp(log - logs[1].max()) for log in logs]
    if entropies[1].std() < RARE * entropies[1].mean():
        found["S_2"] = bias(*entropies, entropies[1].std())
        found["Var S_2"] = bias(*[(s - s.mean()) ** 2 for s in entropies], entropies[1].var())
    if model.measurement == "born" and model.symmetry in ("A", "AI") and t == TIMES[-1]:
        branches = [(z < 0).sum(-1) for z in (coarse, fine)]
        likely = [k for k in range(model.n + 1) if comb(model.n, k) * 1000 > 2**model.n]
        weights = [bias(*[1.0 * (b == k) for b in branches], 1) for k in likely]
        found["weight"] = max(weights, key=lambda pair: abs(pair[0]) - pair[1])
    return found, steps


def main(sizes):
    broken = 0
    for n in sizes:
        limit = 0.02 if n <= 32 else 0.05
        limits = {"sum z^2": limit, "S_2": limit, "Var S_2": 0.03, "weight": 0.003}
        samples = max(32, 64 * int(5000 / (n * (n + 4) + 8)))
        worst = {}
        for symmetry in ("A", "AI", "D", "BDI"):
            for measurement in ("born", "forced"):
                for t in TIMES:
                    found, steps = measure(fp.Model(symmetry, n, measurement), t, samples)
                    case = f"{symmetry:3} {measurement:6} N={n} t={t:<5}"
                    cells = [f"{name} {b:+.4f}±{e:.4f}" for name, (b, e) in found.items()]
                    print(case, f"steps {steps:4}", *cells, sep="  ", flush=True)
                    for name, (b, e) in found.items():
                        broken += abs(b) - 3 * e > limits[name]
                        worst.setdefault(name, []).append((abs(b) - 3 * e, b, e, case))
        for name, rows in worst.items():
            _, b, e, case = max(rows)
            print(f"worst {name}: {b:+.4f}±{e:.4f} (limit {limits[name]}) at {case}", flush=True)
    return int(broken > 0)


if __name__ == "__main__":
    sys.exit(main([int(n) for n in sys.argv[1:]] or [1, 2, 3, 8, 32, 200]))
