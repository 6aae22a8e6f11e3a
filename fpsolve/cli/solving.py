"""The commands that solve a model's equation, one for each method, and `equations`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

import fpsolve as fp
from fpsolve._text import with_error
from fpsolve.cli import options as opt
from fpsolve.cli.terminal import print_table


def estimate(
    symmetry: opt.Symmetry = None,
    wire: opt.Wire = None,
    n: opt.Levels = 2,
    measurement: opt.Measurement = None,
    gamma: opt.Gamma = None,
    time: opt.Times = "2",
    rtol: Annotated[
        float | None, Option(help="The relative tolerance. Default: 0.01, unless --atol is given.")
    ] = None,
    atol: Annotated[float, Option(help="The absolute tolerance.")] = 0,
    budget: Annotated[float, Option(help="Refuse what would take more seconds than this.")] = 3600,
    seed: opt.Seed = None,
    alpha: opt.Alpha = 2,
    out: opt.Out = None,
    table: opt.Table = None,
    plot: opt.Plot = None,
    workers: opt.Workers = None,
    checkpoint: opt.Checkpoint = None,
    scheduler: opt.Scheduler = None,
) -> None:
    """Find the mean entropy, or a wire's mean conductance, to a tolerance.

    The error includes the step bias, and rare paths are sampled however small the mean is. The exit
    status is 1 if a mean is not reliable.

    Example: fpsolve estimate --class AI -n 8 --time 1,100,1000 --rtol 0.01 --plot s.png
    """
    from fpsolve.cli.report import Report, reported
    from fpsolve.cli.running import cluster

    model = opt.chosen_models(symmetry, wire, n, measurement, gamma)[0]
    times, report = opt.parse_times(time), Report(alpha, out, table, plot)
    f = reported(model, alpha).get(f"S_{alpha:g}", fp.conductance)
    with cluster(scheduler) as executor:
        found = fp.estimate(
            model,
            times,
            rtol,
            seed,
            f=f,
            atol=atol,
            budget=budget,
            workers=workers,
            checkpoint=checkpoint,
            executor=executor,
        )
        report.deliver_estimate(found)
    if not found.reliable.all():
        raise typer.Exit(1)


def langevin(
    symmetry: opt.Symmetry = None,
    wire: opt.Wire = None,
    n: opt.Levels = 2,
    measurement: opt.Measurement = None,
    gamma: opt.Gamma = None,
    time: opt.Times = "2",
    samples: opt.Samples = 10_000,
    seed: opt.Seed = None,
    dt: Annotated[float | None, Option(help="An upper limit on the step.")] = None,
    refine: Annotated[int, Option(help="Split every step into this many.")] = 1,
    bias: Annotated[bool, Option("--bias", help="Also measure the step bias of the mean.")] = False,
    alpha: opt.Alpha = 2,
    out: opt.Out = None,
    table: opt.Table = None,
    plot: opt.Plot = None,
    workers: opt.Workers = None,
    stream: opt.Stream = False,
    checkpoint: opt.Checkpoint = None,
    scheduler: opt.Scheduler = None,
) -> None:
    """Integrate trajectories of the spectrum, at any N.

    Example: fpsolve langevin --class AI -n 32 --time 1,3,10 --plot rho.png
    """
    from fpsolve.cli.report import Report, reported
    from fpsolve.cli.running import run_options

    model = opt.chosen_models(symmetry, wire, n, measurement, gamma)[0]
    times, report = opt.parse_times(time), Report(alpha, out, table, plot)
    with run_options(
        model, times, alpha, samples, seed, workers, stream, checkpoint, scheduler
    ) as common:
        run = fp.solve_langevin(model, times, dt=dt, refine=refine, **common)

        def step_bias() -> dict[str, list[str]]:
            name, f = next(iter(reported(model, alpha).items()))
            found = fp.step_bias(run, f, workers=workers)
            return {f"step bias of ⟨{name}⟩": list(map(with_error, found.mean, found.mean_error))}

        report.deliver(run, step_bias if bias else dict)


def grid(
    symmetry: opt.Symmetry = None,
    wire: opt.Wire = None,
    n: opt.Levels = 2,
    measurement: opt.Measurement = None,
    gamma: opt.Gamma = None,
    time: opt.Times = "2",
    tol: Annotated[float, Option(help="The L1 error that is acceptable.")] = 1e-3,
    order: Annotated[int | None, Option(help="Fix the order of the differences.")] = None,
    spacing: Annotated[float | None, Option(help="Fix the lattice spacing.")] = None,
    workers: opt.Workers = None,
    alpha: opt.Alpha = 2,
    out: opt.Out = None,
    table: opt.Table = None,
    plot: opt.Plot = None,
) -> None:
    """Solve for the density on a grid, for a few levels.

    The exit status is 1 if the tolerance was not reached.

    Example: fpsolve grid --class BDI -n 2 --time 0.5,2 --tol 1e-6 --plot p.png
    """
    from fpsolve.cli.report import Report

    model = opt.chosen_models(symmetry, wire, n, measurement, gamma)[0]
    report = Report(alpha, out, table, plot)
    times = opt.parse_times(time)
    solution = fp.solve_grid(model, times, tol, order=order, spacing=spacing, workers=workers)
    report.deliver(solution)
    if not (solution.error <= tol).all():
        raise typer.Exit(1)


def exact(
    symmetry: opt.Symmetry = None,
    wire: opt.Wire = None,
    n: opt.Levels = 2,
    measurement: opt.Measurement = None,
    gamma: opt.Gamma = None,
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
    """Give exact results for the dynamics of classes A, D, C and AIII.

    These are the mean entropy or conductance and the level density up to N = 64; or, except in
    AIII, draws at any N.

    Example: fpsolve exact -n 3 --time 2,100 --alpha 1 --plot rho.png
    """
    from fpsolve.cli.report import Report
    from fpsolve.cli.running import run_options

    model = opt.chosen_models(symmetry, wire, n, measurement, gamma)[0]
    times, report = opt.parse_times(time), Report(alpha, out, table, plot)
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
    from fpsolve.exact.internal import mean_conductance
    from fpsolve.model import caption, describe_model, is_wire, time_label
    from fpsolve.results import write_table

    rho = np.array([fp.exact.level_density(model, points, t) if points else [] for t in times])
    if is_wire(model) and alpha == 2:
        name, means = "g", mean_conductance(model, times)
    else:
        name, means = f"S_{alpha:g}", fp.exact.mean_entropy(model, times, alpha)
    print(f"{caption(model)}: exact")
    print_table(
        [time_label(model), f"⟨{name}⟩", *(f"ρ({x:g})" for x in points)],
        ([f"{value:.10g}" for value in row] for row in np.column_stack([times, means, rho])),
    )
    unknown, outputs = np.full(len(times), np.nan), Outputs()
    observables: dict[str, fp.Moments | fp.Density] = {
        # A mean below the range of a double comes out as 0.
        name: fp.Moments(means, unknown, 1e-10 * means, unknown, means > 1e-300),
        "level density": fp.Density(np.array(points), rho, 1e-10 * rho),
    }
    about = describe_model(model)
    outputs.write("Table", table, lambda to: write_table(to, about, np.array(times), observables))
    if plot:
        from fpsolve.plot.figures import save_exact

        outputs.write("Figure", plot, lambda to: save_exact(model, times, to))
    outputs.close()


def equations(
    symmetry: opt.Symmetry = None,
    wire: opt.Wire = None,
    n: Annotated[
        int | None, Option("-n", "--channels", help="The number of levels. Default: general N.")
    ] = None,
    measurement: opt.Measurement = None,
    gamma: Annotated[float | None, Option(help="A number for γ. Default: the symbol.")] = None,
    latex: Annotated[bool, Option("--latex", help="Print LaTeX instead of text.")] = False,
) -> None:
    """Print a model's drift, diffusion, Fokker-Planck equation and closed form.

    Example: fpsolve equations --class D -n 2 --latex
    """
    from fpsolve.cli.formulary import formulary

    model = opt.chosen_models(symmetry, wire, 2 if n is None else n, measurement, gamma)[0]
    general_gamma = gamma is None and wire is None
    print(formulary(model, general_n=n is None, general_gamma=general_gamma, latex=latex))
