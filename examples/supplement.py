"""The circuits of the paper's supplement, at its sizes or at smaller ones."""

from functools import partial

import numpy as np

import fpsolve as fp

CLASSES, ALPHAS = ("A", "AI", "D", "BDI"), (1, 2, 3, 4, np.inf)
KEEP = {f"S_{alpha:g}": partial(fp.entropy, alpha=alpha) for alpha in ALPHAS}

# For each class in turn: the number of sites, and √γ or the rate of projective measurement.
PAPER = {
    "weak": [(200, 0.2), (200, 0.2), (100, 0.05), (100, 0.05)],
    "forced": [(100, 0.2), (400, 0.2), (100, 0.05), (100, 0.05)],
    "lattice": [(64, 0.3), (64, 0.1), (64, 0.05), (64, 0.05)],
    "projective": [(100, 0.02), (400, 0.017), (100, 0.02), (100, 0.015)],
}


def simulate(example, symmetry, dynamics, samples, initial=None):
    majorana = symmetry in ("D", "BDI")
    n, strength = PAPER[dynamics][CLASSES.index(symmetry)]
    shape = 8, 8
    if not example.flags.full:  # fewer sites, measured more strongly so that fewer steps do
        shape = (2, 2) if example.flags.tiny else (4, 3) if majorana else (6, 4)
        n = shape[0] * shape[1]
        strength = 0.08 if dynamics == "projective" else 0.15 if majorana else 0.3
    options = {
        "lattice": {"unitary": fp.Lattice(*shape, periodic=True)},
        "projective": {"protocol": "projective", "rate": strength},
    }.get(dynamics, {})
    model = fp.Model(symmetry, n, "forced" if dynamics == "forced" else "born", strength**2)
    # The random number of projective measurements adds a variance that takes longer to fade.
    end = example.pick(4, 140 if dynamics == "projective" else 60, 1000)
    times = np.linspace(0, end, example.pick(3, 11, 51))[1:]
    samples = example.pick(10, samples, 10_000)
    return fp.simulate_circuit(
        model, times, samples, initial=initial, keep=KEEP, **options, **example.options()
    )


def plot_variances(run, axes, color, label):
    """One α to a panel. Prints the last values over the universal ones."""
    ratios = []
    for alpha, ax in zip(ALPHAS, axes, strict=True):
        found, universal = run[f"S_{alpha:g}"], fp.theory.entropy_variance(run.model, alpha)
        ax.errorbar(
            run.times, found.var, found.var_error, fmt=".-", color=color, label=run.model.symmetry
        )
        ax.axhline(universal, color=color, linestyle="--", linewidth=0.8)
        ax.set(title=f"{label}, α = {alpha:g}", xlabel="$t$")
        ratios.append(
            f"{found.var[-1] / universal:.2f}({100 * found.var_error[-1] / universal:.0f})"
        )
    axes[0].set_ylabel(r"Var $S_\alpha$")
    print(f"{label:10} {run.model.symmetry:3} N = {run.model.n:3}: Var S over theory", *ratios)
