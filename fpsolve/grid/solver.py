"""The grid solver's entry point: finer and finer passes, until two in a row agree."""

import numpy as np
from numpy.typing import ArrayLike

from fpsolve import _checks
from fpsolve._jit import announcing
from fpsolve._progress import progress_bar
from fpsolve._types import Floats, Observable
from fpsolve.grid.march import March
from fpsolve.grid.memory import check_size
from fpsolve.grid.scheme import Pass, Scheme, default_order, plan_passes
from fpsolve.grid.snapshot import Snapshot
from fpsolve.grid.solution import GridSettings, Solution, Solved
from fpsolve.grid.start import InitialDensity, delta_start
from fpsolve.model import Model, checked_times, dynamics_of
from fpsolve.results import warn
from fpsolve.runner import single_blas_thread


@_checks.ignoring_underflow
def solve_grid(
    model: Model,
    times: ArrayLike,
    tol: float = 1e-3,
    *,
    initial: Observable | None = None,
    order: int | None = None,
    spacing: float | None = None,
    progress: bool | None = None,
) -> Solution:
    """Solve ∂p/∂t = −∇·(b p) + ½ D:∇∇p on the chamber by finite differences, for n ≤ 4.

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
        progress: whether to show a progress bar. The default is to show it on a terminal.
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
    with single_blas_thread(), announcing("the grid solver"):
        solution, obstacle = _refine(model, times, tol, passes, initial, progress)
    if not (worst := solution.error.max()) <= tol:
        warn(f"the grid reached an L1 error of {worst:.2g}, not tol = {tol:g}: {obstacle}")
    return Solution(solution)


def _refine(
    model: Model,
    times: Floats,
    tol: float,
    passes: list[Pass],
    initial: Observable | None,
    progress: bool | None,
) -> tuple[Solved, str]:
    """The first solution that meets tol, or else the last one and what stood in the way."""
    dynamics, s, scheme = dynamics_of(model), model.kappa * times, passes[0].scheme
    settings = GridSettings(scheme.order, passes[1].spacing, initial is not None)
    density = None
    if initial is not None:
        density = InitialDensity.locate(initial, scheme, model.n, passes[1].cut / 100)

    def solve(controls: Pass) -> list[Snapshot]:
        if density is None:
            first, start = delta_start(dynamics, s, controls)
        else:
            first, start = density.start(controls), 0.0
            if controls.number == 0:
                density.check_mass(first, tol)
            first = density.with_wall_mass(first)
        with progress_bar(f"Grid, pass {controls.number + 1}", progress) as advance:
            return March(dynamics, controls, first, start, s).run(advance)

    def compare(fine: list[Snapshot], coarse: list[Snapshot]) -> Solved:
        mass, distance = np.transpose(list(map(Snapshot.mass_and_distance, fine, coarse)))
        error = distance + np.abs(mass - 1)  # both passes may have trimmed the same tails
        return Solved(tol, settings, error, mass, fine, coarse, model=model, times=times)

    coarse = solve(passes[0])
    solution = compare(solve(passes[1]), coarse)
    for controls in passes[2:]:
        if solution.error.max() <= tol:
            break
        try:
            solution = compare(solve(controls), solution.fine)
        except _checks.TooLargeError as error:
            return solution, str(error)
    if passes[0].spacing is not None:
        return solution, "lower spacing, or leave it to the solver"
    if len(passes) == 2:
        return solution, "rounding errors allow no more"
    return solution, "it converges slowly, as when initial has a jump or does not vanish on a wall"
