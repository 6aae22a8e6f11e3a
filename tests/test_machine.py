"""What fpsolve assumes of the machine, of executors, and of the libraries that it shares."""

import os
import signal
import threading
import time
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from functools import partial

import mpmath
import pytest
from distributed import Client, LocalCluster
from threadpoolctl import threadpool_info, threadpool_limits

import fpsolve as fp
from fpsolve import _machine
from fpsolve.cli import main
from fpsolve.runner import blas, pools
from helpers import LOCAL

DRAW = partial(fp.exact.sample, fp.Model("A", 64), 1, seed=1)  # in chunks of 64

V2 = {
    "cgroup": "0::/job/step",
    "mountinfo": "1 0 0:1 / {}/fs rw shared:4 - cgroup2 cgroup2 rw",
    "fs/job/memory.max": "5000",
    "fs/job/memory.current": "3000",
    "fs/job/memory.stat": "anon 1\ninactive_file 600\nactive_file 400\n",
    "fs/job/cpu.max": "250000 100000",
    "fs/job/step/memory.max": "max",
    "fs/job/step/cpu.max": "max 100000",
    "fs/other/memory.max": "1",
}
V1 = {
    "cgroup": "4:memory:/docker/job\n3:cpu,cpuacct:/docker/job\n1:name=systemd:/other",
    "mountinfo": "1 0 0:1 /docker {0}/m rw - cgroup cgroup rw,memory\n"
    "2 0 0:2 /elsewhere {0}/c rw - cgroup cgroup rw,cpu,cpuacct",
    "m/memory.limit_in_bytes": "9000",
    "m/job/memory.limit_in_bytes": "4000",
    "m/job/memory.usage_in_bytes": "1500",
    "m/job/memory.stat": "inactive_file 7\ntotal_inactive_file 500\n",
    "c/cpu.cfs_quota_us": "300000",
    "c/cpu.cfs_period_us": "100000",
}


@pytest.mark.parametrize("files", [V1, V2, {}])
def test_the_limits_of_enclosing_control_groups_are_read(files, tmp_path, monkeypatch):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text.format(tmp_path))
    monkeypatch.setattr(_machine, "_PROC", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert _machine.cores() == (3 if files else 64)
    assert _machine.available_memory() == 3000 if files else _machine.available_memory() > 1e6


def test_overlapping_runs_give_blas_its_threads_back():
    def counts():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2, "blas"), ThreadPoolExecutor(1) as pool:
        first, second = blas.single_blas_thread(), blas.single_blas_thread()
        first.__enter__()
        pool.submit(second.__enter__).result()
        first.__exit__(None, None, None)
        assert pool.submit(counts).result() == {1}
        pool.submit(second.__exit__, None, None, None).result()
        assert counts() == {2}


def test_theory_leaves_mpmaths_precision_alone(monkeypatch):
    seen, transform = set(), fp.theory._transform
    monkeypatch.setattr(
        fp.theory, "_transform", lambda *a: seen.add(mpmath.mp.dps) or transform(*a)
    )
    fp.theory.entropy_variance(fp.Model("A", 2))
    assert seen == {15}


class Wide:
    """An executor of unknown size, whose chunks wait until all of its workers have one."""

    def __init__(self, workers):
        self.barrier, self.pool = threading.Barrier(workers), ThreadPoolExecutor(workers)

    def submit(self, function, *arguments):
        return self.pool.submit(lambda: [self.barrier.wait(30), function(*arguments)][1])


def test_every_worker_of_a_wide_executor_gets_work():
    run = fp.exact.sample(fp.Model("A", 2), 1, 40 * 4096, seed=1, executor=(wide := Wide(40)))
    wide.pool.shutdown()
    assert run.samples == 40 * 4096 and not wide.barrier.broken


def test_the_backlog_is_bounded_by_memory_and_is_cancelled(monkeypatch):
    class Stuck(Future):
        def exception(self, timeout):
            raise KeyboardInterrupt

    futures = []
    executor = type("Idle", (), {"submit": lambda *_: futures.append(Stuck()) or futures[-1]})()
    monkeypatch.setattr(pools, "cores", lambda: 1)
    monkeypatch.setattr(pools, "_BACKLOG_BYTES", 20 * 64 * 64 * 9)
    with pytest.raises(KeyboardInterrupt):
        DRAW(10_000, executor=executor)
    assert len(futures) == 20 and all(future.cancelled() for future in futures)


@pytest.mark.filterwarnings("ignore")  # Dask warns as workers come and go
def test_an_adaptive_cluster_grows():
    def slow(z):
        time.sleep(0.1)
        return z[..., 0]

    with LocalCluster(n_workers=0, processes=False, **LOCAL) as cluster, Client(cluster) as client:
        scaling = cluster.adapt(minimum=1, maximum=4, interval="100ms", target_duration="1s")
        fp.exact.sample(fp.Model("A", 16), 1, 60 * 1024, 1, keep={"z": slow}, executor=client)
        assert max(entry.get("n", 0) for _, entry in scaling.log) >= 3


@pytest.mark.filterwarnings("ignore")
def test_a_task_that_kills_its_workers_gets_a_clear_error(monkeypatch, capsys):
    parent = os.getpid()

    def lethal(z, alpha=None):
        if os.getpid() != parent:
            os.kill(os.getpid(), signal.SIGKILL)
        return z[..., 0]

    options = {"n_workers": 2, "scheduler_kwargs": {"allowed_failures": 0}} | LOCAL
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        with pytest.raises(BrokenExecutor, match=r"KilledWorker.*workers died.*checkpoint"):
            DRAW(1, keep={"f": lethal}, executor=client)
        monkeypatch.setattr("fpsolve.observables.entropy", lethal)
        flags = ["--samples", "1", "--stream", "--scheduler", cluster.scheduler_address]
        assert main(["exact", *flags]) == 2
    assert "fpsolve: error: the executor gave up" in capsys.readouterr().err
