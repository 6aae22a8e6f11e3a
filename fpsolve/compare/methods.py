"""Solves one model by every method that applies."""

import math
from dataclasses import dataclass

from fpsolve import _checks, exact
from fpsolve.exact.scope import has_closed_form
from fpsolve.grid import Solution, solve_grid
from fpsolve.langevin import solve_langevin
from fpsolve.model import Model
from fpsolve.results import Ensemble

_GRID_TOL = {1: 1e-6, 2: 1e-5, 3: 1e-3}  # what takes a few seconds at most


@dataclass(frozen=True)
class Results:
    run: Ensemble
    grid: Solution | None
    draws: Ensemble | None  # exact ones
    no_grid: str = ""  # why


def solve_all(model: Model, t: float, samples: int, seed: int, tol: float | None) -> Results:
    grid, no_grid = None, ""
    try:
        grid = solve_grid(model, t, _GRID_TOL.get(model.n, 1e-2) if tol is None else tol)
    except _checks.TooLargeError as error:
        no_grid = str(error).rpartition(":")[0]
    # The tests see only statistical errors, so the step bias must stay below one of them.
    refine = math.ceil((0.01 if model.n <= 32 else 0.03) * math.sqrt(samples))
    run = solve_langevin(model, t, samples, seed, refine=refine)
    draws = exact.sample(model, t, 2 * samples, seed + 1) if has_closed_form(model) else None
    return Results(run, grid, draws, no_grid)
