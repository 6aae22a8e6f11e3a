"""The grid solver's entry point: finer and finer passes, until two in a row agree."""

import numpy as np
from numpy.typing import ArrayLike

from fpsolve import _checks
from fpsolve._jit import announcing
from fpsolve._progress import progress_bar
from fpsolve._types import Floats, Observable
from fpsolve.grid.initial import InitialDensity
from fpsolve.grid.march import March
from fpsolve.grid.patch import Scheme
from fpsolve.grid.settings import Settings
from fpsolve.grid.size import check_size
from fpsolve.grid.snapshot import Snapshot
from fpsolve.grid.solution import Solution
from fpsolve.grid.start import delta_start
from fpsolve.model import Model
from fpsolve.results.estimates import warn
from fpsolve.runner import single_blas_thread

_GAIN = 6  # each pass aims at an error this many times smaller than the last
_MAX_PASSES = 5
_ACCURACY_RANGE = (3e-12, 5e-2)  # of the first pass: below lies rounding, above no convergence
_COMPANION_SPACING = 1.4  # with a fixed spacing, the first pass is this much coarser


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
        model: gives b and D.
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
    times = model._check_times(times)
    if (tol := _checks.positive("tol", tol)) >= 1:
        raise ValueError(f"tol must be below 1, as it is an L1 distance, got {tol:g}")
    if initial is None and times[0] == 0:
        raise ValueError("times must be > 0, as no grid holds the start δ(z), got 0")
    if initial is not None and not callable(initial):
        raise TypeError(f"initial must be a density, a function of z, got {_checks.brief(initial)}")
    spacing = None if spacing is None else _checks.positive("spacing", spacing)
    order = _default_order(model.n, tol, spacing) if order is None else order
    ladder = _ladder(Scheme.of(model, order), tol, spacing)
    check_size(model, times, ladder[1])
    with single_blas_thread(), announcing("the grid solver"):
        solution, obstacle = _climb(model, times, tol, ladder, initial, progress)
    if not (worst := solution.error.max()) <= tol:
        warn(f"the grid reached an L1 error of {worst:.2g}, not tol = {tol:g}: {obstacle}")
    return solution


def _default_order(n: int, tol: float, spacing: float | None) -> int:
    """Long stencils pay at tight tolerances. Shorter ones than these weaken the error estimate."""
    if n == 4:  # for memory's sake
        return 12
    if n == 1 or tol < 1e-3 or spacing is not None:
        return 16
    return 10 if n == 2 and tol >= 1e-2 else 12


def _ladder(scheme: Scheme, tol: float, spacing: float | None) -> list[Settings]:
    """The passes that may be made, from coarse to fine."""
    # A first pass tends to reach a fifth of its aim, and half of it beside a mirror.
    accuracies = np.clip(tol if scheme.mirror else 2 * tol, *_ACCURACY_RANGE) / _GAIN ** np.arange(
        _MAX_PASSES
    )
    if spacing is not None:
        spacings = (_COMPANION_SPACING * spacing, spacing)
        return [Settings(scheme, accuracies[i], i, h) for i, h in enumerate(spacings)]
    return [Settings(scheme, a, i, None) for i, a in enumerate(accuracies) if a > 1e-13]


def _climb(
    model: Model,
    times: Floats,
    tol: float,
    ladder: list[Settings],
    initial: Observable | None,
    progress: bool | None,
) -> tuple[Solution, str]:
    """The first solution that meets tol, or else the last one and what stood in the way."""
    s, scheme = model.kappa * times, ladder[0].scheme
    recorded = {"order": scheme.order, "spacing": ladder[1].spacing, "initial": initial is not None}
    density = None
    if initial is not None:
        density = InitialDensity.locate(initial, scheme, model.n, ladder[1].cut / 100)

    def solve(settings: Settings) -> list[Snapshot]:
        if density is None:
            first, start = delta_start(model, s, settings)
        else:
            first, start = density.start(settings), 0.0
            if settings.rung == 0:
                density.check_mass(first, tol)
            first = density.with_wall_mass(first)
        with progress_bar(f"Grid, pass {settings.rung + 1}", progress) as advance:
            return March(model, settings, first, start, s).run(advance)

    def compare(fine: list[Snapshot], coarse: list[Snapshot]) -> Solution:
        mass, distance = np.transpose(list(map(Snapshot.mass_and_distance, fine, coarse)))
        error = distance + np.abs(mass - 1)  # both passes may have trimmed the same tails
        return Solution(model, times, tol, error, mass, fine, coarse, settings=recorded)

    coarse = solve(ladder[0])
    solution = compare(solve(ladder[1]), coarse)
    for settings in ladder[2:]:
        if solution.error.max() <= tol:
            break
        try:
            solution = compare(solve(settings), solution._fine)
        except _checks.TooLargeError as error:
            return solution, str(error)
    if ladder[0].spacing is not None:
        return solution, "lower spacing, or leave it to the solver"
    if len(ladder) == 2:
        return solution, "rounding errors allow no more"
    return solution, "it converges slowly, as when initial has a jump or does not vanish on a wall"
