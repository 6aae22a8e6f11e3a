"""Densities in classes AI and BDI, which have no closed form, beside those of A and D."""

import numpy as np
from common import Example

import fpsolve as fp

example = Example(__doc__)
n, samples, tol = example.pick((2, 200, 1e-2), (3, 100_000, 1e-4), (3, 1_000_000, 1e-5))
cases = ("AI", "A", 4), ("BDI", "D", 1)
for (map_ax, ax), (symmetry, partner, t) in zip(example.panels(2, 2, 5.4, 3.8), cases, strict=True):
    fp.plot.joint_density(fp.solve_grid(fp.Model(symmetry, 2), t, tol), ax=map_ax)
    model = fp.Model(symmetry, n)
    solution = fp.solve_grid(model, t, tol)
    # So many samples would resolve the bias of the default steps.
    run = fp.solve_langevin(model, t, samples, refine=8, **example.options())
    x = np.linspace(run.z.min(), run.z.max(), 400)
    ax.plot(
        x, fp.exact.level_density(fp.Model(partner, n), x, t), "k:", label=f"class {partner}, exact"
    )
    fp.plot.level_density(solution, ax=ax, color="tab:orange", label="grid")
    fp.plot.level_density(run, ax=ax, color="tab:blue", label="Langevin")
    ax.set(xlim=x[[0, -1]], title=f"{ax.get_title()}, $t$ = {t}")
    grid, sampled = solution.entropy(), run.entropy()
    print(
        f"{symmetry}, N = {n}: ⟨S_2⟩ = {grid.mean[0]:.5f} ± {grid.mean_error[0]:.5f} on the grid, "
        f"{sampled.mean[0]:.4f} ± {sampled.mean_error[0]:.4f} by Langevin"
    )
example.save("Beyond the closed forms")
