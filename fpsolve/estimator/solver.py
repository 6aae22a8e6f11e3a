"""The entry point of `estimate`: from its arguments to rounds of samples, and on to the result."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fpsolve import _checks, observables
from fpsolve._files import PathLike
from fpsolve._types import Floats, Observable, Seed
from fpsolve.estimator.result import Estimate
from fpsolve.estimator.rounds import Rounds
from fpsolve.estimator.series import Series, Tolerance
from fpsolve.langevin import check_levels, compiled_kernel, rule_for
from fpsolve.model import Model, checked_times, describe_model
from fpsolve.results import FEWEST_CARRIERS, describe_kept, warn_of_doubts
from fpsolve.runner import Checkpoint, Pool, settled

MAX_TIMES = 10_000

_SMALLEST = np.nextafter(0, 1)


@_checks.ignoring_underflow
def estimate(
    model: Model,
    times: ArrayLike,
    rtol: float | None = None,
    seed: Seed = None,
    *,
    alpha: float | None = None,
    f: Observable | None = None,
    atol: float = 0,
    budget: float = 3600,
    workers: int | None = None,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
    executor: Any = None,
) -> Estimate:
    """The mean of an observable from z = 0, with mean_error ≤ max(atol, rtol·|mean|) at each time.

    That error includes the step bias. The paths that carry ⟨S_α⟩ or ⟨g⟩ are sampled on purpose,
    however rare they are. The rare paths of any other f are not known, and a mean that rests on few
    samples is flagged as not `reliable`. The last four arguments are as in `solve_langevin`.

    Args:
        model: gives b and D.
        times: one time or an increasing sequence, all ≥ 0.
        rtol: the relative tolerance. The default is 0.01, or 0 if `atol` is given.
        seed: fixes the result bit for bit, on any number of workers. It is an integer, or a NumPy
            Generator or SeedSequence.
        alpha: the index of the entropy S_α. The default is 2.
        f: instead, any function from spectra (..., n) to one number each, such as `conductance`.
        atol: the absolute tolerance, which a mean near 0 needs.
        budget: in seconds, or inf. A request that is forecast to take longer is refused. If that
            shows only late, the means so far are returned, and flagged.

    Examples:
        >>> found = fp.estimate(fp.Model("A", 2), times=1, rtol=0.02, seed=1)
        >>> abs(found.mean - fp.exact.mean_entropy(found.model, 1)) < 4.5 * found.mean_error
        array([ True])
    """
    check_levels(model)
    if len(times := checked_times(model, times)) > MAX_TIMES:
        raise ValueError(f"times must be at most {MAX_TIMES} for an estimate, got {len(times)}")
    f, tolerance = _observable(alpha, f), _tolerance(rtol, atol)
    budget, pool = _checks.positive("budget", budget, finite=False), Pool.of(workers, executor)
    at_start = _checks.evaluate("f", f, np.zeros((1, model.n)), lenient=times[0] > 0).item()
    recipe = {key: describe_model(model)[key] for key in ("model", "class")}
    recipe |= {"method": "estimate", "salt": 0, "observable": _name(f)}
    if rule := rule_for(checkpoint):
        recipe["settings"] = {"rule": rule}
    if folder := None if checkpoint is None else Checkpoint(checkpoint):
        recipe["kept"] = describe_kept({"f": f}, model, times[-1], model.n)
    seed = settled(seed, folder, recipe, {"times": times})["seed"]
    rounds = Rounds(
        model, times[times > 0], f, tolerance, seed, budget, pool, progress, folder, rule
    )
    if executor is None:
        compiled_kernel()  # here, where Ctrl-C can interrupt it
    return _result(rounds, times, at_start, rounds.run() if times[-1] > 0 else "")


def _observable(alpha: float | None, f: Observable | None) -> Observable:
    if f is None:
        return partial(observables.entropy, alpha=2 if alpha is None else alpha)
    if alpha is not None:
        raise ValueError("alpha and f each name the observable: give one of them")
    return f


def _name(f: Observable) -> str:
    known = observables.as_level_sum(f)
    return known.name if known else "f"


def _tolerance(rtol: float | None, atol: float) -> Tolerance:
    if not 0 <= (atol := _checks.number("atol", atol)) < np.inf:
        raise ValueError(f"atol must be a finite number ≥ 0, got {atol:g}")
    rtol = 0.01 * (atol == 0) if rtol is None else _checks.number("rtol", rtol)
    if not (0 < rtol < 1 or (rtol == 0 and atol > 0)):
        raise ValueError(f"rtol must lie between 0 and 1, or be 0 beside an atol, got {rtol:g}")
    return Tolerance(rtol, atol)


def _result(rounds: Rounds, times: Floats, at_start: float, obstacle: str) -> Estimate:
    name = _name(rounds.f)
    # In units of e^log_unit.
    mean, (error, log_unit, var, var_error) = (
        np.full(len(times), at_start),
        np.zeros((4, len(times))),
    )
    method, samples = np.full(len(times), "start", "U17"), np.zeros(len(times), np.int64)
    effective, reliable = np.zeros(len(times)), np.ones(len(times), bool)
    for series in rounds.series:
        first, own = series.moment(1), np.searchsorted(times, series.route.times)
        mean[own], error[own], log_unit[own] = first.mean, first.error, first.log_unit
        var[own], var_error[own] = series.variance()
        method[own], samples[own] = series.route.method, sum(series.counts)
        effective[own] = first.effective_samples
        reliable[own] = _judged(name, series, rounds.tolerance, obstacle)
    with np.errstate(divide="ignore", invalid="ignore"):
        log_mean, relative_error = np.log(np.abs(mean)) + log_unit, error / np.abs(mean)
    unit, floor = np.exp(log_unit), _SMALLEST * (times > 0)
    return Estimate(
        mean * unit,
        var,
        np.maximum(error * unit, floor),
        np.maximum(var_error, floor),
        reliable,
        log_mean=log_mean,
        relative_error=np.where(
            times > 0, np.nan_to_num(relative_error, nan=np.inf, posinf=np.inf), 0
        ),
        method=method,
        samples=samples,
        effective_samples=effective,
        model=rounds.model,
        times=times,
        observable=name,
        rtol=rounds.tolerance.relative,
        atol=rounds.tolerance.absolute,
        seed=rounds.seed,
    )


def _judged(name: str, series: Series, tolerance: Tolerance, obstacle: str) -> np.ndarray:
    first, total, doubts = series.moment(1), sum(series.counts), []
    if name == "f":
        why = "estimate knows the rare paths only of entropy (use alpha=) and conductance"
    else:
        why = "its weights are degenerate"
    for moment, count in first.carriers.items():
        if (few := first.is_thin & (count < FEWEST_CARRIERS[moment])).any():
            share = f"about {count[few][0]:.0f} of {total} samples"
            doubts.append((few, f"the {moment} of {name} rests on {share}; {obstacle or why}"))
    flat = f"all {total} samples are the same, so unless {name} is constant, rare paths hide; {why}"
    missed = first.error > tolerance.of(first.mean, first.log_unit)
    doubts += [
        (series.doubtful(first), flat),
        (missed, obstacle or "rounding allows no smaller error"),
    ]
    return warn_of_doubts(name, series.route.times, doubts)
