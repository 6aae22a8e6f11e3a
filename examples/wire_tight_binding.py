"""Anderson's model on a strip, by transfer matrices, beside the DMPK equation. Only ℓ is fitted."""

import numpy as np
from common import Example
from scipy import optimize, stats

import fpsolve as fp

ENERGY, DISORDER = 0.5, 0.15  # the sites' standard deviation; the hopping along the strip is 1
ACROSS = 0.4  # the hopping: so weak that all channels are open, with similar velocities


def cross_section(width, flux):
    """An open strip, or a tube around a flux that breaks time reversal."""
    hopping = ACROSS * np.eye(width, k=1, dtype=complex)
    hopping[-1, 0] = ACROSS * np.exp(2j * np.pi * flux) if flux else 0
    return hopping + hopping.conj().T


def conductances(across, lengths, samples, rng):
    """Of shape (lengths, samples). A strip grows leftwards, from waves that leave to the right."""
    energies, modes = np.linalg.eigh(across)
    k, width, found = np.arccos((ENERGY - energies) / 2), len(across), []
    here, right = (np.tile(modes * phase, (samples, 1, 1)) for phase in (1, np.exp(1j * k)))
    outgoing = np.diag(np.sqrt(np.sin(k)))
    for length in range(1, lengths[-1] + 1):
        potential = DISORDER * rng.standard_normal((samples, width, 1))
        here, right = (ENERGY - potential) * here - across @ here - right, here
        if length % 20 == 0:  # or the fastest growing wave would swamp the others
            inverse = np.linalg.inv(here)
            here, right, outgoing = here @ inverse, right @ inverse, outgoing @ inverse
        if length in lengths:
            a, b = (modes.conj().T @ psi for psi in (here, right))
            incoming = (b - np.exp(-1j * k)[:, None] * a) / (2j * np.sqrt(np.sin(k))[:, None])
            found.append((np.abs(outgoing @ np.linalg.inv(incoming)) ** 2).sum((1, 2)))
    return np.array(found)


def ln_g(z):
    return np.log(fp.conductance(z))


def fitted_mean_free_path(model, lengths, logs, run):
    """From the typical conductance, which is measured best."""
    curve = run.expect(ln_g).mean

    def misses(ell):
        return np.interp(np.log(lengths / ell), np.log(run.times), curve) - logs.mean(1)

    return optimize.least_squares(misses, lengths[-1] / model.n / 6).x.item()


example = Example(__doc__)
width, samples = example.pick((3, 60), (8, 2000), (16, 20_000))
lengths = np.geomspace(40, 900 * width, 14).astype(int)
rows = zip(example.panels(2, 3), ("orthogonal", "unitary"), (0, 0.25), strict=True)
for (mean_ax, var_ax, histogram_ax), name, flux in rows:
    g = conductances(cross_section(width, flux), lengths, samples, np.random.default_rng(1))
    model, s = fp.wire(name, width), np.geomspace(0.2, 6.5 * width, 150)
    run = fp.solve_langevin(model, s, 5 * samples, refine=2, **example.options())
    ell = fitted_mean_free_path(model, lengths, np.log(g), run)
    theory, squares = run.expect(fp.conductance), (g - g.mean(1, keepdims=True)) ** 2
    points = {"fmt": "o", "markersize": 4, "label": "tight binding"}
    mean_ax.errorbar(lengths, g.mean(1), stats.sem(g, 1), **points)
    mean_ax.errorbar(
        lengths, np.exp(np.log(g).mean(1)), fmt="s", markersize=4, label="its typical $g$"
    )
    mean_ax.plot(ell * s, theory.mean, "k", linewidth=1, label="DMPK")
    mean_ax.plot(ell * s, np.exp(run.expect(ln_g).mean), "k", linewidth=1)
    mean_ax.set(xscale="log", yscale="log", xlabel="$L$, in sites", ylabel=r"$\langle g \rangle$")
    mean_ax.set_title(f"{name} wire, $\\ell$ = {ell:.1f}")
    var_ax.errorbar(lengths, squares.mean(1), stats.sem(squares, 1), **points)
    var_ax.plot(ell * s, theory.var, "k", linewidth=1)
    var_ax.set(xscale="log", xlabel="$L$, in sites", ylabel="Var $g$")
    golden_rule = 4 * (1 - ENERGY**2 / 4) / DISORDER**2
    print(f"{name}: ℓ = {ell:.1f} sites ({golden_rule:.1f} by the golden rule for one chain)")
    picks = [-7, -4, -1]
    alike = fp.solve_langevin(model, lengths[picks] / ell, 5 * samples, **example.options())
    found = alike.expect(fp.conductance)
    for j, i in enumerate(picks):
        histogram_ax.hist(np.log(g[i]), 40, density=True, alpha=0.6, label=f"$L$ = {lengths[i]}")
        histogram_ax.hist(ln_g(alike.z[j]), 60, density=True, histtype="step", color="k")
        print(
            f"  L = {lengths[i]}: ⟨g⟩ = {g[i].mean():.4f} ± {stats.sem(g[i]):.4f} "
            f"(DMPK {found.mean[j]:.4f} ± {found.mean_error[j]:.4f}), "
            f"Var g = {g[i].var():.4f} ± {stats.sem(squares[i]):.4f} "
            f"({found.var[j]:.4f} ± {found.var_error[j]:.4f})"
        )
    histogram_ax.set(xlabel=r"$\ln g$", ylabel=r"$P(\ln g)$", yscale="log", ylim=(2e-3, 3))
    histogram_ax.locator_params("x", nbins=5)
    mean_ax.legend(), histogram_ax.legend()
example.save(f"A disordered strip of {width} channels")
