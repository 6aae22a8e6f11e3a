"""The bias of the default Langevin steps, from coupled runs with steps four times shorter."""

from itertools import product
from math import comb

import numpy as np

import fpsolve as fp
from fpsolve.langevin import LangevinSampler, plan_steps
from fpsolve.model import measurements_of
from fpsolve.observables import log_conductance
from fpsolve.results import LangevinSettings
from fpsolve.runner import Options, run_ensemble

TIMES = [0.001, 0.3, 1, 3, 6, 10, 30, 100, 1200]
QUANTITIES = ["sum z^2", "S_2", "g", "Var S_2", "weight"]
SPLIT = 4
RARE = 5  # S_2 is carried by rare trajectories when its deviation exceeds this many means


def models_of(classes, n):
    return [fp.Model(entry, n, kind) for entry in classes for kind in measurements_of(entry)]


def coupled_spectra(model, t, samples):
    times = np.array([float(t)])
    legs = plan_steps(model, times, settings := LangevinSettings())
    coarse, fine = (
        run_ensemble(
            sampler, model, times, samples, settings, Options(1, progress=False)
        ).spectra.z[0]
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
    if entropies[1].std() < min(RARE, np.sqrt(samples) / 5) * entropies[1].mean():
        found["S_2"] = bias(*entropies, entropies[1].std())
        found["Var S_2"] = bias(*[(s - s.mean()) ** 2 for s in entropies], entropies[1].var())
        conductances = [np.exp(log_conductance(z) - logs[1].max()) for z in (coarse, fine)]
        found["g"] = bias(*conductances, conductances[1].std())
    if len(fp.theory.branch_weights(model)) > 1 and t == TIMES[-1] and samples > 1000:
        branches = [(z < 0).sum(-1) for z in (coarse, fine)]
        likely = [k for k in range(model.n + 1) if comb(model.n, k) * 1000 > 2**model.n]
        weights = [bias(*[1.0 * (b == k) for b in branches], 1) for k in likely]
        found["weight"] = max(weights, key=lambda pair: abs(pair[0]) - pair[1])
    return found, steps


def worst_cases(n, classes):
    """For each quantity, the case whose bias is the largest beyond doubt, as table cells."""
    samples, found, steps = max(128, 64 * int(5000 / (n * (n + 4) + 8))), {}, []
    for model, t in product(models_of(classes, n), TIMES):
        biases, count = measure(model, t, samples)
        steps.append(count)
        for name, (b, e) in biases.items():
            found.setdefault(name, []).append((abs(b) - 3 * e, b, e))
    worst = (max(found[name]) if name in found else None for name in QUANTITIES)
    cells = [f"{abs(case[1]):.4f} ± {case[2]:.4f}" if case else "" for case in worst]
    return [str(n), f"{min(steps)} to {max(steps)}", *cells]
