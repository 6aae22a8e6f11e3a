"""The cores and the memory that this process may use.

psutil and the affinity mask see only the host. Containers and batch systems set their limits in a
control group, or in any of its ancestors.
"""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

import psutil

_PROC = Path("/proc/self")
# In cgroups v2 and v1: the files with a limit and the usage, and the page cache, which gives way.
_MEMORY_FILES = [
    ("memory.max", "memory.current", "{}_file"),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_{}_file"),
]
_QUOTA_FILES = [["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]]


def cores() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(allowed or 1, _cpu_quota(_PROC))


def available_memory() -> int:
    free = [psutil.virtual_memory().available]
    for group in _control_groups(_PROC):
        for limit, usage, page_cache in _MEMORY_FILES:
            with suppress(OSError, ValueError):  # no such file, or the word "max"
                free.append(int((group / limit).read_text()))
                free[-1] -= int((group / usage).read_text())
                words = (group / "memory.stat").read_text().split()
                for state in "inactive", "active":
                    free[-1] += int(words[words.index(page_cache.format(state)) + 1])
    return max(0, min(free))


@cache
def _cpu_quota(proc: Path) -> int:
    quotas = [1 << 30]
    for group in _control_groups(proc):
        for files in _QUOTA_FILES:
            with suppress(OSError, ValueError):
                quota, period = (int(x) for f in files for x in (group / f).read_text().split())
                quotas += [math.ceil(quota / period)] * (quota > 0)
    return min(quotas)


def _control_groups(proc: Path) -> Iterator[Path]:
    """The folders of this process's groups, and of all their ancestors that it can see."""
    try:
        groups = [line.split(":", 2) for line in (proc / "cgroup").read_text().splitlines()]
        mounts = [line.split() for line in (proc / "mountinfo").read_text().splitlines()]
    except (OSError, ValueError):  # not Linux
        return
    for _, _, _, root, folder, *_, kind, _, options in (m for m in mounts if len(m) > 9):
        for _, controllers, path in groups:
            v1 = kind == "cgroup" and controllers.split(",")[0] in options.split(",")
            if v1 or (kind == "cgroup2" and not controllers):
                own = PurePosixPath(path)
                below = own.relative_to(root) if own.is_relative_to(root) else PurePosixPath()
                yield from (Path(folder, part) for part in (below, *below.parents))
