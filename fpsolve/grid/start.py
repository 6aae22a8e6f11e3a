"""The first patch of a pass: for the start from δ(z), or from a user's density."""

from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations, product

import numpy as np
from scipy.linalg import toeplitz
from scipy.special import chdtri, exprel

from fpsolve import _checks
from fpsolve._types import Floats, Ints, Observable
from fpsolve.dynamics import Dynamics
from fpsolve.grid import adapt
from fpsolve.grid.integrals import total_mass
from fpsolve.grid.patch import Patch, lattice_points
from fpsolve.grid.scheme import Pass, Scheme
from fpsolve.grid.stencils import derivative_weights

_PROBES = {1: 1e4, 2: 4e4, 3: 2e5, 4: 5e5, 5: 2e6}  # cells in one look at the density
_FIRST_CELLS = {1: 2e4, 2: 1e5, 3: 5e5, 4: 1.5e6, 5: 2e7}  # at most, in the first pass
_MOST_CELLS = 1e7  # beyond the second pass


def delta_start(dynamics: Dynamics, times: Floats, controls: Pass) -> tuple[Patch, float]:
    """The density at an early time, and that time. All times are s = κt."""
    # The Gaussian ensemble leaves out the drift's cubic terms, O(Mz³) for the force of M levels and
    # images. That misplaces Σz² by O(s³), which fades like 1/s until the spectrum is about 1 wide.
    levels = dynamics.chamber.images * dynamics.n + 2 * dynamics.far_forces[1]
    s = np.cbrt(0.1 * controls.accuracy * min(levels * times[0], 1)) / levels
    s = min(s, times[0] / 2 ** (1 + controls.number))  # an error that two passes share goes unseen
    if controls.spacing is not None:
        patch = _gaussian_ensemble(dynamics, s, early_spacing(controls.spacing, s, times), controls)
    else:
        patch = _gaussian_ensemble(dynamics, s, 0.45 * np.sqrt(dynamics.a * s), controls)
        for _ in range(20):
            if (spacing := adapt.fitted_spacing(patch, controls.roughness)) > 0.97 * patch.spacing:
                break
            patch = _gaussian_ensemble(dynamics, s, spacing, controls)
    return replace(patch, values=patch.values / total_mass(patch)), s


def early_spacing(spacing: float, s: float, times: Floats) -> float:
    """A fixed spacing holds from a third of the last time on. Earlier it shrinks like √s."""
    return spacing * min(1, np.sqrt(3 * s / times[-1]))


def _covariance(dynamics: Dynamics, s: float) -> Floats:
    """Σ of a free spectrum at the time s, under the drift's linear terms Az: Σ′ = 2AΣ + D."""
    n, (pair, mirror, feedback) = dynamics.n, dynamics.slopes
    diffusion = dynamics.a * np.eye(n) + dynamics.c
    pairs = sum((n - 1) * np.eye(n) + sign * (1 - np.eye(n)) for sign in dynamics.chamber.signs)
    rates, modes = np.linalg.eigh(pair * pairs + mirror * np.eye(n) + feedback * diffusion)
    return diffusion @ (modes * s * exprel(2 * rates * s)) @ modes.T


def _gaussian_ensemble(dynamics: Dynamics, s: float, spacing: float, controls: Pass) -> Patch:
    """The shape of p at small s, for the drift's poles and linear terms: Π d^m exp(−zᵀΣ⁻¹z/2)."""
    n, scheme, covariance = dynamics.n, controls.scheme, _covariance(dynamics, s) / s
    # zᵀΣ⁻¹z is χ²-distributed, and each power of a distance adds a degree of freedom.
    radius2 = chdtri(n + scheme.degree(n), controls.cut / 20)
    root = np.linalg.cholesky(covariance * s) / spacing
    whiten = np.linalg.inv(root)

    def within_ellipsoid(lower: Ints) -> tuple[Floats, Floats]:
        u = lower @ whiten[: (i := lower.shape[1]), :i].T
        middle, half = u @ root[i, :i], root[i, i] * np.sqrt((radius2 - (u**2).sum(-1)).clip(0))
        return np.maximum(middle - half, scheme.lowest_after(lower)), middle + half

    nodes = lattice_points(n, within_ellipsoid)
    x = nodes * (spacing / np.sqrt(s))
    p = np.exp(-((x @ np.linalg.inv(covariance)) * x).sum(-1) / 2)
    p *= (x**scheme.mirror_power).prod(-1)
    for sign, (lower, upper) in product(dynamics.chamber.signs, combinations(x.T, 2)):
        p *= (upper + sign * lower) ** scheme.pair_power
    if not len(p):
        raise ValueError("spacing is too coarse: no node of the grid holds any density")
    return Patch.aligned(scheme, spacing, nodes, p).select(p > 1e-3 * controls.cut * p.mean())


@dataclass(frozen=True, eq=False)
class InitialDensity:
    """A user's density and the box, with corners of shape (2, n), that was found to hold it."""

    function: Observable
    scheme: Scheme
    corners: Floats

    @classmethod
    def locate(cls, function: Observable, scheme: Scheme, n: int, cut: float) -> "InitialDensity":
        """Look in ever larger boxes around z = 0, then close in on all that was seen."""
        seen = []
        for size in 2.0 ** np.arange(-12, 15):
            look = cls(function, scheme, np.outer([-size, size], np.ones(n)))._look(searching=True)
            if look.values.any():
                peak = look.z[look.values.argmax()]
                seen.append((look.masses.sum(), np.abs(peak).max() < size / 2, look))
        if not seen:
            raise ValueError("initial must be a density, but was 0 at every z tried up to 16384")
        # The closest look that sees the whole mass; else the closest with the peak well inside.
        whole = [look for mass, _, look in seen if abs(mass - 1) < 0.05]
        centred = [look for _, inside, look in seen if inside]
        look = (whole or centred or [seen[-1][2]])[0]
        # Wider looks may have seen lesser bumps further out.
        floor, looks = cut * look.values.max(), (other for *_, other in seen)
        z = np.concatenate([x.z[x.values >= floor] for x in looks if x.spacing >= look.spacing])
        if (z.min(0) < look.z.min(0)).any() or (z.max(0) > look.z.max(0)).any():
            pad = 0.05 * np.ptp(z, axis=0).max()
            look = cls(function, scheme, np.array([z.min(0) - pad, z.max(0) + pad]))._look()
        for _ in range(30):
            z = look.z[look.values >= cut * look.values.max()]
            outward = np.array([[-1], [1]])
            corners = np.array([z.min(0), z.max(0)]) + 2.5 * look.spacing * outward
            density = cls(function, scheme, corners)
            wider = replace(density, corners=corners + outward * np.ptp(corners, 0) / 2)._look()
            z = wider.z[wider.values >= cut * wider.values.max()]
            holds = (z >= corners[0]).all() and (z <= corners[1]).all()
            if holds and wider.spacing > 0.7 * look.spacing:
                return density
            look = wider
        raise ValueError("initial must be a density, but it falls off too slowly at large |z|")

    def start(self, controls: Pass, tol: float) -> Patch:
        patch = self._resolved(controls)
        if controls.number == 0:
            self._check_mass(patch, tol)
        return self._with_wall_mass(patch)

    def _resolved(self, controls: Pass) -> Patch:
        """The density on a lattice fine enough for it, or as fine as this pass allows."""
        if controls.spacing is not None:
            return self._sample(controls.spacing)
        # A kink or a jump is never resolved. Then each pass halves the spacing of the last.
        finest = self._spacing(_FIRST_CELLS[self.corners.shape[1]]) / 2**controls.number
        # The drift varies over distances of 1, even where the density does not yet.
        spacing = min(np.ptp(self.corners, axis=0).min() / 16, 2.5 / np.log(1 / controls.cut))
        while True:
            spacing = max(spacing, finest)
            if controls.number > 1 and spacing < self._spacing(_MOST_CELLS):
                raise _checks.TooLargeError(
                    f"initial is too rough or too wide for a lattice of {_MOST_CELLS:.0e} cells"
                )
            patch = self._sample(spacing)
            spacing = adapt.fitted_spacing(patch, controls.roughness)
            if patch.spacing == finest or spacing > 0.97 * patch.spacing:
                return patch

    def _with_wall_mass(self, patch: Patch) -> Patch:
        """The lattice has p = 0 on the walls, so any mass that the density has there moves in."""
        scheme, values, n = self.scheme, patch.values.copy(), patch.nodes.shape[1]
        # Each wall has a normal, along which the nodes beside it lie at the distance 1.
        walls = [(normal, scheme.pair_power) for normal in np.diff(np.eye(n), axis=0)]
        walls += [(np.eye(n)[0], scheme.mirror_power)] * (scheme.mirror_power > 0)
        for normal, power in walls:
            if (beside := patch.nodes @ normal == 1).any():
                z = patch.z[beside] - (1 - 1e-12) * patch.spacing * normal / (normal @ normal)
                on_wall = _checks.evaluate("initial", self.function, z, lenient=True)
                values[beside] += _wall_share(power, scheme.order) * on_wall
        return replace(patch, values=values)

    def _check_mass(self, patch: Patch, tol: float) -> None:
        """Refuse a density whose mass differs from 1 by more than quadrature can explain."""
        mass, rougher = (total_mass(p) for p in (patch, self._sample(1.5 * patch.spacing)))
        if abs(mass - 1) > tol + 4 * abs(mass - rougher) + adapt.roughness(patch):
            raise ValueError(
                f"initial must integrate to 1 over the chamber z_1 ≤ … ≤ z_n"
                f"{' with z_1 ≥ 0' if self.scheme.mirror else ''}, got {mass:.6g}"
            )

    def _spacing(self, cells: float) -> float:
        return (np.ptp(self.corners, axis=0).prod() / cells) ** (1 / self.corners.shape[1])

    def _look(self, searching: bool = False) -> Patch:
        return self._sample(self._spacing(_PROBES[self.corners.shape[1]]), searching)

    def _sample(self, spacing: float, searching: bool = False) -> Patch:
        low, high = self.corners.clip(self.scheme.floor) / spacing

        def within_box(lower: Ints) -> tuple[Floats, Floats]:
            level = lower.shape[1]
            least = np.maximum(np.floor(low[level]), self.scheme.lowest_after(lower))
            return least, np.ceil(high[level])

        nodes = lattice_points(len(low), within_box)
        p = _checks.evaluate("initial", self.function, spacing * nodes, lenient=searching)
        # Small negative values pass, as the tails of an earlier solution have them.
        if not searching and -p[p < 0].sum() >= 0.01 * p.sum():
            raise ValueError(f"initial must be a density ≥ 0, got {p.min():g}")
        return Patch.aligned(self.scheme, spacing, nodes, p)


@cache
def _wall_share(beta: int, order: int) -> float:
    """How much of p on a wall of the power β must be added to the node beside it, to keep the mass.

    The distance to the wall obeys ∂p = ∂²p − β ∂(p/d). The lattice conserves Σ m_d p_d, where
    the weights m tend to 1, and for a constant p that sum must equal the integral.
    """
    reach, size = order // 2, 4 * order
    d = np.arange(-2 * size, 2 * size + 1)
    slope, curvature = (
        toeplitz(*(np.pad(w, (0, len(d) - len(w))) for w in (full[reach::-1], full[reach:])))
        for full in (derivative_weights(1, order), derivative_weights(2, order))
    )
    flux = np.diag(np.divide(beta, d, out=np.zeros(len(d)), where=d != 0))
    flux[d == 0] = slope[d == 0] if beta == 1 else 0
    whole = (curvature - slope @ flux)[d > 0]
    folded = whole[:, d > 0] + (-1) ** beta * whole[:, d < 0][:, ::-1]
    m = np.linalg.solve(folded[:size, :size].T, -folded[size:, :size].sum(0))
    return (size + 0.5 - m.sum()) / m[0]
