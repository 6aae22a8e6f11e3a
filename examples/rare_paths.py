"""⟨S_2⟩ over thirty decades, where no plain sampler can follow it."""

import warnings

import numpy as np
from common import Example

import fpsolve as fp

example = Example(__doc__)
n, points, rtol, samples = example.pick(
    (2, 3, 0.2, 100), (4, 15, 0.02, 10_000), (16, 30, 0.01, 100_000)
)
for ax, symmetry in zip(example.panels(2, 2, 5.2, 3.7).flat, ("A", "AI", "D", "BDI"), strict=True):
    model = fp.Model(symmetry, n)
    times = np.linspace(0, 30 * np.log(10) / fp.theory.entropy_decay_rate(model), points + 1)
    times = np.insert(times, 1, times[1] * np.array([0.1, 0.3, 0.6]))
    found = fp.estimate(model, times, rtol, **example.options())
    run = fp.solve_langevin(model, times, samples, **example.options())
    with warnings.catch_warnings(action="ignore", category=fp.AccuracyWarning):
        plain, typical = run.entropy(), np.exp(run.log_entropy().mean)
    summary = f"{symmetry}: ⟨S_2⟩ = {found.mean[-1]:.3e} ± {found.relative_error[-1]:.1%}"
    summary += f" at t = {times[-1]:.0f}; {samples} plain paths give {plain.mean[-1]:.0e}"
    if symmetry in ("A", "D"):
        exact = fp.exact.mean_entropy(model, times)
        ax.plot(times, exact, "k", linewidth=1, label="exact")
        summary += f"; exact {exact[-1]:.3e}"
    ax.errorbar(times, found.mean, found.mean_error, fmt="o", markersize=4, label="estimate")
    ax.plot(times, plain.mean, "s--", markersize=3, label=f"mean of {samples:,} plain paths")
    ax.plot(times, typical, ":", label=r"typical, $\exp\langle\ln S_2\rangle$")
    ax.set(yscale="log", ylim=(1e-40, 30), xlabel=r"$\gamma t$", ylabel=r"$\langle S_2\rangle$")
    ax.set_title(f"Class {symmetry} dynamics")
    ax.legend(loc="upper right")
    print(summary)
example.save(f"Rare paths carry the mean entropy: N = {n}, Born measurement")
