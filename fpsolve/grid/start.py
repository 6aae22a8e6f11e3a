"""The first patch, for the start from δ(z)."""

import numpy as np

from fpsolve._types import Floats
from fpsolve.grid.adapt import fitted_spacing
from fpsolve.grid.integrals import total_mass
from fpsolve.grid.patch import Patch, Window
from fpsolve.grid.settings import Settings
from fpsolve.model import Model


def delta_start(model: Model, times: Floats, settings: Settings) -> tuple[Patch, float]:
    """The density at an early time, and that time. All times are s = κt."""
    # The Gaussian ensemble leaves out the drift's regular part, O(Mz) among M levels and mirror
    # images. That misplaces Σz² by O(s²), which fades like 1/s until the spectrum is about 1 wide.
    levels = len(model._definition.wall_signs) * model.n
    s = min(times[0] / 4, np.sqrt(0.2 * settings.accuracy * min(times[0], 1 / levels)) / levels)
    if settings.spacing is not None:
        return _gaussian_ensemble(model, s, early_spacing(settings.spacing, s, times), settings), s
    patch = _gaussian_ensemble(model, s, 0.45 * np.sqrt(model._definition.a * s), settings)
    for _ in range(20):
        spacing = fitted_spacing(patch.unfold(), settings.roughness)
        if spacing > 0.97 * patch.spacing:
            break
        patch = _gaussian_ensemble(model, s, spacing, settings)
    return patch, s


def early_spacing(spacing: float, s: float, times: Floats) -> float:
    """A fixed spacing holds from a third of the last time on. Earlier it shrinks like √s."""
    return spacing * min(1, np.sqrt(3 * s / times[-1]))


def _gaussian_ensemble(model: Model, s: float, spacing: float, settings: Settings) -> Patch:
    """The limit s → 0 of p: Π (wall distance)^β exp(−zᵀ D⁻¹ z / 2t), normalised."""
    definition, scheme, covariance = (
        model._definition,
        settings.scheme,
        model.diffusion / model.kappa,
    )
    beta = float(definition.beta)
    # Repulsion pushes the outermost level beyond the range of a free one.
    push = beta * len(definition.wall_signs) * (model.n - 1)
    edge = np.sqrt(covariance[0, 0] * s * (2 * np.log(1 / settings.cut) + 4 * push)) / spacing
    window = Window.around(np.outer([0 if scheme.mirror else -edge, edge], np.ones(model.n)))
    nodes = window.nodes(scheme.inside(window.mesh))
    x = nodes * (spacing / np.sqrt(s))
    p = np.exp(-((x @ np.linalg.inv(covariance)) * x).sum(-1) / 2)
    lower, upper = np.triu_indices(model.n, 1)
    for sign in definition.wall_signs:
        p *= (x[:, upper] + sign * x[:, lower]).prod(-1) ** beta
    shape = Patch.aligned(scheme, spacing, nodes, p).select(p > 1e-3 * settings.cut * p.mean())
    return Patch.aligned(scheme, spacing, shape.nodes, shape.values / total_mass(shape.unfold()))
