"""Fig. 1: the level density at long times, exact, on the grid and by Langevin."""

import numpy as np
from common import Example

import fpsolve as fp

example, T = Example(__doc__), 600
samples = example.pick(200, 40_000, 200_000)
for row, measurement in zip(example.panels(2, 3), ("forced", "born"), strict=True):
    for n, ax in zip(example.pick([1], [1, 2, 3], [1, 2, 3]), row, strict=False):
        model = fp.Model("A", n, measurement, gamma=2)
        solution = fp.solve_grid(model, T, tol=1e-3 if n < 3 else 1e-2)
        run = fp.solve_langevin(model, T, samples, **example.options())
        x = np.linspace(-3.5, 3.5, 2801)  # z/t
        exact, grid = fp.exact.level_density(model, T * x, T), solution.level_density(T * x)
        rho = run.level_density(T * x[::10])
        seen = rho.density[0] > 0
        ax.plot(x, T * grid.density[0], color="tab:orange", linewidth=3, label="grid")
        ax.plot(x, T * exact, "k--", linewidth=0.8, label="exact")
        points = rho.x[seen] / T, T * rho.density[0, seen], T * rho.error[0, seen]
        ax.errorbar(*points, fmt="o", markersize=2, zorder=3, label="Langevin")
        ax.set(xlabel="$z/t$", ylabel=r"$\rho(z/t)$", title=f"N = {n}, {measurement.title()}")

        distance = np.trapezoid(abs(grid.density[0] - exact), T * x) / n
        print(f"N = {n}, {measurement}: grid to exact {distance:.0e}, tol {solution.tol:g}")
        if measurement == "born":
            for branch, weight in enumerate(fp.theory.branch_weights(model)):
                found = run.lyapunov(branch)
                print(
                    f"  branch {branch}: weight {found.weight:.4f} ± {found.weight_error:.4f} "
                    f"(theory {weight:g}), z/t {found.mean.round(2)} "
                    f"(theory {fp.theory.lyapunov(model, branch).round(2)})"
                )
example.figure.axes[0].legend()
example.save("Class A, γ = 2, t = 600")
