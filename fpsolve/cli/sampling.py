"""`fpsolve langevin` and `fpsolve circuit`."""

from typing import Annotated

from typer import Option

import fpsolve as fp
from fpsolve.cli import options as opt
from fpsolve.cli.tables import with_error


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
    from fpsolve.cli.report import Report
    from fpsolve.cli.running import run_options

    model, times = fp.Model(symmetry, n, measurement, gamma), opt.parse_times(time)
    report = Report(alpha, out, table, plot)
    with run_options(
        model, times, alpha, samples, seed, workers, stream, checkpoint, scheduler
    ) as common:
        report.save(run := fp.solve_langevin(model, times, dt=dt, refine=refine, **common))
    if bias:
        found = fp.step_bias(run, lambda z: fp.entropy(z, alpha), workers=workers)
        report.extra[f"step bias of ⟨S_{alpha:g}⟩"] = list(
            map(with_error, found.mean, found.mean_error)
        )
    report.show(run)


def circuit(
    symmetry: opt.Symmetry = "A",
    n: opt.Levels = 2,
    measurement: opt.Measurement = "born",
    gamma: opt.Gamma = 1.0,
    time: opt.Times = "2",
    samples: opt.Samples = 1000,
    seed: opt.Seed = None,
    dt: Annotated[float, Option(help="The step. A range of times is rounded to it.")] = 1.0,
    protocol: Annotated[str, Option(metavar="NAME", help="weak or projective.")] = "weak",
    rate: Annotated[float | None, Option(help="Projective: probability per site and step.")] = None,
    independent_sites: Annotated[
        bool,
        Option("--independent-sites", help="Weak: draw outcomes site by site, as the paper does."),
    ] = False,
    lattice: Annotated[
        str | None, Option(metavar="LXxLY", help="Hop on a lattice, such as 8x8. Default: Haar.")
    ] = None,
    periodic: Annotated[bool, Option("--periodic", help="Close the lattice's edges.")] = False,
    hopping: Annotated[float | None, Option(help="The lattice's J. Default: 1.")] = None,
    initial: Annotated[
        str | None, Option(metavar="START", help="thermal, or N levels such as 0,0.5. Default: 0.")
    ] = None,
    alpha: opt.Alpha = 2,
    out: opt.Out = None,
    table: opt.Table = None,
    plot: opt.Plot = None,
    workers: opt.Workers = None,
    stream: opt.Stream = False,
    checkpoint: opt.Checkpoint = None,
    scheduler: opt.Scheduler = None,
) -> None:
    """Simulate the monitored circuit itself.

    Example: fpsolve circuit -n 16 --lattice 4x4 --gamma 0.04 --time 0:200:11 --plot s.png
    """
    from fpsolve import _checks
    from fpsolve.cli.report import Report
    from fpsolve.cli.running import run_options

    model = fp.Model(symmetry, n, measurement, gamma)
    times = opt.parse_times(time, step=_checks.positive("--dt", dt))
    named = initial is None or initial.lower() == "thermal"
    start = initial if named else opt.parse_numbers("--initial", initial or "")
    unitary, report = _unitary(lattice, periodic, hopping), Report(alpha, out, table, plot)
    with run_options(
        model, times, alpha, samples, seed, workers, stream, checkpoint, scheduler
    ) as common:
        if stream and (
            rate is not None or "inf" in (initial or "").lower()
        ):  # a pure state has no finite ln S
            del common["keep"][f"ln S_{alpha:g}"]
        run = fp.simulate_circuit(
            model,
            times,
            dt=dt,
            protocol=protocol,
            unitary=unitary,
            rate=rate,
            independent_sites=independent_sites,
            initial=start,
            **common,
        )
        report.save(run)
    report.show(run)


def _unitary(lattice: str | None, periodic: bool, hopping: float | None) -> "str | fp.Lattice":
    if lattice is None:
        if periodic or hopping is not None:
            raise ValueError("--periodic and --hopping describe a --lattice, but none was given")
        return "haar"
    lx, _, ly = lattice.lower().replace("×", "x").partition("x")
    if not (lx.strip().isdecimal() and (ly or "1").strip().isdecimal()):
        raise ValueError(f"--lattice must be a size such as 8x8, got {lattice!r}")
    return fp.Lattice(int(lx), int(ly or 1), periodic, 1 if hopping is None else hopping)
