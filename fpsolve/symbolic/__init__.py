"""The one definition of every equation, in SymPy."""

from fpsolve.symbolic.classes import CLASSES, GAMMA, N, SymmetryClass, X, find_class
from fpsolve.symbolic.equations import Equations

__all__ = ["CLASSES", "GAMMA", "Equations", "N", "SymmetryClass", "X", "find_class"]
