"""Reading a text table beside numpy.loadtxt. Rewrites its table."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from timing import hardware, side_by_side, write_table

import fpsolve as fp


def main():
    table = np.random.default_rng(1).normal(size=(100_000, 5)) * 3
    table[:, 0] = 1 + np.arange(len(table)) % 4
    block, rows = "".join(",".join(f"{x:.12g}" for x in row) + "\n" for row in table), []
    with tempfile.TemporaryDirectory() as folder:
        plain, local = Path(folder, "plain.csv"), Path(folder, "local.csv")
        for millions in 1, 10:
            plain.write_text(text := "t,z_1,z_2,z_3,z_4\n" + 10 * millions * block)
            local.write_text(text.replace(",", ";").replace(".", ","), "utf-16")
            theirs = partial(np.loadtxt, plain, delimiter=",", skiprows=1)
            calls = partial(fp.read, plain), partial(fp.read, local), theirs
            seconds = side_by_side(*calls, rounds=3 if millions == 1 else 1, warm=False)
            rows.append([f"{millions} million", *(f"{x:.1f}" for x in seconds)])
    header = ["rows of t and four levels", "`read`", "in UTF-16 with decimal commas", "`loadtxt`"]
    write_table("performance.md", "read", f"Seconds on {hardware()}.", header, rows)


if __name__ == "__main__":
    main()
