"""The conductance of a disordered wire, from ballistic to localised, for β = 1, 2 and 4."""

import warnings

import numpy as np
from common import Example

import fpsolve as fp

WIRES = {"orthogonal": 1, "unitary": 2, "symplectic": 4}

example = Example(__doc__)
warnings.simplefilter("ignore", fp.AccuracyWarning)  # a flagged mean is not drawn
n, samples = example.pick((4, 100), (16, 10_000), (64, 200_000))
# In units of ξ = (2 + β(N − 1)) ℓ, over which a long wire's typical g falls by e².
lengths, shown = np.geomspace(1e-3, 10, 33), {"metal": 18, "crossover": 24, "insulator": 32}
(mean_ax, correction_ax, var_ax), histogram_axes = example.panels(2, 3)
for color, (name, beta) in zip(("C0", "C1", "C2"), WIRES.items(), strict=True):
    s = lengths * (2 + beta * (n - 1))
    run = fp.solve_langevin(fp.wire(name, n), s, samples, refine=2, **example.options())
    g, style = run.expect(fp.conductance), {"color": color, "fmt": "o", "markersize": 3}
    label, good = f"{name}, β = {beta}", g.reliable | example.flags.tiny
    mean_ax.errorbar(s[good], g.mean[good], g.mean_error[good], label=label, **style)
    var_ax.errorbar(s[good], g.var[good], g.var_error[good], **style)
    var_ax.axhline(2 / (15 * beta), color=color, linestyle="--", linewidth=1)
    correction, metal = g.mean - n / (1 + s), s < n
    correction_ax.errorbar(s[metal], correction[metal], g.mean_error[metal], **style)
    weak_localisation = (1 - 2 / beta) * s**3 / (3 * (1 + s) ** 3)
    correction_ax.plot(s[metal], weak_localisation[metal], "--", color=color, linewidth=1)
    for ax, (regime, i) in zip(histogram_axes, shown.items(), strict=True):
        values = fp.conductance(run.z[i])
        values = np.log(values) if regime == "insulator" else values
        ax.hist(values, 60, density=True, histtype="step", color=color)
        ax.set(title=f"{regime}, $L$ = {lengths[i]:.2g} ξ", xlabel="$g$", ylabel="$P(g)$")
    i, logs = np.abs(s - np.sqrt(n)).argmin(), np.log(fp.conductance(run.z[-1]))
    print(
        f"{name}, L/ℓ = {s[i]:.1f}: Var g = {g.var[i]:.4f} ± {g.var_error[i]:.4f} "
        f"(2/15β = {2 / (15 * beta):.4f}), δg = {correction[i]:.3f} ± {g.mean_error[i]:.3f} "
        f"({weak_localisation[i]:.3f}); at L = 10 ξ, ⟨ln g⟩ = {logs.mean():.1f} and "
        f"Var ln g = {logs.var():.1f} (−20 and 40, up to constants)"
    )
s = np.geomspace(0.02, 10 * n)
mean_ax.plot(s, n / (1 + s), "k--", linewidth=1, label="Ohm's law")
mean_ax.set(yscale="log", ylabel=r"$\langle g \rangle$", title="mean")
correction_ax.set(ylabel=r"$\langle g \rangle - N/(1 + L/\ell)$", title="weak localisation")
var_ax.set(ylabel="Var $g$", title="fluctuations, and 2/15β")
for ax in mean_ax, correction_ax, var_ax:
    ax.set(xscale="log", xlabel=r"$L/\ell$")
mean_ax.legend()
histogram_axes[-1].set(xlabel=r"$\ln g$", ylabel=r"$P(\ln g)$")
example.save(f"Wires with Hamiltonians of class AI, A and AII, and {n} channels")
