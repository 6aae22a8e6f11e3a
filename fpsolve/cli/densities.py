"""`fpsolve grid` and `fpsolve exact`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

import fpsolve as fp
from fpsolve.cli import options as opt
from fpsolve.cli.tables import print_table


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
    out: opt.Out = None,
    table: opt.Table = None,
    plot: opt.Plot = None,
) -> None:
    """Solve for the density on a grid, up to N = 4.

    The exit status is 1 if the tolerance was not reached.

    Example: fpsolve grid --class BDI -n 2 --time 0.5,2 --tol 1e-6 --plot p.png
    """
    from fpsolve.cli.report import Report

    model, report = fp.Model(symmetry, n, measurement, gamma), Report(alpha, out, table, plot)
    solution = fp.solve_grid(model, opt.parse_times(time), tol, order=order, spacing=spacing)
    report.deliver(solution)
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
    alpha: opt.Alpha = 2,
    out: opt.Out = None,
    table: opt.Table = None,
    plot: opt.Plot = None,
    workers: opt.Workers = None,
    stream: opt.Stream = False,
    checkpoint: opt.Checkpoint = None,
    scheduler: opt.Scheduler = None,
) -> None:
    """Give exact results for classes A and D.

    These are the mean entropy and the level density up to N = 64, or draws at any N.

    Example: fpsolve exact -n 3 --time 2,100 --alpha 1 --plot rho.png
    """
    from fpsolve.cli.report import Report
    from fpsolve.cli.running import run_options

    model, times = fp.Model(symmetry, n, measurement, gamma), opt.parse_times(time)
    report = Report(alpha, out, table, plot)
    if samples is None:
        if out or stream or checkpoint or scheduler:
            raise ValueError(
                "--out, --stream, --checkpoint and --scheduler are for draws: add --samples"
            )
        _print_exact(model, times, alpha, opt.parse_numbers("--at", at or ""), table, plot)
        return
    if at:
        raise ValueError("--at gives the exact density, so it does not go with --samples")
    with run_options(
        model, times, alpha, samples, seed, workers, stream, checkpoint, scheduler
    ) as common:
        report.deliver(fp.exact.sample(model, times, **common))


def _print_exact(
    model: "fp.Model",
    times: list[float],
    alpha: float,
    points: list[float],
    table: Path | None,
    plot: Path | None,
) -> None:
    import numpy as np

    from fpsolve.cli.report import Outputs
    from fpsolve.results.result import describe_model
    from fpsolve.results.tables import write_table

    rho = np.array([fp.exact.level_density(model, points, t) if points else [] for t in times])
    means = fp.exact.mean_entropy(model, times, alpha)
    print(f"{model._caption}: exact")
    print_table(
        ["t", f"⟨S_{alpha:g}⟩", *(f"ρ({x:g})" for x in points)],
        ([f"{value:.10g}" for value in row] for row in np.column_stack([times, means, rho])),
    )
    unknown, outputs = np.full(len(times), np.nan), Outputs()
    observables: dict[str, fp.Moments | fp.Density] = {
        # A mean below the range of a double comes out as 0.
        f"S_{alpha:g}": fp.Moments(means, unknown, 1e-10 * means, unknown, means > 1e-300),
        "level density": fp.Density(np.array(points), rho, 1e-10 * rho),
    }
    about = {"model": describe_model(model)}
    outputs.write("Table", table, lambda to: write_table(to, about, np.array(times), observables))
    if plot:
        from fpsolve.cli.figures import save_exact

        outputs.write("Figure", plot, lambda to: save_exact(model, times, to))
    outputs.close()
