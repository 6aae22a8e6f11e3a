"""How often an unflagged quantile, bin or correlation misses the truth, for docs/results.md."""

import sys
import warnings
from collections import defaultdict

import numpy as np
from reliability import PROMISE, log_uniform, smallest_gap
from timing import write_table

import fpsolve as fp

QUARTILES = 0.25, 0.5, 0.75
MARGIN = 10  # times as many exact draws as the run has samples


def lowest(z):
    return z[..., 0]


def conserved(model):
    """A function whose mean grows by a known factor from any start, and the rate of that."""
    if model.measurement == "forced" and model.symmetry == "A":
        return lambda z: z.sum(-1), 0
    if model.measurement == "forced":
        return lambda z: np.cosh(2 * z).sum(-1), (8 if model.symmetry == "D" else 2) * model.gamma
    if model.symmetry == "A":
        return lambda z: np.tanh(z).sum(-1), 0
    return lambda z: np.exp(-np.logaddexp(z, -z).sum(-1)), -2 * model.n * model.gamma


def comparisons(run, draws, rng):
    """For each family: the values, errors and flags at the first time, and those of the draws."""

    def first(found):
        value = found.density if isinstance(found, fp.Density) else found.value
        return value[0], found.error[0], found.reliable[0]

    smooth = [fp.entropy, fp.log_entropy, lowest]
    at_walls = [np.diff, smallest_gap] if run.model.n > 1 else []
    for kind, functions in ("S₂, ln S₂, z₁", smooth), ("gaps", at_walls):
        for f in functions:
            q = np.sort([log_uniform(rng, 1e-3, 0.5), 0.5, 1 - log_uniform(rng, 1e-3, 0.5)])
            yield f"quantiles of {kind}", first(run.quantile(f, q)), first(draws.quantile(f, q))
            ours = run.histogram(f, int(log_uniform(rng, 5, 200)))
            yield f"bins of {kind}", first(ours), first(draws.histogram(f, ours.edges))
    for f in fp.entropy, fp.log_entropy, fp.conductance:
        yield "quartiles of S₂, ln S₂, g", *(first(x.quantile(f, QUARTILES)) for x in (run, draws))
    ours = run.level_density()
    yield "bins of the level density", first(ours), first(draws.level_density(ours.edges))
    # ⟨f(t) g(t′)⟩ is then ⟨f(t) g(t)⟩ times that factor, and draws at one time suffice.
    g, rate = conserved(run.model)
    growth = np.exp(rate * (run.times[1] - run.times[0]))
    if not 1e-100 < growth < 1e100:
        return
    at_once = fp.from_spectra(draws.z, draws.times)
    for f in smooth + at_walls[1:]:
        value, error, reliable = first(at_once.correlation(f, g, same_paths=True))
        truth = growth * value[0], growth * error[0], reliable[0]
        yield "correlations", first(run.correlation(f, g, t=run.times[1])), truth
        pearson = (x.correlation(f, g, normalize=True, same_paths=True) for x in (run, at_once))
        yield "Pearson's, at one time", *([y[0] for y in first(x)] for x in pearson)


def random_request(rng):
    """Family, misses in errors, and flags."""
    symmetry, n = rng.choice(["A", "D", "C"]), round(log_uniform(rng, 0.7, 16))
    measurement = "forced" if symmetry == "C" else rng.choice(["born", "forced"])
    model = fp.Model(symmetry, n, measurement, log_uniform(rng, 0.01, 100))
    t, refine = log_uniform(rng, 0.01, 100) / model.gamma, rng.choice([1, 1, 1, 4])
    samples = int(log_uniform(rng, 100, min(5e4, 1e5 / n)))
    times = t, t * (1 + log_uniform(rng, 0.01, 3))
    run = fp.solve_langevin(model, times, samples, rng, refine=refine)
    draws = fp.exact.sample(model, t, max(MARGIN * samples, 20_000), rng)
    for family, (value, error, reliable), (truth, doubt, is_judge) in comparisons(run, draws, rng):
        misses = np.abs(value - truth) / np.hypot(error, doubt)
        # A bin that the draws hardly reach still refutes a run that has filled it.
        judged = np.isfinite(misses) & (is_judge | family.startswith("bins"))
        yield family, misses[judged], reliable[judged]


def honesty(requests, seed=2026):
    rng, found = np.random.default_rng(seed), defaultdict(list)
    with warnings.catch_warnings(action="ignore"):
        for _ in range(requests):
            for family, *outcome in random_request(rng):
                found[family].append(outcome)
    for family in sorted(found, key=str.lower):
        misses, reliable = map(np.hstack, zip(*found[family], strict=True))
        trusted = misses[reliable]
        counts = len(trusted), (trusted > PROMISE).sum()
        spread = f"{trusted.max():.1f}", f"{np.sqrt(np.mean(trusted**2)):.2f}"
        caught = (~reliable).sum(), (misses[~reliable] > PROMISE).sum()
        yield [family, *map(str, counts), *spread, *map(str, caught)]


if __name__ == "__main__":
    requests = int(sys.argv[1]) if sys.argv[1:] else 150
    header = ["statistic", "not flagged", "beyond 4.5", "worst", "rms", "flagged", "beyond 4.5"]
    caption = f"Numbers of values from {requests} runs, and their misses in units of their errors."
    write_table("results.md", "coverage", caption, header, list(honesty(requests)))
