"""Var S_α for α = 1, 2, 3, 4, ∞ under weak, forced, lattice and projective dynamics."""

from common import Example
from supplement import CLASSES, PAPER, plot_variances, simulate

example = Example(__doc__)
panels = example.panels(4, 5, width=2.8, height=2.3, sharey="row")
for dynamics, axes in zip(PAPER, panels, strict=True):
    for color, symmetry in enumerate(CLASSES):
        plot_variances(simulate(example, symmetry, dynamics, 600), axes, f"C{color}", dynamics)
panels[-1, 0].set_yscale("log")
example.figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside right center")
example.save("Entropy variance in circuits; dashed: the universal values", reduced=True)
