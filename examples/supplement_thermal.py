"""Var S_α from finite-temperature starts."""

from common import Example
from supplement import CLASSES, plot_variances, simulate

example = Example(__doc__)
axes = example.panels(1, 5, width=2.8, height=2.8, sharey=True)
for color, symmetry in enumerate(CLASSES):
    run = simulate(example, symmetry, "weak", 2000, initial="thermal")
    plot_variances(run, axes, f"C{color}", "thermal")
example.figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center")
example.save(
    "Weak Born measurement from a thermal state; dashed: the universal values", reduced=True
)
