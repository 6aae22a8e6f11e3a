"""Runs every speed benchmark, and rewrites the tables and the plot in docs/performance.md.

Needs Linux and the extra [benchmark], and an otherwise idle machine.
"""

import chain_speed
import circuit_speed
import estimate_speed
import grid_speed
import langevin_speed
import memory
import numpy as np
import read_speed
from matplotlib.figure import Figure
from timing import DOCS


def draw(ax, points, goal, **labels):
    for name in dict.fromkeys(label for label, *_ in points):
        seconds, errors = np.transpose([p[1:] for p in points if p[0] == name])
        ax.loglog(seconds, errors, "o-", label=name)
    ax.axhline(goal, color="k", linestyle=":", label="accuracy asked")
    ax.set(**labels)
    ax.legend(fontsize="small")


if __name__ == "__main__":
    langevin, grid = langevin_speed.main(), grid_speed.main()
    circuit_speed.main()
    chain_speed.main()
    read_speed.main()
    memory.main()
    estimate_speed.main()
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2)
    draw(
        left,
        langevin,
        0.02,
        xlabel="seconds a trajectory",
        ylabel="measured bias / standard deviation",
        title="Langevin, N = 3",
    )
    draw(right, grid, 1e-3, xlabel="seconds", ylabel="L1 error", title="Grid, N = 2")
    figure.savefig(DOCS / "figures" / "work_precision.png", dpi=90)
