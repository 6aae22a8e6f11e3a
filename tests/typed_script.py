"""A user's script over the whole public interface. `make lint` type-checks it, and it also runs.

A line with an ignore comment is a mistake that must be caught: an unused ignore is an error.
"""

import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

import fpsolve as fp

Array = NDArray[np.float64]


def smallest_gap(z: Array) -> Array:
    gaps: Array = np.diff(z).min(axis=-1)
    return gaps


def is_negative(z: NDArray[np.floating[Any]]) -> NDArray[np.bool_]:
    return z[..., 0] < 0


def relative_error(found: fp.Moments) -> Array:
    return found.mean_error / found.mean


def shuffle(rng: np.random.Generator) -> Array:
    return np.eye(4)[rng.permutation(4)]


def ensembles(folder: Path) -> fp.Ensemble:
    model, rng = fp.Model("A", 3, "forced", gamma=0.5), np.random.default_rng(1)
    run = fp.solve_langevin(model, np.linspace(0.5, 2, 4), samples=2000, seed=rng)
    z: Array = run.z
    print(smallest_gap(z), smallest_gap(run.z[-1]), model.drift(z), model.diffusion, model.kappa)
    print(run.model.n, run.seed + 1, run.settings["refine"], model.symbolic.drift, run.times[-1])
    print(relative_error(run.entropy(np.inf)), run.log_entropy(0.5).var[run.entropy().reliable])
    for f in smallest_gap, is_negative, fp.conductance:
        print(run.expect(f).mean)
    gaps = run.expect(np.diff)
    print(gaps.mean[:, 0], gaps.x, run.expect(lambda z: (z**2).sum(-1)).mean, run.expect(np.tanh))
    print(run.expect(partial(fp.entropy, alpha=1)), run.expect(lambda z: z[..., 0] > 0))
    for density in run.histogram(np.diff, bins=20), run.level_density([-3, 0, 3], level=0):
        print(density.density @ np.diff(density.edges), density.edges[0], density.reliable.all())
    print(run.quantile(fp.entropy, [0.25, 0.75]).error, run.correlation(fp.entropy, t=2).value)
    print(run.lyapunov(since=run.times[0]).mean, fp.step_bias(run, smallest_gap).mean_error)
    print(run.entropy().to_xarray()["mean"], run.to_xarray(), gaps.to_xarray().to_dataframe())

    keep = {"S_2": fp.entropy, "gaps": np.diff, "rho": fp.Histogram(np.linspace(-5, 5, 11))}
    functions = {"gap": smallest_gap, "g": fp.conductance}
    with ThreadPoolExecutor(2) as pool:
        kept = fp.solve_langevin(model, [1, 2], 500, 1, keep=keep, executor=pool)
    print(kept["S_2"].mean, kept["gaps"].x, kept["rho"].density, [kept[name] for name in kept])
    fp.solve_langevin(model, 1, 100, keep=functions, checkpoint=folder / "checkpoint")
    fp.solve_langevin(model, 1, 100, keep={"low": lambda z: z[..., 0], "S": fp.entropy})
    parts = [fp.solve_langevin(model, 1, 100, s) for s in np.random.SeedSequence(1).spawn(2)]
    print(fp.extend(fp.merge(*parts), times=[3, 4], samples=300).samples)
    fp.solve_langevin(model, range(1, 3), samples=1e3, seed=rng.integers(9), initial=[-1, 0, 1.5])
    for n in np.arange(2, 4):
        for gamma in np.geomspace(0.1, 1, 2):
            print(fp.Model("D", n, gamma=gamma), fp.wire("A", channels=n))

    run.save(folder / "run.npz")
    run.save_table(str(folder / "run.csv"), {"gaps": gaps, "rho": run.level_density()})
    tables = {"S": run.entropy(), "rho": run.level_density(), "median": run.quantile(fp.entropy)}
    run.save_table(folder / "run.json", tables)
    print(fp.load(folder / "run.npz").entropy().mean, fp.load(folder / "run.npz").z.shape)
    loaded: fp.Ensemble = fp.load(folder / "run.npz")
    return loaded


def other_methods() -> tuple[fp.Solution, fp.Estimate]:
    model = fp.Model("A", 2)
    solution = fp.solve_grid(model, [0.5, 1], tol=1e-3)
    print(solution.pdf([0, 1], t=1), solution.expect(np.diff).mean, solution.error.max())
    print(solution.level_density(np.linspace(0, 1, 5)).density, solution.mass, solution.order)
    found = fp.estimate(model, [1, 2], rtol=0.02, seed=np.random.default_rng(2))
    print(relative_error(found), found.log_mean, found.method[0], found.to_xarray(), found.seed)
    print(fp.estimate(fp.wire("unitary", 2), 1, atol=0.05, f=fp.conductance).mean[0])
    truth: Array = fp.exact.mean_entropy(model, found.times)
    print(truth - found.mean, f"{fp.exact.mean_entropy(model, 1.0):.3f}")
    print(float(fp.exact.pdf(model, [0, 1], 1)), fp.exact.level_density(model, [0.0], 1)[0])
    print(fp.exact.sample(model, 1, 100, seed=1).z, fp.entropy([0, 1]) + 1, fp.log_entropy([1]))
    print(fp.theory.mean_entropy(model, [1, 2]), fp.theory.entropy_variance(model) / 2)
    print(fp.theory.purification_time(model), fp.theory.entropy_decay_rate(model, 1))
    own = fp.SymmetryClass("mine", ordinary=1.5, long=0, short=0, mirror=True)
    print(fp.Model(own, 3, "forced").symmetry_class.ordinary, fp.__version__)
    return solution, found


def circuits() -> None:
    model, times = fp.Model("A", 4), [0.5, 1.0]
    keep = {
        "profile": fp.chain.entropy_profile([1, 2]),
        "density": fp.chain.density(),
        "I": fp.chain.mutual_information([0], range(2, 4)),
        "C": fp.chain.density_correlations(),
        "own": fp.chain.of_correlations(lambda c: c[:, 0, 0].real),
        "S": fp.entropy,
    }
    for h in fp.chain.hopping(model), np.ones((4, 4)), sparse.eye_array(4):
        run = fp.simulate_circuit(
            model, times, 50, 1, dt=0.05, hamiltonian=h, initial="neel", region=range(2), keep=keep
        )
        print(run["profile"].mean, run["profile"].x)
    state = fp.chain.State(orbitals=np.eye(4)[:, :2])
    fp.simulate_circuit(model, times, 50, dt=0.5, unitary=shuffle, initial=state, region=[0, 1])
    fp.simulate_circuit(model, 1, 50, protocol="projective", rate=0.1, unitary=fp.Lattice(4))


def fits_and_plots(run: fp.Ensemble, solution: fp.Solution, found: fp.Estimate) -> None:
    data = fp.from_spectra(run.z[:, :200], run.times)
    print(fp.from_correlations(np.full((1, 5, 1, 1), 0.3), [1.0]).samples)
    fits = fp.fit(data, ["A", "AI"], "forced", seed=np.random.default_rng(3))
    print(fits[0].model.gamma, fits.verdict, [fit.p_value for fit in fits if not fit.rejected])
    fp.plot.fit(fits, axes=plt.subplots(1, 3)[1])[0].set_title("levels")
    figure, (left, right) = plt.subplots(1, 2)
    for result in run, solution, found:
        fp.plot.entropy(result, ax=left, color="red").set_xlim(0, 2)
    for result in run, solution:
        fp.plot.level_density(result, t=1, ax=right, lw=2).legend()
    fp.plot.entropy_variance(run).figure.savefig(Path(tempfile.mkdtemp(), "variance.png"))
    fp.plot.observable(run.quantile(fp.entropy), ax=fp.plot.paths(run, 2)).grid()
    print(fp.plot.joint_density(solution).get_title())
    plt.close(figure)


def never_run(run: fp.Ensemble) -> None:
    print(fp.read("mine.csv").z, fp.read(Path("mine.npz"), times=[1, 2], variable="z").times)
    fp.solve_grid(run.model, 1, initial=lambda z: np.exp(-(z**2).sum(-1)))
    fp.solve_langevin("A", 1)  # type: ignore[arg-type]
    fp.solve_langevin(run.model, 1, seed="one")  # type: ignore[arg-type]
    fp.solve_langevin(run.model, 1, sample=10)  # type: ignore[call-arg]
    run.expect("entropy")  # type: ignore[arg-type]
    print(run.entropy().error)  # type: ignore[attr-defined]
    print(fp.solve)  # type: ignore[attr-defined]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        circuits()
        fits_and_plots(ensembles(Path(scratch)), *other_methods())
