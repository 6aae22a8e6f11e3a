"""Which circuits follow the universal equation? Fits of class A circuits of 16 sites."""

from common import Example

import fpsolve as fp

example = Example(__doc__)
samples, n = example.pick(60, 500, 5000), example.pick(4, 16, 16)
side, weak = round(n**0.5), fp.Model("A", n, gamma=0.01)
steps = example.pick([50, 100], [200, 400, 800], [200, 400, 800])
circuits = {
    "Haar, weak": {},
    "square lattice, weak": {"unitary": fp.Lattice(side, side, periodic=True)},
    "slow chain, weak": {"unitary": fp.Lattice(n, hopping=0.1)},
    "Haar, projective": {"protocol": "projective", "rate": 0.01},
}
runs = {
    name: fp.simulate_circuit(weak, steps, samples, **options, **example.options())
    for name, options in circuits.items()
}
# The levels near 0 carry the entropy. Censoring the others asks about those alone.
late = runs["Haar, projective"].z[1:]
runs["the same: late, and small |z|"] = fp.from_spectra(late, steps[1:], resolution=3)

for axes, (name, run) in zip(example.panels(len(runs), 3, height=2.7), runs.items(), strict=True):
    fits = fp.fit(run, example.pick("A", None, None))
    fp.plot.fit(fits, axes=axes)
    axes[0].set_title(name)
    print(f"{name}: {fits.verdict}")

example.save("Circuits (points) beside the equation that fits them best (lines)")
