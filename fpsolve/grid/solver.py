"""The grid solver's entry point: finer and finer passes, until two in a row agree."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from fpsolve import _checks
from fpsolve._jit import announcing
from fpsolve._progress import Advance, progress_bar
from fpsolve._types import Floats, Observable
from fpsolve.grid.errors import masses_and_errors
from fpsolve.grid.march import March
from fpsolve.grid.memory import check_size, log_nodes
from fpsolve.grid.scheme import Pass, Scheme, default_order, plan_passes
from fpsolve.grid.snapshot import Snapshot
from fpsolve.grid.solution import GridSettings, Solution, Solved
from fpsolve.grid.start import InitialDensity, delta_start
from fpsolve.grid.team import Team
from fpsolve.model import Model, checked_times, dynamics_of
from fpsolve.results import warn
from fpsolve.runner import Pool, single_blas_thread

_NODES_FOR_THREADS = 3000  # with fewer, most of the time is in Python, where threads take turns


@_checks.ignoring_underflow
def solve_grid(
    model: Model,
    times: ArrayLike,
    tol: float = 1e-3,
    *,
    initial: Observable | None = None,
    order: int | None = None,
    spacing: float | None = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> Solution:
    """Solve ∂p/∂t = −∇·(b p) + ½ D:∇∇p on the chamber by finite differences, for n ≤ 5.

    The solver chooses the spacing, the domain, the start and the steps. If the result's `error`
    could not be brought below `tol`, an `AccuracyWarning` says so.

    Args:
        model: gives b and D. A class of your own needs whole numbers for m_o and m_l + m_s.
        times: one time or an increasing sequence, all > 0. With `initial`, 0 is allowed too.
        tol: the L1 distance from the true density that is acceptable at each time.
        initial: the density at t = 0, as a function from spectra (..., n) of the chamber to
            numbers (...), normalised on the chamber. The default is δ(z).
        order: the order of the finite differences, an even number from 2 to 20.
        spacing: fixes the lattice spacing; `tol` then governs only the other errors. From δ(z) it
            holds from a third of the last time on, and shrinks like √t before.
        workers: the number of threads, which changes no result. The default is one per core.
        progress: whether to show a progress bar. The default is where a person is watching.

    Examples:
        >>> solution = fp.solve_grid(fp.Model("A", 2), times=2, tol=1e-4)
        >>> print(f"{solution.entropy().mean[0]:.3f}")
        0.342
    """
    _checks.instance("model", model, Model)
    times = checked_times(model, times)
    if (tol := _checks.positive("tol", tol)) >= 1:
        raise ValueError(f"tol must be below 1, as it is an L1 distance, got {tol:g}")
    if initial is None and times[0] == 0:
        raise ValueError("times must be > 0, as no grid holds the start δ(z), got 0")
    if initial is not None and not callable(initial):
        raise TypeError(f"initial must be a density, a function of z, got {_checks.brief(initial)}")
    spacing = None if spacing is None else _checks.positive("spacing", spacing)
    order = default_order(model.n, tol, spacing) if order is None else order
    passes = plan_passes(Scheme.of(model, order), tol, spacing)
    check_size(model, times, passes[1])
    workers = Pool.of(workers, None).width
    if log_nodes(model, times, passes[1]) < np.log(_NODES_FOR_THREADS):
        workers = 1
    with (
        single_blas_thread(),
        announcing("the grid solver"),
        progress_bar("Grid", progress) as advance,
        Team(workers).at_work() as team,
    ):
        solution, obstacle = _refine(model, times, tol, passes, initial, team, advance)
    if not (worst := solution.error.max()) <= tol:
        warn(f"the grid reached an L1 error of {worst:.2g}, not tol = {tol:g}: {obstacle}")
    return Solution(solution)


def _refine(
    model: Model,
    times: Floats,
    tol: float,
    passes: list[Pass],
    initial: Observable | None,
    team: Team,
    advance: Advance,
) -> tuple[Solved, str]:
    """The first solution that meets tol, or else the last one and what stood in the way."""
    dynamics, s, scheme = dynamics_of(model), model.kappa * times, passes[0].scheme
    settings = GridSettings(scheme.order, passes[1].spacing, initial is not None)
    density = None
    if initial is not None:
        density = InitialDensity.locate(initial, scheme, model.n, passes[1].cut / 100)

    def solve(*batch: Pass) -> list[list[Snapshot]]:
        """These passes, side by side. A user's function is only ever called from this thread."""
        given = {controls: density.start(controls, tol) for controls in batch} if density else {}

        def march(controls: Pass) -> list[Snapshot]:
            first, start = (given[controls], 0.0) if given else delta_start(dynamics, s, controls)
            return March(
                dynamics, controls, first, start, s, team, lambda x: advance(x / len(batch))
            ).run()

        return team.map(march, batch[::-1])[::-1]  # the finest takes longest

    def compare(coarse: list[Snapshot], fine: list[Snapshot]) -> Solved:
        mass, error = masses_and_errors(fine, coarse, times, team)
        return Solved(tol, settings, error, mass, fine, coarse, model=model, times=times)

    solution = compare(*solve(*passes[:2]))
    for controls in passes[2:]:
        if solution.error.max() <= tol:
            break
        advance(-1)
        try:
            solution = compare(solution.fine, *solve(controls))
        except _checks.TooLargeError as error:
            return solution, str(error)
    if passes[0].spacing is not None:
        return solution, "lower spacing, or leave it to the solver"
    if tol < 1e-10:
        return solution, "rounding errors allow no more"
    return solution, "it converges slowly, as when initial has a jump or does not vanish on a wall"
