"""An observable's mean and variance on one snapshot, and the errors that no second pass reveals."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import comb

from fpsolve import _checks
from fpsolve._types import Floats, Observable
from fpsolve.dynamics import Chamber
from fpsolve.grid.integrals import Rule
from fpsolve.grid.snapshot import Snapshot

_PROBES = 10_000


@dataclass(frozen=True, eq=False)
class Estimate:
    """Both have shape (2, ...), for the mean and the variance."""

    values: Floats
    unseen: Floats  # what the trimmed tails, or features of f between the nodes, could add


# Takes a snapshot and the fineness of its rule.
Estimator = Callable[[Snapshot, float], Estimate]


def any_moments(chamber: Chamber, f: Observable, snapshot: Snapshot, fineness: float) -> Estimate:
    rules, weights = snapshot.rules(fineness)
    values = np.concatenate([_checks.evaluate("f", f, rule.z, several=True) for rule in rules])
    mean = np.tensordot(weights, values, 1)
    unseen = sum((_jumps(f, rule, mean) for rule in rules), _tails(chamber, f, snapshot, mean))
    return Estimate(np.array([mean, np.tensordot(weights, (values - mean) ** 2, 1)]), unseen)


def level_sum_moments(
    chamber: Chamber, total: Callable[[Floats], Floats], snapshot: Snapshot, fineness: float
) -> Estimate:
    """For a sum of one peak for each level, such as S_α.

    At long times the peak is narrower than a cell. But then it matters for one level at most.
    """

    def f(x: Floats) -> Floats:
        return total(x[..., None])

    means, variances = snapshot.level_moments(f)
    covariances = 0.0
    if len(means) > 1 and np.sort(np.abs(variances))[-2] > 1e-30 * snapshot.trimmed**2:
        rules, weights = snapshot.rules(fineness)
        deviations = np.concatenate([rule.of_levels(f) for rule in rules]) - means
        covariances = weights @ (deviations.sum(-1) ** 2 - (deviations**2).sum(-1))
    unseen = _tails(chamber, total, snapshot, means.sum())
    return Estimate(np.array([means.sum(), variances.sum() + covariances]), unseen)


def _tails(chamber: Chamber, f: Observable, snapshot: Snapshot, mean: Floats) -> Floats:
    """The trimmed mass times the range of f where that mass may be.

    It was left behind on the way from z = 0, or lies beyond the support. There it falls off like a
    Gaussian: a support stretched λ-fold would have lost trimmed^(λ²).
    """
    samples = [patch.z[:: 1 + len(patch.nodes) // 2000] for patch in snapshot.patches]
    regions = [(1.0, part * np.concatenate(samples)) for part in (1e-6, 0.01, 0.1, 0.3, 0.6, 1)]
    for inner, outer in pairwise([1, 1.1, 1.25, 1.5, 2, 3, 5]):
        stretched = [z.mean(0) + outer * (z - z.mean(0)) for z in samples]
        regions.append((inner**2, chamber.fold(np.concatenate(stretched))))
    found = np.zeros((2, *np.shape(mean)))
    with np.errstate(all="ignore"):
        for power, z in regions:
            deviations = np.abs(np.asarray(f(z), dtype=float) - mean)
            extreme = deviations.max(0, where=deviations < 1e150, initial=0)
            found = np.maximum(found, snapshot.trimmed**power * np.array([extreme, extreme**2]))
    return found


def _jumps(f: Observable, rule: Rule, mean: Floats) -> Floats:
    """The rule's error from jumps, kinks and narrow peaks of f, by its eighth differences.

    The differences start from random points between the nodes, so they also find what all nodes
    miss. They run along the chamber's edges, and never leave it. A jump gives a cell's worth.
    """
    count, n = rule.nodes.shape
    rng, odds = np.random.default_rng(0), np.sqrt(np.abs(rule.weights))
    rows = rng.choice(count, _PROBES, p=odds / odds.sum())
    edges, j = np.triu(np.ones((n, n))), np.arange(9)
    points = rule.nodes[rows] + rng.random((_PROBES, n)) @ edges
    stencil, total = (-1.0) ** j * comb(8, j) / 2**7, np.zeros((2, mean.size))
    for edge, room in zip(edges, np.diff(rule.nodes[rows], prepend=0).T, strict=True):
        back = np.where(room < 0, 4, np.minimum(room, 4))  # centred where the chamber allows
        z = rule.spacing * (points + (j[:, None] - back)[..., None] * edge)
        values = _checks.evaluate("f", f, z.reshape(-1, n), several=True)
        deviations = (values - mean).reshape(9, _PROBES, mean.size)
        total += [odds[rows] @ np.abs(np.tensordot(stencil, deviations**k, 1)) for k in (1, 2)]
    return total.reshape(2, *mean.shape) * odds.sum() / _PROBES
