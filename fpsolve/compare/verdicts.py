"""The comparisons and their verdicts."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from scipy import stats
from scipy.integrate import cumulative_trapezoid

from fpsolve import exact, observables
from fpsolve._types import Floats, Observable
from fpsolve.compare import witnesses
from fpsolve.compare.witnesses import Comparison, solve_all
from fpsolve.exact.internal import mean_conductance
from fpsolve.grid import Solution
from fpsolve.model import is_wire, time_label
from fpsolve.results import AccuracyWarning, Ensemble, Moments

SIGMAS = 4.5  # standard errors by which a sampled value may differ
SMALLEST_P = 1e-4
# With fewer samples, or a larger relative error, a standard error is itself unreliable.
_FEWEST, _NOISIEST = 200, 0.1


@dataclass(frozen=True)
class Value:
    value: float
    error: float = 0.0
    samples: int = 0  # if it was sampled
    rounding: float = 0.0
    reliable: bool = True

    @property
    def sampled(self) -> bool:
        return self.samples > 0

    @property
    def usable(self) -> bool:
        sound = self.samples >= _FEWEST and self.error < _NOISIEST * abs(self.value)
        return (sound and self.reliable) or not self.sampled

    def matches(self, other: "Value") -> bool:
        noise = np.hypot(self.error * self.sampled, other.error * other.sampled)
        numerical = sum(v.error * (not v.sampled) + v.rounding for v in (self, other))
        return bool(abs(self.value - other.value) <= SIGMAS * noise + numerical)


@dataclass(frozen=True)
class Row:
    """One line of the table. `agrees` is None if there was nothing to judge."""

    name: str
    exact: Value | str | None
    grid: Value | str | None
    langevin: Value | str | None
    agrees: bool | None


def judge(results: Comparison) -> list[Row]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)  # the rows carry the same news
        rows = [*_moment_rows(results), *_grid_rows(results), *_distribution_rows(results)]
        return rows if results.draws else [*rows, *_identity_rows(results)]


def _row(name: str, *values: Value | None) -> Row:
    pairs = list(combinations([v for v in values if v and v.usable], 2))
    truth, grid, langevin = values
    return Row(name, truth, grid, langevin, all(a.matches(b) for a, b in pairs) if pairs else None)


def _values(result: Ensemble | Solution | None, f: Observable) -> list[Value] | list[None]:
    """The mean and the variance of f."""
    if result is None:
        return [None, None]
    m: Moments = result.entropy() if f is observables.entropy else result.expect(f)
    samples, ulps = result.samples if isinstance(result, Ensemble) else 0, 1e-14 * abs(m.mean[0])
    return [
        Value(m.mean[0], m.mean_error[0], samples, ulps, m.reliable[0]),
        Value(
            m.var[0], m.var_error[0], samples, ulps * (np.sqrt(abs(m.var[0])) + ulps), m.reliable[0]
        ),
    ]


def _moment_rows(results: Comparison) -> Iterator[Row]:
    model, t = results.run.model, results.run.times[0]
    rule = results.draws and witnesses.closed_form_rule(model, t)
    main: tuple[list[str], Observable, Any]
    if is_wire(model):
        main = ["⟨g⟩", "Var g"], observables.conductance, mean_conductance
    else:
        main = ["⟨S₂⟩", "Var S₂"], observables.entropy, exact.mean_entropy
    for names, f, exact_mean in main, (["⟨Σz²⟩"], _sum_of_squares, None):
        truth: list = _values(results.draws, f)
        if rule:
            z, weights = rule
            mean = float(np.average(values := np.asarray(f(z)), weights=weights))
            truth = [Value(v, 1e-8 * v) for v in (mean, float(weights @ (values - mean) ** 2))]
        elif exact_mean and results.has_level_density:
            truth[0] = Value(value := float(exact_mean(model, t)), 1e-8 * value)
        columns = truth, _values(results.grid, f), _values(results.run, f)
        yield from map(_row, names, *columns)


def _sum_of_squares(z: Floats) -> Floats:
    return (z**2).sum(-1)


def _grid_rows(results: Comparison) -> Iterator[Row]:
    if (grid := results.grid) is not None:
        error = (witnesses.true_error(grid) if results.form else grid.error)[0]
        name = "L1 error" if results.form else "L1 error, estimated"
        yield Row(name, None, f"{error:.1e} (tol {grid.tol:g})", None, bool(error <= grid.tol))


def _distribution_rows(results: Comparison) -> Iterator[Row]:
    """Kolmogorov–Smirnov tests of up to eight ordered levels, with Bonferroni's correction."""
    z, n = results.run.z[0], results.run.model.n
    levels = np.linspace(0, n - 1, min(n, 8)).round().astype(int)
    if results.draws:
        tests = [stats.ks_2samp(z[:, i], results.draws.z[0, :, i], method="asymp") for i in levels]
        p_values = [test.pvalue for test in tests]
    elif results.grid:
        p_values = [_p_against_grid(z[:, i], results.grid, i) for i in levels]
    else:
        return
    p = min(1.0, len(levels) * min(p_values))
    name = f"KS test against {'exact' if results.draws else 'grid'}"
    yield Row(name, None, None, f"p = {p:.2g}", bool(p >= SMALLEST_P))


def _p_against_grid(samples: Floats, grid: Solution, level: int) -> float:
    span = grid.level_density(level=level).x
    x = np.linspace(span[0], span[-1], 10 * len(span))
    cdf = cumulative_trapezoid(grid.level_density(x, level=level).density[0], x, initial=0)
    distance = stats.ks_1samp(samples, lambda z: np.interp(z, x, cdf), method="asymp").statistic
    return stats.kstwo.sf(distance - grid.error[0], len(samples))


def _identity_rows(results: Comparison) -> Iterator[Row]:
    run = results.run
    if (t := witnesses.identity_time(run.model, run.times[0])) < run.times[0]:
        tol = results.grid.tol if results.grid else None
        results = solve_all(run.model, t, run.samples, run.seed, tol)
    for name, f, value in witnesses.identities(run.model, t):
        grid, langevin = (_values(result, f)[0] for result in (results.grid, results.run))
        yield _row(f"{name}, {time_label(run.model)} = {t:.3g}", Value(value), grid, langevin)
