"""What is known exactly: integrals of the closed form, and identities that hold in every class."""

from collections.abc import Iterator
from math import comb

import numpy as np

from fpsolve import exact
from fpsolve._types import Floats, Observable
from fpsolve.exact.sources import outer_edge
from fpsolve.grid import Solution
from fpsolve.grid.snapshot import overlay
from fpsolve.model import Model

_MAX_POINTS = 1_500_000


def closed_form_rule(model: Model, t: float) -> tuple[Floats, Floats] | None:
    """Points z and weights w with ⟨f⟩ = Σ w f(z) for a smooth symmetric f, or None if too many.

    The closed forms are smooth across the walls, where they vanish, so the trapezoidal rule on
    ordered points converges exponentially. The points crowd near z = 0, where f_α has its peak.
    """
    s, mirror = model.kappa * t, model._definition.mirror
    width = np.sqrt(s)
    edge = outer_edge(model, s, 7)
    near, far = min(0.2, 0.5 * width), 0.6 * width
    # x(u) = far · asinh(k sinh(u/8)) · 8 has slope `near` at 0 and `far` further out.
    k = near / far
    count = int(edge / far - 8 * np.log(k)) + 2
    if comb(count if mirror else 2 * count, model.n) > _MAX_POINTS or count > 5000:
        return None
    u = (np.arange(0 if mirror else -count, count) + 0.5) / 8
    x = 8 * far * np.arcsinh(k * np.sinh(u))
    dx = near * np.cosh(u) / np.hypot(1, k * np.sinh(u))
    index = np.arange(len(x))[:, None]
    for _ in range(model.n - 1):
        rows, higher = np.nonzero(index[:, -1:] < np.arange(len(x)))
        index = np.column_stack([index[rows], higher])
    return x[index], dx[index].prod(-1) * exact.pdf(model, x[index], t)


def true_error(solution: Solution) -> Floats:
    """∫ |p − closed form| at each time: on the solution's nodes, plus the mass beyond them."""
    errors = []
    for t, snapshot in zip(solution.times, solution._fine, strict=True):
        within, covered = 0.0, 0.0
        for patch, found, volumes in overlay(snapshot.boxes()):
            halved = patch.scheme.mirror & (patch.nodes[:, 0] == 0)
            weights, p = np.where(halved, 0.5, 1) * volumes, exact.pdf(solution.model, patch.z, t)
            within += float(weights @ np.abs(found - p))
            covered += float(weights @ p)
        errors.append(within + abs(1 - covered))
    return np.array(errors)


def identities(model: Model, t: float) -> Iterator[tuple[str, Observable, float]]:
    """Name, observable and exact mean, from z = 0. Their tails are heavy unless gNγt is small."""
    n, growth = model.n, float(model._definition.g) * model.gamma * t
    if not model._born:
        yield "⟨Π cosh z⟩", lambda z: np.cosh(z).prod(-1), np.exp(n * growth)
        yield "⟨Σ cosh 2z⟩", lambda z: np.cosh(2 * z).sum(-1), n * np.exp(4 * growth)
        return
    yield "⟨1/Π cosh z⟩", lambda z: 1 / np.cosh(z).prod(-1), np.exp(-n * growth)
    if not model._definition.mirror:
        yield "⟨(Σ tanh z)² + Σ sech² z⟩", _number_fluctuations, n


def identity_time(model: Model, t: float) -> float:
    """t, or an earlier time at which samples can still resolve the identities."""
    return min(t, 0.5 / (float(model._definition.g) * model.n * model.gamma))


def _number_fluctuations(z: Floats) -> Floats:
    return np.tanh(z).sum(-1) ** 2 + (1 - np.tanh(z) ** 2).sum(-1)
