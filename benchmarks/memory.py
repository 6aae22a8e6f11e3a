"""Peak memory of a streamed run against the number of samples, each in a process of its own."""

import subprocess
import sys

from timing import report

SCRIPT = """
import sys, numpy as np, fpsolve as fp
keep = {"S_2": fp.entropy, "rho": fp.Histogram(np.linspace(-9, 9, 101))}
fp.solve_langevin(fp.Model("A", 8), np.linspace(0.1, 2, 20), int(sys.argv[1]), 1, keep=keep)
print(next(line.split()[1] for line in open("/proc/self/status") if "VmHWM" in line))
"""


def main():
    usual, large = (
        int(subprocess.check_output([sys.executable, "-c", SCRIPT, count])) / 1e3
        for count in ("50000", "500000")
    )
    found = f"{large / usual:.2f} times ({large:.0f} MB; its spectra would take 640 MB more)"
    report("streaming memory, 500,000 samples beside 50,000", found, "flat", large < 1.1 * usual)


if __name__ == "__main__":
    main()
