"""The ratios ⟨S_α⟩/⟨S_1⟩, which tend to (1 + 1/α)/2."""

import numpy as np
from common import Example
from supplement import ALPHAS, CLASSES, simulate

example = Example(__doc__)
cases = [(name, "weak") for name in CLASSES] + [
    ("A", x) for x in ("forced", "lattice", "projective")
]
*axes, spare = example.panels(2, 4, width=3.4, height=2.8, sharey=True).flat
for (symmetry, dynamics), ax in zip(cases, axes, strict=True):
    run, last = simulate(example, symmetry, dynamics, 400), []
    for color, alpha in enumerate(ALPHAS[1:]):
        top, bottom = run[f"S_{alpha:g}"], run["S_1"]
        ratio = top.mean / bottom.mean
        # The two means move together, so adding their errors in quadrature is generous.
        error = ratio * np.hypot(top.mean_error / top.mean, bottom.mean_error / bottom.mean)
        ax.errorbar(run.times, ratio, error, fmt=".-", color=f"C{color}", label=f"α = {alpha:g}")
        ax.axhline(theory := (1 + 1 / alpha) / 2, color=f"C{color}", linestyle="--", linewidth=0.8)
        last.append(f"{ratio[-1]:.3f} ± {error[-1]:.3f} ({theory:.3f})")
    ax.set(title=f"{symmetry}, {dynamics}, N = {run.model.n}", xlabel="$t$")
    ax.set_ylabel(r"$\langle S_\alpha\rangle / \langle S_1\rangle$")
    print(f"{symmetry:3} {dynamics:10} found (theory):", *last, sep="  ")
spare.axis("off")
spare.legend(*axes[0].get_legend_handles_labels(), loc="center")
example.save("Ratios of Rényi entropies; dashed: (1 + 1/α)/2", reduced=True)
