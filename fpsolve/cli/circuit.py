"""`fpsolve circuit`, for random circuits and for chains."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import fpsolve as fp
from fpsolve.cli import options as opt

_BUILT_IN = "chain", "ring", "square"


def circuit(
    symmetry: opt.Symmetry = None,
    wire: opt.Wire = None,
    n: Annotated[
        int | None,
        Option("-n", "--channels", help="The number of sites N. Default: that of a file, or 2."),
    ] = None,
    measurement: opt.Measurement = None,
    gamma: opt.Gamma = None,
    time: opt.Times = "2",
    samples: opt.Samples = 1000,
    seed: opt.Seed = None,
    dt: Annotated[
        float | None, Option(help="The step, 1 by default. A range of times is rounded to it.")
    ] = None,
    protocol: Annotated[
        str, Option(metavar="NAME", help="weak, diffusive or projective.")
    ] = "weak",
    rate: Annotated[float | None, Option(help="Projective: probability per site and step.")] = None,
    independent_sites: Annotated[
        bool,
        Option("--independent-sites", help="Draw outcomes site by site, as the paper does."),
    ] = False,
    lattice: Annotated[
        str | None, Option(metavar="LXxLY", help="Random hopping, such as 8x8. Default: Haar.")
    ] = None,
    hamiltonian: Annotated[
        str | None,
        Option(
            metavar="NAME|FILE",
            help="Instead, uniform hopping on a chain, ring, square or LXxLY; or a matrix in a "
            ".npy, .npz, .mtx or text file.",
        ),
    ] = None,
    unitary: Annotated[
        Path | None, Option(metavar="FILE", help="Instead, one step's fixed unitary matrix.")
    ] = None,
    periodic: Annotated[bool, Option("--periodic", help="Close the lattice's edges.")] = False,
    hopping: Annotated[float | None, Option(help="The lattice's J. Default: 1.")] = None,
    initial: Annotated[
        str | None,
        Option(
            metavar="START",
            help="neel, occupations such as 1100, thermal, or N levels such as 0,0.5. Default: 0.",
        ),
    ] = None,
    orbitals: Annotated[
        Path | None, Option(metavar="FILE", help="Instead, start from these orbitals, as columns.")
    ] = None,
    correlations: Annotated[
        Path | None, Option(metavar="FILE", help="Instead, start from this correlation matrix.")
    ] = None,
    region: Annotated[
        str | None,
        Option(
            metavar="SITES",
            help="Report on these sites: half, all, 0:8 (without 8) or 0,3,4:8. Default: all, but "
            "half for neel, occupations and a start from a file.",
        ),
    ] = None,
    profile: Annotated[
        str | None,
        Option(metavar="SIZES", help="Stream S against the size x: half, or such as 2,4,8:33:8."),
    ] = None,
    mutual: Annotated[
        str | None, Option(metavar="A/B", help="Stream the mutual information, such as 0:4/8:12.")
    ] = None,
    density: Annotated[
        bool,
        Option("--density", help="Stream ⟨n⟩ at site x, and its correlations at distance x."),
    ] = False,
    alpha: opt.Alpha = 2,
    out: opt.Out = None,
    table: opt.Table = None,
    plot: opt.Plot = None,
    workers: opt.Workers = None,
    stream: opt.Stream = False,
    checkpoint: opt.Checkpoint = None,
    scheduler: opt.Scheduler = None,
) -> None:
    """Simulate a monitored circuit or chain itself.

    Example: fpsolve circuit -n 16 --lattice 4x4 --gamma 0.04 --time 0:200:11 --plot s.png

    Example: fpsolve circuit -n 32 --hamiltonian ring --initial neel --protocol diffusive
    --gamma 0.1 --dt 0.05 --time 0:20:11 --samples 200 --alpha 1 --profile half --plot s.png
    """
    import numpy as np

    from fpsolve import _checks
    from fpsolve.circuit import described_start
    from fpsolve.cli.report import Report
    from fpsolve.cli.running import circuit_edges, region_edges, run_options
    from fpsolve.reading import read_matrix

    _at_most_one(lattice=lattice, hamiltonian=hamiltonian, unitary=unitary)
    _at_most_one(initial=initial, orbitals=orbitals, correlations=correlations)
    shape = lattice or (hamiltonian if hamiltonian and _is_built_in(hamiltonian) else None)
    if shape is None and (periodic or hopping is not None):
        raise ValueError(
            "--periodic and --hopping describe a --lattice or a built-in --hamiltonian, but none "
            "was given"
        )
    paths = {"unitary": unitary, "orbitals": orbitals, "correlations": correlations}
    paths["hamiltonian"] = Path(hamiltonian) if hamiltonian is not None and not shape else None
    files = {name: read_matrix(f"--{name}", path) for name, path in paths.items() if path}
    model = opt.chosen_models(symmetry, wire, 2 if n is None else n, measurement, gamma)[0]
    if n is None:
        model = replace(model, n=_sites_implied(model, shape, files))
    step = 1.0 if dt is None else _checks.positive("--dt", dt)
    times, report = opt.parse_times(time, step), Report(alpha, out, table, plot)
    options = {name: files[name] for name in files.keys() & {"hamiltonian", "unitary"}}
    strength = 1 if hopping is None else hopping
    if lattice is not None:
        options["unitary"] = fp.Lattice(*_size("--lattice", lattice), periodic, strength)
    elif shape:
        options["hamiltonian"] = _uniform(model, shape.lower(), periodic, strength)
    start = _start(model, initial, files)
    levels = described_start(model, start, 1)[0]
    is_pure = orbitals or correlations or (isinstance(start, str) and np.isinf(levels).all())
    sites = _region(region or ("half" if is_pure else "all"), model.n)
    probes, edges = _probes(model, alpha, profile, mutual, density), None
    if stream := stream or bool(probes):
        # Projective measurement ignores γ, and spreads the levels no faster than this γ does.
        alike = replace(model, gamma=4 * rate / step) if rate and 0 < rate <= 1 else model
        by_equation = sites is None and levels.ndim
        edges = (
            circuit_edges(alike, times, levels, not options) if by_equation else region_edges(model)
        )
    with run_options(
        model, times, alpha, samples, seed, workers, stream, checkpoint, scheduler, edges
    ) as common:
        if stream and (rate is not None or sites or not levels.ndim or np.isinf(levels).any()):
            # Pure states have no logarithm.
            common["keep"] = {k: f for k, f in common["keep"].items() if not k.startswith("ln ")}
        if probes:
            common["keep"] |= probes
        run = fp.simulate_circuit(
            model,
            times,
            dt=dt,
            protocol=protocol,
            rate=rate,
            independent_sites=independent_sites,
            initial=start,
            region=sites,
            **options,
            **common,
        )
        report.deliver(run)


def _at_most_one(**flags: object) -> None:
    if len(given := [f"--{name}" for name, value in flags.items() if value is not None]) > 1:
        raise ValueError(f"{' and '.join(given)} exclude each other: give one of them")


def _is_built_in(hamiltonian: str) -> bool:
    name = hamiltonian.lower().replace("×", "x")
    return name in _BUILT_IN or name.replace("x", "", 1).isdecimal()


def _size(flag: str, text: str) -> tuple[int, int]:
    lx, _, ly = text.lower().replace("×", "x").partition("x")
    if not (lx.strip().isdecimal() and (ly or "1").strip().isdecimal()):
        raise ValueError(f"{flag} must be a size such as 8x8, got {text!r}")
    return int(lx), int(ly or 1)


def _sites_implied(model: "fp.Model", shape: str | None, files: dict[str, Any]) -> int:
    if shape and shape.lower() not in _BUILT_IN:
        return math.prod(_size("--lattice", shape))
    for name in "orbitals", "hamiltonian", "unitary", "correlations":
        if name in files:
            # A covariance has no diagonal, unlike correlations.
            of_sites = name == "orbitals" or (
                name == "correlations" and files[name].diagonal().any()
            )
            modes_per_site = 1 + (model.symmetry_class.mirror and not of_sites)
            return max(1, files[name].shape[0] // modes_per_site)
    if shape:
        raise ValueError(f"--hamiltonian {shape} needs -n, the number of sites")
    return model.n


def _uniform(model: "fp.Model", name: str, periodic: bool, strength: float) -> Any:
    side = math.isqrt(model.n)
    sizes = {"chain": (model.n, 1), "ring": (model.n, 1), "square": (side, side)}
    lx, ly = sizes.get(name) or _size("--hamiltonian", name)
    if lx * ly != model.n:
        raise ValueError(f"--hamiltonian {name} has {lx} × {ly} sites, but -n is {model.n}")
    return fp.chain.hopping(model, ly, periodic or name == "ring", strength)


def _start(model: "fp.Model", initial: str | None, files: dict[str, Any]) -> Any:
    if matrices := {name: files[name] for name in files.keys() & {"orbitals", "correlations"}}:
        return fp.chain.State(**matrices)
    if initial is None:
        return None
    is_occupations = len(initial) > 1 < model.n and set(initial) <= {"0", "1"}
    if is_occupations or (initial.isalpha() and initial.lower() not in ("inf", "infinity")):
        return initial
    return opt.parse_numbers("--initial", initial)


def _region(text: str, n: int) -> list[int] | None:
    if (name := text.strip().lower()) == "all":
        return None
    return list(range(max(1, n // 2))) if name == "half" else _whole_numbers("--region", text, n)


def _probes(
    model: "fp.Model", alpha: float, profile: str | None, mutual: str | None, density: bool
) -> dict[str, Any]:
    probes, n = {}, model.n
    if profile is not None:
        sizes = None if profile.lower() == "half" else _whole_numbers("--profile", profile, n)
        probes[f"S_{alpha:g} of x sites"] = fp.chain.entropy_profile(sizes, alpha)
    if mutual is not None:
        if mutual.count("/") != 1:
            raise ValueError(f"--mutual must be two regions such as 0:4/8:12, got {mutual!r}")
        a, b = (_whole_numbers("--mutual", part, n) for part in mutual.split("/"))
        probes[f"I_{alpha:g}"] = fp.chain.mutual_information(a, b, alpha)
    if density:
        probes["density at site x"] = fp.chain.density()
        probes["density correlation at distance x"] = fp.chain.density_correlations(
            range(n // 2 + 1)
        )
    return probes


def _whole_numbers(flag: str, text: str, n: int) -> list[int]:
    """A list of numbers and of ranges as in Python."""
    numbers: list[int] = []
    for word in text.replace(",", " ").split() or [""]:
        parts = word.split(":")
        if len(parts) > 3 or not all(x.isdecimal() and int(x) <= n + 1 for x in parts):
            raise ValueError(
                f"{flag} must hold numbers up to {n}, or ranges FIRST:END[:STEP] that stop before "
                f"END, got {text!r}"
            )
        if len(parts) == 3 and not int(parts[2]):
            raise ValueError(f"{flag} must have no range with a step of 0, got {text!r}")
        numbers += range(*map(int, parts)) if len(parts) > 1 else [int(word)]
    return numbers
