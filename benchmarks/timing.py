"""What the benchmarks share."""

import os
import platform
import time
from contextlib import contextmanager
from pathlib import Path


def best_time(function, repeats=3):
    """The shortest of a few runs, after one that compiles; and the last result."""
    result, times = function(), []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return min(times), result


@contextmanager
def one_core():
    """Pins this process, with the threads that it has and will start. Linux only."""
    allowed = os.sched_getaffinity(0)
    _pin({min(allowed)})
    try:
        yield
    finally:
        _pin(allowed)


def hardware():
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    name = next((x.split(":")[1].strip() for x in lines if "model name" in x), platform.machine())
    return f"{name}, {len(os.sched_getaffinity(0))} cores, Python {platform.python_version()}"


def report(what, found, target, met):
    print(f"{'met   ' if met else 'MISSED'} {what}: {found} (target {target})", flush=True)


def _pin(cores):
    for thread in os.listdir("/proc/self/task"):
        os.sched_setaffinity(int(thread), cores)
