"""Fits the Langevin step rule, or checks its promise on cases that the fit never saw.

python benchmarks/step_rule.py fit      prints the constants for fpsolve/langevin/rule.py
python benchmarks/step_rule.py check    rewrites the table in docs/validation.md

Both integrate paths twice on the same noise, the second time with four times shorter steps. The
bias is taken as 4/3 of the difference, as at weak order 1.
"""

import sys
from dataclasses import astuple, dataclass, fields

import numpy as np
from scipy.optimize import linprog
from timing import write_table

import fpsolve as fp
from fpsolve.langevin import Paths, plan_steps, step_work
from fpsolve.langevin.rule import StepRule
from fpsolve.model import chamber_of, dynamics_of, measurements_of
from fpsolve.observables import log_conductance
from fpsolve.results import LangevinSettings, allowed_bias
from fpsolve.symbolic import CLASSES

FIT_SEED, CHECK_SEED = 1, 2
SPLIT = 4
RARE = 5  # S₂ is carried by rare trajectories when its deviation exceeds this many means
MEANS = "⟨Σz²⟩ / σ", "⟨S₂⟩ / σ", "⟨g⟩ / σ"
VARIANCE, WEIGHT = "Var S₂, relative", "branch weight"
OWN, STARTED, BRANCHES = "own classes", "random starts", "parted branches"
MARGIN = 0.8  # the share of a promise that the fit may use


@dataclass(frozen=True)
class Band:
    """Random cases with N from low to high, each given so much work (in `step_work`)."""

    low: int
    high: int
    cases: int
    work: float = 1e8
    sort: str = ""  # OWN, STARTED or BRANCHES; else the ten classes from z = 0

    def draw(self, rng):
        """A model, a start, and times of which the last is judged: no step depends on a later."""

        def spread(low, high):
            return float(np.exp(rng.uniform(np.log(low), np.log(high))))

        if self.sort == OWN:
            mirror = rng.random() < 0.6
            long, short = (spread(0.05, 100) * (mirror and rng.random() < p) for p in (0.3, 0.7))
            entry = fp.SymmetryClass("own", spread(0.05, 100), long, short, mirror)
            kinds = [(entry, kind) for kind in measurements_of(entry)]
        else:
            kinds = [(entry, kind) for entry in CLASSES.values() for kind in measurements_of(entry)]
            kinds += [pair for pair in kinds if pair[1] == "born"]  # they have the most terms
        entry, kind = kinds[rng.integers(len(kinds))]
        n = int(spread(self.low, self.high + 1))
        t = spread(0.1, 1200) if rng.random() < 0.85 else spread(0.001, 0.1)
        if self.sort == BRANCHES:  # a change of branch makes the difference noisy
            entry, kind, t = CLASSES[rng.choice(["A", "AI"])], "born", spread(10, 1200)
        earlier = t * np.sort(rng.random(rng.choice([0, 0, 0, 1, 3, 20])) ** rng.choice([1, 3]))
        model, start = fp.Model(entry, n, kind), np.zeros(n)
        if self.sort == STARTED:
            start = spread(0.01, 10) * rng.normal(size=n) + spread(0.01, 10) * rng.normal()
        return model, chamber_of(model).fold(start), np.append(earlier, t)


FIT = [Band(1, 8, 300), Band(9, 32, 120), Band(33, 300, 100)]
CHECK = [
    Band(1, 3, 100, 1.5e8),
    Band(4, 32, 150, 1.5e8),
    Band(33, 256, 60, 4e8),
    Band(257, 1999, 14),
    Band(2000, 2000, 4),
    Band(33, 2000, 8, 1e10, BRANCHES),
    Band(1, 32, 100, sort=STARTED),
    Band(33, 300, 20, sort=STARTED),
    Band(1, 32, 120, sort=OWN),
]


def promise(quantity, n):
    """As docs/langevin.md states it."""
    return {VARIANCE: 0.03, WEIGHT: 0.003}.get(quantity, 0.02 if n <= 32 else 0.05)


def default_steps(model, times):
    return np.concatenate([leg.spans for leg in plan_steps(model, times, LangevinSettings())])


def distorted(steps, rng):
    """Up to three times longer in some stretches, so that the terms can be told apart."""
    marks, knots = np.arange(len(steps) + 1), np.linspace(0, len(steps), 5)
    stretch = np.exp(np.interp(marks[1:], knots, rng.uniform(-0.3, 1.1, len(knots))))
    count = np.append(0, np.cumsum(1 / stretch))
    ends = np.linspace(0, count[-1], int(count[-1]) + 2)
    return np.diff(np.interp(ends, count, np.append(0, np.cumsum(steps))))


def measure(model, start, steps, work, rng):
    """The bias of each quantity that these steps leave, with its standard error."""

    def spectra(states, steps, draws=1):
        paths = Paths(model, np.tile(start, (len(states), 1)), states, signed=True)
        paths.step(steps, draws)
        return chamber_of(model).unsigned(paths.z)

    samples = int(np.clip(work / len(steps) / step_work(model.n), 8, 40_000)) // 8 * 8
    states = rng.bit_generator.random_raw((samples, 4))
    coarse, fine = spectra(states, steps, SPLIT), spectra(states, np.repeat(steps / SPLIT, SPLIT))
    many = fine
    if samples < 96:  # too few for σ, which far longer steps give well enough
        longer = np.add.reduceat(steps, np.arange(0, len(steps), 1 + len(steps) // 400))
        many = spectra(rng.bit_generator.random_raw((96, 4)), longer)

    def bias(f, unit=None):
        shifts = SPLIT / (SPLIT - 1) * (f(coarse) - f(fine)) / (unit or f(many).std())
        return abs(shifts.mean()), shifts.std(ddof=1) / np.sqrt(samples)

    def entropy(z):
        return np.exp(fp.log_entropy(z) - top)

    found, top = {MEANS[0]: bias(lambda z: (z**2).sum(-1))}, fp.log_entropy(many).max()
    if entropy(many).std() < min(RARE, np.sqrt(samples) / 5) * entropy(many).mean():
        found[MEANS[1]] = bias(entropy)
        found[MEANS[2]] = bias(lambda z: np.exp(log_conductance(z) - top))
        if samples >= 96:
            found[VARIANCE] = bias(
                lambda z: (entropy(z) - entropy(z).mean()) ** 2, entropy(fine).var()
            )
    # Before the branches have parted, the number of negative levels only probes z = 0.
    if dynamics_of(model).branches > 1 and steps.sum() > 1 and samples > 1000:
        weights = [bias(lambda z, k=k: 1.0 * ((z < 0).sum(-1) == k), 1) for k in range(model.n + 1)]
        found[WEIGHT] = max(weights, key=beyond_doubt)
    return found


def beyond_doubt(pair):
    return pair[0] - 3 * pair[1]


def fit():
    """The least constants for which the model lies above every measured bias."""
    rng, terms, needs = np.random.default_rng(FIT_SEED), [], []
    unit = StepRule(*np.ones(len(fields(StepRule))))
    for band in FIT:
        for _ in range(band.cases):
            model, start, times = band.draw(rng)
            steps = distorted(default_steps(model, times), rng)
            terms.append(unit.bias(dynamics_of(model), steps))
            needs.append(need(measure(model, start, steps, band.work, rng), model.n))
    shares = np.array(terms) / (np.array(terms) @ astuple(StepRule()))[:, None]
    constants = linprog(shares.mean(0), -np.array(terms), -np.array(needs)).x
    for field, constant in zip(fields(StepRule), constants, strict=True):
        print(f"    {field.name}: float = {constant:.3g}")


def need(found, n):
    """The least B that covers all quantities. Those that are no means count by their promise."""
    scales = {name: allowed_bias(n) / (MARGIN * promise(name, n)) for name in (VARIANCE, WEIGHT)}
    return max(beyond_doubt(pair) * scales.get(name, 1) for name, pair in found.items())


def check():
    """Every bias must lie within its promise, up to three of its errors."""
    rng, rows, broken = np.random.default_rng(CHECK_SEED), [], []
    for band in CHECK:
        cases, counts = [], []
        for _ in range(band.cases):
            model, start, times = band.draw(rng)
            counts.append(len(steps := default_steps(model, times)))
            cases.append(found := measure(model, start, steps, band.work, rng))
            broken += [
                f"{model}, γt = {times[-1]:.4g}: {name} {pair[0]:.4f} ± {pair[1]:.4f}"
                for name, pair in found.items()
                if beyond_doubt(pair) > promise(name, model.n)
            ]
        sizes = f"{band.low} to {band.high}" if band.low < band.high else str(band.low)
        row = [
            f"{sizes}, {band.sort}" if band.sort else sizes,
            str(band.cases),
            f"{min(counts)} to {max(counts)}",
        ]
        for name in *MEANS, VARIANCE, WEIGHT:
            pairs = [found[name] for found in cases if name in found]
            row.append("{:.4f} ± {:.4f}".format(*max(pairs, key=beyond_doubt)) if pairs else "")
        rows.append(row)
        print(*row, sep=" | ", flush=True)
    caption = f"The largest bias, with its standard error. Bounds broken: {len(broken)}."
    header = ["N", "cases", "steps", *MEANS, VARIANCE, WEIGHT]
    write_table("validation.md", "langevin", caption, header, rows)
    if broken:
        sys.exit("\n".join(broken))


if __name__ == "__main__":
    {"fit": fit, "check": check}[sys.argv[1]]()
