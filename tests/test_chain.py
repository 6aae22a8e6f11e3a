import json
import pickle
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster
from scipy import sparse, stats
from scipy.linalg import expm, schur

import fpsolve as fp
from fpsolve import chain
from fpsolve.circuit import assembly, sampler, unitaries
from fpsolve.circuit.groups import group_of
from helpers import LOCAL, SIGMAS, Counting, assert_identical, unjudged

pytestmark = unjudged
DIFFUSIVE, PROJECTIVE = {"protocol": "diffusive"}, {"protocol": "projective", "rate": 0.2}
PROBES = {
    "S": fp.entropy,
    "profile": chain.entropy_profile([1, 3], np.inf),
    "I": chain.mutual_information([0], slice(3, 5)),
    "n": chain.density(),
    "nn": chain.density_correlations(),
    "nn(r)": chain.density_correlations([0, 2]),
    "rho": fp.Histogram([-3, 0, 3]),
}


def ring(n, times, samples, seed=1, *, symmetry="A", kind="born", gamma=0.3, **options):
    model = fp.Model(symmetry, n, kind, gamma)
    usual = {"dt": 0.1, "initial": "neel", "region": range(n // 2)}
    if "unitary" not in options:
        usual["hamiltonian"] = chain.hopping(model, periodic=True)
    return fp.simulate_circuit(model, times, samples, seed, **usual | options)


def misses(values, mean, error):
    return abs(values.mean() - mean) / np.hypot(stats.sem(values), error)


@pytest.mark.parametrize(
    ("n", "t", "bits", "error"),
    [(16, 2.5, 4.933, 0.056), (16, 10, 4.094, 0.074), (64, 39.9, 12.34, 0.12)],
)
def test_kanekos_diffusive_rings(n, t, bits, error):
    """Data: R. Kaneko, github.com/ryuikaneko/lindblad_free_fermion."""
    runs = (ring(n, t, 3000 // n, gamma=gamma, dt=0.05, **DIFFUSIVE) for gamma in (0.1, 0.3))
    right, wrong = (misses(fp.entropy(run.z[0], 1) / np.log(2), bits, error) for run in runs)
    assert right < SIGMAS < wrong


@pytest.mark.parametrize(
    ("rate", "entropy", "charge_variance"),
    [(0.1, (3.431, 0.016), (1.103, 0.006)), (0.3, (1.955, 0.012), (0.618, 0.004))],
)
def test_ensos_projective_rings(rate, entropy, charge_variance):
    """Data: github.com/Enso-bio/monitored-free-fermion-diagnostics."""
    for own in rate, 1.2 * rate:
        z = ring(24, range(46, 91), 100, dt=1, protocol="projective", rate=own).z
        found = [
            misses(fp.entropy(z, 1).mean(0), *entropy),
            misses(fp.conductance(z).mean(0) / 4, *charge_variance),
        ]
        assert max(found) < SIGMAS if own == rate else min(found) > SIGMAS


@pytest.mark.parametrize("dt", [0.05, 1, 300])
@pytest.mark.parametrize("ly", [1, 3])
def test_tiles_make_the_whole_propagator(symmetry, dt, ly):
    model = fp.Model(symmetry, 75)
    group, h = group_of(model), chain.hopping(model, ly, periodic=True)
    fixed = unitaries.Fixed(
        group, k := h if group.majorana else (-1j * h).real if group.real else -1j * h, dt
    )
    found = fixed.rotated(np.eye(group.size, dtype=group.dtype)[None], None)[0].T
    np.testing.assert_allclose(found, group.on_modes(expm(dt * k.toarray())[None])[0], atol=1e-11)
    np.testing.assert_allclose(found @ found.conj().T, np.eye(group.size), atol=4e-15)
    assert len(fixed.tiles[0]) > 1 or dt > 0.05 or ly > 1


@pytest.mark.parametrize("protocol", [{}, DIFFUSIVE, PROJECTIVE], ids=str)
def test_orbitals_and_scales_give_one_trajectory(symmetry, measurement, protocol, monkeypatch):
    """At a size that takes BLAS and tiles, which Fock space cannot reach."""
    run = partial(ring, 50, [1, 4], 2, symmetry=symmetry, kind=measurement, dt=0.5, **protocol)
    orbitals = run(gamma=0.1).z
    monkeypatch.setattr(sampler, "STRONGEST", 0)
    np.testing.assert_allclose(np.tanh(orbitals), np.tanh(run(gamma=0.1).z), atol=1e-8)


def test_the_real_gauge_changes_nothing(monkeypatch):
    h, group = chain.hopping(model := fp.Model("A", 40), periodic=True), group_of(model)
    u = expm(-0.1j * h.toarray())
    assert unitaries.Fixed(group, sparse.csr_array(u)).in_real_gauge()
    assert not unitaries.Fixed(group, -1j * (h + 1e-9 * sparse.eye_array(40)), 1).in_real_gauge()
    keep = {"C": chain.of_correlations(lambda c: c.real + c.imag)}
    found = [ring(40, 2, 2, keep=keep, **x)["C"].mean for x in ({}, {"unitary": u})]
    monkeypatch.setattr(unitaries.Fixed, "in_real_gauge", lambda self: None)
    np.testing.assert_allclose(found, 2 * [ring(40, 2, 2, keep=keep)["C"].mean], atol=1e-11)


@pytest.mark.parametrize("protocol", [DIFFUSIVE, PROJECTIVE], ids=str)
@pytest.mark.parametrize("symmetry", ["A", "D"])
def test_norm_and_charge_do_not_drift_in_a_million_steps(symmetry, protocol):
    keep = {"n": chain.density(), "z": lambda z: np.isinf(z).sum(-1)}
    start = {"initial": "1100", "region": range(4)}
    run = ring(4, 1e5, 1, symmetry=symmetry, keep=keep, **start, **protocol)
    assert run["n"].mean.sum() == pytest.approx(2, abs=1e-13) and run["z"].mean == 4


@pytest.mark.parametrize("symmetry", ["D", "BDI"])
@pytest.mark.parametrize("pairing", [0, 0.5])
def test_unlikely_forced_outcomes_keep_parity_and_charge(symmetry, pairing):
    def parity(covariances):
        forms = map(schur, covariances)
        return np.array([np.linalg.det(q) * t.diagonal(1)[::2].prod() for t, q in forms])

    h = chain.hopping(fp.Model(symmetry, 8), periodic=True).toarray()
    h[[2, 8, 4, 10], [4, 10, 2, 8]] += pairing * np.array([1, 1, -1, -1])
    options = {"protocol": "projective", "rate": 0.9, "dt": 0.003, "hamiltonian": h}
    keep = {"parity": chain.of_correlations(parity), "n": chain.density()}
    run = ring(8, [0, 6], 8, symmetry=symmetry, kind="forced", keep=keep, **options)
    np.testing.assert_allclose(run["parity"].mean, run["parity"].mean[0], atol=1e-9)
    assert pairing or run["n"].mean[1].sum() == pytest.approx(4, abs=1e-12)


@pytest.mark.parametrize("symmetry", ["A", "AI"])
def test_long_forced_projective_runs_keep_their_charge(symmetry):
    options = {"protocol": "projective", "rate": 0.5, "keep": {"n": chain.density()}}
    run = ring(8, 50, 32, symmetry=symmetry, kind="forced", **options)
    assert run["n"].mean.sum() == pytest.approx(4, abs=1e-12)


@pytest.mark.parametrize("protocol", [DIFFUSIVE, PROJECTIVE], ids=str)
@pytest.mark.parametrize("how", ["orbitals", "long steps", "rounded unitary"])
def test_forced_outcomes_move_no_particle_between_sectors(protocol, how):
    """One up spin and four down ones, on interleaved sites."""
    h = np.kron(one := chain.hopping(fp.Model("A", 6)).toarray(), np.eye(2))
    psi = np.kron(np.linalg.eigh(one)[1], np.eye(2))[:, [0, 1, 3, 5, 7]]
    options = {
        "orbitals": {"hamiltonian": h, "initial": chain.State(orbitals=psi @ np.tri(5))},
        "long steps": {"hamiltonian": 3e3 * h},
        "rounded unitary": {"unitary": expm(-0.1j * h) + 1e-16},
    }[how]
    options = {"initial": "110101010000", "keep": {"n": chain.density()}} | options
    run = ring(12, 500, 4, kind="forced", gamma=0.5, **options, **protocol)
    assert run["n"].mean[0, ::2].sum() == pytest.approx(1, abs=1e-12)


def test_a_pure_start_without_a_region_is_pointed_out():
    with pytest.warns(fp.AccuracyWarning, match="give a region"):
        ring(4, 1, 1, region=None)


def test_diffusive_haar_circuits_follow_the_equation(any_class):
    model = fp.Model(any_class, 2, "born" if any_class in ("A", "BDI") else "forced")
    t = 0.3 / model.kappa
    found = fp.simulate_circuit(model, t, 1500, 1, dt=t / 60, **DIFFUSIVE).entropy()
    right, wrong = abs(fp.solve_grid(model, [t, 1.5 * t]).entropy().mean - found.mean)
    assert right < SIGMAS * found.mean_error < wrong


def test_neel_takes_a_sublattice():
    def occupied(n, **lattice):
        h = chain.hopping(fp.Model("A", n), **lattice)
        return "".join(f"{z > 0:d}" for z in ring(n, 0, 1, hamiltonian=h).settings["initial"])

    assert occupied(8, ly=2) == "10100101"
    on_lattice = ring(8, 0, 1, unitary=fp.Lattice(4, 2)).settings["initial"]
    assert (on_lattice > 0).tolist() == [1, 0, 1, 0, 0, 1, 0, 1]
    assert occupied(5, periodic=True) == occupied(5, strength=0) == "10101"


def test_every_spelling_of_a_start_and_a_hamiltonian_agrees():
    h, bits = chain.hopping(fp.Model("A", 6), periodic=True), np.array([1, 0, 1, 0, 1, 0])
    starts = ["Néel", "101010", bits > 0, np.where(bits, np.inf, -np.inf)]
    starts += [
        chain.State(occupations=bits),
        chain.State(correlations=sparse.diags_array(1.0 * bits)),
    ]
    starts += [chain.State(orbitals=np.eye(6)[:, ::2] @ np.tri(3))]
    runs = [ring(6, 2, 3, initial=start) for start in starts]
    spellings = h.toarray().astype(int).tolist(), sparse.dok_matrix(h), h.astype(np.float32)
    runs += [ring(6, 2, 3, hamiltonian=x, region=np.arange(6) < 3) for x in spellings]
    np.testing.assert_allclose([run.z for run in runs], [runs[0].z] * len(runs), atol=1e-9)


def test_observables_agree_with_each_other(symmetry):
    run, stored = (ring(6, [0, 1], 40, symmetry=symmetry, keep=keep) for keep in (PROBES, None))
    assert stored.z.shape == (2, 40, 3) and run["nn"].reliable.shape == (2, 6, 6)
    assert run["profile"].x.tolist() == [1, 3] and run["I"].mean.shape == (2,)
    for name in "mean", "mean_error", "var":
        np.testing.assert_allclose(getattr(run["S"], name), getattr(stored.entropy(), name))
        expected = getattr(stored.entropy(np.inf), name)
        np.testing.assert_allclose(getattr(run["profile"], name)[:, 1], expected, atol=1e-12)
    nn = run["nn"].mean[1]
    np.testing.assert_allclose(nn[:3, :3].sum(), stored.expect(fp.conductance).mean[1] / 4)
    np.testing.assert_allclose(run["nn(r)"].mean[1, 1], np.roll(nn, -2, 1).diagonal().mean())


def test_mutual_information_is_made_of_entropies():
    parts = [ring(8, 2, 9, region=x).entropy().mean for x in ([0], [3, 4], [0, 3, 4])]
    np.testing.assert_allclose(ring(8, 2, 9, keep=PROBES)["I"].mean, np.dot([1, 1, -1], parts))


def test_memory_is_flat_in_the_samples():
    peaks = []
    for samples in 1, 100, 1000:
        tracemalloc.start()
        ring(16, [0.1, 0.2], samples, keep=PROBES, workers=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.3 * peaks[1]


def test_a_small_alpha_is_flagged_where_rounding_hides_levels():
    run = ring(30, 0.5, 300, **DIFFUSIVE)
    assert np.isinf(run.z).any() and run.entropy(0.5).reliable.all()
    with pytest.warns(fp.AccuracyWarning, match="rounding hides"):
        assert not run.entropy(0.1).reliable.any()
    with pytest.warns(fp.AccuracyWarning, match="too low"):
        ring(4, 1, 1, keep={"S": partial(fp.entropy, alpha=0.1)})


VARIANTS = [
    DIFFUSIVE,
    PROJECTIVE | {"symmetry": "D", "keep": PROBES},
    {"keep": PROBES, "initial": chain.State(orbitals=np.tri(6)[:, :2] + 1j)},
    {
        "unitary": np.fft.fft(np.eye(6), norm="ortho"),
        "initial": chain.State(correlations=np.eye(6) / 3),
    },
]


@pytest.mark.parametrize("options", VARIANTS)
def test_a_saved_chain_extends_and_resumes(options, tmp_path):
    def numbers(run):
        return np.concatenate([run[k].mean.ravel() for k in run.kept[:-1]]) if run.kept else run.z

    (first := ring(6, [0.5, 1], 256, **options)).save(tmp_path / "run.npz")
    assert_identical(loaded := fp.load(tmp_path / "run.npz"), first)
    assert_identical(pickle.loads(pickle.dumps(first)), first)
    whole = ring(6, [0.5, 1, 2], 520, **options)
    np.testing.assert_allclose(numbers(fp.extend(loaded, 2, 520)), numbers(whole), atol=1e-12)
    resume = partial(ring, 6, [0.5, 1, 2], 520, checkpoint=tmp_path / "c", workers=1, **options)
    with pytest.raises(KeyboardInterrupt):
        resume(executor=Counting(limit=2 if "unitary" in options else 9))
    assert_identical(resume(), whole)


def test_other_matrices_are_another_run(tmp_path):
    h = chain.hopping(fp.Model("A", 6))
    run = ring(6, 1, 5, checkpoint=tmp_path)
    assert fp.merge(run, ring(6, 1, 5, 2)).z.shape == (1, 10, 3)
    for change in {"hamiltonian": h}, {"region": [0, 1, 3]}, {"initial": "110100"}:
        with pytest.raises(ValueError, match="same settings"):
            fp.merge(run, ring(6, 1, 5, 2, **change))
        with pytest.raises(ValueError, match="other settings"):
            ring(6, 1, 5, checkpoint=tmp_path, **change)


def test_a_streamed_run_that_its_seed_does_not_reproduce_is_refused(monkeypatch):
    run = ring(6, 1, 5, keep=PROBES)
    monkeypatch.setattr(assembly, "Weak", assembly.Diffusive)
    with pytest.raises(ValueError, match="states are lost"):
        fp.extend(run, 2)


def test_dask_gives_the_same_numbers():
    options = {"keep": PROBES | {"own": chain.of_correlations(lambda c: abs(c[:, 0]))}}
    with LocalCluster(n_workers=1, **LOCAL) as cluster, Client(cluster) as client:
        there, here = ring(6, 1, 70, executor=client, **options), ring(6, 1, 70, **options)
    for name in "S", "nn", "own":  # another process may round its sums in another order
        np.testing.assert_allclose(there[name].mean, here[name].mean, rtol=0, atol=1e-14)


def test_a_released_chain_file_opens_and_extends():
    saved = fp.load(Path(__file__).parent / "data" / "format3-chain.npz")
    fresh = ring(6, [1, 2], 5, **VARIANTS[2], **DIFFUSIVE)
    np.testing.assert_allclose(fp.extend(saved, 2)["nn"].mean, fresh["nn"].mean, atol=1e-9)


def test_tables_have_a_row_for_each_entry(tmp_path):
    (run := ring(6, [1, 2], 5, keep=PROBES)).save_table(tmp_path / "t.json")
    rows = json.loads((tmp_path / "t.json").read_text())["rows"]
    profile = [(row["t"], row["x"], row["mean"]) for row in rows if row["observable"] == "profile"]
    assert profile == [*zip([1, 1, 2, 2], [1, 3, 1, 3], run["profile"].mean.ravel(), strict=True)]
    assert sum(row["observable"] == "nn" for row in rows) == 72


SKEW = np.triu(np.ones((8, 8)), 1) - np.tril(np.ones((8, 8)), -1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hamiltonian": np.eye(3)}, "4 × 4 matrix, for the model's 4 sites"),
        ({"hamiltonian": np.tri(4)}, "Hermitian"),
        ({"hamiltonian": 1e-20 * np.tri(4)}, "Hermitian"),
        ({"hamiltonian": np.full((4, 4), np.nan)}, "finite"),
        ({"hamiltonian": "ring"}, "matrix of numbers"),
        ({"hamiltonian": 1e9 * np.eye(4)}, "rounding decides"),
        ({"hamiltonian": np.ones((4, 4)), "symmetry": "AI"}, "imaginary in this class"),
        ({"hamiltonian": np.ones((4, 4)), "symmetry": "D"}, "8 Majoranas"),
        ({"hamiltonian": np.ones((8, 8)), "symmetry": "D"}, "antisymmetric"),
        ({"hamiltonian": SKEW, "symmetry": "BDI"}, "odd and even"),
        ({"hamiltonian": np.eye(4), "unitary": np.eye(4)}, "leave unitary out"),
        ({"unitary": sparse.csr_array(np.tri(4))}, "a unitary matrix"),
        ({"unitary": "haar", "symmetry": "C", "kind": "forced"}, "region is defined for"),
        ({"initial": [1, 0, 1, 0]}, "look like occupations"),
        ({"initial": np.diag([0.2, 0.3, 0.4, 0.5])}, "look like occupations"),
        ({"initial": np.eye(4)[:3, :2]}, "chain.State"),
        ({"initial": "101"}, "4 zeros and ones"),
        ({"initial": chain.State(orbitals=np.eye(4)[:2])}, "one orbital to a column"),
        ({"initial": chain.State(orbitals=np.ones((4, 2)))}, "independent"),
        ({"initial": chain.State(correlations=2 * np.eye(4))}, "from 0 to 1"),
        ({"initial": chain.State(correlations=np.tri(4))}, "Hermitian"),
        ({"initial": chain.State(orbitals=[[1], [1j], [0], [0]]), "symmetry": "AI"}, "real state"),
        ({"initial": chain.State(correlations=SKEW / 9), "symmetry": "BDI"}, "real state"),
        ({"region": [0, 4]}, "from 0 to 3"),
        ({"region": range(10**15)}, "from 0 to 3"),
        ({"region": [1, 1]}, "distinct"),
        ({"region": 2}, "sequence of sites"),
        ({"region": []}, "sequence of sites"),
        ({"keep": {"x": chain.entropy_profile([2, 5])}}, "from 1 to 4"),
        ({"keep": {"x": chain.mutual_information([0, 1], [1])}}, "share no site"),
        ({"keep": {"x": chain.of_correlations(np.sum)}}, r"shape \(samples"),
        ({"keep": {"x": chain.of_correlations(lambda c: c)}}, "real numbers"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ring(4, 1, 4, **options)


def test_what_a_run_cannot_give_is_refused():
    with pytest.raises(ValueError, match="only a circuit"):
        fp.solve_langevin(fp.Model("A", 4), 1, keep={"n": chain.density()})
    with pytest.raises(ValueError, match="whole system"):
        ring(4, 1, 4, kind="forced").lyapunov()
    with pytest.raises(ValueError, match="between 0 and 1"):
        chain.State(occupations=[2])
    with pytest.raises(ValueError, match="rounding hides"):
        chain.entropy_profile(alpha=0.1)


@pytest.mark.parametrize(
    ("n", "times", "keep"), [(4096, 1, None), (500, range(1, 999), {"nn": PROBES["nn"]})]
)
def test_what_exceeds_the_memory_is_refused_at_once(n, times, keep, monkeypatch):
    monkeypatch.setattr("fpsolve._checks.available_memory", lambda: 1e9)
    with pytest.raises(ValueError, match="GB of memory"):
        ring(n, times, 1, keep=keep)
