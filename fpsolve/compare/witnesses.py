"""What can bear witness for a model: its closed form, the grid, and identities, in that order."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from fpsolve import _checks, exact
from fpsolve._types import Floats, Observable
from fpsolve.exact.internal import ClosedForm, closed_form, find_closed_form
from fpsolve.grid import MAX_LEVELS, Solution, solve_grid
from fpsolve.langevin import solve_langevin
from fpsolve.model import Model
from fpsolve.results import Ensemble, record_of

_GRID_TOL = {1: 1e-6, 2: 1e-5, 3: 1e-3, 4: 1e-2}  # what takes a few seconds at most
_LEVEL_DENSITY_UP_TO = 32  # levels; beyond, it takes longer than all the rest
_MAX_POINTS = 1_500_000


@dataclass(frozen=True)
class Comparison:
    run: Ensemble
    grid: Solution | None
    form: ClosedForm | None
    draws: Ensemble | None  # exact ones
    no_grid: str = ""  # why

    @property
    def has_level_density(self) -> bool:
        return self.form is not None and self.form.n <= _LEVEL_DENSITY_UP_TO

    @property
    def best_witness(self) -> str:
        if self.has_level_density or self.draws:
            return "the closed form"
        return "the grid and exact identities" if self.grid else "exact identities"


def solve_all(model: Model, t: float, samples: int, seed: int, tol: float | None) -> Comparison:
    grid, no_grid = None, ""
    try:
        if tol is None and model.n == MAX_LEVELS:
            no_grid = f"at n = {model.n} it can take minutes, so it runs only with --tol"
        else:
            grid = solve_grid(model, t, _GRID_TOL.get(model.n, 1e-2) if tol is None else tol)
    except _checks.TooLargeError as error:
        no_grid = str(error).rpartition(":")[0]
    # The tests see only statistical errors, so the step bias must stay below one of them.
    refine = math.ceil((0.01 if model.n <= 32 else 0.03) * math.sqrt(samples))
    run = solve_langevin(model, t, samples, seed, refine=refine)
    form = find_closed_form(model)
    draws = exact.sample(model, t, 2 * samples, seed + 1) if form and form.is_matrix else None
    return Comparison(run, grid, form, draws, no_grid)


def closed_form_rule(model: Model, t: float) -> tuple[Floats, Floats] | None:
    """Points z and weights w with ⟨f⟩ = Σ w f(z) for a smooth symmetric f, or None if too many.

    The matrices' closed forms are smooth across the walls, where they vanish, so the trapezoidal
    rule on ordered points converges exponentially. They crowd near z = 0, where f_α has its peak.
    """
    form = closed_form(model)
    s, mirror = form.rate * t, form.chamber.mirror
    width, edge = np.sqrt(s), form.outer_edge(s, 7)
    near, far = min(0.2, 0.5 * width), 0.6 * width
    # x(u) = far · asinh(k sinh(u/8)) · 8 has slope `near` at 0 and `far` further out.
    k = near / far
    count = int(edge / far - 8 * np.log(k)) + 2
    if math.comb(count if mirror else 2 * count, model.n) > _MAX_POINTS or count > 5000:
        return None
    u = (np.arange(0 if mirror else -count, count) + 0.5) / 8
    x = 8 * far * np.arcsinh(k * np.sinh(u))
    dx = near * np.cosh(u) / np.hypot(1, k * np.sinh(u))
    index = np.arange(len(x))[:, None]
    for _ in range(model.n - 1):
        rows, higher = np.nonzero(index[:, -1:] < np.arange(len(x)))
        index = np.column_stack([index[rows], higher])
    return x[index], dx[index].prod(-1) * exact.pdf(model, x[index], t)


def true_error(solution: Solution) -> Floats:
    """∫ |p − closed form| at each time."""
    return record_of(solution).distance_from(partial(exact.pdf, solution.model))


def identities(model: Model, t: float) -> Iterator[tuple[str, Observable, float]]:
    """Name, observable and exact mean, from z = 0. Their tails are heavy unless Nγt is small."""
    entry, n = model.symmetry_class, model.n
    time = entry.speed * model.gamma * t
    if model.measurement == "born":
        yield "⟨1/Π cosh z⟩", lambda z: 1 / np.cosh(z).prod(-1), np.exp(-n * time / 2)
        if not entry.mirror:
            yield "⟨(Σ tanh z)² + Σ sech² z⟩", _number_fluctuations, n
        return
    if not entry.long:
        yield "⟨Π cosh z⟩", lambda z: np.cosh(z).prod(-1), np.exp(n * time / 2)
    if not entry.short:
        yield "⟨Σ cosh 2z⟩", lambda z: np.cosh(2 * z).sum(-1), n * np.exp(2 * time)


def identity_time(model: Model, t: float) -> float:
    """t, or an earlier time at which samples can still resolve the identities."""
    return min(t, 1 / (model.symmetry_class.speed * model.n * model.gamma))


def _number_fluctuations(z: Floats) -> Floats:
    return np.tanh(z).sum(-1) ** 2 + (1 - np.tanh(z) ** 2).sum(-1)
