"""`fpsolve compare`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from fpsolve._text import with_error
from fpsolve.cli import options as opt
from fpsolve.cli.terminal import print_table

if TYPE_CHECKING:
    from fpsolve.compare import Comparison, Row, Value

_VERDICTS = {True: "ok", False: "DISAGREE", None: "not judged"}


def compare(
    symmetry: opt.Symmetry = None,
    wire: opt.Wire = None,
    n: opt.Levels = 2,
    measurement: Annotated[
        str | None, Option(metavar="NAME", help="born or forced. Default: all that the class has.")
    ] = None,
    gamma: opt.Gamma = None,
    time: Annotated[float, Option("--time", "--length", help="The time t > 0.")] = 2.0,
    samples: Annotated[
        float | None, Option(metavar="COUNT", help="Default: 40000, and fewer at large N.")
    ] = None,
    seed: Annotated[int, Option(help="The seed of the random draws.")] = 1,
    tol: Annotated[float | None, Option(help="The grid's L1 error. Default: by N.")] = None,
    plot: opt.Plot = Path("compare.png"),
) -> None:
    """Check the grid and Langevin solvers against the exact results.

    Where there is no closed form, they are checked against each other and against exact
    identities. The exit status is 1 if anything disagrees.

    Example: fpsolve compare --class BDI -n 3 --time 0.5
    """
    from fpsolve import _checks
    from fpsolve.cli.report import Outputs
    from fpsolve.compare import judge, solve_all
    from fpsolve.plot import figures

    models = opt.chosen_models(symmetry, wire, n, measurement, gamma)
    time, seed = _checks.positive("--time", time), _checks.integer("--seed", seed, minimum=0)
    if samples is None:
        samples = min(40_000, max(256, 4_000_000 // n**2))
    count = _checks.integer("--samples", samples, minimum=2)
    _checks.fits_in_memory(f"{count:.6g} samples", 80 * count * n, "lower --samples or -n")
    if plot:
        figures.check_path(plot)
    comparisons, verdicts = [], []
    for model in models:
        comparisons.append(results := solve_all(model, time, count, seed, tol))
        _report(results, rows := judge(results))
        verdicts += [row.agrees for row in rows]
    (outputs := Outputs()).write("Figure", plot, partial(figures.save_comparison, comparisons))
    passed, failed = verdicts.count(True), verdicts.count(False)
    if failed or not passed:
        print(f"{failed} of {passed + failed} checks DISAGREE." if failed else "Too few samples.")
    else:
        print(f"All {passed} checks agree.")
    outputs.close()
    if failed or not passed:
        raise typer.Exit(1)


def _report(results: "Comparison", rows: list["Row"]) -> None:
    from fpsolve.model import caption, time_label

    run = results.run
    print(f"{caption(run.model)}, {time_label(run.model)} = {run.times[0]:g}")
    print(f"Judged by {results.best_witness}")
    print(f"Langevin: {run.samples} samples, {run.settings['steps']} steps, seed {run.seed}")
    if results.no_grid:
        print(f"No grid: {results.no_grid}")
    lines = [
        [
            row.name,
            _cell(row.exact, True),
            _cell(row.grid),
            _cell(row.langevin),
            _VERDICTS[row.agrees],
        ]
        for row in rows
    ]
    print_table(["", "exact", "grid", "Langevin", "verdict"], lines)
    if any(cell.endswith("*") for line in lines for cell in line):
        print("* Not judged: it rests on too few samples, or its step bias is too large.")
    print()


def _cell(value: "Value | str | None", is_reference: bool = False) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    error = 0 if is_reference and not value.sampled else value.error
    return with_error(value.value, error, value.usable)
