"""Fig. 2: the entropy at long times. Only forced measurement tells even N from odd."""

import warnings
from functools import partial

import numpy as np
from common import Example

import fpsolve as fp

example = Example(__doc__)
warnings.simplefilter("ignore", fp.AccuracyWarning)  # such means are left out of the plot
samples, sizes = example.pick(20, 512, 10_000), example.pick([4, 5], range(4, 10), range(4, 10))
keep = {"S": fp.entropy, "ln S": fp.log_entropy}
axes = example.panels(2, 2, width=5.5, height=3.8)
print("N measurement | decay rate of the mean: exact, theory | of the typical: exact draws, theory")
for (mean_ax, typical_ax), measurement in zip(axes.T, ("forced", "born"), strict=True):
    times = np.linspace(0, 600 if measurement == "forced" else 240, 13)[1:]
    for color, n in enumerate(sizes):
        model = fp.Model("A", n, measurement, gamma=0.16)
        simulate = partial(fp.simulate_circuit, model, times, keep=keep)
        haar = simulate(samples * (1 if measurement == "forced" else 3), **example.options())
        chain = simulate(samples, unitary=fp.Lattice(n), **example.options())
        for run, marker in (haar, "o"), (chain, "x"):
            style = {"fmt": marker, "color": f"C{color}", "markersize": 4}
            mean, log = run["S"], run["ln S"]
            sound = mean.reliable  # beyond, rare paths carry the mean
            mean_ax.errorbar(times[sound], mean.mean[sound], mean.mean_error[sound], **style)
            typical_ax.errorbar(times, log.mean, log.mean_error, **style)
        exact = fp.exact.mean_entropy(model, times)
        mean_ax.semilogy(times, exact, color=f"C{color}", linewidth=1, label=f"N = {n}")
        log, rate = haar["ln S"], 1 / fp.theory.purification_time(model)
        if rate:
            line = log.mean[-1] - rate * (times[5:] - times[-1])
            typical_ax.plot(times[5:], line, "--", color=f"C{color}", linewidth=1)

        late = np.log(fp.exact.mean_entropy(model, [5000, 6000]))
        typical = fp.exact.sample(model, 1e6, 1000, seed=1).log_entropy()
        found, error = -typical.mean[0] / 1e6, typical.mean_error[0] / 1e6
        print(
            f"{n} {measurement:11} | {-np.diff(late)[0] / 1000:.4f}, "
            f"{fp.theory.entropy_decay_rate(model):.4f} | {found:.5f} ± {error:.5f}, {rate:.5f}"
        )
    name = measurement.title()
    mean_ax.set(
        xlabel="$t$", ylabel=r"$\langle S_2\rangle$", title=f"{name}: mean; lines are exact"
    )
    typical_ax.set(
        xlabel="$t$",
        ylabel=r"$\langle\ln S_2\rangle$",
        title=rf"{name}: typical; dashed $-t/\tau_P$",
    )
axes[0, 0].legend(ncols=2)
example.save(
    f"Class A, γ = 0.16. Circuits: ● Haar, × open chain; from {samples} samples", reduced=True
)
