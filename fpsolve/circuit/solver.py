"""The circuit simulator's entry point."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from fpsolve import _checks, observables
from fpsolve._files import PathLike
from fpsolve._types import Count, Floats, Seed
from fpsolve.circuit.assembly import circuit_sampler, described_unitary, packed, whole_steps
from fpsolve.circuit.groups import fermions_of, group_of
from fpsolve.circuit.lattice import Lattice, hopping
from fpsolve.circuit.matrices import checked_generator
from fpsolve.circuit.observables import Probe, Sites
from fpsolve.circuit.snapshot import checked_sites
from fpsolve.circuit.starts import State, described_start, refuse_state_as_levels
from fpsolve.model import Model, checked_times
from fpsolve.results import CircuitSettings, Ensemble, Keep, warn
from fpsolve.runner import Options, run_ensemble

Matrix: TypeAlias = ArrayLike | sparse.sparray | sparse.spmatrix
Unitary: TypeAlias = str | Lattice | Matrix | Callable[[np.random.Generator], ArrayLike]

_PROTOCOLS = "weak", "diffusive", "projective"
_STRONG_STEP = 0.25  # a squared shift of the levels beyond which the equation is no guide


@_checks.ignoring_underflow
def simulate_circuit(
    model: Model,
    times: ArrayLike,
    samples: Count = 1000,
    seed: Seed = None,
    *,
    dt: float | None = None,
    protocol: str = "weak",
    unitary: Unitary = "haar",
    hamiltonian: Matrix | None = None,
    rate: float | None = None,
    independent_sites: bool = False,
    initial: ArrayLike | State | str | None = None,
    region: Sites | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    keep: Keep | None = None,
    checkpoint: PathLike | None = None,
    executor: Any = None,
) -> Ensemble:
    """Simulate free fermions under alternating unitaries and measurements.

    A step of length dt is one unitary U, then one round of measurement. Weak measurement of complex
    fermions has an outcome s_i = ±1 on each site:

        ρ → K U ρ U† K† / Tr(…),    K = exp(√(γ·dt) Σ s_i n_i).

    The result is an ensemble like that of `solve_langevin`, to which weak Haar circuits converge as
    γ·dt → 0. Pure modes have z = ±inf. The arguments not listed here are as in `solve_langevin`.

    All ten classes have Haar circuits. Other unitaries, pure starts and regions are for classes A,
    AI, D and BDI.

    Args:
        model: gives the class, the number of sites n ≤ 4096, the kind of measurement and γ.
        times: multiples of dt, to six digits.
        dt: the length of a step. The default is 1, with a warning if γ·dt is then far from 0.
        protocol: "weak" measures every site at strength γ·dt, with two outcomes, and "diffusive"
            with Gaussian ones. "projective" ignores γ.
        unitary: "haar"; a `Lattice`; a fixed single-particle matrix; or a function from a NumPy
            generator to such a matrix. That is n × n for complex fermions, and real in AI. For
            Majoranas it is real and 2n × 2n, with site m on rows 2m and 2m + 1, and in BDI mixes
            no even with odd rows.
        hamiltonian: instead, a Hermitian H, dense or sparse, for the unitary exp(−iH dt). For
            Majoranas also the real antisymmetric A = −iH of (i/4) Σ A_jk ψ_j ψ_k.
        rate: for "projective", the probability that a site is measured in a step.
        independent_sites: for Born measurement, draw each outcome from its own marginal, as the
            paper does. That is Born's rule only as γ·dt → 0.
        initial: "neel"; occupations such as "1100", or as booleans; a `chain.State`; "thermal" for
            the paper's finite-temperature state; or the level of each site, of shape (n,) or
            (samples, n). The default is the maximally mixed state, z = 0.
            To continue a run, use `extend`: its z does not say where its modes are.
        region: some sites. z is then their entanglement spectrum, with ±inf for |z| > 16.
        keep: may also hold the observables of the whole state in `fpsolve.chain`.

    Examples:
        A weak Haar circuit, beside the equation that it approaches:

        >>> model = fp.Model("A", 3, gamma=0.02)
        >>> found = fp.simulate_circuit(model, times=100, samples=400, seed=1).entropy()
        >>> print(f"{found.mean[0]:.2f} ± {found.mean_error[0]:.2f}")
        0.55 ± 0.01
        >>> print(f"{fp.exact.mean_entropy(model, 100):.2f}")
        0.55
    """
    _checks.instance("model", model, Model)
    size, samples = group_of(model).size, _checks.integer("samples", samples)
    _checks.fits_in_memory(f"a circuit of {size} modes", 6 * 16 * size**2, "use fewer sites")
    step = 1.0 if dt is None else _checks.positive("dt", dt)
    times = whole_steps(model, checked_times(model, times), step)[0]
    if not isinstance(protocol, str) or (protocol := protocol.lower()) not in _PROTOCOLS:
        raise ValueError(f"protocol must be one of {_PROTOCOLS}, got {_checks.brief(protocol)}")
    described, matrix = described_unitary(model, unitary)
    bonds = hopping(model, unitary.ly, unitary.periodic) if isinstance(unitary, Lattice) else None
    if hamiltonian is not None:
        if described["kind"] != "haar":
            raise ValueError("hamiltonian gives the unitary exp(−iH dt), so leave unitary out")
        matrix = bonds = checked_generator(hamiltonian, fermions_of(model, "hamiltonian"))
        described = {"kind": "hamiltonian"}
    if region is not None:
        region = checked_sites("region", region, fermions_of(model, "region").sites)
    fixed = {} if matrix is None else packed(matrix)
    levels, start = described_start(model, initial, samples, bonds)
    has_probes = isinstance(keep, dict) and any(isinstance(f, Probe) for f in keep.values())
    if fixed or region or has_probes or protocol == "diffusive":
        refuse_state_as_levels(initial)
    settings = CircuitSettings(
        dt=step,
        protocol=protocol,
        rate=None if rate is None else _checks.number("rate", rate),
        independent_sites=bool(independent_sites),
        unitary=described,
        initial=levels,
        region=region,
        matrices=fixed | start,
    )
    function = unitary if described["kind"] == "function" else None
    sampler = circuit_sampler(model, settings, times, function)
    if dt is None and protocol != "projective":
        _warn_of_strong_steps(model)
    if described["kind"] != "haar":
        _warn_of_spectra_as_states(levels)
    if sampler.pure and isinstance(initial, str | State) and not (region or has_probes):
        warn("a pure state stays pure, so every z is ±inf: give a region to see its entanglement")
    if region and isinstance(keep, dict):
        _warn_of_unresolved_entropies(keep)
    options = Options(seed, workers, progress, keep, checkpoint, executor)
    run = run_ensemble(sampler, model, times, samples, settings, options)
    return Ensemble(replace(run, functions=replace(run.functions, unitary=function)))


def _warn_of_strong_steps(model: Model) -> None:
    if (squared_shift := model.gamma * model.symmetry_class.speed) > _STRONG_STEP:
        warn(
            f"the default dt = 1 gives γ·dt = {model.gamma:g}, far from the limit γ·dt → 0 in "
            f"which circuits follow the Fokker-Planck equation: set dt={0.01 / squared_shift:.3g} "
            "(--dt) to approach it, or dt=1 if you mean such strong steps"
        )


def _warn_of_spectra_as_states(initial: Floats) -> None:
    """Starts that differ between samples, each in ascending order, look like a run's z."""
    rows = np.atleast_2d(initial)
    if rows.shape[1] > 1 and (rows != rows[0]).any() and (rows[:, 1:] >= rows[:, :-1]).all():
        warn(
            "initial puts level m on site m, so it does not continue the run that gave these "
            "spectra, whose modes were spread over the sites: use fpsolve.extend for that"
        )


def _warn_of_unresolved_entropies(keep: Keep) -> None:
    for name, f in keep.items():
        if (known := observables.as_level_sum(f)) and known.decay < 2 * observables.RESOLVED_ALPHA:
            warn(f"keep[{name!r}] comes out too low: {observables.UNRESOLVED}")
