"""Plots of results. Each draws on the given Matplotlib axes, or on new ones, and returns them."""

from fpsolve.plot.fits import fit
from fpsolve.plot.panels import (
    entropy,
    entropy_variance,
    joint_density,
    level_density,
    observable,
    paths,
)

__all__ = [
    "entropy",
    "entropy_variance",
    "fit",
    "joint_density",
    "level_density",
    "observable",
    "paths",
]
