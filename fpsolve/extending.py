"""Carries a run on to later times, or to more samples."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fpsolve import _checks, _files
from fpsolve._types import Count, Floats
from fpsolve._version import __version__
from fpsolve.circuit import Unitary, circuit_sampler, rebuilt, whole_steps
from fpsolve.exact.internal import matrix_sampler
from fpsolve.langevin import LangevinSampler, plan_steps, rule_for
from fpsolve.model import checked_times
from fpsolve.results import (
    Batch,
    CircuitSettings,
    Ensemble,
    ExactSettings,
    Keep,
    LangevinSettings,
    Run,
    Spectra,
    begins_with,
    joined,
    record_of,
    recover_keep,
)
from fpsolve.runner import Options, Sampler, digest, run_ensemble


@_checks.ignoring_underflow
def extend(
    run: Ensemble,
    times: ArrayLike | None = None,
    samples: Count | None = None,
    *,
    keep: Keep | None = None,
    unitary: Unitary | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    checkpoint: _files.PathLike | None = None,
    executor: Any = None,
) -> Ensemble:
    """A run that holds all of this one, and goes on to later times, to more samples, or both.

    Langevin trajectories go on from their last spectra. A circuit's state is far larger than its
    spectrum and is not stored, so it is drawn again from the seed, at the cost of the first run.
    The arguments not listed here are as in `solve_langevin`.

    Args:
        run: from any sampler, `merge`, `load` or `extend`. It stays as it is.
        times: later times on the run's own clock. A Langevin run must have stored its spectra.
        samples: the new total. They need a run whose samples share one start.
        keep: a streamed run's functions again, if it was loaded. Built-in ones need not be given.
        unitary: a circuit's function again, if it was loaded.

    Examples:
        >>> run = fp.solve_langevin(fp.Model("A", 3), times=1, samples=100, seed=1)
        >>> fp.extend(run, times=[2, 5], samples=300).z.shape
        (3, 300, 3)
    """
    _checks.instance("run", run, Ensemble)
    if run.method == "data":
        raise ValueError("a user's own data cannot be extended: merge it with more, or fit it")
    if times is None and samples is None:
        raise TypeError("extend needs later times or more samples, got neither")
    record, functions = record_of(run), record_of(run).functions
    later = run.times[:0] if times is None else _later_times(record, times)
    more = 0 if samples is None else _checks.integer("samples", samples, run.samples) - run.samples
    if more and record.settings.has_start_per_sample:
        raise ValueError(
            "the run has a start for each sample, and none for further ones: make a run from new "
            "starts with another seed, and merge the two"
        )
    if unitary is not None:
        if run.method != "circuit":
            raise ValueError(f"unitary is for circuits, got {run.method} samples")
        functions = replace(functions, unitary=unitary)
    if run.kept or keep:
        built_in = {name: f for name, kept in record.kept.items() if (f := rebuilt(kept))}
        given = {**built_in, **(functions.keep or {}), **(keep or {})}
        keep = recover_keep(record.kept, given, record.describe)
        functions = replace(functions, keep=keep)
    if not run.kept:
        size = 8 * (len(run.times) + len(later)) * (run.samples + more) * record.levels
        _checks.fits_in_memory("the extended spectra", 2.5 * size, "ask for fewer samples or times")
    record = replace(record, functions=functions)

    def options(part: str) -> Options:
        folder = checkpoint and _files.as_path("checkpoint", checkpoint) / part
        return Options(run.seed, workers, progress, functions.keep, folder, executor)

    if len(later):
        go_on = _continued if run.method == "langevin" else _replayed
        record = go_on(record, np.concatenate([run.times, later]), options("times"))
    if more:
        record = _enlarged(record, more, options("samples"))
    return Ensemble(replace(record, version=__version__) if more or len(later) else record)


def _later_times(run: Run, times: ArrayLike) -> Floats:
    """Those of the times that the run does not have yet."""
    times = checked_times(run.model, times)
    if isinstance(run.settings, CircuitSettings):
        times = whole_steps(run.model, times, run.settings.dt)[0]
    last = run.times[-1]
    for t in times[times <= last]:
        if not np.isclose(run.times, t, _checks.TIME_ROUNDING, 0).any():
            raise ValueError(
                f"times must come after the run's last time {last:g}, on the same clock, got {t:g}"
            )
    later = times[times > last * (1 + 1e-12)]
    if len(later) and isinstance(run.settings, ExactSettings):
        raise ValueError(
            "exact draws form no paths that could go on: draw at the later time, or give their z "
            "to solve_langevin as initial"
        )
    by_time = any(np.ndim(kept.get("edges")) == 2 for kept in run.kept.values())
    if len(later) and run.kept and (by_time or not isinstance(run.settings, CircuitSettings)):
        raise ValueError(
            "the run was streamed, so it has no spectra to go on from: repeat it with all the "
            "times, or run it without keep= (--stream)"
        )
    return later


def _continued(run: Run, times: Floats, options: Options) -> Run:
    """The spectrum is a Markov process, so its last value is all that there is to know."""
    settings, old = run.settings, len(run.times)
    assert isinstance(settings, LangevinSettings)
    settings = replace(settings, extended_at=[*settings.extended_at, float(run.times[-1])])
    legs, start = plan_steps(run.model, times, settings), run.spectra.at(-1)
    settings = replace(settings, steps=sum(map(len, legs)))
    sampler, onward = LangevinSampler(run.model, legs[old:]), replace(settings, initial=start.z[0])
    salt = digest(np.append(start.z, run.times))  # noise that no earlier stretch has met
    batches = [Batch(run.seeds[0], salt, sampler.chunk_size, 0, run.samples)]
    arguments = run.model, times[old:], run.samples, onward, options
    rest = run_ensemble(sampler, *arguments, batches=batches, start=start)
    return replace(run, times=times, settings=settings, stored=run.spectra.then(rest.spectra))


def _replayed(run: Run, times: Floats, options: Options) -> Run:
    old, sampler = len(run.times), _sampler(run, times)
    if len({batch.seed for batch in run.batches}) < len(run.seeds):
        raise ValueError(
            "this merged run comes from a file of format 1, which does not say which seed gave "
            "which samples: extend its parts, and merge those"
        )

    def insist(same: bool) -> None:
        if not same:
            raise ValueError(
                "the circuit's states are lost, as its seed no longer gives its spectra: it needs "
                f"the same NumPy and fpsolve ({run.version}) as then, and a unitary that draws "
                "only from the generator that it is given"
            )

    def check(first: int, spectra: Spectra) -> None:
        z = run.spectra.z[:, first : first + spectra.samples], spectra.z[:old]
        # A region's levels are only as accurate as their occupations.
        saved, replayed = np.tanh(z) if run.settings.region else z
        insist(np.allclose(replayed, saved, rtol=1e-6, atol=1e-6))

    arguments = run.model, times, run.samples, run.settings, options
    whole = run_ensemble(sampler, *arguments, batches=run.batches, inspect=check)
    insist(all(begins_with(whole.tallies[name], tally) for name, tally in run.tallies.items()))
    if not run.kept:
        whole.spectra.z[:old] = run.spectra.z  # to the last bit, on any processor
    return replace(run, times=times, stored=whole.stored, kept=whole.kept, tallies=whole.tallies)


def _enlarged(run: Run, count: int, options: Options) -> Run:
    if isinstance(settings := run.settings, LangevinSettings):
        rule = rule_for(options.checkpoint, settings)
        settings = replace(settings, rule=rule, other_rules=[])
    sampler = _sampler(replace(run, settings=settings), run.times)
    arguments = run.model, run.times, count, settings, options
    batches = [sampler.following(run.batches, count)]
    return joined([run, run_ensemble(sampler, *arguments, batches=batches)])


def _sampler(run: Run, times: Floats) -> Sampler:
    if isinstance(settings := run.settings, CircuitSettings):
        return circuit_sampler(run.model, settings, times, run.functions.unitary)
    if isinstance(settings, LangevinSettings):
        return LangevinSampler(run.model, plan_steps(run.model, times, settings), twins=True)
    return matrix_sampler(run.model, times[0])
