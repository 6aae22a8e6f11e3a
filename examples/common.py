"""The flags that all examples take, and the way that they save a figure."""

import argparse
import codecs
import sys
import warnings
from pathlib import Path

import matplotlib.pyplot as plt

import fpsolve as fp
from fpsolve._text import spelt_for

# On a terminal without Unicode, printing a γ must not cost the figure.
codecs.register_error("spell", lambda e: (spelt_for("ascii", e.object[e.start : e.end]), e.end))


class Example:
    def __init__(self, description):
        if hasattr(sys.stdout, "reconfigure"):  # not in a notebook
            sys.stdout.reconfigure(errors="spell")
        parser = argparse.ArgumentParser(description=description)
        size = parser.add_mutually_exclusive_group()
        size.add_argument("--full", action="store_true", help="the paper's size, or a large one")
        size.add_argument("--tiny", action="store_true", help="just enough to see that it runs")
        parser.add_argument("--out", type=Path, default=Path(), help="the folder for the figure")
        parser.add_argument("--checkpoint", type=Path, help="default with --full: OUT/checkpoints")
        parser.add_argument("--scheduler", help="the address of a Dask scheduler")
        self.flags, self.name = parser.parse_args(), Path(sys.argv[0]).stem
        self.flags.out.mkdir(parents=True, exist_ok=True)
        if self.flags.tiny:  # so few samples are never reliable
            warnings.simplefilter("ignore", fp.AccuracyWarning)
        self.client, self.runs = None, 0
        if self.flags.scheduler:
            from distributed import Client

            self.client = Client(self.flags.scheduler)

    def pick(self, tiny, default, full):
        return tiny if self.flags.tiny else full if self.flags.full else default

    def options(self):
        """The next run's own seed, and where it runs and saves its progress."""
        self.runs += 1
        folder = self.flags.checkpoint or (
            self.flags.out / "checkpoints" if self.flags.full else None
        )
        checkpoint = folder and folder / self.name / str(self.runs)
        return {"seed": self.runs, "checkpoint": checkpoint, "executor": self.client}

    def panels(self, rows, columns, width=4.2, height=3.2, **options):
        size = width * columns, height * rows + 0.4
        self.figure, axes = plt.subplots(
            rows, columns, figsize=size, layout="constrained", **options
        )
        return axes

    def save(self, title, reduced=False):
        """With `reduced`, the title says if the run was smaller than the paper's."""
        if self.flags.tiny or (reduced and not self.flags.full):
            title += " (reduced size)"
        self.figure.suptitle(title)
        self.figure.savefig(path := self.flags.out / f"{self.name}.png", dpi=90)
        print(f"Figure saved to {path}")
        if self.client:
            self.client.close()
