"""How often an unflagged mean misses the truth, and how often default calls are flagged."""

import warnings
from functools import partial
from itertools import product

import numpy as np

import fpsolve as fp

CLASSES, MEASUREMENTS = ("A", "AI", "D", "BDI"), ("born", "forced")
PROMISE = 4.5  # errors
DRAWS = 3e6  # times 1/N², for the observables that only exact draws can judge


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def smallest_gap(z):
    return np.diff(z).min(-1)


def exact_means(model, t, rng, draws=True):
    """Family, observable, its exact mean, and that value's own error."""
    g, n = (2 if model.symmetry in ("D", "BDI") else 0.5) * model.gamma * t, model.n
    if model.measurement == "born" and n * g < 300:
        yield (
            "heavy tails",
            lambda z: np.exp(-np.logaddexp(z, -z).sum(-1)) * 2**n,
            np.exp(-n * g),
            0,
        )
    elif model.measurement == "forced" and n * g < 50:
        yield "heavy tails", lambda z: np.cosh(z).prod(-1), np.exp(n * g), 0
        yield "heavy tails", lambda z: np.cosh(2 * z).sum(-1), n * np.exp(4 * g), 0
    if model.symmetry in ("AI", "BDI") and n > 1:
        return
    if n <= 16:
        alpha = rng.choice([0.5, 1, 2, np.inf])
        yield "S_α", partial(fp.entropy, alpha=alpha), fp.exact.mean_entropy(model, t, alpha), 0
    if not draws:
        return
    z = fp.exact.sample(model, t, int(min(DRAWS / n**2, 1e6)), rng.integers(2**32)).z[0]
    edge = np.quantile(z[:1000, -1], 1 - log_uniform(rng, 1e-3, 0.5))
    sampled = [
        ("ln S₂, Σz², top level", fp.log_entropy),
        ("ln S₂, Σz², top level", lambda z: (z**2).sum(-1)),
        ("ln S₂, Σz², top level", lambda z: z[..., -1]),
        ("probabilities", lambda z: 1.0 * (z[..., -1] > edge)),
    ]
    if n > 1:
        close = np.quantile(smallest_gap(z[:1000]), log_uniform(rng, 0.01, 0.5))
        sampled += [
            ("smallest gap", smallest_gap),
            ("probabilities", lambda z: 1.0 * (smallest_gap(z) < close)),
        ]
    for family, f in sampled:
        yield family, f, (values := f(z)).mean(), values.std() / np.sqrt(len(z))


def random_request(rng):
    """Family, whether it was flagged, and its miss in errors, for each observable of one run."""
    n = round(log_uniform(rng, 0.7, 32))
    symmetry = rng.choice(CLASSES, p=[0.4, 0.1, 0.4, 0.1])
    model = fp.Model(symmetry, n, rng.choice(MEASUREMENTS), log_uniform(rng, 0.01, 100))
    t, refine = log_uniform(rng, 1e-3, 1200) / model.gamma, rng.choice([1, 1, 1, 2, 4])
    if rng.random() < 0.5:  # where rare paths begin to matter
        t = log_uniform(rng, 0.3, 8) / model.kappa
    samples = int(log_uniform(rng, 30, 2e7 / (n * (n + 16) * refine)))
    times = np.append(np.sort(rng.random(rng.choice([0, 0, 3, 40]))), 1) * t
    truths = list(exact_means(model, t, rng))
    if not truths:
        return
    keep = {str(i): f for i, (_, f, *_) in enumerate(truths)} if rng.random() < 0.5 else None
    run = fp.solve_langevin(model, times, samples, rng.integers(2**32), refine=refine, keep=keep)
    for i, (family, f, truth, doubt) in enumerate(truths):
        found = run[str(i)] if keep else run.expect(f)
        if doubt <= found.mean_error[-1] / 2 or not found.mean_error[-1]:  # or it is no judge
            miss = abs(found.mean[-1] - truth) / np.hypot(found.mean_error[-1], doubt)
            yield family, not found.reliable[-1], miss


def random_grid_request(rng):
    kind = rng.choice(CLASSES), rng.integers(1, 3), rng.choice(MEASUREMENTS)
    model = fp.Model(*kind, log_uniform(rng, 0.01, 100))
    t = log_uniform(rng, 0.01, 300) / model.gamma
    solution = fp.solve_grid(model, t, log_uniform(rng, 1e-6, 1e-2))
    for family, f, truth, _ in exact_means(model, t, rng, draws=False):
        found = solution.entropy(**f.keywords) if family == "S_α" else solution.expect(f)
        miss = abs(found.mean[0] - truth) / found.mean_error[0]
        yield "grid: S_α, heavy tails", not found.reliable[0], miss


def honesty(requests=500, grids=150, seed=2026):
    """Table rows for random classes, N ≤ 32, γ, times, samples and steps, kept or streamed."""
    rng = np.random.default_rng(seed)
    with warnings.catch_warnings(action="ignore"):
        found = [mean for _ in range(requests) for mean in random_request(rng)]
        found += [mean for _ in range(grids) for mean in random_grid_request(rng)]
    families, flagged, misses = map(np.array, zip(*found, strict=True))
    rows = []
    for family in [*dict.fromkeys(sorted(families)), "all sampled"]:
        own = (families == family) if family in families else ~np.char.startswith(families, "grid")
        trusted = misses[own & ~flagged]
        counts = len(trusted), (trusted > PROMISE).sum()
        spread = f"{trusted.max():.1f}", f"{np.sqrt(np.mean(trusted**2)):.2f}"
        caught = (own & flagged).sum(), (misses[own & flagged] > PROMISE).sum()
        rows.append([str(family), *map(str, counts), *spread, *map(str, caught)])
    return rows


def default_calls(sizes=(1, 2, 3, 4, 6, 8, 16, 32), times=(0.01, 0.1, 0.5, 1, 2, 5, 10)):
    """Table rows: the flagged ones among default calls, for all eight models at each size."""
    observables = [
        *(partial(fp.entropy, alpha=alpha) for alpha in (1, 2, np.inf)),
        fp.log_entropy,
        lambda z: (z**2).sum(-1),
    ]
    rows, seed = [], 0
    for t in times:
        flagged = []
        for symmetry, measurement, n in product(CLASSES, MEASUREMENTS, sizes):
            run = fp.solve_langevin(fp.Model(symmetry, n, measurement), t, seed=(seed := seed + 1))
            with warnings.catch_warnings(action="ignore"):
                flagged.append([not run.expect(f).reliable[0] for f in observables])
            if any(flagged[-1]):
                print(f"flagged: {run.model}, t = {t}: {flagged[-1]}")
        rows.append([f"{t:g}", str(len(flagged)), *map(str, np.sum(flagged, axis=0))])
    return rows
