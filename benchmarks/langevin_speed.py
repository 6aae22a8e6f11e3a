"""The Langevin solver beside diffrax and beside its floors. Class A, Born, unless stated."""

import os
import re
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import diffrax
import jax
import jax.numpy as jnp
import lineax
import numpy as np
from threadpoolctl import threadpool_limits
from timing import hardware, one_core, report, side_by_side

import fpsolve as fp
from fpsolve.langevin import Paths
from fpsolve.langevin.kernel import NEAR
from fpsolve.langevin.steps import plan_steps
from fpsolve.model import measurements_of
from fpsolve.results import LangevinSettings
from fpsolve.symbolic import CLASSES

jax.config.update("jax_enable_x64", True)
MODEL, TIME, SAMPLES = fp.Model("A", 3), 2.0, 20_000
START = 0.01 * TIME  # where diffrax is handed exact draws


def seconds_per_step(*cases):
    """For each (model, time, samples, workers), side by side."""
    runs = [partial(fp.solve_langevin, *case[:3], seed=1, workers=case[3]) for case in cases]
    steps = [
        case[2] * len(plan_steps(case[0], np.array([float(case[1])]), LangevinSettings())[0])
        for case in cases
    ]
    return np.divide(side_by_side(*runs, rounds=5), steps)


def bias(z):
    """The larger of the biases of S_2 and of the sum of squares, in standard deviations."""
    exact = fp.exact.sample(MODEL, TIME, 200_000, seed=1).z[0]
    found = []
    for f, mean in (fp.entropy, fp.exact.mean_entropy(MODEL, TIME)), (lambda z: (z**2).sum(-1), 14):
        found.append(abs(f(z).mean() - mean) / f(exact).std() if np.isfinite(z).all() else np.inf)
    return max(found)


def raw_sde(solver, setting):
    """Euler on `setting` steps that grow like k², or adaptive ShARK at the tolerance `setting`."""
    root, off = jnp.array(np.linalg.cholesky(MODEL.diffusion)), 1 - jnp.eye(3)

    def drift(t, z, _):
        mu = (off / jnp.tanh(z[:, None] - z + jnp.eye(3))).sum(1)
        return MODEL.kappa * (mu + jnp.tanh(z) + jnp.tanh(z).sum())

    def one(z, key):
        if solver == "Euler":
            path = diffrax.UnsafeBrownianPath((3,), key)
            times = np.linspace(START**0.5, TIME**0.5, setting + 1) ** 2
            times[[0, -1]] = START, TIME
            method, steps, first = diffrax.Euler(), diffrax.StepTo(times), None
        else:
            path = diffrax.VirtualBrownianTree(
                START, TIME, 1e-7, (3,), key, diffrax.SpaceTimeLevyArea
            )
            steps = diffrax.PIDController(0, setting, pcoeff=0.1, icoeff=0.3, dtmin=1e-6)
            method, first = diffrax.ShARK(), 1e-3
        terms = diffrax.MultiTerm(
            diffrax.ODETerm(drift), diffrax.ControlTerm(lambda *_: root, path)
        )
        return solve(terms, method, START, TIME, first, z, steps)

    return jax.jit(jax.vmap(one))


def solve(terms, method, start, end, first, z, steps):
    options = {"stepsize_controller": steps, "adjoint": diffrax.ForwardMode(), "max_steps": None}
    return diffrax.diffeqsolve(terms, method, start, end, first, z, **options).ys[0]


def in_batches(function, starts, size):
    keys = jax.random.split(jax.random.key(1), len(starts))
    cuts = range(0, len(starts), size)
    return np.concatenate([function(starts[i : i + size], keys[i : i + size]) for i in cuts])


def at_equal_accuracy():
    """Returns (label, seconds a trajectory, bias) for the work–precision plot."""
    starts, points, passing = fp.exact.sample(MODEL, START, SAMPLES, seed=2).z[0], [], []
    many = 20 * SAMPLES  # cheap enough here to resolve a bias well below the goal
    ours = partial(fp.solve_langevin, MODEL, TIME, many, 1, workers=1)
    with one_core():
        for solver, size, settings in (
            ("ShARK", 100, [3, 2, 1.4, 1, 0.7, 0.3, 0.1]),
            ("Euler", 1000, [300, 1000, 2000, 3000, 10_000]),
        ):
            for setting in settings:
                theirs = partial(in_batches, raw_sde(solver, setting), size=size)
                theirs(starts[:size])  # compiles
                began, z = time.perf_counter(), theirs(starts)
                seconds, found = (time.perf_counter() - began) / SAMPLES, bias(z)
                points.append((f"diffrax {solver}", seconds, found))
                print(f"       {solver} {setting}: {seconds * 1e6:.0f} µs, bias {found:.3f}")
                if found < 0.02:
                    passing.append((seconds, partial(theirs, starts[:1000])))
                if found < 0.02 or any(seconds > best for best, _ in passing):
                    break
        _, best = min(passing, key=lambda pair: pair[0])
        seconds, their_seconds = np.divide(side_by_side(ours, best), [many, 1000])
    ratio, found = their_seconds / seconds, bias(ours().z[0])
    report(
        "N = 3 beside diffrax on the raw SDE",
        f"{ratio:.0f} times faster ({seconds * 1e6:.1f} µs, bias {found:.3f} ± {many**-0.5:.3f})",
        "300 times",
        ratio >= 300,
    )
    return [("fpsolve", seconds, found), *points]


def same_scheme(n, t, ours_samples, their_samples):
    model = fp.Model("A", n)
    (leg,) = plan_steps(model, np.array([float(t)]), LangevinSettings())
    times = jnp.array(np.append(0, np.cumsum(leg.spans)))
    i, j = np.indices((n, n))
    order, near = jnp.array(np.sign(i - j), float), abs(i - j) <= NEAR

    def drift(s, z, _):
        k = jnp.searchsorted(times, s, side="right", method="compare_all")
        h, e = times[k] - times[k - 1], jnp.exp(2 * z)  # N exponentials, as in fpsolve
        w = jnp.abs(e[:, None] - e) / (e[:, None] + e)
        slope = h * (1 - w * w)
        force = 2 / (w + jnp.sqrt(w * w + 4 * slope))
        force = force if near.all() else jnp.where(near, force, w / (w * w + slope))
        return (order * force).sum(1) + (e - 1) / (e + 1) + ((e - 1) / (e + 1)).sum()

    class Folded(diffrax.Euler):
        def step(self, *arguments, **options):
            z, *rest = super().step(*arguments, **options)
            return jnp.sort(z), *rest

    def one(z, key):
        shapes = jax.ShapeDtypeStruct((n + 1,), float), jax.ShapeDtypeStruct((n,), float)
        noise = lineax.FunctionLinearOperator(lambda w: w[:-1] + w[-1], shapes[0])
        path = diffrax.UnsafeBrownianPath((n + 1,), key)
        terms = diffrax.MultiTerm(
            diffrax.ODETerm(drift), diffrax.ControlTerm(lambda *_: noise, path)
        )
        return solve(terms, Folded(), 0.0, times[-1], None, z, diffrax.StepTo(times))

    ours = partial(fp.solve_langevin, model, t, ours_samples, 1, workers=1)
    theirs = partial(in_batches, jax.jit(jax.vmap(one)), np.zeros((their_samples, n)))
    with one_core():
        sizes = their_samples // 8, their_samples
        seconds, *their_seconds = side_by_side(ours, *(partial(theirs, k) for k in sizes), rounds=7)
    found, their_mean = ours().entropy(), fp.entropy(theirs(their_samples)).mean()
    assert abs(their_mean - found.mean[0]) < 6 * np.sqrt(found.var[0] / their_samples)
    ratio = min(their_seconds) / their_samples / (seconds / ours_samples)
    report(
        f"N = {n} beside diffrax with the same scheme and steps",
        f"{ratio:.1f} times faster",
        "10 times",
        ratio >= 10,
    )


def floors():
    rng, large = np.random.default_rng(1), fp.Model("A", 200)
    matrix, buffer = rng.normal(size=(200, 400)).view(complex), np.empty(30_000)
    with one_core(), threadpool_limits(1):
        eigenvalues, path, normals, step = side_by_side(
            lambda: [np.linalg.eigvalsh(matrix) for _ in range(64)],
            lambda: fp.solve_langevin(large, 10, 64, 1, workers=1),
            lambda: [rng.standard_normal(out=buffer) for _ in range(200)],
            lambda: fp.solve_langevin(MODEL, TIME, SAMPLES, 1, workers=1),
        )
    eigenvalues, path, normals = eigenvalues / 64, path / 64, normals / 200 / len(buffer) * 3
    step /= SAMPLES * fp.solve_langevin(MODEL, TIME, 1).settings["steps"]
    report(
        "N = 200, one trajectory beside one eigvalsh",
        f"{path / eigenvalues:.2f} times as long ({path * 1e3:.1f} ms)",
        "1",
        path <= eigenvalues,
    )
    report(
        "N = 3, one step beside three NumPy normals",
        f"{step / normals:.2f} times as long ({step * 1e9:.0f} ns)",
        "2",
        step <= 2 * normals,
    )


def two_cores():
    """The bare kernel, with no Python between its calls, shows what the machine allows."""

    def bare(n, samples, steps, workers):
        def part(seed):
            states = np.random.PCG64(seed).random_raw((samples // workers, 4))
            Paths(fp.Model("A", n), np.zeros((len(states), n)), states).step(steps)

        with ThreadPoolExecutor(workers) as pool:
            list(pool.map(part, range(workers)))

    for n, samples in (3, 128_000), (32, 2048):
        model = fp.Model("A", n)
        steps = plan_steps(model, np.array([TIME]), LangevinSettings())[0].spans
        one, two, bare_one, bare_two = side_by_side(
            *[partial(fp.solve_langevin, model, TIME, samples, 1, workers=k) for k in (1, 2)],
            *[partial(bare, n, samples, steps, k) for k in (1, 2)],
            rounds=30,
        )
        report(
            f"N = {n}, two cores beside one",
            f"{one / two:.2f} times faster (the bare kernel {bare_one / bare_two:.2f})",
            "1.8",
            one / two >= 1.8,
        )


def scaling():
    for n, samples in (3, 10_000), (32, 256), (200, 32):
        models = [fp.Model(entry, n, measurements_of(entry)[0]) for entry in CLASSES.values()]
        a, *others = seconds_per_step(*((model, 100, samples, 1) for model in models))
        report(
            f"N = {n}, slowest other class beside A, a step",
            f"{max(others) / a:.2f} times",
            "2.5",
            max(others) <= 2.5 * a,
        )
    cases = (TIME, SAMPLES), (TIME, 10 * SAMPLES), (12_000, SAMPLES)
    usual, *larger = seconds_per_step(*((MODEL, *case, 1) for case in cases))
    for name, ratio in zip(["10 times the samples", "γt = 12000"], larger / usual, strict=True):
        report(f"cost of a step with {name}", f"{ratio:.2f} times the usual", "1.25", ratio < 1.25)
    sizes = np.array([300, 500, 1000, 2000, 5000])

    def few_steps(n):  # of the kernel, in a block of the width that these sizes use
        z, states = np.tile(np.linspace(-5, 5, n), (32, 1)), np.random.PCG64(1).random_raw((32, 4))
        return partial(Paths(fp.Model("A", n), z, states).step, np.full(4, 1e-7))

    power = np.polyfit(np.log(sizes), np.log(side_by_side(*map(few_steps, sizes))), 1)[0]
    report("cost of a step from N = 300 to 5000", f"N^{power:.2f}", "N^1.25", power <= 1.25)


def many_levels(n=2000, batch=32):
    model, matrix = fp.Model("A", n), np.random.default_rng(1).normal(size=(n, 2 * n)).view(complex)
    with one_core(), threadpool_limits(1):
        eigenvalues, paths, alone = side_by_side(
            partial(np.linalg.eigvalsh, matrix),
            *(partial(fp.solve_langevin, model, 10, count, 1, workers=1) for count in (batch, 1)),
            rounds=2,
        )
    path = paths / batch
    found = f"{path / eigenvalues:.2f} times as long ({path:.2f} s)"
    report(f"N = {n}, one trajectory beside one eigvalsh", found, "0.1", path <= 0.1 * eigenvalues)
    found = f"{alone / path:.1f} times as long"
    report(f"N = {n}, a lone trajectory beside its share of {batch}", found, "2", alone <= 2 * path)


def start_up():
    def seconds(*command):
        began = time.perf_counter()
        subprocess.run([sys.executable, *command], check=True, capture_output=True, env=environment)
        return time.perf_counter() - began

    with tempfile.TemporaryDirectory() as cache:
        environment, small = (
            os.environ | {"FPSOLVE_CACHE_DIR": cache},
            ["-m", "fpsolve", "langevin", "--samples", "1000"],
        )
        first = seconds(*small)
        pairs = [
            (
                seconds(*small, "-n", n, "--gamma", "0.3"),
                seconds("-c", "import numba, scipy.linalg, sympy"),
            )
            for n in "34567"
        ]
    second, imports = np.min(pairs, axis=0)
    report("first run, compilation included", f"{first:.1f} s", "30 s", first < 30)
    report(
        "second run beside the imports",
        f"{second / imports:.2f} times as long ({second:.2f} s)",
        "2",
        second <= 2 * imports,
    )


def vectorisation():
    """Cached code cannot be inspected, so this compiles afresh. x86-64 only."""
    script = (
        "from fpsolve.langevin.codegen import compiled_kernel;"
        "print(*compiled_kernel().inspect_asm().values())"
    )
    with tempfile.TemporaryDirectory() as cache:
        assembly = subprocess.check_output(
            [sys.executable, "-c", script], env=os.environ | {"FPSOLVE_CACHE_DIR": cache}, text=True
        )
    functions = re.split(r"\n(?=_ZN\S+:)", assembly)
    hot = {
        "add_repulsion": "vdivpd",
        "add_image_repulsion": "vdivpd",
        "add_mirror_force": "vdivpd",
        "add_feedback": "vdivpd",
        "add_normals": "vsqrtpd",
        "_set_p": "vfmadd...pd",
    }
    wide = [
        name
        for name, instruction in hot.items()
        if any(
            name in f.split(":")[0] and re.search(rf"{instruction}\s.*%[yz]mm", f)
            for f in functions
        )
    ]
    calls = re.findall(r"\$(?:exp|expm1|log|sin|cos|tanh)\b", assembly)
    report(
        "hot loops with 256-bit or wider instructions",
        f"{len(wide)} of {len(hot)}, {len(calls)} calls to libm",
        "all, none",
        len(wide) == len(hot) and not calls,
    )


def main():
    floors()
    two_cores()
    scaling()
    many_levels()
    start_up()
    vectorisation()
    same_scheme(3, 2, 80_000, 4000)
    same_scheme(32, 10, 1536, 128)
    same_scheme(200, 10, 128, 8)
    return at_equal_accuracy()


if __name__ == "__main__":
    print(hardware())
    main()
