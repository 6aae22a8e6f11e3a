"""Chains and circuits beside the scripts that their users would write. Rewrites its table.

python benchmarks/chain_speed.py
"""

import os
import subprocess
import sys
import tempfile
from functools import partial
from itertools import product

import numpy as np
import qutip
from scipy.linalg import expm
from threadpoolctl import threadpool_limits
from timing import DOCS, hardware, one_core, side_by_side, write_table

import fpsolve as fp

RELEASE = "14f25f6"  # the last one before chains
LATTICE = """
import time, fpsolve as fp
model = fp.Model("A", 256, gamma={gamma})
for steps in 1, {steps}:
    began = time.perf_counter()
    fp.simulate_circuit(model, steps, 1, 1, dt=1, unitary=fp.Lattice({shape}))
print(time.perf_counter() - began)
"""


def half_chain_entropy(c):
    nu = np.linalg.eigvalsh(c).clip(1e-15, 1 - 1e-15)
    return -(nu * np.log(nu) + (1 - nu) * np.log(1 - nu)).sum()


def qr_script(u, gamma_dt, steps, rng):
    """Orbitals, Gaussian outcomes, and a QR decomposition at every step."""
    n = len(u)
    psi = np.eye(n, dtype=complex)[:, ::2]
    for _ in range(steps):
        psi = u @ psi
        density = (np.abs(psi) ** 2).sum(1)
        kicks = np.sqrt(gamma_dt) * rng.standard_normal(n) + (2 * density - 1) * gamma_dt
        psi = np.linalg.qr(np.exp(kicks)[:, None] * psi)[0]
    return half_chain_entropy(psi[: n // 2] @ psi[: n // 2].conj().T)


def rank_one_script(u, rate, steps, rng):
    """The correlation matrix, with one update for each measured site."""
    n, back = len(u), u.conj().T
    c = np.diag(np.arange(n) % 2 == 0).astype(complex)
    for _ in range(steps):
        c = u @ c @ back
        for site in np.flatnonzero(rng.random(n) < rate):
            occupied = rng.random() < (p := c[site, site].real)
            c -= np.outer(c[:, site] / (p if occupied else p - 1), c[site])
            c[site], c[:, site], c[site, site] = 0, 0, occupied
    return half_chain_entropy(c[: n // 2, : n // 2])


def ring(protocol, n, strength, disordered):
    """How many times faster a trajectory is. The script gets its propagator for free."""
    diffusive, rng = protocol == "diffusive", np.random.default_rng(1)
    model, dt = fp.Model("A", n, gamma=strength), 0.05 if diffusive else 1
    h = fp.chain.hopping(model, periodic=True) + np.diag(rng.uniform(-1, 1, n) * disordered)
    steps, samples = int(np.clip(2**15 // n * (1 + diffusive), 50, 400)), max(1, 2**14 // n**2)
    script = qr_script if diffusive else rank_one_script
    u, share = expm(-1j * dt * h), 1 if n < 1024 else 0.1  # of the steps, that the script takes
    options = {"hamiltonian": h, "initial": "neel", "region": range(n // 2), "workers": 1}
    options |= {"dt": dt, "protocol": protocol, "rate": None if diffusive else strength}
    theirs, ours = side_by_side(
        partial(script, u, strength * dt, int(share * steps), rng),
        lambda: fp.entropy(fp.simulate_circuit(model, steps * dt, samples, 1, **options).z, 1),
        rounds=3 if n < 256 else 1,
        warm=n < 256,
    )
    ratio = theirs / share * samples / ours
    print(
        protocol,
        n,
        strength,
        disordered,
        f"{ratio:.1f}",
        f"{ours / samples / steps * 1e6:.1f} µs",
        flush=True,
    )
    return ratio


def summary(work, beside, cases):
    """From each case's ratio, by its description."""
    worst = min(cases, key=cases.get)
    return [work, beside, f"{np.median([*cases.values()]):.1f}", f"{cases[worst]:.1f} ({worst})"]


def rings():
    for protocol, sizes, strengths in [
        ("diffusive", [16, 24, 40, 64], [0.05, 0.3, 2]),
        ("diffusive", [256, 600, 2048], [0.1, 1]),
        ("projective", [32, 64, 128, 300, 512], [0.05, 0.2, 0.5]),
    ]:
        name, script = ("γ", "QR") if protocol == "diffusive" else ("rate", "rank-one")
        for disordered in False, True:
            cases = {
                f"L = {n}, {name} {strength}": ring(protocol, n, strength, disordered)
                for n, strength in product(sizes, strengths)
            }
            work = f"{protocol} ring{', disordered' * disordered}, L = {sizes[0]} to {sizes[-1]}"
            yield summary(work, f"the {script} script", cases)


def lattice():
    with tempfile.TemporaryDirectory() as old:
        files = subprocess.check_output(["git", "archive", RELEASE, "fpsolve"], cwd=DOCS.parent)
        subprocess.run(["tar", "-x"], input=files, cwd=old, check=True)

        def seconds(folder, shape, gamma):
            script = LATTICE.format(shape=shape, gamma=gamma, steps=60)
            command, environment = [sys.executable, "-c", script], os.environ | {"PYTHONPATH": ""}
            return float(subprocess.check_output(command, cwd=folder, env=environment))

        cases = {
            f"{shape.replace(', ', ' × ')}, γ {gamma}": np.divide(
                *(seconds(x, shape, gamma) for x in (old, DOCS.parent))
            )
            for shape, gamma in product(["16, 16", "256, 1"], [0.01, 0.04, 0.25])
        }
    print(cases)
    return summary("`Lattice`, N = 256, mixed start", f"commit {RELEASE}", cases)


def haar(method):
    """Equal steps and samples give equal errors. QuTiP is spared the random unitaries: its
    Hamiltonian is fixed."""
    c = [qutip.fdestroy(3, site) for site in range(3)]
    numbers, h = [a.dag() * a for a in c], sum(a.dag() * b for a, b in product(c, c))
    start, cases = qutip.qeye(h.dims[0]) / 8, {}
    for dt, t in (0.01, 2), (0.002, 1), (0.02, 10):
        options = {"dt": dt, "method": method, "progress_bar": False, "keep_runs_results": True}
        theirs, ours = side_by_side(
            partial(qutip.smesolve, h, start, [0, t], sc_ops=numbers, ntraj=50, options=options),
            partial(fp.simulate_circuit, fp.Model("A", 3), t, 1024, 1, dt=dt, workers=1),
            rounds=3,
        )
        cases[f"γt = {t}, dt = {dt}"] = theirs / 50 / (ours / 1024)
        print(f"{theirs / 50 / t * dt * 1e6:.2f} against {ours / 1024 / t * dt * 1e6:.2f} µs")
    return summary("weak Haar circuit, N = 3", f"QuTiP's `smesolve`, `{method}`", cases)


def main():
    caption = f"Measured on {hardware()}."
    with one_core(), threadpool_limits(1):
        rows = [*rings(), lattice(), haar("platen"), haar("euler")]
    header = ["a trajectory of", "beside", "times faster: median", "worst"]
    write_table("performance.md", "chains", caption, header, rows)


if __name__ == "__main__":
    main()
