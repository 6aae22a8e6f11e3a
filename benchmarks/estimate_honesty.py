"""How far `estimate` misses on random requests with known answers, in units of its own errors."""

import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from reliability import log_uniform

import fpsolve as fp
from fpsolve.compare.witnesses import identities
from fpsolve.exact.internal import find_closed_form, mean_conductance
from fpsolve.model import measurements_of
from fpsolve.symbolic import CLASSES

sys.path.append(str(Path(__file__).parent.parent / "tests"))
import mckean

B = fp.SymmetryClass("B", 2, short=2, mirror=True)
SOLVED = [*(CLASSES[name] for name in ("A", "A", "D", "C", "AIII")), B]
RAREST = 600  # e-folds, so that the exact mean is a double


def random_model(rng, classes, most):
    entry, n = classes[rng.integers(len(classes))], round(log_uniform(rng, 0.7, most))
    return fp.Model(entry, n, rng.choice(measurements_of(entry)), log_uniform(rng, 0.01, 100))


def random_time(rng, model):
    scaled = log_uniform(rng, 1e-3, 1200) if rng.random() < 0.3 else log_uniform(rng, 1, 1200)
    return min(scaled / model.gamma, RAREST / (fp.theory.entropy_decay_rate(model) + 1e-99))


def with_closed_form(rng):
    while not find_closed_form(model := random_model(rng, [*3 * SOLVED, *CLASSES.values()], 12)):
        pass
    t = random_time(rng, model)
    if rng.random() < 0.15:
        return model, t, fp.conductance, mean_conductance(model, t), 0
    alpha = rng.choice([1, 2, 2, np.inf, log_uniform(rng, 0.05, 5)])
    return model, t, partial(fp.entropy, alpha=alpha), fp.exact.mean_entropy(model, t, alpha), 0


def with_mckeans_kernel(rng):
    model = fp.Model(rng.choice(["AI", "BDI"]), 2, rng.choice(["born", "forced"]))
    t = log_uniform(rng, 1, 250) / model.kappa
    return model, t, fp.entropy, np.exp(mckean.log_mean_entropy(model, t)), 0


def with_grid(rng):
    walls = rng.integers(1, 6), rng.choice([0, 0, 1, 2]), rng.integers(4)
    own = [fp.SymmetryClass("own", *walls, mirror=True), fp.SymmetryClass("own", walls[0])]
    unsolved = [CLASSES[name] for name in ("AI", "AII", "BDI", "CI", "DIII", "CII")]
    model = random_model(rng, unsolved + own, 3.4)
    t = log_uniform(rng, 0.05, 5) / max(fp.theory.entropy_decay_rate(model), model.kappa)
    found = fp.solve_grid(model, t, 1e-5 if model.n == 3 else 1e-8).entropy()
    return model, t, fp.entropy, found.mean[0], found.mean_error[0]


def with_identity(rng):
    walls = (
        log_uniform(rng, 0.2, 10),
        rng.choice([0, rng.random()]),
        rng.choice([0, 3 * rng.random()]),
    )
    own = [fp.SymmetryClass("own", walls[0])]
    own += [fp.SymmetryClass("own", *walls, mirror=True)] * (0 in walls)
    model = random_model(rng, [*CLASSES.values(), *4 * own], 24)
    t = log_uniform(rng, 0.05, 3) / (model.n * model.gamma * model.symmetry_class.speed)
    _, f, value = (known := list(identities(model, t)))[rng.integers(len(known))]
    return model, t, f, value, 0


def with_exact_draws(rng):
    """Observables that probe the walls, or jump."""
    model = fp.Model(name := rng.choice(["A", "D", "C"]), rng.integers(2, 7), "forced")
    z = fp.exact.sample(model, t := log_uniform(rng, 0.01, 10), 400_000, rng.integers(2**32)).z[0]

    def gap(z):
        return np.diff(z, prepend=0).min(-1) if name == "C" else np.diff(z).min(-1)

    close, far = (
        np.quantile(gap(z[:999]), log_uniform(rng, 0.01, 0.5)),
        np.quantile(z[:999, -1], 0.9),
    )
    f = [gap, lambda z: gap(z) < close, lambda z: z[..., -1] > far][rng.integers(3)]
    return model, t, f, f(z).mean(), f(z).std() / np.sqrt(len(z))


FAMILIES = {
    "S_α and g, closed forms": (with_closed_form, 200),
    "S₂, McKean's kernel": (with_mckeans_kernel, 30),
    "S₂, grid": (with_grid, 40),
    "identities": (with_identity, 40),
    "gaps and probabilities, exact draws": (with_exact_draws, 40),
}


def one_request(family, rng):
    """Whether it was flagged, its method, and its miss in errors."""
    model, t, f, truth, doubt = family(rng)
    rough = fp.estimate(model, t, 0.05, rng.integers(2**32), f=f)
    # From a few hundred samples to so many that the default steps' bias would show.
    spread = rough.relative_error[0] * np.sqrt(rough.samples[0])
    most = 1e7 / (model.n * (model.n + 16)) / (20 if "tilted" in rough.method[0] else 1)
    rtol = np.clip(
        spread / np.sqrt(log_uniform(rng, 300, most)), 3 * doubt / abs(truth) + 1e-12, 0.1
    )
    found = fp.estimate(model, t, rtol, rng.integers(2**32), f=f)
    assert found.relative_error[0] <= rtol or not found.reliable[0]
    miss = (found.mean[0] - truth) / np.hypot(found.mean_error[0], doubt)
    if abs(miss) > 3 or not found.reliable[0]:
        print(f"{found}: rtol {rtol:.2g}, {f}, off by {miss:.1f}", flush=True)
    return not found.reliable[0], found.method[0], miss


def honesty(share=1.0, seed=2026):
    rng, rows, groups = np.random.default_rng(seed), [], {}
    with warnings.catch_warnings(action="ignore"):
        for name, (family, count) in FAMILIES.items():
            groups[name] = [one_request(family, rng) for _ in range(round(share * count))]
    everything = [request for requests in groups.values() for request in requests]
    groups |= {"all tilted": [x for x in everything if "tilted" in x[1]], "all": everything}
    for name, requests in groups.items():
        misses = np.array([miss for flagged, _, miss in requests if not flagged])
        sizes = misses.mean(), np.sqrt(np.mean(misses**2)), np.abs(misses).max()
        counts = len(requests), len(requests) - len(misses)
        rows.append([name, *map(str, counts), *(f"{size:.2f}" for size in sizes)])
    return rows
