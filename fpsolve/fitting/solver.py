"""`fit`: screens every candidate with a few paths, and tests those that remain with many."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from fpsolve import _checks
from fpsolve._progress import progress_bar
from fpsolve._types import Seed
from fpsolve.fitting.candidate import Candidate, Outcome
from fpsolve.fitting.observed import Observed
from fpsolve.fitting.result import Fit, Fits
from fpsolve.model import Model, measurements_of
from fpsolve.results import Ensemble
from fpsolve.runner import digest
from fpsolve.symbolic import CLASSES, SymmetryClass, find_class

_FEW = 256  # paths that locate γ and screen a candidate
_HOPELESS = 1e-9  # a p-value after the screening that more paths could only lower
_PER_SAMPLE, _FEWEST, _MOST = 20, 4000, 200_000  # paths, if they are affordable
_WORK = 7e10  # for all candidates that remain, in the units of `step_work`
_MOST_VALUES = 2**25  # of the levels of one simulation
_UNREFINED = 5000  # levels, over all samples and times, past which the step bias would show


@_checks.ignoring_underflow
def fit(
    data: Ensemble,
    classes: str | SymmetryClass | Iterable[str | SymmetryClass] | None = None,
    measurement: str | None = None,
    *,
    seed: Seed = 0,
    workers: int | None = None,
    progress: bool | None = None,
) -> Fits:
    """Rank the equations that the spectra might follow from z = 0, each with its γ and a p-value.

    In classes A, D and C, γ maximises the exact likelihood. Elsewhere, and for censored levels, it
    makes the mean of the number on which that likelihood depends agree with Langevin paths:

        ⟨zᵀD⁻¹z⟩ of the data = ⟨zᵀD⁻¹z⟩ of the equation at γt.

    The p-value is Hotelling's test of about ten further statistics against such paths.

    Args:
        data: any ensemble with spectra, such as one from `read`. Its samples must be independent.
            Its times may belong to the same trajectories, or not.
        classes: those of the dynamics to try, as names or `SymmetryClass`es. The default is all.
        measurement: "born" or "forced". The default is each that a class has.
        seed: with the data, it fixes the simulations.
        workers: the number of threads. The default is one per core.
        progress: whether to show a progress bar.

    Examples:
        >>> data = fp.exact.sample(fp.Model("A", 4, "born", gamma=0.3), t=5, samples=200, seed=1)
        >>> best = fp.fit(data, classes=["A", "AI"], measurement="born")[0]
        >>> print(f"{best.model.symmetry}: γ = {best.gamma:.3f} ± {best.gamma_error:.3f}")
        A: γ = 0.294 ± 0.004
    """
    observed, seed = Observed.of(data), _checks.seed(seed)
    # Data that came from this very seed must not meet its own noise again.
    entropy = [seed, digest(observed.z[-1, :64].clip(-1e300, 1e300))]
    candidates = [
        Candidate(model, observed, np.random.default_rng([*entropy, *_key(model)]), workers)
        for model in _models(classes, measurement, observed.z.shape[-1])
    ]
    with progress_bar("Screening the candidates", progress, len(candidates)) as advance:
        outcomes = {}
        for candidate in candidates:
            candidate.locate(_FEW)
            outcomes[candidate] = candidate.judge(_FEW, 1)
            advance(1)
    closest = min(candidates, key=lambda x: outcomes[x].verdict.misfit)
    left = [x for x in candidates if not outcomes[x].verdict.p_value < _HOPELESS or x is closest]
    paths, refine = _effort(observed, sum(candidate.work() for candidate in left))
    with progress_bar("Testing those that remain", progress, len(left)) as advance:
        for candidate in left:
            outcomes[candidate] = candidate.judge(paths, refine)
            advance(1)
    ranked = sorted(candidates, key=lambda x: (x not in left, outcomes[x].verdict.misfit))
    fits = [_as_fit(candidate.model, outcomes[candidate]) for candidate in ranked]
    is_censored = (np.abs(observed.z) >= observed.cap).any()
    return Fits._of(fits, data, observed.times, observed.cap if is_censored else np.inf)


def _effort(data: Observed, work: float) -> tuple[int, int]:
    """Paths and the refinement of their steps. The errors include the noise of any number."""
    wanted = np.clip(_PER_SAMPLE * data.samples, _FEWEST, _MOST)
    paths = min(wanted, _MOST_VALUES / (3 * len(data.times) * data.z.shape[-1]))
    while True:
        levels = len(data.times) * max(data.z.shape[-1], 8) / (1 / paths + 1 / data.samples)
        refine = int(np.ceil(np.sqrt(levels / _UNREFINED)))
        if paths * refine * work <= _WORK or paths <= 2 * _FEW:
            return int(paths), refine
        paths *= 0.9


def _models(classes: object, measurement: str | None, n: int) -> list[Model]:
    if classes is None:
        classes = CLASSES
    named = [classes] if isinstance(classes, str) or not isinstance(classes, Iterable) else classes
    entries = list(dict.fromkeys(find_class(x) for x in named))  # type: ignore[arg-type]
    if not entries:
        raise ValueError("classes must name at least one class, got none")
    if measurement is None:
        return [Model(entry, n, kind) for entry in entries for kind in measurements_of(entry)]
    kind = Model(next(iter(CLASSES)), n, measurement).measurement
    having = [entry for entry in entries if kind in measurements_of(entry)]
    return [Model(entry, n, kind) for entry in having or entries]  # which then says why not


def _key(model: Model) -> list[int]:
    """So that a candidate's paths do not depend on which others are tried."""
    return list(f"{model.symmetry_class.name} {model.measurement}".encode())


def _as_fit(model: Model, outcome: Outcome) -> Fit:
    verdict = outcome.verdict
    return Fit(
        replace(model, gamma=outcome.gamma),
        outcome.gamma_error,
        verdict.p_value,
        dict(sorted(verdict.p_values.items(), key=lambda item: item[1])),
        "exact likelihood" if outcome.is_exact else "simulation",
    )
