"""A symmetry class with numbers for N and γ; and wires, which are models under other names."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from fpsolve import _checks
from fpsolve._types import Floats, Integer
from fpsolve.dynamics import Chamber, Dynamics
from fpsolve.symbolic import (
    CLASSES,
    GAMMA,
    Equations,
    N,
    SymmetryClass,
    describe_class,
    find_class,
    find_wire,
    restore_class,
    terms_of,
)


@dataclass(frozen=True)
class Model:
    """The stochastic equation for the spectrum z_1 ≤ … ≤ z_N of a monitored Gaussian state.

        dz = b dt + D^(1/2) dW          ∂p/∂t = −∇·(b p) + ½ D:∇∇p
        b = κ (μ + ν)                   D = κ (a·I + c·11ᵀ)

    Args:
        symmetry: the class of the non-unitary dynamics. "A" or "AI" for n complex fermions, and
            "D" or "BDI" for 2n Majoranas; "AII", "C", "AIII", "CI", "DIII" or "CII", which are
            forced only; or your own `SymmetryClass`. For the class of a wire, see `wire`.
        n: the number of levels N.
        measurement: "born" or "forced".
        gamma: the measurement strength γ.

    Attributes:
        symmetry_class: the `SymmetryClass`, whether it was named or given.

    Examples:
        >>> model = fp.Model("A", 2, "forced")
        >>> model.symbolic.kappa, model.drift([-1, 1]).round(3)
        (1/3, array([-0.346,  0.346]))
    """

    symmetry: str | SymmetryClass
    n: int
    measurement: str = "born"
    gamma: float = 1.0
    symmetry_class: SymmetryClass = field(init=False, repr=False)

    if TYPE_CHECKING:  # n may come from np.arange, and is an int afterwards

        def __init__(
            self,
            symmetry: str | SymmetryClass,
            n: Integer,
            measurement: str = "born",
            gamma: float | np.integer = 1.0,
        ) -> None: ...

    def __post_init__(self) -> None:
        entry = find_class(self.symmetry)
        checked = {
            "symmetry": entry.name if CLASSES.get(entry.name) == entry else entry,
            "n": _checks.integer("n", self.n),
            "measurement": _measurement(self.measurement, entry),
            "gamma": _checks.positive("gamma", self.gamma),
            "symmetry_class": entry,
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def __eq__(self, other: object) -> bool:
        """A wire equals the model with its equation."""
        return self._equation == other._equation if isinstance(other, Model) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._equation)

    @property
    def _equation(self) -> tuple[SymmetryClass, int, str, float]:
        return self.symmetry_class, self.n, self.measurement, self.gamma

    @cached_property
    def symbolic(self) -> Equations:
        """The SymPy expressions: .z, .kappa, .mu, .nu, .drift and .diffusion."""
        terms, gamma = terms_of(self.symmetry_class), sp.Rational(repr(self.gamma))
        return Equations(terms, self.n, self.measurement == "born", gamma)

    @cached_property
    def kappa(self) -> float:
        """The rate κ. The dynamics depends on time only through s = κt."""
        return float(self.symbolic.kappa)

    @property
    def diffusion(self) -> Floats:
        """D, of shape (n, n)."""
        dynamics = dynamics_of(self)
        return self.kappa * (dynamics.a * np.eye(self.n) + dynamics.c)

    @_checks.ignoring_underflow
    def drift(self, z: ArrayLike) -> Floats:
        """b(z), of shape (..., n) like z. The levels need no order; on a wall b is infinite."""
        return self.kappa * dynamics_of(self).velocity(_checks.spectra("z", z, self.n))

    def _repr_latex_(self) -> str:
        return self.symbolic._repr_latex_()


class _Wire(Model):
    def __repr__(self) -> str:
        if not is_wire(self):
            return super().__repr__().replace("_Wire", "Model", 1)
        return f"wire({self.symmetry_class.wire!r}, channels={self.n})"


class _Unknown(Model):
    def __repr__(self) -> str:
        return f"{self.n} level{'s' * (self.n > 1)} of an unknown model"


def unknown_model(n: int, mirror: bool) -> Model:
    """Stands in for the model of a user's data. Only its n and its chamber mean anything."""
    return _Unknown(next(x for x in CLASSES.values() if x.mirror == mirror), n, "forced")


def is_known(model: Model) -> bool:
    return not isinstance(model, _Unknown)


def wire(symmetry: str, channels: Integer) -> Model:
    """The DMPK equation of a disordered wire, as a forced `Model` whose time is the length L/ℓ.

    The transmission eigenvalues are T_n = sech² z_n, and `conductance` is their sum.

    Args:
        symmetry: the class of the wire's Hamiltonian: any of the ten Cartan labels, or
            "orthogonal", "unitary" or "symplectic". `Model` names the same equation by its
            dynamics, so `wire("A", n).symmetry` is "AIII".
        channels: the number N of distinct transmission eigenvalues. A Kramers pair counts once.

    Examples:
        >>> model = fp.wire("unitary", channels=4)
        >>> model, model.symmetry
        (wire('A', channels=4), 'AIII')
    """
    entry = find_wire(symmetry)
    return _Wire(entry.name, _checks.integer("channels", channels), "forced", 1 / entry.speed)


def is_wire(model: Model) -> bool:
    """Whether it was named as a wire, and its time is still L/ℓ."""
    entry = model.symmetry_class
    unchanged = model.measurement == "forced" and model.gamma * entry.speed == 1
    return isinstance(model, _Wire) and unchanged and entry.wire is not None


def chamber_of(model: Model) -> Chamber:
    return Chamber(model.symmetry_class.mirror)


@lru_cache(maxsize=256)
def dynamics_of(model: Model) -> Dynamics:
    terms = terms_of(model.symmetry_class)
    return Dynamics(terms, chamber_of(model), model.n, model.measurement == "born")


def measurements_of(entry: SymmetryClass) -> tuple[str, ...]:
    return ("born", "forced") if terms_of(entry).has_born else ("forced",)


def class_label(model: Model) -> str:
    """Its class in words that no reader can take for the other naming scheme."""
    entry = model.symmetry_class
    if is_wire(model):
        return f"class {entry.wire} wire ({entry.name} dynamics)"
    return f"class {entry.name} dynamics" if entry.wire else _own_label(entry)


def caption(model: Model, *, gamma: bool = True) -> str:
    if not is_known(model):
        return f"Data, N = {model.n}"
    label = f"C{class_label(model)[1:]}"
    if is_wire(model):
        return f"{label}, {model.n} channel{'s' * (model.n > 1)}"
    measurement = "Born" if model.measurement == "born" else "forced"
    return f"{label}, N = {model.n}, {measurement}" + f", γ = {model.gamma:g}" * gamma


def general_equation(model: Model) -> str:
    """In LaTeX, as sums for any N."""
    gamma = sp.Rational(repr(model.gamma)) if is_wire(model) else GAMMA
    born = model.measurement == "born"
    return Equations(terms_of(model.symmetry_class), N, born, gamma)._repr_latex_()


def time_label(model: Model) -> str:
    return "L/ℓ" if is_wire(model) else "t"


def describe_model(model: Model) -> dict[str, Any]:
    """For a file's header."""
    entry = model.symmetry_class
    if not is_known(model):
        return {"model": None, "class": {"n": model.n, "mirror": entry.mirror}}
    numbers = {name: getattr(model, name) for name in ("n", "measurement", "gamma")}
    described = {"model": {"symmetry": entry.name} | numbers, "class": describe_class(entry)}
    return described | ({"wire": entry.wire} if is_wire(model) else {})


def restore_model(header: Mapping[str, Any]) -> Model:
    if header["model"] is None:
        return unknown_model(**header["class"])
    arguments = dict(header["model"])
    arguments["symmetry"] = restore_class(arguments["symmetry"], header["class"])
    return (_Wire if "wire" in header else Model)(**arguments)


def checked_times(model: Model, value: ArrayLike, name: str = "times") -> Floats:
    """Increasing times, each 0 or in the range where powers of κt do not overflow."""
    times = _checks.increasing(name, value)
    if times[0] < 0:
        raise ValueError(f"{name} must be ≥ 0, got {times[0]:g}")
    for t in times[times > 0].tolist():
        if not 1e-60 <= model.gamma * t <= 1e12:
            raise ValueError(
                f"{name} must be 0 or have 1e-60 ≤ γt ≤ 1e12, got γt = {model.gamma * t:g}"
            )
    return times


def checked_branch(model: Model, branch: Integer | None) -> int:
    if (count := dynamics_of(model).branches) == 1:
        if branch is not None:
            raise ValueError(
                f"branch must be None, as only Born measurement without a mirror (classes A and "
                f"AI) has branches, got {_checks.brief(branch)}"
            )
        return 0
    if branch is None:
        raise ValueError(
            f"branch must be the number of negative levels, from 0 to {model.n}, as Born "
            f"measurement in {class_label(model)} has {count} branches, got None"
        )
    return _checks.integer("branch", branch, 0, model.n)


def _own_label(entry: SymmetryClass) -> str:
    rest = f", m_l = {entry.long:g}, m_s = {entry.short:g}" * entry.mirror
    return f"class {entry.name!r} (m_o = {entry.ordinary:g}{rest})"


def _measurement(name: str, entry: SymmetryClass) -> str:
    expected = f"measurement must be 'born' or 'forced', got {_checks.brief(name)}"
    if not isinstance(name, str):
        raise TypeError(expected)
    if (key := name.strip().lower()) not in ("born", "forced"):
        raise ValueError(expected)
    if key == "born" and key not in measurements_of(entry):
        raise ValueError(_why_not_born(entry))
    return key


def _why_not_born(entry: SymmetryClass) -> str:
    if entry.long:
        cause = f"the wall at z = 0 with m_l = {entry.long:g} keeps Π cosh z from being one"
    else:
        cause = "Kramers pairs make the weight Π cosh² z, which is not one"
    label = f"class {entry.name} dynamics" if entry.wire else _own_label(entry)
    message = (
        f"measurement must be 'forced' in {label}, got 'born'. Born's rule weights a trajectory "
        f"by Tr ρ, which gives an equation only if that weight is an eigenfunction of the forced "
        f"generator, and {cause}"
    )
    if entry.wire:
        message += (
            f". If you mean a wire whose Hamiltonian has class {entry.name}, use "
            f"fpsolve.wire({entry.name!r}, channels) or --wire: that is class "
            f"{find_wire(entry.name).name} dynamics"
        )
    return message
