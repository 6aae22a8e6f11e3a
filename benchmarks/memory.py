"""Peak memory of a streamed run against the number of samples, each in a process of its own."""

import subprocess
import sys

from timing import write_table

SCRIPT = """
import sys, numpy as np, fpsolve as fp
keep = {"S_2": fp.entropy, "rho": fp.Histogram(np.linspace(-9, 9, 101))}
fp.solve_langevin(fp.Model("A", 8), np.linspace(0.1, 2, 20), int(sys.argv[1]), 1, keep=keep)
print(next(line.split()[1] for line in open("/proc/self/status") if "VmHWM" in line))
"""


def main():
    rows = []
    for samples in 50_000, 500_000:
        peak = int(subprocess.check_output([sys.executable, "-c", SCRIPT, str(samples)])) / 1e3
        rows.append([f"{samples:,}", f"{peak:.0f}", f"{samples * 20 * 8 * 8 / 1e6:.0f}"])
    header = ["samples", "peak of the process", "the spectra, had they been kept"]
    write_table("performance.md", "memory", "Megabytes, for N = 8 and 20 times.", header, rows)


if __name__ == "__main__":
    main()
