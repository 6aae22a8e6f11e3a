"""Joins ensembles of the same distribution."""

from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from fpsolve import _checks
from fpsolve.results.differences import first_difference
from fpsolve.results.ensemble import Ensemble
from fpsolve.results.tallies import add_tallies


def merge(*runs: Ensemble) -> Ensemble:
    """One ensemble with the samples of all the runs, in order.

    They must have the same model, times, method, settings and kept observables, and no seed twice.
    """
    if not runs:
        raise TypeError("merge needs at least one ensemble, got none")
    for run in runs:
        _checks.instance("each run", run, Ensemble)
        if difference := first_difference(_recipe(runs[0]), _recipe(run)):
            raise ValueError(f"runs must have the same settings to be merged, but {difference}")
    seeds = tuple(seed for run in runs for seed in run.seeds)
    if len(set(seeds)) < len(seeds):
        raise ValueError(
            f"runs must have different seeds, or samples would count twice, but seed "
            f"{max(seeds, key=seeds.count)} is shared"
        )
    first, samples = runs[0], sum(run.samples for run in runs)
    settings, z = dict(first.settings), None
    if np.ndim(settings.get("initial", 0)) == 2:
        settings["initial"] = np.concatenate([run.settings["initial"] for run in runs])
    if not first.kept:
        _checks.fits_in_memory("the merged spectra", sum(run.z.nbytes for run in runs), "use keep=")
        z = np.concatenate([run.z for run in runs], axis=1)
    tallies = reduce(add_tallies, (run._tallies for run in runs))
    return replace(first, samples=samples, seeds=seeds, settings=settings, _z=z, _tallies=tallies)


def _recipe(run: Ensemble) -> dict[str, Any]:
    """What decides the distribution of one sample."""
    header, initial = run._header(), run.settings.get("initial", 0)
    shared = {key: header[key] for key in ("model", "method", "settings", "kept")}
    return shared | {
        "times": run.times,
        "initial": "per sample" if np.ndim(initial) == 2 else initial,
    }
