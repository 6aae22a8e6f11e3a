"""A monitored ring from the Néel state: half-chain entropy against L, and the chord-length plot."""

import numpy as np
from common import Example

import fpsolve as fp

example = Example(__doc__)
sizes = example.pick([8, 16], [8, 16, 32, 64, 128], [8, 16, 32, 64, 128, 256, 512])
samples, dt = example.pick(4, 100, 256), 0.05
against_size, against_chord = example.panels(1, 2, width=5, height=3.8)

for gamma in 0.1, 0.25, 0.5, 1, 2:
    halves = []
    for n in sizes:
        model, cuts = fp.Model("A", n, gamma=gamma), np.unique(np.geomspace(1, n // 2, 12).round())
        run = fp.simulate_circuit(
            model,
            max(n / 2, 40),  # long enough for the steady state
            samples,
            dt=dt,
            protocol="diffusive",
            hamiltonian=fp.chain.hopping(model, periodic=True),
            initial="neel",
            keep={"S": fp.chain.entropy_profile(cuts[cuts > 2], alpha=1)},
            **example.options(),
        )
        profile = run["S"]
        halves.append([profile.mean[0, -1], profile.mean_error[0, -1]])
    style = {"fmt": "o-", "markersize": 3, "label": f"γ = {gamma:g}"}
    against_size.errorbar(sizes, *np.transpose(halves), **style)
    chord = n / np.pi * np.sin(np.pi * profile.x / n)
    against_chord.errorbar(chord, profile.mean[0], profile.mean_error[0], **style)

against_size.set(xlabel="$L$", ylabel="$S_1(L/2)$", title="Half of the ring")
against_chord.set(
    xlabel=r"chord length $(L/\pi) \sin(\pi \ell / L)$",
    ylabel=r"$S_1(\ell)$",
    title=f"Regions of a ring of $L$ = {sizes[-1]}",
)
for ax in against_size, against_chord:
    ax.set_xscale("log", base=2)
    ax.xaxis.set_major_formatter("{x:g}")
against_size.legend()
example.save("Entanglement under continuous measurement")
