"""Fig. 3: the 1/t law of the mean entropy, and its universal variance in all four classes."""

from functools import partial

import numpy as np
from common import Example

import fpsolve as fp

example = Example(__doc__)
keep = {f"S_{alpha:g}": partial(fp.entropy, alpha=alpha) for alpha in (1, 2, np.inf)}
modes, circuit_modes = example.pick(8, 200, 200), example.pick(4, 32, 200)
samples = example.pick(30, 1024, 10_000)
law_ax, *variance_axes = example.panels(2, 3, width=4.6).flat
print("class | Var S_2: Langevin, circuit, theory | Langevin's ⟨S_2⟩ over the 1/t law")
for symmetry, ax in zip(("A", "AI", "D", "BDI"), variance_axes[1:], strict=True):
    majorana = symmetry in ("D", "BDI")
    gamma, per_level = (0.0025, 2) if majorana else (0.04, 1)
    model = fp.Model(symmetry, modes // per_level, gamma=gamma)
    times = np.unique(np.geomspace(10, 1000, 12).round())
    refine = example.pick(1, 1, 4)  # the full size would resolve the bias of the default steps
    run = fp.solve_langevin(model, times, samples, refine=refine, keep=keep, **example.options())
    # A smaller circuit leaves the window 1 ≪ γt ≪ N sooner.
    small = fp.Model(symmetry, circuit_modes // per_level, gamma=gamma)
    early = times[times <= example.pick(30, 500 if majorana else 200, 1000)]
    circuit = fp.simulate_circuit(
        small, early, samples // example.pick(1, 2, 1), keep=keep, **example.options()
    )
    fp.plot.entropy_variance(run, ax=ax, label=f"Langevin, N = {model.n}")
    fp.plot.entropy_variance(circuit, ax=ax, theory=False, label=f"circuit, N = {small.n}")
    ax.set(title=f"Class {symmetry}, γ = {gamma}", ylabel="Var $S_2$", xscale="log")
    if symmetry == "A":
        for alpha in 1, 2, np.inf:
            fp.plot.entropy(run, alpha, ax=law_ax)
            found, scale = run[f"S_{alpha:g}"], times / (1 + 1 / alpha) * gamma / model.n
            variance_axes[0].errorbar(times, found.mean * scale, found.mean_error * scale, fmt="o-")
        variance_axes[0].axhline(np.pi**2 / 24, color="k", linestyle="--", label=r"$\pi^2/24$")
        label = r"$\langle S_\alpha\rangle\,\gamma t\,/\,N(1 + 1/\alpha)$"
        variance_axes[0].set(xlabel="$t$", ylabel=label, xscale="log", title="The same, rescaled")
        variance_axes[0].legend()
    ours, theirs = run["S_2"], circuit["S_2"]
    print(
        f"{symmetry:5} | {ours.var[-1]:.4f} ± {ours.var_error[-1]:.4f}, "
        f"{theirs.var[-1]:.4f} ± {theirs.var_error[-1]:.4f}, "
        f"{fp.theory.entropy_variance(model):.4f}"
        f" | {ours.mean[-1] / fp.theory.mean_entropy(model, times[-1]):.3f}"
    )
example.save(f"Born measurement, {samples} Langevin samples", reduced=True)
