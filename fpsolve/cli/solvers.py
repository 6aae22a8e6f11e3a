"""`fpsolve langevin`, `fpsolve grid` and `fpsolve exact`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

import fpsolve as fp
from fpsolve.cli import options as opt
from fpsolve.cli.tables import print_table, with_error

if TYPE_CHECKING:
    from fpsolve import Ensemble, Solution


def langevin(
    symmetry: opt.Symmetry = "A",
    n: opt.Levels = 2,
    measurement: opt.Measurement = "born",
    gamma: opt.Gamma = 1.0,
    time: opt.Times = "2",
    samples: opt.Samples = 10_000,
    seed: opt.Seed = None,
    dt: Annotated[float | None, Option(help="An upper limit on the step.")] = None,
    refine: Annotated[int, Option(help="Split every step into this many.")] = 1,
    bias: Annotated[bool, Option("--bias", help="Also measure the step bias of ⟨S⟩.")] = False,
    workers: opt.Workers = None,
    alpha: opt.Alpha = 2,
    plot: opt.Plot = None,
) -> None:
    """Integrate trajectories of the spectrum, at any N.

    Example: fpsolve langevin --class AI -n 32 --time 1,3,10 --plot rho.png
    """
    model = fp.Model(symmetry, n, measurement, gamma)
    _check_output(alpha, plot)
    times, count = opt.parse_times(time), _count(samples)
    run = fp.solve_langevin(model, times, count, seed, dt=dt, refine=refine, workers=workers)
    extra = {}
    if bias:
        found = fp.step_bias(run, lambda z: fp.entropy(z, alpha), workers=workers)
        extra[f"step bias of ⟨S_{alpha:g}⟩"] = list(map(with_error, found.mean, found.mean_error))
    _report(run, alpha, plot, extra)


def grid(
    symmetry: opt.Symmetry = "A",
    n: opt.Levels = 2,
    measurement: opt.Measurement = "born",
    gamma: opt.Gamma = 1.0,
    time: opt.Times = "2",
    tol: Annotated[float, Option(help="The L1 error that is acceptable.")] = 1e-3,
    order: Annotated[int | None, Option(help="Fix the order of the differences.")] = None,
    spacing: Annotated[float | None, Option(help="Fix the lattice spacing.")] = None,
    alpha: opt.Alpha = 2,
    plot: opt.Plot = None,
) -> None:
    """Solve for the density on a grid, up to N = 4.

    The exit status is 1 if the tolerance was not reached.

    Example: fpsolve grid --class BDI -n 2 --time 0.5,2 --tol 1e-6 --plot p.png
    """
    model = fp.Model(symmetry, n, measurement, gamma)
    _check_output(alpha, plot)
    solution = fp.solve_grid(model, opt.parse_times(time), tol, order=order, spacing=spacing)
    _report(solution, alpha, plot, {})
    if not (solution.error <= tol).all():
        raise typer.Exit(1)


def exact(
    symmetry: opt.Symmetry = "A",
    n: opt.Levels = 2,
    measurement: opt.Measurement = "born",
    gamma: opt.Gamma = 1.0,
    time: opt.Times = "2",
    at: Annotated[
        str | None, Option(metavar="POINTS", help="Also print ρ(z) at these z, such as 0,0.5,1.")
    ] = None,
    samples: Annotated[
        float | None, Option(metavar="COUNT", help="Make exact draws at one time, at any N.")
    ] = None,
    seed: opt.Seed = None,
    workers: opt.Workers = None,
    alpha: opt.Alpha = 2,
    plot: opt.Plot = None,
) -> None:
    """Give exact results for classes A and D.

    These are the mean entropy and the level density up to N = 64, or draws at any N.

    Example: fpsolve exact -n 3 --time 2,100 --alpha 1 --plot rho.png
    """
    model = fp.Model(symmetry, n, measurement, gamma)
    _check_output(alpha, plot)
    times, points = opt.parse_times(time), opt.parse_numbers("--at", at or "")
    if samples is not None:
        if points:
            raise ValueError("--at gives the exact density, so it does not go with --samples")
        _report(
            fp.exact.sample(model, times, _count(samples), seed, workers=workers), alpha, plot, {}
        )
        return
    densities = [fp.exact.level_density(model, points, t) if points else points for t in times]
    entropies = fp.exact.mean_entropy(model, times, alpha)
    print(f"{model._caption}: exact")
    rows = zip(times, entropies, densities, strict=True)
    print_table(
        ["t", f"⟨S_{alpha:g}⟩", *(f"ρ({x:g})" for x in points)],
        ([f"{value:.10g}" for value in (t, mean, *rho)] for t, mean, rho in rows),
    )
    if plot:
        from fpsolve.cli.figures import save_exact

        save_exact(model, times, plot)


def _count(samples: float) -> int:
    from fpsolve import _checks

    return _checks.integer("--samples", samples)


def _check_output(alpha: float, plot: Path | None) -> None:
    """Find what would spoil the report before the work, not after it."""
    from fpsolve.renyi import check_alpha

    check_alpha(alpha)
    if plot:
        from fpsolve.cli.figures import check_path

        check_path(plot)


def _report(
    result: "Ensemble | Solution", alpha: float, plot: Path | None, extra: dict[str, list[str]]
) -> None:
    m, name = result.entropy(alpha), f"S_{alpha:g}"
    columns = {
        "t": [f"{t:.10g}" for t in result.times],
        f"⟨{name}⟩": list(map(with_error, m.mean, m.mean_error)),
        f"Var {name}": list(map(with_error, m.var, m.var_error)),
    }
    if isinstance(result, fp.Ensemble):
        print(
            f"{result.model._caption}: {result.samples} {result.method} samples, seed {result.seed}"
        )
        log = result.log_entropy(alpha)
        columns[f"⟨ln {name}⟩"] = list(map(with_error, log.mean, log.mean_error))
    else:
        print(f"{result.model._caption}: grid of order {result.order}, tol {result.tol:g}")
        columns["L1 error"] = [f"{error:.1e}" for error in result.error]
        columns["mass − 1"] = [f"{mass - 1:.1e}" for mass in result.mass]
        columns["negative mass"] = [f"{mass:.1e}" for mass in result.negative_mass]
    columns |= extra
    print_table(list(columns), zip(*columns.values(), strict=True))
    if plot:
        from fpsolve.cli.figures import save_result

        save_result(result, plot)
