"""Carries a run on to later times, or to more samples."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fpsolve import _checks, _files
from fpsolve._types import Floats
from fpsolve._version import __version__
from fpsolve.circuit.sampler import Unitary
from fpsolve.circuit.solver import circuit_sampler, whole_steps
from fpsolve.exact.draws import matrix_sampler
from fpsolve.langevin.sampler import LangevinSampler
from fpsolve.langevin.steps import legs_of
from fpsolve.results import Ensemble
from fpsolve.results.ensemble import Functions
from fpsolve.results.kept import Keep, recover_keep
from fpsolve.results.merging import joined
from fpsolve.results.spectra import Batch, Spectra
from fpsolve.runner import Options, Sampler, run_ensemble
from fpsolve.runner.chunks import digest


@_checks.ignoring_underflow
def extend(
    run: Ensemble,
    times: ArrayLike | None = None,
    samples: int | None = None,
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
        times: later times on the run's own clock. They need a run that stored its spectra.
        samples: the new total. They need a run whose samples share one start.
        keep: a streamed run's functions again, if it was loaded. Entropies need not be given.
        unitary: a circuit's function again, if it was loaded.
    """
    _checks.instance("run", run, Ensemble)
    if times is None and samples is None:
        raise TypeError("extend needs later times or more samples, got neither")
    later = run.times[:0] if times is None else _later_times(run, times)
    more = 0 if samples is None else _checks.integer("samples", samples, run.samples) - run.samples
    if more and np.ndim(run.settings.get("initial", 0)) == 2:
        raise ValueError(
            "the run has a start for each sample, and none for further ones: make a run from new "
            "starts with another seed, and merge the two"
        )
    if unitary is not None and run.method != "circuit":
        raise ValueError(f"unitary is for circuits, got {run.method} samples")
    functions = Functions(run._functions | ({} if unitary is None else {"unitary": unitary}))
    if run.kept or keep:
        given = {**functions.get("keep", {}), **(keep or {})}
        functions["keep"] = recover_keep(run._kept, given, run.model, run.times[-1])
    if not run.kept:
        size = 8 * (len(run.times) + len(later)) * (run.samples + more) * run.model.n
        _checks.fits_in_memory("the extended spectra", 2.5 * size, "ask for fewer samples or times")
    run = replace(run, _functions=functions)

    def options(part: str) -> Options:
        folder = checkpoint and _files.as_path("checkpoint", checkpoint) / part
        return Options(run.seed, workers, progress, functions.get("keep"), folder, executor)

    if len(later):
        go_on = _continued if run.method == "langevin" else _replayed
        run = go_on(run, np.concatenate([run.times, later]), options("times"))
    if more:
        run = _enlarged(run, more, options("samples"))
    return replace(run, version=__version__) if more or len(later) else run


def _later_times(run: Ensemble, times: ArrayLike) -> Floats:
    """Those of the times that the run does not have yet."""
    times = run.model._check_times(times)
    if run.method == "circuit":
        times = whole_steps(run.model, times, run.settings["dt"])[0]
    last = run.times[-1]
    for t in times[times <= last]:
        if not np.isclose(run.times, t, _checks.TIME_ROUNDING, 0).any():
            raise ValueError(
                f"times must come after the run's last time {last:g}, on the same clock, got {t:g}"
            )
    later = times[times > last * (1 + 1e-12)]
    if len(later) and run.method == "exact":
        raise ValueError(
            "exact draws form no paths that could go on: draw at the later time, or give their z "
            "to solve_langevin as initial"
        )
    if len(later) and run.kept:
        raise ValueError(
            "the run was streamed, so it has no spectra to go on from: repeat it with all the "
            "times, or run it without keep= (--stream)"
        )
    return later


def _continued(run: Ensemble, times: Floats, options: Options) -> Ensemble:
    """The spectrum is a Markov process, so its last value is all that there is to know."""
    settings, old = dict(run.settings), len(run.times)
    settings["extended_at"] = [*settings.get("extended_at", []), float(run.times[-1])]
    legs, start = legs_of(run.model, times, settings), run._spectra.at(-1)
    settings["steps"] = sum(map(len, legs))
    sampler, onward = LangevinSampler(run.model, legs[old:]), settings | {"initial": start.z[0]}
    salt = digest(np.append(start.z, run.times))  # noise that no earlier stretch has met
    batches = [Batch(run.seed, salt, sampler.chunk_size, 0, run.samples)]
    arguments = run.model, times[old:], run.samples, run.method, onward, options
    rest = run_ensemble(sampler, *arguments, batches=batches, start=start)
    return replace(run, times=times, settings=settings, _stored=run._spectra.then(rest._spectra))


def _replayed(run: Ensemble, times: Floats, options: Options) -> Ensemble:
    old, sampler = len(run.times), _sampler(run, times)
    if len({batch.seed for batch in run._batches}) < len(run.seeds):
        raise ValueError(
            "this merged run comes from a file of format 1, which does not say which seed gave "
            "which samples: extend its parts, and merge those"
        )

    def check(first: int, spectra: Spectra) -> None:
        saved = run.z[:, first : first + spectra.samples]
        if not np.allclose(spectra.z[:old], saved, rtol=1e-6, atol=1e-6):
            raise ValueError(
                "the circuit's states are lost, as its seed no longer gives its spectra: it needs "
                f"the same NumPy and fpsolve ({run.version}) as then, and a unitary that draws "
                "only from the generator that it is given"
            )

    arguments = run.model, times, run.samples, run.method, dict(run.settings), options
    whole = run_ensemble(sampler, *arguments, batches=run._batches, inspect=check)
    whole.z[:old] = run.z  # to the last bit, on any processor
    return replace(run, times=times, _stored=whole._spectra)


def _enlarged(run: Ensemble, count: int, options: Options) -> Ensemble:
    sampler = _sampler(run, run.times)
    arguments = run.model, run.times, count, run.method, dict(run.settings), options
    batches = [sampler.following(run._batches, count)]
    return joined([run, run_ensemble(sampler, *arguments, batches=batches)])


def _sampler(run: Ensemble, times: Floats) -> Sampler:
    if run.method == "circuit":
        return circuit_sampler(run, times, run._functions.get("unitary"))
    if run.method == "exact":
        return matrix_sampler(run.model, times[0])
    return LangevinSampler(run.model, legs_of(run.model, times, run.settings), twins=True)
