"""What the benchmarks share."""

import os
import platform
import time
from contextlib import contextmanager
from pathlib import Path
from timeit import timeit

import numpy as np

DOCS = Path(__file__).parent.parent / "docs"
SUMMARY = ["work", "cases", "median", "worst"]


def best_time(function, repeats=3):
    """The shortest of a few runs, after one that compiles; and the last result."""
    result, times = function(), []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return min(times), result


def side_by_side(*functions, rounds=10, warm=True):
    """The best time of each, taken in turns so that a busy machine slows them alike.

    They should last about equally long, as a short run finds a quiet moment more easily.
    """
    turns = [
        [timeit(function, "gc.enable()", number=1) for function in functions]
        for _ in range(rounds + warm)
    ]
    return [min(times) for times in zip(*turns[warm:], strict=True)]  # a warming turn compiles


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
    flags = {word for line in lines for word in line.split()}
    name += " with AVX-512" if "avx512f" in flags else " with AVX2" if "avx2" in flags else ""
    return f"{name}, {len(os.sched_getaffinity(0))} cores, Python {platform.python_version()}"


def summary(work, found, worst=max, form="{:.2g}"):
    """A row under SUMMARY. `found` holds (figure, model, γt) for each case of a sweep."""
    figure, model, t = worst(found, key=lambda case: case[0])
    case = f"{model.symmetry}, N = {model.n}, {model.measurement}, γt = {t:g}"
    median = np.median([figure for figure, *_ in found])
    cells = [work, str(len(found)), form.format(median), f"{form.format(figure)} ({case})"]
    print(*cells, sep=" | ", flush=True)
    return cells


def write_table(page, name, caption, header, rows):
    """Replaces what stands between <!-- name --> and <!-- /name --> in a page of the docs."""
    lines = [f"| {' | '.join(cells)} |" for cells in (header, ["---"] * len(header), *rows)]
    before, opening, rest = (DOCS / page).read_text().partition(f"<!-- {name} -->\n")
    _, closing, after = rest.partition(f"<!-- /{name} -->")
    table = "\n".join([caption, "", *lines, ""])
    print(table, flush=True)
    (DOCS / page).write_text(before + opening + table + closing + after)


def _pin(cores):
    for thread in os.listdir("/proc/self/task"):
        os.sched_setaffinity(int(thread), cores)
