"""`fpsolve show`, `fpsolve extend` and `fpsolve merge`, which start from saved results."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import fpsolve as fp
from fpsolve.cli import options as opt

File = Annotated[Path, Argument(help="A result that --out or save() wrote.")]


def show(file: File, alpha: opt.Alpha = 2, table: opt.Table = None, plot: opt.Plot = None) -> None:
    """Summarise and plot a saved result.

    Example: fpsolve show run.npz --plot run.png --table run.csv
    """
    from fpsolve import _checks
    from fpsolve.cli.report import Report

    report, result = Report(alpha, None, table, plot, already_saved=True), _load(file, alpha)
    settings = ", ".join(
        f"{key} = {_checks.brief(value)}"
        for key, value in result.settings.items()
        if not key.startswith("matrix_")
    )
    print(f"Computed by fpsolve {result.version}{' with ' * bool(settings)}{settings}")
    if isinstance(result, fp.Estimate):
        report.deliver_estimate(result)
    else:
        report.deliver(result)


def extend(
    file: File,
    time: Annotated[
        str | None,
        Option(
            "--time",
            "--length",
            metavar="TIMES",
            help="Later times on the run's clock: a list or range.",
        ),
    ] = None,
    samples: Annotated[
        float | None, Option(metavar="COUNT", help="The new total number of samples.")
    ] = None,
    alpha: opt.Alpha = 2,
    out: opt.Out = None,
    table: opt.Table = None,
    plot: opt.Plot = None,
    workers: opt.Workers = None,
    checkpoint: opt.Checkpoint = None,
    scheduler: opt.Scheduler = None,
) -> None:
    """Carry a saved run on to later times, or to more samples.

    FILE stays as it is, unless --out names it.

    Example: fpsolve extend run.npz --time 3,4 --samples 5e4 --out longer.npz
    """
    from fpsolve import _checks
    from fpsolve.cli.report import Report, reported
    from fpsolve.cli.running import cluster
    from fpsolve.results import CircuitSettings, model_of, record_of

    if time is None and samples is None:
        raise ValueError("extend needs --time or --samples")
    report, run = Report(alpha, out, table, plot), _load_run(file, alpha)
    settings = record_of(run).settings
    step = settings.dt if isinstance(settings, CircuitSettings) else None
    times = None if time is None else opt.parse_times(time, step)
    total = None if samples is None else _checks.integer("--samples", samples, run.samples)
    # A name holds only six digits of α.
    keep = {name: f for name, f in reported(model_of(run), alpha).items() if name in run}
    with cluster(scheduler) as executor:
        run = fp.extend(
            run, times, total, keep=keep, workers=workers, checkpoint=checkpoint, executor=executor
        )
        report.deliver(run)


def merge(
    files: Annotated[list[Path], Argument(help="Runs that differ in their seeds alone.")],
    alpha: opt.Alpha = 2,
    out: opt.Out = None,
    table: opt.Table = None,
    plot: opt.Plot = None,
) -> None:
    """Join saved runs into one.

    Example: fpsolve merge first.npz second.npz --out both.npz
    """
    from fpsolve.cli.report import Report

    report = Report(alpha, out, table, plot)
    report.deliver(fp.merge(*(_load_run(file, alpha) for file in files)))


def _load(file: Path, alpha: float) -> "fp.Ensemble | fp.Solution | fp.Estimate":
    from fpsolve import _checks

    kept = getattr(result := fp.load(file), "kept", ())
    if alpha != 2 and kept and f"S_{alpha:g}" not in kept:
        raise ValueError(f"--alpha needs spectra, but this run kept only {_checks.brief(kept)}")
    if alpha != 2 and isinstance(result, fp.Estimate) and result.observable != f"S_{alpha:g}":
        raise ValueError(f"--alpha needs spectra, but this is an estimate of {result.observable}")
    return result


def _load_run(file: Path, alpha: float) -> "fp.Ensemble":
    if not isinstance(result := _load(file, alpha), fp.Ensemble):
        kind = "an estimate" if isinstance(result, fp.Estimate) else "a grid solution"
        raise ValueError(f"{str(file)!r} holds {kind}, not samples: solve it afresh")
    return result
