"""The Langevin solver beside diffrax and beside its floors, over sweeps of models and times."""

import os
import re
import subprocess
import sys
import tempfile
import time
from functools import partial
from itertools import cycle, product

import diffrax
import jax
import jax.numpy as jnp
import lineax
import numpy as np
from threadpoolctl import threadpool_limits
from timing import SUMMARY, hardware, one_core, side_by_side, summary, write_table

import fpsolve as fp
from fpsolve.langevin import Paths, plan_steps, step_work, steps_per_call
from fpsolve.langevin.codegen import kernel_constants
from fpsolve.langevin.distant import MOST_LANES
from fpsolve.langevin.kernel import NEAR
from fpsolve.langevin.paths import LANES
from fpsolve.model import chamber_of, measurements_of
from fpsolve.results import LangevinSettings
from fpsolve.symbolic import CLASSES

jax.config.update("jax_enable_x64", True)
KINDS = [(name, kind) for name, entry in CLASSES.items() for kind in measurements_of(entry)]
FEW_KINDS = [("A", "born"), ("AI", "forced"), ("BDI", "born"), ("CII", "forced")]
TIMES = 0.1, 1, 10, 100, 1000


def sweep(kinds, sizes, times=TIMES):
    """Every kind at every size, with the times in turn."""
    cases = zip(product(sizes, kinds), cycle(times))
    return [(fp.Model(name, n, kind), t) for (n, (name, kind)), t in cases]


def steps_of(model, t):
    return plan_steps(model, np.array([float(t)]), LangevinSettings())[0].spans


def ours(model, t, samples, workers=1):
    return partial(fp.solve_langevin, model, t, samples, 1, workers=workers, progress=False)


def samples_for(model, t, work, unit=64):
    return unit * max(1, round(work / len(steps_of(model, t)) / step_work(model.n) / unit))


def solve(terms, method, start, end, first, z, steps):
    options = {"stepsize_controller": steps, "adjoint": diffrax.ForwardMode(), "max_steps": None}
    return diffrax.diffeqsolve(terms, method, start, end, first, z, **options).ys[0]


def in_batches(function, starts, size):
    keys = jax.random.split(jax.random.key(1), len(starts))
    cuts = range(0, len(starts), size)
    return np.concatenate([function(starts[i : i + size], keys[i : i + size]) for i in cuts])


def same_scheme_in_diffrax(model, t):
    """With N exponentials a step, as in fpsolve, and without the terms that the model lacks."""
    a, c, _, long, _, copies, images = kernel_constants(model)
    n, times = model.n, jnp.array(np.append(0, np.cumsum(steps_of(model, t))))
    i, j = np.indices((n, n))

    def force(w, h, near):  # w = tanh d
        slope = h * (1 - w * w)
        close = 2 / (w + jnp.sqrt(w * w + 4 * slope))
        return close if near.all() else jnp.where(near, close, w / (w * w + slope))

    def tanh_of_distances(z, e):
        if model.kappa * t * n < 50:
            return jnp.abs(e[:, None] - e) / (e[:, None] + e)
        return jnp.tanh(jnp.abs(z[:, None] - z))  # e^(2z) would overflow

    def drift(s, z, _):
        k = jnp.searchsorted(times, s, side="right", method="compare_all")
        h, b = times[k] - times[k - 1], 0 * z
        if n > 1:
            w = tanh_of_distances(z, jnp.exp(2 * z))
            b += (np.sign(i - j) * force(w, h, abs(i - j) <= NEAR)).sum(1)
        w = jnp.tanh(z)
        if n > 1 and images > 1:
            across = (w[:, None] + w) / (1 + w[:, None] * w)
            b += ((i != j) * force(across, h, i + j <= NEAR)).sum(1)
        if long:
            b += 2 * long * (1 + w * w) / (w + jnp.sqrt(w * w + 2 * h * long * (1 - w * w) ** 2))
        return b + a * w + c * w.sum() if copies else b

    class Folded(diffrax.Euler):
        def step(self, *arguments, **options):
            z, *rest = super().step(*arguments, **options)
            return jnp.sort(jnp.abs(z) if images > 1 else z), *rest

    def one(z, key):
        shape = jax.ShapeDtypeStruct((n + (c > 0),), float)
        noise = lineax.FunctionLinearOperator(lambda w: a**0.5 * w[:n] + c**0.5 * w[-1], shape)
        path = diffrax.UnsafeBrownianPath(shape.shape, key)
        terms = diffrax.MultiTerm(
            diffrax.ODETerm(drift), diffrax.ControlTerm(lambda *_: noise, path)
        )
        return solve(terms, Folded(), 0.0, times[-1], None, z, diffrax.StepTo(times))

    return jax.jit(jax.vmap(one))


def same_scheme():
    found = []
    cases = sweep(KINDS[::2], [1, 8]) + sweep(KINDS[1::2], [3, 24])
    for model, t in cases + sweep(FEW_KINDS[:3], [200]):
        samples, their_samples = samples_for(model, t, 1.5e8), samples_for(model, t, 8e6, 4)
        starts = np.zeros((their_samples, model.n))
        theirs = partial(in_batches, same_scheme_in_diffrax(model, t), starts)
        sizes = their_samples // 4, their_samples  # it gets the better of two batch sizes
        runs = ours(model, t, samples), *(partial(theirs, size) for size in sizes)
        seconds, *their_seconds = side_by_side(*runs, rounds=2)
        squares = runs[0]().z[0] ** 2, theirs(their_samples) ** 2
        own, their = (z.sum(-1) for z in squares)
        assert abs(own.mean() - their.mean()) < 5 * own.std() * (2 / their_samples) ** 0.5
        found.append((min(their_seconds) / their_samples / (seconds / samples), model, t))
        jax.clear_caches()
    return summary("times faster than diffrax with the same scheme and steps", found, min, "{:.0f}")


def raw_sde_in_diffrax(model, start, end, solver, setting):
    """Euler on `setting` steps that grow like k², or adaptive ShARK at the tolerance `setting`."""
    (a, c, *_, copies, images), n = kernel_constants(model), model.n
    root, off = jnp.array(np.linalg.cholesky(model.diffusion)), 1 - jnp.eye(n)

    def drift(t, z, _):
        signs = (-1, 1) if images > 1 else (-1,)
        b = sum((off / jnp.tanh(z[:, None] + sign * z + jnp.eye(n))).sum(1) for sign in signs)
        return model.kappa * (b + a * jnp.tanh(z) + c * jnp.tanh(z).sum() if copies else b)

    def one(z, key):
        if solver == "Euler":
            path = diffrax.UnsafeBrownianPath((n,), key)
            times = np.linspace(start**0.5, end**0.5, setting + 1) ** 2
            times[[0, -1]] = start, end
            method, steps, first = diffrax.Euler(), diffrax.StepTo(times), None
        else:
            area = diffrax.SpaceTimeLevyArea
            path = diffrax.VirtualBrownianTree(start, end, 5e-8 * end, (n,), key, area)
            steps = diffrax.PIDController(0, setting, pcoeff=0.1, icoeff=0.3, dtmin=5e-7 * end)
            method, first = diffrax.ShARK(), 5e-4 * end
        terms = diffrax.MultiTerm(
            diffrax.ODETerm(drift), diffrax.ControlTerm(lambda *_: root, path)
        )
        return solve(terms, method, start, end, first, z, steps)

    return jax.jit(jax.vmap(one))


def at_equal_accuracy(model, t, samples=15_000):
    """The ratio at a bias of 0.02, and (label, seconds a trajectory, bias) of each setting."""
    exact = fp.exact.sample(model, t, 400_000, seed=1).z[0]

    def bias(z):
        """The larger of those of S₂ and of Σz², in standard deviations."""
        if not np.isfinite(z).all():
            return np.inf
        z, observables = chamber_of(model).fold(z), (fp.entropy, lambda z: (z**2).sum(-1))
        return max(abs(f(z).mean() - f(exact).mean()) / f(exact).std() for f in observables)

    start, points, passing = 0.01 * t, [], []  # diffrax is handed exact draws at the start
    starts = fp.exact.sample(model, start, samples, seed=2).z[0]
    for solver, size, settings in (
        ("ShARK", 100, [3, 1.4, 0.7, 0.3, 0.1, 0.03]),
        ("Euler", 1000, [300, 1000, 3000, 10_000]),
    ):
        for setting in settings:
            function = raw_sde_in_diffrax(model, start, t, solver, setting)
            (theirs := partial(in_batches, function, size=size))(starts[:size])  # compiles
            began, z = time.perf_counter(), theirs(starts)
            seconds, found = (time.perf_counter() - began) / samples, bias(z)
            points.append((f"diffrax {solver}", seconds, found))
            if found < 0.02:
                passing.append((seconds, partial(theirs, starts[:1000])))
            if found < 0.02 or any(2 * seconds > best for best, _ in passing):
                break
    _, best = min(passing, key=lambda pair: pair[0])
    many = 20 * samples  # cheap enough here to resolve a bias well below the goal
    run = ours(model, t, many)
    seconds, their_seconds = np.divide(side_by_side(run, best, rounds=2), [many, 1000])
    return their_seconds / seconds, [("fpsolve", seconds, bias(run().z[0])), *points]


def raw_sde():
    """Exact draws judge both sides, so the classes are A and D. The first case is plotted."""
    cases = [("A", 3, "born", 2), ("A", 2, "forced", 4), ("A", 6, "born", 0.2)]
    cases += [("D", 2, "born", 0.5), ("D", 4, "forced", 2), ("D", 3, "born", 0.1)]
    cases = [(fp.Model(*case[:3]), case[3]) for case in cases]
    ratios, points = zip(*(at_equal_accuracy(*case) for case in cases), strict=True)
    found = [(ratio, *case) for ratio, case in zip(ratios, cases, strict=True)]
    work = "times faster than diffrax on the raw SDE, at a bias of 0.02 σ"
    return summary(work, found, min, "{:.0f}"), points[0]


def eigvalsh_seconds(n, rounds):
    matrix = np.random.default_rng(1).normal(size=(n, 2 * n)).view(complex)
    return side_by_side(partial(np.linalg.eigvalsh, matrix), rounds=rounds, warm=False)[0]


def beside_eigvalsh():
    """Of a complex N × N matrix. Whole calls are timed, planning and all."""
    rows = []
    for cases, batch, rounds in (
        (sweep(KINDS, [200]), LANES, 3),
        (sweep(FEW_KINDS, [2000], [10]), MOST_LANES, 1),
    ):
        n, found, alone = cases[0][0].n, [], []
        eigenvalues = eigvalsh_seconds(n, 2 * rounds**3)
        for model, t in cases:
            runs = ours(model, t, batch), ours(model, t, 1)
            share, lone = np.divide(side_by_side(*runs, rounds=rounds, warm=False), [batch, 1])
            found.append((share / eigenvalues, model, t))
            alone.append((lone / share, model, t))
        rows.append(summary(f"a lone path of N = {n}, over its share of a batch", alone))
        rows.append(summary(f"a path of N = {n} in a batch, over one `eigvalsh`", found))
    return [*rows, summary("the same in class A alone", found[:1])]


def step_seconds(model, t, counts):
    """Of one path's step in a run of each count, at four places along the way to t."""
    steps, seconds = steps_of(model, t), np.zeros(len(counts))
    length = min(steps_per_call(model.n, max(counts), 1), 30)  # of a call, as in a run

    def paths(z, count):
        return Paths(model, z.repeat(count, 0), np.random.PCG64(1).random_raw((count, 4)))

    scout = paths(np.zeros((1, model.n)), 1)
    for part in np.array_split(steps, 4):
        scout.step(part)
        some = np.repeat(part[-1], length)
        runs = [partial(paths(scout.z, count).step, some) for count in counts]
        seconds += np.divide(side_by_side(*runs, rounds=2), counts) / length
    return seconds / 4


def many_levels():
    sizes, alone, powers = [300, 600, 1200, 2500, 5000], [], []
    for (name, kind), t in product(FEW_KINDS, [300, 1200]):
        models = [fp.Model(name, n, kind) for n in sizes]
        seconds = np.array([step_seconds(model, t, [2 * MOST_LANES, 1]) for model in models])
        powers.append((np.polyfit(np.log(sizes), np.log(seconds[:, 0]), 1)[0], models[-1], t))
        alone += [(lone / share, m, t) for m, (share, lone) in zip(models, seconds, strict=True)]
    return [
        summary("a lone path's step, N = 300 to 5000, over its share of a batch", alone),
        summary("the growth of a step's cost from N = 300 to 5000", powers, form="N^{:.2f}"),
    ]


def two_cores():
    found = []
    for model, t in sweep(FEW_KINDS, [3, 16, 64]):
        samples = samples_for(model, t, 6e8, 256)
        one, two = side_by_side(*(ours(model, t, samples, k) for k in (1, 2)), rounds=3)
        found.append((one / two, model, t))
    return summary("times faster on two cores than on one", found, min)


def start_up():
    """Also looks at the machine code, as only a fresh compilation shows it."""

    def run(*command):
        began = time.perf_counter()
        text = subprocess.check_output([sys.executable, *command], env=environment, text=True)
        return time.perf_counter() - began, text

    script = (
        "import fpsolve as fp, fpsolve.langevin; fp.solve_langevin(fp.Model('A', 3), 1, 1000);"
        "import time; print(time.process_time(), flush=True);"
        "print(*fp.langevin.compiled_kernel().inspect_asm().values())"
    )
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"FPSOLVE_CACHE_DIR": cache}
        first, assembly = run("-c", script)[1].split("\n", 1)
        later = [run("-m", "fpsolve", "langevin", "--samples", "1000", "-n", n)[0] for n in "456"]
    return [
        ["seconds of a first run, which compiles", "1", f"{float(first):.0f}", ""],
        ["seconds of a later small command", "3", f"{np.median(later):.1f}", f"{max(later):.1f}"],
        vectorisation(assembly),
    ]


def vectorisation(assembly):
    """x86-64 only."""
    functions = re.split(r"\n(?=_ZN\S+:)", assembly)
    hot = {
        "add_repulsion": "vdivpd",
        "add_image_repulsion": "vdivpd",
        "add_mirror_force": "vdivpd",
        "add_feedback": "vdivpd",
        "add_normals": "vsqrtpd",
        "_set_p": "vfmadd...pd",
    }
    wide = sum(
        any(name in f.split(":")[0] and re.search(rf"{code}\s.*%[yz]mm", f) for f in functions)
        for name, code in hot.items()
    )
    calls = len(re.findall(r"\$(?:exp|expm1|log|sin|cos|tanh)\b", assembly))
    found = f"{wide}, with {calls} calls to libm"
    return ["hot loops with 256-bit or wider instructions", str(len(hot)), found, ""]


def main():
    """Returns (label, seconds a trajectory, bias) for the work–precision plot."""
    ours(fp.Model("A", 300), 1000, 1)()  # compiles
    with one_core(), threadpool_limits(1):
        raw, points = raw_sde()
        rows = [same_scheme(), raw, *beside_eigvalsh(), *many_levels()]
    rows += [two_cores(), *start_up()]
    write_table("performance.md", "langevin", f"Measured on {hardware()}.", SUMMARY, rows)
    return points


if __name__ == "__main__":
    main()
