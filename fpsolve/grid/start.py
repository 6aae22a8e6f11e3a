"""The first patch, for the start from δ(z)."""

from itertools import combinations, product

import numpy as np
from scipy.special import exprel

from fpsolve._types import Floats
from fpsolve.grid.adapt import fitted_spacing
from fpsolve.grid.integrals import total_mass
from fpsolve.grid.patch import Patch, Window
from fpsolve.grid.settings import Settings
from fpsolve.model import Model


def delta_start(model: Model, times: Floats, settings: Settings) -> tuple[Patch, float]:
    """The density at an early time, and that time. All times are s = κt."""
    # The Gaussian ensemble leaves out the drift's cubic terms, O(Mz³) among M levels and mirror
    # images. That misplaces Σz² by O(s³), which fades like 1/s until the spectrum is about 1 wide.
    levels = len(model._definition.wall_signs) * model.n
    s = np.cbrt(0.1 * settings.accuracy * min(levels * times[0], 1)) / levels
    s = min(s, times[0] / 2 ** (1 + settings.rung))  # an error that two passes share goes unseen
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


def _covariance(model: Model, s: float) -> Floats:
    """Σ of a free spectrum at the time s, under the drift's linear terms Az: Σ′ = 2AΣ + D."""
    definition, n, diffusion = model._definition, model.n, model.diffusion / model.kappa
    force, feedback = map(float, definition.slopes)
    walls = sum((n - 1) * np.eye(n) + sign * (1 - np.eye(n)) for sign in definition.wall_signs)
    rates, modes = np.linalg.eigh(force * walls + model._born * feedback * diffusion)
    return diffusion @ (modes * s * exprel(2 * rates * s)) @ modes.T


def _gaussian_ensemble(model: Model, s: float, spacing: float, settings: Settings) -> Patch:
    """p at small s, with the drift cut to its poles and linear terms: Π d^β exp(−zᵀ Σ⁻¹ z / 2)."""
    definition, scheme, covariance = model._definition, settings.scheme, _covariance(model, s) / s
    beta = float(definition.beta)
    # Repulsion pushes the outermost level beyond the range of a free one.
    push = beta * len(definition.wall_signs) * (model.n - 1)
    edge = np.sqrt(covariance[0, 0] * s * (2 * np.log(1 / settings.cut) + 4 * push)) / spacing
    window = Window.between(np.full(model.n, 0 if scheme.mirror else -edge), np.full(model.n, edge))
    nodes = window.nodes(scheme.inside(window.mesh))
    x = nodes * (spacing / np.sqrt(s))
    p = np.exp(-((x @ np.linalg.inv(covariance)) * x).sum(-1) / 2)
    for sign, (lower, upper) in product(definition.wall_signs, combinations(x.T, 2)):
        p *= (upper + sign * lower) ** beta
    shape = Patch.aligned(scheme, spacing, nodes, p).select(p > 1e-3 * settings.cut * p.mean())
    return Patch.aligned(scheme, spacing, shape.nodes, shape.values / total_mass(shape.unfold()))
