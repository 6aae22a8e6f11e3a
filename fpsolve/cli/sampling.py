"""`fpsolve langevin` and `fpsolve circuit`."""

from dataclasses import replace
from math import isinf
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
        run = fp.solve_langevin(model, times, dt=dt, refine=refine, **common)

        def step_bias() -> dict[str, list[str]]:
            found = fp.step_bias(run, lambda z: fp.entropy(z, alpha), workers=workers)
            cells = list(map(with_error, found.mean, found.mean_error))
            return {f"step bias of ⟨S_{alpha:g}⟩": cells}

        report.deliver(run, step_bias if bias else dict)


def circuit(
    symmetry: opt.Symmetry = "A",
    n: opt.Levels = 2,
    measurement: opt.Measurement = "born",
    gamma: opt.Gamma = 1.0,
    time: opt.Times = "2",
    samples: opt.Samples = 1000,
    seed: opt.Seed = None,
    dt: Annotated[
        float | None, Option(help="The step, 1 by default. A range of times is rounded to it.")
    ] = None,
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
    from fpsolve.circuit.solver import initial_levels, supported_group
    from fpsolve.cli.report import Report
    from fpsolve.cli.running import circuit_edges, run_options

    model = fp.Model(symmetry, n, measurement, gamma)
    step = 1.0 if dt is None else _checks.positive("--dt", dt)
    times = opt.parse_times(time, step)
    named = initial is None or initial.lower() == "thermal"
    start = initial if named else opt.parse_numbers("--initial", initial or "")
    unitary, report = _unitary(lattice, periodic, hopping), Report(alpha, out, table, plot)
    supported_group(model)  # before its levels are laid out
    levels, edges = initial_levels(model, start, 1), None
    if stream:
        # Projective measurement ignores γ, and spreads the levels no faster than this γ does.
        alike = replace(model, gamma=4 * rate / step) if rate and 0 < rate <= 1 else model
        edges = circuit_edges(alike, times, levels, haar=lattice is None)
    with run_options(
        model, times, alpha, samples, seed, workers, stream, checkpoint, scheduler, edges
    ) as common:
        if stream and (rate is not None or any(map(isinf, levels))):  # a pure state has no ln S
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
        report.deliver(run)


def _unitary(lattice: str | None, periodic: bool, hopping: float | None) -> "str | fp.Lattice":
    if lattice is None:
        if periodic or hopping is not None:
            raise ValueError("--periodic and --hopping describe a --lattice, but none was given")
        return "haar"
    lx, _, ly = lattice.lower().replace("×", "x").partition("x")
    if not (lx.strip().isdecimal() and (ly or "1").strip().isdecimal()):
        raise ValueError(f"--lattice must be a size such as 8x8, got {lattice!r}")
    return fp.Lattice(int(lx), int(ly or 1), periodic, 1 if hopping is None else hopping)
