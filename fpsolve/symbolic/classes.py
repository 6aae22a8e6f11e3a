"""The symmetry classes, as plain data.

Classes A, AI, D and BDI are those of Xiao, Ohtsuki and Kawabata, arXiv:2408.16974.
derivations/ten_classes.md finds every row of the table from its group.
"""

from dataclasses import dataclass, field
from typing import Any

from fpsolve import _checks

_MULTIPLICITIES = ("ordinary", "long", "short")
_RANGE = (1e-9, 1e4)  # of a multiplicity other than 0
_LONGEST_NAME = 40


@dataclass(frozen=True)
class SymmetryClass:
    """A set of walls with multiplicities. Under forced measurement the drift is ½ D ∇ln J, where

        J = Π_{j<k} sinh^m_o(z_k − z_j)                              and, with a mirror,
            · Π_{j<k} sinh^m_o(z_k + z_j) · Π_n sinh^m_l(2z_n) · sinh^m_s(z_n).

    The rate is such that ⟨Σz²⟩ ≈ Nγt at first. Born measurement exists if and only if m_l = 0.

    Args:
        name: for labels. It must not be that of one of the ten classes.
        ordinary: m_o, which is Dyson's β. Each multiplicity is 0, or from 1e-9 to 1e4.
        long: m_l.
        short: m_s, which protected modes bring.
        mirror: whether levels come in pairs ±z_n, as Majoranas' do.

    Attributes:
        copies: of each level. Born's weight is Tr ρ ∝ Π cosh^copies z_n.
        speed: the factor on γ, which is 4 in the paper's convention for Majoranas.
        group: that of a circuit's single-particle trajectory, in the ten classes.
        wire: the class of the Hamiltonian whose wire has this equation, in the ten classes.

    Examples:
        2N + 1 Majoranas, of which the unpaired one repels every level from z = 0:

        >>> odd = fp.SymmetryClass("B", ordinary=2, short=2, mirror=True)
        >>> fp.Model(odd, 2).symbolic.mu[0]
        coth(z_1) + coth(z_1 - z_2) + coth(z_1 + z_2)
    """

    name: str
    ordinary: float
    long: float = 0
    short: float = 0
    mirror: bool = False
    copies: int = field(default=1, init=False, repr=False)
    speed: int = field(default=1, init=False, repr=False)
    group: str | None = field(default=None, init=False, repr=False)
    wire: str | None = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        _check_name(self.name)
        if (key := self.name.strip().upper()) in CLASSES:
            raise ValueError(
                f"name must not be that of the built-in class {key}, got {self.name!r}"
            )
        for name in _MULTIPLICITIES:
            object.__setattr__(self, name, _multiplicity(name, getattr(self, name)))
        object.__setattr__(self, "mirror", _checks.boolean("mirror", self.mirror))
        if (self.long or self.short) and not self.mirror:
            raise ValueError(
                "long and short describe a wall at z = 0, which needs mirror=True, got "
                f"long = {self.long}, short = {self.short} and mirror = False"
            )


@dataclass(frozen=True, kw_only=True)
class _CartanClass(SymmetryClass):
    """One of the ten, which have more to say than their walls."""

    copies: int = 1
    speed: int = 1
    group: str
    wire: str

    def __post_init__(self) -> None:
        if CLASSES and CLASSES.get(self.name) != self:  # its group and its names would be wrong
            raise ValueError("a built-in class cannot be changed: make a new SymmetryClass")


def _check_name(name: str) -> None:
    expected = f"name must be printable text of 1 to {_LONGEST_NAME} characters"
    if not isinstance(name, str):
        raise TypeError(f"{expected}, got {_checks.brief(name)}")
    if not (name.strip() and name.isprintable() and len(name) <= _LONGEST_NAME):
        raise ValueError(f"{expected}, got {_checks.brief(name)}")


def _multiplicity(name: str, value: float) -> float:
    if (number := _checks.number(name, value)) != 0 and not _RANGE[0] <= number <= _RANGE[1]:
        raise ValueError(
            f"{name} must be 0 or a multiplicity from {_RANGE[0]:g} to {_RANGE[1]:g}, "
            f"got {_checks.brief(value)}"
        )
    return int(number) if number.is_integer() else number


CLASSES: dict[str, SymmetryClass] = {}
CLASSES |= {
    entry.name: entry
    for entry in (
        _CartanClass("A", 2, group="GL(N, C)", wire="AIII"),
        _CartanClass("AI", 1, group="GL(N, R)", wire="BDI"),
        _CartanClass("AII", 4, copies=2, group="U*(2N)", wire="CII"),
        _CartanClass("D", 2, mirror=True, speed=4, group="SO(2N, C)", wire="DIII"),
        _CartanClass("BDI", 1, mirror=True, speed=4, group="O(N, N)", wire="D"),
        _CartanClass("C", 2, long=2, mirror=True, group="Sp(2N, C)", wire="CI"),
        _CartanClass("AIII", 2, long=1, mirror=True, group="U(N, N)", wire="A"),
        _CartanClass("CI", 1, long=1, mirror=True, group="Sp(2N, R)", wire="AI"),
        _CartanClass("DIII", 4, long=1, mirror=True, copies=2, group="SO*(4N)", wire="AII"),
        _CartanClass("CII", 4, long=3, mirror=True, copies=2, group="Sp(N, N)", wire="C"),
    )
}
_DYSON_NAMES = {"ORTHOGONAL": "AI", "UNITARY": "A", "SYMPLECTIC": "AII"}


def find_class(symmetry: "str | SymmetryClass") -> SymmetryClass:
    """A class of the dynamics: by its name in any letter case, or a user's own."""
    if isinstance(symmetry, SymmetryClass):
        return symmetry
    expected = (
        f"symmetry must be a SymmetryClass or a class of the dynamics, one of "
        f"{', '.join(CLASSES)}, got {_checks.brief(symmetry)}"
    )
    if not isinstance(symmetry, str):
        raise TypeError(expected)
    if (key := symmetry.strip().upper()) in _DYSON_NAMES:
        raise ValueError(f"{expected}, which names a wire: use fpsolve.wire (--wire)")
    if key not in CLASSES:
        raise ValueError(expected)
    return CLASSES[key]


def find_wire(symmetry: str) -> SymmetryClass:
    """The class of the dynamics that a wire obeys, from the class of the wire's Hamiltonian."""
    expected = (
        f"symmetry must be the class of a wire's Hamiltonian, one of {', '.join(CLASSES)}, "
        f"{', '.join(_DYSON_NAMES).lower()}, got {_checks.brief(symmetry)}"
    )
    if not isinstance(symmetry, str):
        raise TypeError(expected)
    key = symmetry.strip().upper()
    for entry in CLASSES.values():
        if entry.wire == _DYSON_NAMES.get(key, key):
            return entry
    raise ValueError(expected)


def describe_class(entry: SymmetryClass) -> dict[str, Any]:
    """All that decides its equations, for a file."""
    return {key: getattr(entry, key) for key in (*_MULTIPLICITIES, "mirror", "copies", "speed")}


def restore_class(name: str, description: dict[str, Any]) -> SymmetryClass:
    walls = {key: description[key] for key in (*_MULTIPLICITIES, "mirror")}
    entry = CLASSES.get(name) or SymmetryClass(name, **walls)
    if describe_class(entry) != description:
        raise ValueError(f"class {name!r} cannot be {_checks.brief(description)}")
    return entry
