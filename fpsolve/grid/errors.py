"""The error of a pass, from the one before it."""

from functools import partial

import numpy as np

from fpsolve._types import Floats
from fpsolve.grid.integrals import volumes
from fpsolve.grid.snapshot import Snapshot
from fpsolve.grid.team import Team

_WIDEST_RATIO = 4  # of two times at which the passes are compared, if a saved one lies between


def masses_and_errors(
    fine: list[Snapshot], coarse: list[Snapshot], times: Floats, team: Team
) -> tuple[Floats, Floats]:
    """∫ p, and the distance between the passes plus |∫ p − 1|, for the tails that both lack.

    The distance changes slowly, and costs far more than a saved time does. So among close times it
    is measured at a few, and each other one gets the larger of its two neighbours'.
    """
    measured = [len(times) - 1]
    while last := measured[0]:
        measured.insert(0, min(int(times.searchsorted(times[last] / _WIDEST_RATIO)), last - 1))
    masses, distances = team.both(
        partial(_masses, fine, team),
        lambda: np.array(team.map(lambda i: fine[i].distance(coarse[i], team), measured)),
    )
    before = np.searchsorted(measured, np.arange(len(times)), side="right") - 1
    after = np.searchsorted(measured, np.arange(len(times)))
    return masses, np.maximum(distances[before], distances[after]) + np.abs(masses - 1)


def _masses(snapshots: list[Snapshot], team: Team) -> Floats:
    """The patches of one stage share their nodes, and so their weights."""
    patches = {id(patch.nodes): patch for snapshot in snapshots for patch in snapshot.patches}
    weights = team.map(
        lambda p: volumes(p.scheme, p.nodes) * p.spacing ** len(p.offset), patches.values()
    )
    shared = dict(zip(patches, weights, strict=True))
    return np.array([sum(shared[id(p.nodes)] @ p.values for p in s.patches) for s in snapshots])
