from concurrent.futures import Future

import numpy as np
import pytest

import fpsolve as fp
import mckean
from fpsolve.model import chamber_of
from fpsolve.results import at_time, record_of

PAPERS, FORCED_ONLY = ("A", "AI", "D", "BDI"), ("AII", "C", "AIII", "CI", "DIII", "CII")
SIGMAS = 4  # seeded statistical tests allow this many standard errors

# A Dask cluster that listens on loopback only.
LOCAL = {
    "host": "127.0.0.1",
    "protocol": "tcp://",
    "dashboard_address": None,
    "silence_logs": 50,
    "threads_per_worker": 1,
}

# For tests that are about something else than the flags, on runs that deserve one.
unjudged = pytest.mark.filterwarnings("ignore:.* is not reliable at")


def sum_of_squares(z):
    return (z**2).sum(-1)


def printed_bdi(n):
    """The preprint has ½Σ∂² where Σ∂² belongs. That is class D's equation, with BDI's κ."""
    return fp.Model("D", n, "forced", gamma=(2 * n - 1) / (2 * n))


def deviations(moments, expected):
    """By how many of its errors the mean misses."""
    return np.abs(moments.mean - expected) / moments.mean_error


def assert_identical(first, second):
    np.testing.assert_equal(record_of(first).header(), record_of(second).header())
    np.testing.assert_equal(record_of(first).arrays(), record_of(second).arrays())


class Counting:
    """An executor that works at once, and can be made to stop like Ctrl-C."""

    def __init__(self, limit=np.inf):
        self.submitted, self.limit, self.open, self.most_open = 0, limit, 0, 0

    def submit(self, function, *arguments):
        if self.submitted == self.limit:
            raise KeyboardInterrupt
        self.submitted, self.open = self.submitted + 1, self.open + 1
        self.most_open, output, future = (
            max(self.most_open, self.open),
            function(*arguments),
            Future(),
        )
        future.set_result(None)

        def result():
            self.open -= 1
            return output

        future.result = result
        return future


def true_pdf(model, z, t):
    """Every model that has an independent formula."""
    if model.symmetry in ("AI", "BDI") and model.n == 2:
        return mckean.pdf(model, z, t)
    return fp.exact.pdf(model, z, t)


def l1_distance(solution, t, density=None):
    """∫ |pdf − density| at random points between the nodes, plus the mass that is missing."""
    model, rng, total = solution.model, np.random.default_rng(0), 0
    for patch in record_of(at_time(solution, t)).fine[0].patches:
        z = rng.choice(patch.z, 3000) + patch.spacing * rng.uniform(-0.5, 0.5, (3000, model.n))
        z = chamber_of(model).fold(z)
        p = density(z) if density else true_pdf(model, z, t)
        total += np.abs(solution.pdf(z, t) - p).mean() * len(patch.z) * patch.spacing**model.n
    return max(total, abs(at_time(solution, t).mass[0] - 1))


def rotate(states, unitaries):
    states.columns = states.columns @ states.group.on_modes(unitaries).mT
