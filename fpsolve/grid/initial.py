"""The first patch, from a user's density. Its place and its width have to be found."""

from dataclasses import dataclass

import numpy as np

from fpsolve import _checks
from fpsolve._types import Floats, Observable
from fpsolve.grid import adapt
from fpsolve.grid.integrals import total_mass
from fpsolve.grid.patch import Patch, Scheme, Window
from fpsolve.grid.settings import Settings

_PROBES = 200_000  # lattice points in one look at the density
_FIRST_CELLS = {1: 20_000, 2: 100_000, 3: 500_000, 4: 1_500_000}  # at most, in the first pass


@dataclass(frozen=True, eq=False)
class InitialDensity:
    """A density and the box, with corners of shape (2, n), that holds it."""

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
        for _ in range(40):
            z = look.z[look.values >= 1e-3 * cut * look.values.max()]
            pad = 2.5 * look.spacing
            density = cls(function, scheme, np.array([z.min(0) - pad, z.max(0) + pad]))
            closer = density._look()
            if 0.8 < closer.spacing / look.spacing < 1.25 and density._holds(closer, cut):
                return density
            look = closer
        raise ValueError("initial must be a density, but does not fall off at large |z|")

    def start(self, settings: Settings) -> Patch:
        """The density on a lattice fine enough for it, or as fine as this pass allows."""
        if settings.spacing is not None:
            return self._sample(settings.spacing)
        # A kink or a jump is never resolved. Then each pass halves the spacing of the last.
        finest = self._spacing(_FIRST_CELLS[self.corners.shape[1]]) / 2**settings.rung
        # The drift varies over distances of 1, even where the density does not yet.
        spacing = min(np.ptp(self.corners, axis=0).min() / 16, 2.5 / np.log(1 / settings.cut))
        while True:
            patch = self._sample(max(spacing, finest))
            spacing = adapt.fitted_spacing(patch.unfold(), settings.roughness)
            if patch.spacing == finest or spacing > 0.97 * patch.spacing:
                return patch

    def check_mass(self, patch: Patch, tol: float) -> None:
        """Refuse a density whose mass differs from 1 by more than quadrature can explain."""
        mass, rougher = (total_mass(p.unfold()) for p in (patch, self._sample(1.5 * patch.spacing)))
        if abs(mass - 1) > tol + 4 * abs(mass - rougher) + adapt.roughness(patch.unfold()):
            raise ValueError(
                f"initial must integrate to 1 over the chamber z_1 ≤ … ≤ z_n"
                f"{' with z_1 ≥ 0' if self.scheme.mirror else ''}, got {mass:.6g}"
            )

    def _spacing(self, cells: float) -> float:
        return (np.ptp(self.corners, axis=0).prod() / cells) ** (1 / self.corners.shape[1])

    def _look(self, searching: bool = False) -> Patch:
        return self._sample(self._spacing(_PROBES), searching)

    def _holds(self, look: Patch, cut: float) -> bool:
        z = look.z[look.values >= cut * look.values.max()]
        low, high = self.corners
        return bool(((z > low + look.spacing) & (z < high - look.spacing)).all())

    def _sample(self, spacing: float, searching: bool = False) -> Patch:
        corners = self.corners.clip(0) if self.scheme.mirror else self.corners
        window = Window.around(corners / spacing)
        nodes = window.nodes(self.scheme.inside(window.mesh))

        def quietly(z: Floats) -> Floats:
            p = np.asarray(self.function(z))
            # Far outside its support, a formula may well give inf · 0.
            return np.where(np.isfinite(p), p, 0) if searching and p.dtype.kind == "f" else p

        with np.errstate(all="ignore"):
            p = _checks.evaluate("initial", quietly, spacing * nodes)
        # Small negative values pass, as the tails of an earlier solution have them.
        if not searching and -p[p < 0].sum() > 0.01 * p.sum():
            raise ValueError(f"initial must be a density ≥ 0, got {p.min():g}")
        return Patch.aligned(self.scheme, spacing, nodes, p)
