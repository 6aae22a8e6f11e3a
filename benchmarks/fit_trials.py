"""Fits to data whose class and rate are known. Rewrites the table in docs/validation.md.

python benchmarks/fit_trials.py
"""

import time

import numpy as np
from scipy import stats
from timing import hardware, write_table

import fpsolve as fp
from fpsolve.exact.internal import find_closed_form
from fpsolve.model import measurements_of
from fpsolve.symbolic import CLASSES

KINDS = [(name, kind) for name, entry in CLASSES.items() for kind in measurements_of(entry)]


def trial(number, sizes, samples=500):
    """A model, and data from exact draws or from steps far shorter than a fit's.

    One trial in three has three times on the same paths, and one in four passes through
    occupations at a time when they saturate.
    """
    rng, (name, kind) = np.random.default_rng([number, len(sizes)]), KINDS[number % len(KINDS)]
    model = fp.Model(name, int(rng.choice(sizes)), kind, 10 ** rng.uniform(-2, 1))
    saturates = rng.random() < 0.25
    reach = rng.uniform(16, 30) if saturates else 10 ** rng.uniform(-0.3, 1.1)
    t = reach / model.gamma / model.symmetry_class.speed
    times = t * np.array([0.3, 0.6, 1] if rng.random() < 1 / 3 else [1])
    form = find_closed_form(model)
    if form and form.is_matrix and len(times) == 1:
        z = fp.exact.sample(model, times, samples, number).z
    else:
        z = fp.solve_langevin(model, times, samples, number, refine=24).z
    if saturates:
        return model, fp.from_spectra((1 + np.tanh(z)) / 2, times, kind="occupations")
    return model, fp.from_spectra(z, times, kind="levels")


def independent_levels(data, rng):
    """The same density, from levels that know nothing of each other."""
    pool = data.z[-1].ravel()
    return fp.from_spectra(
        rng.permutation(pool).reshape(data.samples, -1), data.times[-1], kind="levels"
    )


def ranking(trials=42):
    first, errors, seconds, rivals, poisson = [], [], [], [], []
    for number in range(trials):
        model, data = trial(number, [4, 5, 8, 13, 20, 32])
        began = time.perf_counter()
        fits = fp.fit(data)
        seconds.append(time.perf_counter() - began)
        first.append(fits[0].model.symmetry == model.symmetry)
        errors.append(fits[0].gamma_error / fits[0].gamma)
        rivals += [x.rejected for x in fits if x.model.symmetry != model.symmetry]
        if number % 5 == 0:
            poisson.append(
                max(
                    x.p_value
                    for x in fp.fit(independent_levels(data, np.random.default_rng(number)))
                )
            )
        print(model, data.times * model.gamma, f"{seconds[-1]:.0f} s", fits.verdict, flush=True)
    return [
        ["the right class first", f"{sum(first)} of {trials}"],
        ["relative error of γ: median, largest", f"{np.median(errors):.2%}, {max(errors):.2%}"],
        ["candidates of a wrong class with p < 0.001", f"{sum(rivals)} of {len(rivals)}"],
        [f"largest p for independent levels, in {len(poisson)} trials", f"{max(poisson):.0e}"],
        [
            "seconds for all candidates: median, longest",
            f"{np.median(seconds):.1f}, {max(seconds):.0f}",
        ],
    ]


def calibration(trials=210, sizes=(4, 4, 4, 5, 5, 6, 6, 7, 8, 8, 10, 12, 16, 32)):
    misses, p = [], []
    for number in range(trials):
        model, data = trial(number, sizes)
        (found,) = fp.fit(data, model.symmetry, model.measurement)
        misses.append((found.gamma - model.gamma) / found.gamma_error)
        p.append(found.p_value)
        print(model, data.times * model.gamma, f"{misses[-1]:.2f} {p[-1]:.3g}", flush=True)
    misses, p = np.abs(misses), np.array(p)
    return [
        [f"γ ± its error covers the truth, in {trials} trials", f"{(misses < 1).mean():.0%}"],
        ["largest miss, in errors", f"{misses.max():.1f}"],
        [
            "p below 0.5, 0.05 and 0.001",
            ", ".join(f"{(p < x).mean():.1%}" for x in (0.5, 0.05, 0.001)),
        ],
        [
            "Kolmogorov–Smirnov p of those p-values being uniform",
            f"{stats.kstest(p, 'uniform').pvalue:.2f}",
        ],
    ]


if __name__ == "__main__":
    rows = ranking() + calibration()
    write_table("validation.md", "fit", f"Measured on {hardware()}.", ["figure", "found"], rows)
