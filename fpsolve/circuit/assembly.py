"""From a run's recorded settings to its sampler, for new runs and for extended ones alike."""

from dataclasses import asdict
from typing import Any

import numpy as np
from scipy import sparse

from fpsolve import _checks
from fpsolve._types import Floats, Ints
from fpsolve.circuit import matrices, unitaries
from fpsolve.circuit.groups import FermionGroup, Group, fermions_of, group_of
from fpsolve.circuit.lattice import Lattice
from fpsolve.circuit.measurement import Diffusive, Projective, Protocol, Weak
from fpsolve.circuit.sampler import CircuitSampler
from fpsolve.circuit.starts import LARGEST_LEVEL, MATRIX_STARTS, modes_and_levels
from fpsolve.model import Model
from fpsolve.results import CircuitSettings, archive

_LARGEST_PHASE = 1e7  # ‖H‖·dt, whose rounding is then 1e-9


def circuit_sampler(
    model: Model, settings: CircuitSettings, times: Floats, function: Any = None
) -> CircuitSampler:
    """A run that drew its unitaries from a user's function needs that again."""
    if function is not None:
        described = described_unitary(model, function)[0]
        if difference := archive.first_difference(settings.unitary, described):
            raise ValueError(f"unitary must be the run's own, but {difference}")
    group, steps = group_of(model), whole_steps(model, times, settings.dt)[1]
    protocol, rotations = _protocol(model, settings), _unitaries(group, settings, function)
    start = phases = None
    if kinds := settings.matrices.keys() & MATRIX_STARTS:
        kind = kinds.pop()
        start = modes_and_levels(fermions_of(model, kind), kind, settings.matrices[kind])
    elif isinstance(rotations, unitaries.Fixed) and (gauge := rotations.in_real_gauge()):
        rotations, phases = gauge
        group = rotations.group
    levels = group.on_all_modes(start[1] if start else settings.initial)
    pure = bool(np.isinf(levels).all() and np.ptp((levels > 0).sum(-1)) == 0)
    region = None if settings.region is None else np.array(settings.region)
    return CircuitSampler(group, rotations, protocol, steps, pure, region, start, phases)


def described_unitary(model: Model, unitary: Any) -> tuple[archive.Header, sparse.csr_array | None]:
    """Checks it. A function cannot be saved, so a few of its values stand for it."""
    if isinstance(unitary, str) and unitary.lower() == "haar":
        return {"kind": "haar"}, None
    is_matrix = sparse.issparse(unitary) or isinstance(unitary, np.ndarray | list | tuple)
    if not (is_matrix or isinstance(unitary, Lattice) or callable(unitary)):
        raise ValueError(
            "unitary must be 'haar', a Lattice, a matrix, or a function from a generator to a "
            f"matrix, got {_checks.brief(unitary)}"
        )
    group = fermions_of(model, "a unitary other than 'haar'")
    if is_matrix:
        return {"kind": "matrix"}, sparse.csr_array(
            matrices.checked_unitary("unitary", unitary, group)
        )
    if isinstance(unitary, Lattice):
        if unitary.lx * unitary.ly != group.sites:
            raise ValueError(
                f"unitary must have n = {group.sites} sites, got {unitary.lx} × {unitary.ly}"
            )
        return {"kind": "lattice"} | asdict(unitary), None
    probe = np.sin(np.arange(1, group.size + 1) ** 2)
    drawn = unitaries.UsersDraws(group, unitary).draw(np.random.default_rng(0), 3)
    values = drawn @ probe @ np.cos(probe)
    return {"kind": "function", "fingerprint": [*values.real.tolist(), *values.imag.tolist()]}, None


def packed(matrix: sparse.csr_array) -> archive.Arrays:
    """The same arrays for equal matrices, however they were stored."""
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    entries = matrix.tocoo()
    return {"matrix_at": np.array(entries.coords, np.int32), "matrix_values": entries.data}


def whole_steps(model: Model, times: Floats, dt: float) -> tuple[Floats, Ints]:
    """The times that the steps really reach, and the number of steps to each."""
    last = float(times[-1]) / dt
    if last > 1e12 or last * (model.gamma * dt) ** 0.5 > LARGEST_LEVEL:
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


def _unitaries(group: Group, settings: CircuitSettings, function: Any) -> unitaries.Unitaries:
    recorded = dict(settings.unitary)
    if (kind := recorded.pop("kind")) == "haar":
        return unitaries.Haar(group)
    assert isinstance(group, FermionGroup)
    if kind == "lattice":
        return unitaries.RandomHopping(group, Lattice(**recorded), settings.dt)
    if kind == "function":
        if function is None:
            raise ValueError(
                "the run's unitary is a function, and a file holds no functions: pass it again, "
                "as extend(..., unitary=function)"
            )
        return unitaries.UsersDraws(group, function)
    entries = settings.matrices["matrix_values"], tuple(settings.matrices["matrix_at"])
    matrix = sparse.csr_array(entries, (group.size, group.size))
    if kind == "matrix":
        return unitaries.Fixed(group, matrix)
    if (phase := abs(matrix).max() * settings.dt) > _LARGEST_PHASE:
        raise ValueError(
            f"hamiltonian times dt must stay below {_LARGEST_PHASE:g}, or rounding decides the "
            f"phases of a step, got {phase:.3g}"
        )
    return unitaries.Fixed(group, matrix, settings.dt)


def _protocol(model: Model, settings: CircuitSettings) -> Protocol:
    born, rate = model.measurement == "born", settings.rate
    if settings.protocol != "projective":
        if rate is not None:
            raise ValueError(
                f"rate is for protocol='projective'; the {settings.protocol} one has γ·dt instead"
            )
        strength = float(np.sqrt(model.symmetry_class.speed * model.gamma * settings.dt))
        kind = Weak if settings.protocol == "weak" else Diffusive
        return kind(strength, born, not settings.independent_sites)
    if settings.independent_sites:
        raise ValueError("independent_sites is for protocol='weak' or 'diffusive'")
    if rate is None or not 0 <= rate <= 1:
        raise ValueError(
            f"rate must be a probability per site and step, from 0 to 1, got {_checks.brief(rate)}"
        )
    return Projective(rate, born)
