"""A batch of states at one time, and what its parts show."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fpsolve import _checks
from fpsolve._types import Floats, Ints
from fpsolve.circuit.groups import FermionGroup
from fpsolve.observables import RESOLVED_LEVEL, censored


@dataclass(frozen=True, eq=False)
class Snapshot:
    """⟨c†_a c_b⟩ = Σ_j conj(w_ja) w_jb, for the frames w times the phases of their gauge."""

    group: FermionGroup
    frames: np.ndarray  # (states, rows, modes)
    phases: np.ndarray | None = None

    @property
    def is_pure(self) -> bool:
        return self.frames.shape[1] < self.group.size

    def levels(self, sites: Ints) -> Floats:
        """The entanglement spectrum of these sites, of shape (states, sites)."""
        modes = np.append(sites, sites + self.group.sites) if self.group.majorana else sites
        part = self.frames[..., modes]
        z = levels_of(np.linalg.eigvalsh(part.conj().mT @ part)[:, -len(sites) :])
        return np.sort(np.abs(z)) if self.group.majorana else z

    def mixed_levels(self, sites: Ints) -> Floats:
        """The same up to signs and pure modes, from the smaller side of a pure state."""
        if self.is_pure and 2 * len(sites) > self.group.sites:
            sites = np.setdiff1d(np.arange(self.group.sites), sites)
        return self.levels(sites) if len(sites) else np.full((len(self.frames), 1), np.inf)

    @cached_property
    def density(self) -> Floats:
        return (np.abs(self.frames[..., : self.group.sites]) ** 2).sum(1)

    @cached_property
    def density_correlations(self) -> Floats:
        """⟨n_i n_j⟩ − ⟨n_i⟩⟨n_j⟩ = δ_ij ⟨n_i⟩ − |⟨c†_i c_j⟩|² + |⟨c†_i c†_j⟩|²."""
        n = self.group.sites
        squares = np.abs(self.frames[..., :n].conj().mT @ self.frames) ** 2
        connected = (squares[..., n:] if self.group.majorana else 0) - squares[..., :n]
        connected[:, range(n), range(n)] += self.density
        return connected

    def correlations(self) -> np.ndarray:
        """⟨c†_i c_j⟩, or for Majoranas i⟨[ψ_i, ψ_j]⟩/2."""
        w = self.frames if self.phases is None else self.frames * self.phases
        if self.group.majorana:
            on_majoranas = w.reshape(-1, self.group.size) @ self.group.majorana_basis.conj()
            w = on_majoranas.reshape(w.shape)
            return -2 * (w.conj().mT @ w).imag
        return w.conj().mT @ w


def levels_of(occupations: Floats) -> Floats:
    """z, from the occupation (1 + tanh z)/2. What rounding hides counts as pure."""
    with np.errstate(divide="ignore"):
        z = (np.log(occupations.clip(0)) - np.log1p(-occupations.clip(max=1))) / 2
    return censored(z, RESOLVED_LEVEL)


def checked_sites(name: str, value: Any, n: int) -> list[int]:
    """Ascending, from a sequence of distinct sites, a slice or a mask."""
    given = range(n)[value] if isinstance(value, slice) else value
    too_long = isinstance(given, range) and len(given) > n
    sites = _checks.unmasked(
        name, [n] if too_long else [*given] if isinstance(given, set) else given
    )
    if sites.dtype == bool and sites.shape == (n,):
        sites = np.flatnonzero(sites)
    if sites.ndim != 1 or not sites.size or sites.dtype.kind not in "iu":
        raise ValueError(
            f"{name} must be a sequence of sites, such as range({max(1, n // 2)}), "
            f"got {_checks.brief(value)}"
        )
    if not 0 <= sites.min() <= sites.max() < n or len(np.unique(sites)) < len(sites):
        raise ValueError(
            f"{name} must hold distinct sites from 0 to {n - 1}, got {_checks.brief(value)}"
        )
    return sorted(sites.tolist())
