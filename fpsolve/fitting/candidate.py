"""One class and measurement against the data: its rate, and how well it then fits.

An equation depends on γ only through γt, so one set of paths serves every γ.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import brentq

from fpsolve._types import Floats
from fpsolve.dynamics import Dynamics
from fpsolve.exact.internal import find_closed_form, rate_score
from fpsolve.fitting.observed import Observed
from fpsolve.fitting.simulation import planned, simulate, smallest_gaps
from fpsolve.fitting.statistics import Summary, Verdict, compare_means, scale_of
from fpsolve.langevin import Leg, step_work
from fpsolve.model import Model, dynamics_of

_GRID = 0.2  # the step in ln γt on which the first paths are saved
_NUDGE = 0.3  # standard deviations of a sample's scale, by which γ is varied to find slopes


@dataclass(frozen=True)
class Outcome:
    gamma: float
    gamma_error: float
    is_exact: bool
    verdict: Verdict


@dataclass(eq=False)
class Candidate:
    model: Model  # with γ = 1
    data: Observed
    rng: np.random.Generator
    workers: int | None

    def locate(self, paths: int) -> None:
        """Find γ to a small part of one sample's scatter, along a wide range of times."""
        times, scales = self.data.times, self._scale(self._z)
        guesses = np.log(self._rough_times(scales.mean(1)) / times)
        # Censored levels hide how far they have gone.
        low, high = guesses.min() - 1, guesses.max() + (1 if self.data.cap == np.inf else 6)
        shifts = np.arange(low, high, _GRID)
        grid = np.arange(low + np.log(times[0]), high + np.log(times[-1]) + _GRID, _GRID)
        z = self._simulate(np.exp(grid), planned(self.model, np.exp(grid), None, 1), paths)
        self._gaps = grid, np.log(smallest_gaps(self.model, z))
        simulated = self._scale(self.data.seen(z, self._dynamics.chamber))
        curve = PchipInterpolator(grid, np.log(np.maximum.accumulate(simulated.mean(1))))
        scatter = np.maximum(scales.std(1) / scales.mean(1), 1e-6)
        best = shifts[0]
        for step in _GRID, _GRID / 20, _GRID / 400:
            shifts = shifts if step == _GRID else best + step * np.arange(-20, 21)
            misses = (curve(shifts[:, None] + np.log(times)) - np.log(scales.mean(1))) / scatter
            best = shifts[(misses**2).sum(1).argmin()]
        self._log_gamma = float(best)
        pace = np.abs(curve(best + np.log(times), 1) / scatter).max()
        self._nudge = float(np.clip(_NUDGE / max(pace, 1e-9), 1e-5, 0.2))

    def work(self) -> float:
        """For one path, in the units of `step_work`."""
        steps = sum(map(len, self._legs(np.unique(self._wanted), 1)))
        return steps * step_work(self.model.n) * self._dynamics.chamber.images

    def judge(self, paths: int, refine: int) -> Outcome:
        times, where = np.unique(self._wanted, return_inverse=True)
        z = self._simulate(times, self._legs(times, refine), paths)
        z = self.data.seen(z, self._dynamics.chamber)
        slower, simulated, faster = (z[rows] for rows in where.reshape(3, -1))
        summary = Summary(self._z, simulated, self._dynamics.chamber.mirror)
        verdict = Verdict(np.nan, np.inf, {"nothing: too few paths are uncensored": np.nan})
        if summary.names:
            slope, pooled = (summary(faster) - summary(slower)).mean(0), len(self.data.times) == 1
            verdict = compare_means(
                summary(self._z), summary(simulated), slope, summary.names, pooled
            )
        if exact := self._by_likelihood():
            return Outcome(*exact, True, verdict)
        shift, error = self._by_simulation(*map(self._scale, (slower, simulated, faster)))
        self._log_gamma += float(np.clip(shift, -1, 1))
        gamma = float(np.exp(self._log_gamma))
        return Outcome(gamma, gamma * error, False, verdict)

    def _by_simulation(self, slower: Floats, scales: Floats, faster: Floats) -> tuple[float, float]:
        """The change of ln γ that matches the mean scale, with its error. Each time has the weight
        that the likelihood would give it, and each trajectory counts once."""
        slopes = (faster - slower).mean(1) / (2 * self._nudge)
        observed = self._scale(self._z)
        # A time at which nearly all is censored would otherwise rest on a few samples.
        weights = slopes / np.maximum(np.maximum(scales.var(1), observed.var(1) / 4), 1e-300)
        ours, theirs = (weights @ x / max(weights @ slopes, 1e-300) for x in (observed, scales))
        error = np.sqrt(sum(x.var(ddof=1) / len(x) for x in (ours, theirs)))
        return float(ours.mean() - theirs.mean()), float(error)

    def _by_likelihood(self) -> tuple[float, float] | None:
        """γ and its error, if a closed form applies. The error is Huber's sandwich
        over trajectories, as their times are not independent."""
        form, data = find_closed_form(self.model), self.data
        if not (form and form.is_matrix) or (np.abs(self._z) >= data.cap).any():
            return None

        def scores(log_gamma: float) -> Floats:
            times = np.exp(log_gamma) * data.times[:, None]
            return rate_score(self.model, self._z, times).sum(0)

        best = brentq(lambda x: scores(x).mean(), self._log_gamma - 30, self._log_gamma + 30)
        slope = (scores(best - 1e-5) - scores(best + 1e-5)).mean() / 2e-5
        return float(np.exp(best)), float(
            np.exp(best) * scores(best).std(ddof=1) / data.samples**0.5 / slope
        )

    def _rough_times(self, scales: Floats) -> Floats:
        """The scale grows like diffusion at first, and then like the square of the drift."""
        dynamics, entry, n = self._dynamics, self.model.symmetry_class, self.model.n
        walls = entry.ordinary * dynamics.chamber.images * n * (n - 1) / 2 + n * (
            entry.long + entry.short
        )
        linear = dynamics.a * (n + walls)
        square = self._scale(
            dynamics.far_velocities + dynamics.a * dynamics.far_forces[2] * dynamics.chamber.mirror
        )
        square += dynamics.born * n * dynamics.a**2
        return 2 * scales / (linear + np.sqrt(linear**2 + 4 * square * scales)) / self.model.kappa

    @property
    def _wanted(self) -> Floats:
        """γt for a slightly slower rate, the present one, and a faster one."""
        return np.exp(self._log_gamma + self._nudge * np.array([[-1], [0], [1]])) * self.data.times

    def _legs(self, times: Floats, refine: int) -> list[Leg]:
        return planned(self.model, times, np.exp(np.interp(np.log(times), *self._gaps)), refine)

    def _simulate(self, times: Floats, legs: list[Leg], paths: int) -> Floats:
        return simulate(self.model, times, legs, paths, int(self.rng.integers(2**63)), self.workers)

    def _scale(self, z: Floats) -> Floats:
        dynamics = self._dynamics
        # Under censoring only the plain squares are sure to grow with time.
        c = dynamics.c if self.data.cap == np.inf else 0
        return scale_of(z, c / (dynamics.a + c * dynamics.n))

    @cached_property
    def _z(self) -> Floats:
        return self.data.seen(self.data.z[self.data.chosen], self._dynamics.chamber)

    @property
    def _dynamics(self) -> Dynamics:
        return dynamics_of(self.model)
