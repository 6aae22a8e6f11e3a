"""The symmetry classes, and the equations that SymPy derives from them."""

from fpsolve.symbolic.classes import (
    CLASSES,
    SymmetryClass,
    describe_class,
    find_class,
    find_wire,
    restore_class,
)
from fpsolve.symbolic.equations import Display, Equations
from fpsolve.symbolic.terms import (
    BORN_SLOPE,
    COPIES,
    GAMMA,
    LONG,
    MIRROR_SLOPE,
    ORDINARY,
    PAIR_SLOPE,
    SHORT,
    N,
    Terms,
    X,
    terms_of,
)

__all__ = [
    "BORN_SLOPE",
    "CLASSES",
    "COPIES",
    "GAMMA",
    "LONG",
    "MIRROR_SLOPE",
    "ORDINARY",
    "PAIR_SLOPE",
    "SHORT",
    "Display",
    "Equations",
    "N",
    "SymmetryClass",
    "Terms",
    "X",
    "describe_class",
    "find_class",
    "find_wire",
    "restore_class",
    "terms_of",
]
