"""`fpsolve fit`."""

import csv
import io
import json
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import fpsolve as fp
from fpsolve.cli import options as opt
from fpsolve.cli.terminal import print_table


def fit(
    file: Annotated[Path, Argument(help="Text, .npy, .npz, MATLAB or HDF5, or a saved run.")],
    classes: Annotated[
        str | None,
        Option(
            "--class", metavar="NAMES", help="Classes of the dynamics, such as A,AI. Default: all."
        ),
    ] = None,
    measurement: Annotated[
        str | None, Option(metavar="NAME", help="born or forced. Default: both.")
    ] = None,
    time: Annotated[
        str | None,
        Option(
            "--time",
            metavar="TIMES",
            help="The data's times, or the name of their column or array.",
        ),
    ] = None,
    kind: Annotated[
        str | None,
        Option(metavar="NAME", help="levels, occupations, tanh, correlations or covariances."),
    ] = None,
    variable: Annotated[str | None, Option(metavar="NAME", help="The data's array.")] = None,
    axes: Annotated[
        str | None,
        Option(metavar="ORDER", help="Its axes, such as nst: t times, s samples, n levels."),
    ] = None,
    distinct: Annotated[
        bool, Option("--distinct", help="Keep one of each pair ±z, and of each Kramers pair.")
    ] = False,
    resolution: Annotated[
        float | None, Option(help="The |z| from which levels are censored.")
    ] = None,
    seed: Annotated[int, Option(help="With the data, it fixes the simulations.")] = 0,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Save the data as an fpsolve .npz.")
    ] = None,
    table: opt.Table = None,
    plot: opt.Plot = None,
    workers: opt.Workers = None,
) -> None:
    """Find which class and measurement your own spectra follow, and with what γ.

    A text table has the columns t, z_1 … z_N, and a row for each sample and time. The exit status
    is 1 if no candidate fits.

    Example: fpsolve fit mine.csv --class A,AI --plot fit.png
    """
    from fpsolve.cli.report import Outputs, Report
    from fpsolve.fitting import table_of

    Report(2, out, table, plot)  # checks the paths
    if same := [
        path for path in (out, table, plot) if path and path.exists() and path.samefile(file)
    ]:
        raise ValueError(f"{str(same[0])!r} is the data's own file, which would be overwritten")
    is_name = time is not None and time[:1].isalpha() and ":" not in time
    data = fp.read(
        file,
        time if time is None or is_name else opt.parse_times(time),
        kind=kind,
        variable=variable,
        axes=axes,
        distinct=distinct,
        resolution=resolution,
    )
    times, samples, n = data.z.shape
    read_as = data.settings.get("kind", "levels")
    print(f"{samples} samples of {n} level(s) at {times} time(s), read as {read_as}", flush=True)
    names = None if classes is None else classes.replace(",", " ").split()
    fits, outputs = fp.fit(data, names, measurement, seed=seed, workers=workers), Outputs()
    outputs.write("Data", out, data.save)
    outputs.write("Table", table, lambda path: _save_table(fits, path))
    if fits.censored_from < float("inf"):
        print(f"Levels past |z| = {fits.censored_from:.3g} count as censored.")
    print_table(*table_of(fits))
    print(fits.verdict)
    if plot:
        from fpsolve.plot.figures import save_fit

        outputs.write("Figure", plot, lambda path: save_fit(fits, path))
    outputs.close()
    if all(found.rejected for found in fits):
        raise typer.Exit(1)


def _save_table(fits: "fp.Fits", path: Path) -> None:
    from fpsolve import _files

    rows = [
        {"class": found.model.symmetry, "measurement": found.model.measurement}
        | {name: getattr(found, name) for name in ("gamma", "gamma_error", "p_value", "method")}
        | {"worst_statistic": next(iter(found.p_values))}
        for found in fits
    ]
    text = io.StringIO()
    if path.suffix.lower() == ".json":
        json.dump({"verdict": fits.verdict, "rows": rows}, text, indent=1)
    else:
        (writer := csv.DictWriter(text, list(rows[0]))).writeheader()
        writer.writerows(rows)
    with _files.atomic(path) as file:
        file.write(text.getvalue().encode())
