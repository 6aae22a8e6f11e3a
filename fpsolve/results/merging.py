"""Joins ensembles of the same distribution."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

from fpsolve import _checks
from fpsolve.observables import censored
from fpsolve.results.archive import first_difference
from fpsolve.results.ensemble import Ensemble
from fpsolve.results.kept import add_tallies
from fpsolve.results.result import record_of
from fpsolve.results.run import DataSettings, Run
from fpsolve.results.spectra import Spectra

# A run that was extended in time, or by another rule, took other steps, but of the same accuracy.
_STEP_RECORDS = ("steps", "extended_at", "rule", "other_rules")


@_checks.ignoring_underflow
def merge(*runs: Ensemble) -> Ensemble:
    """One ensemble with the samples of all the runs, in order.

    They must have the same model, times, method, settings and kept observables, and no seed twice.

    Examples:
        >>> parts = [fp.exact.sample(fp.Model("A", 2), 1, 100, seed) for seed in (1, 2)]
        >>> fp.merge(*parts).samples
        200
    """
    if not runs:
        raise TypeError("merge needs at least one ensemble, got none")
    for run in runs:
        _checks.instance("each run", run, Ensemble)
    limit = min(record_of(run).settings.censored_from for run in runs)
    runs = tuple(_censored_from(limit, run) for run in runs)
    for run in runs:
        if difference := first_difference(_recipe(runs[0]), _recipe(run)):
            raise ValueError(f"runs must have the same settings to be merged, but {difference}")
    seeds = tuple(seed for run in runs for seed in run.seeds)
    if len(set(seeds)) < len(seeds):
        raise ValueError(
            f"runs must have different seeds, or samples would count twice, but seed "
            f"{max(seeds, key=seeds.count)} is shared"
        )
    return Ensemble(replace(joined(list(map(record_of, runs))), seeds=seeds))


def joined(runs: Sequence[Run]) -> Run:
    """The same, for runs that are known to be independent samples of one distribution."""
    first, settings, spectra = runs[0], runs[0].settings.joined(runs), None
    if not first.kept:
        size = sum(run.spectra.z.nbytes for run in runs)
        _checks.fits_in_memory("the merged spectra", size, "use keep=")
        spectra = Spectra.joined([run.spectra for run in runs])
    return replace(
        first,
        samples=sum(run.samples for run in runs),
        settings=settings,
        stored=spectra,
        tallies=reduce(add_tallies, (run.tallies for run in runs)),
        batches=tuple(batch for run in runs for batch in run.batches),
        functions=next((run.functions for run in runs if run.functions), first.functions),
    )


def _censored_from(limit: float, run: Ensemble) -> Ensemble:
    """Each part of a user's data has the resolution that its own rounding showed."""
    record = record_of(run)
    if not isinstance(record.settings, DataSettings) or record.settings.censored_from == limit:
        return run
    spectra = Spectra.of(censored(run.z, limit))
    return Ensemble(
        replace(record, settings=replace(record.settings, resolution=limit), stored=spectra)
    )


def _recipe(run: Ensemble) -> dict[str, Any]:
    """What decides the distribution of one sample."""
    header, settings = record_of(run).header(), record_of(run).settings
    return {key: header[key] for key in ("model", "class", "method", "kept")} | {
        "times": run.times,
        "settings": {k: v for k, v in header["settings"].items() if k not in _STEP_RECORDS},
        "initial": "per sample" if settings.has_start_per_sample else settings.initial,
        "matrices": settings.matrices,
    }
