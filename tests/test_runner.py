"""Streaming, merging, interruption, checkpoints and clusters, for every sampler."""

import _thread
import os
import signal
import subprocess
import sys
import threading
import time
import tracemalloc
from contextlib import nullcontext
from functools import partial

import numpy as np
import pytest
from distributed import Client, LocalCluster

import fpsolve as fp
from fpsolve.cli import main
from fpsolve.runner import blas, pools
from helpers import Counting, assert_identical

MODEL = fp.Model("A", 4, gamma=0.5)
SAMPLERS = {
    "langevin": partial(fp.solve_langevin, MODEL, [1, 2], 7500),
    "circuit": partial(fp.simulate_circuit, MODEL, [2, 3], 1500, dt=1),
    "exact": partial(fp.exact.sample, MODEL, 2, 20_000),
}
EDGES = np.linspace(-3, 3, 7)
KEEP = {"S": fp.entropy, "far": lambda z: 1e9 + z[..., 0], "rho": fp.Histogram(EDGES)}


@pytest.fixture(params=SAMPLERS)
def sample(request):
    return SAMPLERS[request.param]


def assert_same_statistics(streamed, stored):
    np.testing.assert_allclose(
        list(vars(streamed["S"]).values()), list(vars(stored.entropy()).values()), rtol=1e-11
    )
    np.testing.assert_allclose(
        streamed["far"].var, stored.expect(lambda z: z[..., 0]).var, rtol=1e-6
    )
    np.testing.assert_equal(vars(streamed["rho"]), vars(stored.level_density(EDGES)))


def test_streamed_and_stored_statistics_agree(sample):
    streamed = sample(seed=1, keep=KEEP, workers=3)
    assert_same_statistics(streamed, sample(seed=1))
    assert_identical(streamed, sample(seed=1, keep=KEEP, workers=1))
    with pytest.raises(ValueError, match="kept no spectra, only 'S'"):
        streamed.entropy()


def test_a_histogram_of_an_observable():
    keep = {"S": fp.Histogram(edges := np.linspace(0, 3, 9), of=fp.entropy)}
    found, z = SAMPLERS["exact"](seed=1, keep=keep)["S"], SAMPLERS["exact"](seed=1).z
    np.testing.assert_allclose(
        found.density[0], np.histogram(fp.entropy(z), edges, density=True)[0]
    )


def test_streaming_memory_is_flat():
    peaks = []
    for samples in 1000, 20_000, 200_000:
        tracemalloc.start()
        fp.exact.sample(fp.Model("A", 2), 1, samples, 1, keep=KEEP, workers=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


def test_merging(sample):
    parts = [sample(seed=seed) for seed in (1, 2)]
    merged = fp.merge(*parts)
    assert merged.seeds == (1, 2) and np.array_equal(merged.z[:, parts[0].samples :], parts[1].z)
    assert_same_statistics(fp.merge(*(sample(seed=seed, keep=KEEP) for seed in (1, 2))), merged)
    with pytest.raises(ValueError, match="seed 2 is shared"):
        fp.merge(merged, parts[1])


def test_merged_runs_keep_the_start_of_each_sample():
    starts = np.sort(np.random.default_rng(1).normal(size=(2, 3, 4)))
    merged = fp.merge(*(fp.solve_langevin(MODEL, [0, 1], 3, i, initial=starts[i]) for i in (0, 1)))
    assert np.array_equal(merged.settings["initial"], merged.z[0]) and "seed 0 and 1 more" in repr(
        merged
    )


def test_progress_adds_up_to_the_whole(sample, monkeypatch):
    amounts = []
    monkeypatch.setattr(
        "fpsolve.runner.ensemble.progress_bar", lambda *_: nullcontext(amounts.append)
    )
    assert sample(seed=1).samples == pytest.approx(sum(amounts))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"model": fp.Model("A", 4)}, "gamma is 0.5 in one and 1.0 in the other"),
        ({"times": 3}, "times is"),
        ({"dt": 0.5}, "dt is 1.0 in one and 0.5"),
        ({"initial": [0, 0, 0, 1]}, "initial is"),
        ({"unitary": lambda rng: np.eye(4)[::-1]}, "unitary: the function gives other values"),
        ({"keep": {"S": partial(fp.entropy, alpha=1)}}, "S: the function gives other values"),
    ],
)
def test_other_settings_are_refused_by_name(tmp_path, change, message):
    base = {
        "model": MODEL,
        "times": 2,
        "samples": 5,
        "dt": 1,
        "unitary": lambda rng: np.eye(4),
        "keep": {"S": fp.entropy},
    }
    first = fp.simulate_circuit(**base, seed=1, checkpoint=tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(ValueError, match=message):
        fp.simulate_circuit(**base | change, seed=1, checkpoint=tmp_path)
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(ValueError, match=message):
        fp.merge(first, fp.simulate_circuit(**base | change, seed=2))


@pytest.mark.parametrize("keep", [None, KEEP])
def test_an_interrupted_run_resumes_where_it_was(sample, keep, tmp_path):
    with pytest.raises(KeyboardInterrupt):
        sample(keep=keep, checkpoint=tmp_path, executor=Counting(limit=4), workers=1)
    resumed = sample(keep=keep, checkpoint=tmp_path, executor=(rest := Counting()), workers=1)
    unbroken = sample(keep=keep, seed=resumed.seed, executor=(whole := Counting()), workers=1)
    assert_identical(resumed, unbroken)
    assert rest.submitted == whole.submitted - 2
    assert whole.most_open == pools.IN_FLIGHT < whole.submitted
    assert_identical(sample(keep=keep, checkpoint=tmp_path, executor=Counting(limit=0)), unbroken)


def test_a_killed_run_resumes(tmp_path):
    folder, out = tmp_path / "progress", tmp_path / "run.npz"
    flags = ["langevin", "-n", "8", "--samples", "1e5", "--seed", "1", "--checkpoint", str(folder)]
    with subprocess.Popen([sys.executable, "-m", "fpsolve", *flags, "--workers", "1"]) as process:
        while process.poll() is None and not list(folder.glob("samples-*")):
            time.sleep(0.01)
        process.kill()
    assert process.returncode == -signal.SIGKILL
    assert main([*flags, "--out", str(out)]) == 0
    assert_identical(fp.load(out), fp.solve_langevin(fp.Model("A", 8), 2, 100_000, seed=1))


@pytest.mark.parametrize(
    "endless",
    [
        partial(fp.solve_langevin, MODEL, 1, 1000, dt=1e-11),
        partial(fp.simulate_circuit, MODEL, 1e9, 1000, dt=1),
    ],
)
@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.usefixtures("ctrl_c")
def test_ctrl_c_stops_compiled_code_and_leaves_no_thread(endless, workers):
    def interrupt():
        while not blas._users:  # the chunks have begun
            time.sleep(0.01)
        time.sleep(0.1)
        _thread.interrupt_main()

    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        endless(workers=workers)
    assert not any(thread.name.startswith("fpsolve") for thread in threading.enumerate())


def test_a_failing_observable_stops_the_run():
    with pytest.raises(ValueError, match=r"the result of keep\['bad'\] must hold finite"):
        fp.solve_langevin(MODEL, 1, 1e9, keep={"bad": lambda z: np.where(z[..., 0] < 0, np.nan, 1)})


def test_progress_goes_to_stderr_when_asked(capsys):
    SAMPLERS["exact"]()
    assert capsys.readouterr() == ("", "")
    SAMPLERS["exact"](progress=True)
    out, err = capsys.readouterr()
    assert out == "" and "20000 exact samples" in err


@pytest.mark.filterwarnings("ignore")  # Dask warns of the worker that is killed on purpose
def test_a_dask_cluster_gives_the_same_numbers(tmp_path):
    marker, parent = tmp_path / "killed", os.getpid()

    def lethal(z):
        if os.getpid() != parent and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return z[..., 0]

    settings = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**settings, silence_logs=50) as cluster, Client(cluster) as client:
        keep = {"lethal": lethal, "gap": lambda z: z[..., 1] - z[..., 0]}
        survived = SAMPLERS["langevin"](seed=1, keep=keep, executor=client)
        assert marker.exists()
        assert_identical(survived, SAMPLERS["langevin"](seed=1, keep=keep))
        for sample in SAMPLERS.values():
            assert_identical(sample(seed=1, executor=client), sample(seed=1))
        flags = [
            "--seed",
            "1",
            "--scheduler",
            cluster.scheduler_address,
            "--out",
            str(tmp_path / "run"),
        ]
        assert main(["langevin", *flags]) == 0
    assert_identical(fp.load(tmp_path / "run"), fp.solve_langevin(fp.Model("A", 2), 2, seed=1))


@pytest.mark.parametrize(("t", "edges"), [(2, (2, 2.1)), (300, (150, 160))])
def test_a_moved_threshold_is_another_observable(t, edges):
    runs = [
        fp.exact.sample(MODEL, t, 5, seed, keep={"p": lambda z, edge=edge: z[..., -1] > edge})
        for seed, edge in enumerate(edges)
    ]
    with pytest.raises(ValueError, match="p: the function gives other values"):
        fp.merge(*runs)


def test_a_histogram_of_another_observable_is_another_histogram():
    keeps = [{"p": fp.Histogram([0, 1], of=f)} for f in (fp.entropy, fp.log_entropy)]
    with pytest.raises(ValueError, match="p: the function gives other values"):
        fp.merge(*(fp.exact.sample(MODEL, 1, 5, i, keep=keep) for i, keep in enumerate(keeps)))


def test_a_streamed_mean_that_underflows_warns():
    with pytest.warns(fp.AccuracyWarning, match="every sample of S is 0"):
        assert fp.exact.sample(MODEL, 1e5, 50, seed=1, keep=KEEP)["S"].mean == 0
