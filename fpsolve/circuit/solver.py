"""The circuit simulator's entry point."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fpsolve import _checks
from fpsolve._files import PathLike
from fpsolve._types import Floats, Ints
from fpsolve.circuit.groups import FermionGroup, Group, group_of
from fpsolve.circuit.lattice import Lattice
from fpsolve.circuit.measurement import Projective, Weak
from fpsolve.circuit.sampler import CircuitSampler, Unitary
from fpsolve.model import Model, checked_times, class_label
from fpsolve.results import CircuitSettings, Ensemble, Keep, archive, warn
from fpsolve.runner import Options, initial_spectra, run_ensemble

_LARGEST_LEVEL = 1e9  # far below what stands for infinity
_STRONG_STEP = 0.25  # a squared shift of the levels beyond which the equation is no guide


@_checks.ignoring_underflow
def simulate_circuit(
    model: Model,
    times: ArrayLike,
    samples: int = 1000,
    seed: int | None = None,
    *,
    dt: float | None = None,
    protocol: str = "weak",
    unitary: Unitary = "haar",
    rate: float | None = None,
    independent_sites: bool = False,
    initial: ArrayLike | str | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    keep: Keep | None = None,
    checkpoint: PathLike | None = None,
    executor: Any = None,
) -> Ensemble:
    """Simulate free fermions under alternating random unitaries and measurements.

    A step of length dt is one unitary, then one round of measurement. The result is an ensemble
    like that of `solve_langevin`, to which weak Haar circuits converge as γ·dt → 0. Pure modes
    have z = ±inf. The arguments not listed here are as in `solve_langevin`.

    All ten classes have Haar circuits. Other unitaries are for classes A, AI, D and BDI.

    Args:
        model: gives the class, the number of sites n, the kind of measurement and γ.
        times: multiples of dt, to six digits.
        dt: the length of a step. The default is 1, with a warning if γ·dt is then far from 0.
        protocol: "weak" measures every site at strength γ·dt. "projective" ignores γ.
        unitary: "haar"; a `Lattice`; or a function from a NumPy generator to a single-particle
            matrix. That is n × n for complex fermions, and real in AI. For Majoranas it is real and
            2n × 2n, with site m on rows 2m and 2m + 1, and in BDI mixes no even with odd rows.
        rate: for "projective", the probability that a site is measured in a step.
        independent_sites: for "weak" Born measurement, draw each outcome from its own marginal, as
            the paper does. That is Born's rule only as γ·dt → 0.
        initial: "thermal" for the paper's finite-temperature state, or the level of each site, of
            shape (n,) or (samples, n). The default is the maximally mixed state, z = 0.
            To continue a run, use `extend`: its z does not say where its modes are.
    """
    _checks.instance("model", model, Model)
    group, samples = group_of(model), _checks.integer("samples", samples)
    step = 1.0 if dt is None else _checks.positive("dt", dt)
    times, steps = whole_steps(model, checked_times(model, times), step)
    measurement = _protocol(model, step, protocol, rate, independent_sites)
    sampler = CircuitSampler(group, unitary, measurement, step, steps)
    settings = CircuitSettings(
        dt=step,
        protocol=protocol.lower(),
        rate=None if rate is None else float(rate),
        independent_sites=bool(independent_sites),
        unitary=_describe(model, sampler),
        initial=initial_levels(model, initial, samples),
    )
    options = Options(seed, workers, progress, keep, checkpoint, executor)
    if dt is None and isinstance(measurement, Weak):
        _warn_of_strong_steps(model)
    if not isinstance(unitary, str):
        _warn_of_spectra_as_states(settings.initial)
    run = run_ensemble(sampler, model, times, samples, settings, options)
    functions = replace(run.functions, unitary=unitary if callable(unitary) else None)
    return Ensemble(replace(run, functions=functions))


def circuit_sampler(
    model: Model, settings: CircuitSettings, times: Floats, function: Unitary | None
) -> CircuitSampler:
    """The sampler of an earlier run, for these times. A unitary's `function` is checked."""
    recorded, dt = dict(settings.unitary), settings.dt
    if (kind := recorded.pop("kind")) == "function" and function is None:
        raise ValueError(
            "the run's unitary is a function, and a file holds no functions: pass it again, "
            "as extend(..., unitary=function)"
        )
    if function is None:
        function = Lattice(**recorded) if kind == "lattice" else kind
    protocol = _protocol(model, dt, settings.protocol, settings.rate, settings.independent_sites)
    steps = whole_steps(model, times, dt)[1]
    sampler = CircuitSampler(group_of(model), function, protocol, dt, steps)
    if difference := archive.first_difference(settings.unitary, _describe(model, sampler)):
        raise ValueError(f"unitary must be the run's own, but {difference}")
    return sampler


def whole_steps(model: Model, times: Floats, dt: float) -> tuple[Floats, Ints]:
    """The times that the steps really reach, and the number of steps to each."""
    last = float(times[-1]) / dt
    if last > 1e12 or last * (model.gamma * dt) ** 0.5 > _LARGEST_LEVEL:
        raise ValueError(f"times and dt ask for {last:.3g} steps, which is too many: raise dt")
    steps = np.rint(times / dt)
    miss = np.abs(times / dt - steps)
    exact = miss <= 1e-9 + 1e-13 * steps
    # Both t and dt may have been rounded.
    for t in times[~exact & (miss > np.minimum(2 * _checks.TIME_ROUNDING * steps, 0.05))][:1]:
        below = np.floor(t / dt)
        raise ValueError(
            f"times must be multiples of dt = {dt:g}, got {t:.12g}: the nearest are "
            f"{below * dt:.12g} and {(below + 1) * dt:.12g}"
        )
    return _checks.increasing("times", np.where(exact, times, steps * dt)), steps.astype(np.int64)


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


def _protocol(
    model: Model, dt: float, name: str, rate: float | None, independent: bool
) -> Weak | Projective:
    if not isinstance(name, str) or name.lower() not in ("weak", "projective"):
        raise ValueError(f"protocol must be 'weak' or 'projective', got {_checks.brief(name)}")
    born = model.measurement == "born"
    if name.lower() == "weak":
        if rate is not None:
            raise ValueError("rate is for protocol='projective'; weak measurement has γ·dt instead")
        return Weak(np.sqrt(model.symmetry_class.speed * model.gamma * dt), born, not independent)
    if independent:
        raise ValueError("independent_sites is for protocol='weak'")
    if rate is None or not 0 <= _checks.number("rate", rate) <= 1:
        raise ValueError(
            f"rate must be a probability per site and step, from 0 to 1, got {_checks.brief(rate)}"
        )
    return Projective(float(rate), born)


def _describe(model: Model, sampler: CircuitSampler) -> dict[str, Any]:
    """Checks the unitary. A function cannot be saved, so a few of its values stand for it."""
    unitary, group = sampler.unitary, sampler.group
    if isinstance(unitary, Lattice) or callable(unitary):
        _need_fermions(model, group, "a unitary other than 'haar'")
    if isinstance(unitary, Lattice):
        if unitary.lx * unitary.ly != group.sites:
            raise ValueError(
                f"unitary must have n = {group.sites} sites, got {unitary.lx} × {unitary.ly}"
            )
        return {"kind": "lattice"} | asdict(unitary)
    if callable(unitary):
        probe = np.sin(np.arange(1, group.size + 1) ** 2)
        values = sampler.unitaries(np.random.default_rng(0), 3) @ probe @ np.cos(probe)
        return {"kind": "function", "fingerprint": [*values.real.tolist(), *values.imag.tolist()]}
    if not isinstance(unitary, str) or unitary.lower() != "haar":
        raise ValueError(
            "unitary must be 'haar', a Lattice, or a function from a generator to a matrix, "
            f"got {_checks.brief(unitary)}"
        )
    return {"kind": "haar"}


def initial_levels(model: Model, initial: ArrayLike | str | None, samples: int) -> Floats:
    """One start of shape (n,), or one per sample."""
    group = group_of(model)
    if isinstance(initial, str):
        if initial.lower() != "thermal":
            raise ValueError(
                f"initial must be 'thermal' or a spectrum, got {_checks.brief(initial)}"
            )
        majorana = _need_fermions(model, group, "initial='thermal'").majorana
        return np.full(model.n, -1.0 if majorana else -0.25)  # ρ = Π exp(−iψψ), or Π exp(−n/2)
    z = initial_spectra(model, initial, samples, finite=False)
    if (largest := np.abs(z[np.isfinite(z)]).max(initial=0)) > _LARGEST_LEVEL:
        raise ValueError(f"initial must be ±inf or within ±{_LARGEST_LEVEL:g}, got {largest:g}")
    return z


def _need_fermions(model: Model, group: Group, what: str) -> FermionGroup:
    if not isinstance(group, FermionGroup):
        raise ValueError(
            f"{what} is defined for the fermions of classes A, AI, D and BDI, not for "
            f"{class_label(model)}, whose circuit is a product of random elements of "
            f"{model.symmetry_class.group}"
        )
    return group
