"""Observables of a circuit's whole state, which `keep=` tallies at each saved time."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from fpsolve import _checks, observables
from fpsolve._types import Floats
from fpsolve.circuit.groups import FermionGroup, fermions_of
from fpsolve.circuit.snapshot import Snapshot, checked_sites
from fpsolve.model import Model
from fpsolve.results import StateObservable, archive

Sites = Sequence[int] | ArrayLike | slice


def entropy_profile(sizes: ArrayLike | None = None, alpha: float = 2) -> StateObservable:
    """S_α of the first ℓ sites, for each size ℓ. The default sizes are 1 to n/2.

        S_α(ℓ) = ln Tr (ρ_ℓ)^α / (1 − α),    where ρ_ℓ is the state of those sites.

    Examples:
        >>> model = fp.Model("A", 8, gamma=0.5)
        >>> ring = dict(hamiltonian=fp.chain.hopping(model, periodic=True), initial="neel", dt=0.1)
        >>> keep = {"S": fp.chain.entropy_profile(alpha=1)}
        >>> run = fp.simulate_circuit(model, 2, 400, seed=1, keep=keep, **ring)
        >>> run["S"].x, run["S"].mean.round(2)
        (array([1, 2, 3, 4]), array([[0.47, 0.79, 1.02, 1.08]]))
    """
    return _EntropyProfile(sizes, _resolved(alpha))


def mutual_information(a: Sites, b: Sites, alpha: float = 2) -> StateObservable:
    """S_α(a) + S_α(b) − S_α(a ∪ b), for two regions that share no site.

    Examples:
        >>> model = fp.Model("A", 8, gamma=0.5)
        >>> ring = dict(hamiltonian=fp.chain.hopping(model, periodic=True), initial="neel", dt=0.1)
        >>> keep = {"I": fp.chain.mutual_information([0, 1], [4, 5], alpha=1)}
        >>> run = fp.simulate_circuit(model, 2, 400, seed=1, keep=keep, **ring)
        >>> print(f"{run['I'].mean[0]:.3f} ± {run['I'].mean_error[0]:.3f}")
        0.464 ± 0.015
    """
    return _MutualInformation(a, b, _resolved(alpha))


def density() -> StateObservable:
    """⟨n_i⟩ = C_ii of each site.

    Examples:
        >>> model = fp.Model("A", 8, gamma=0.5)
        >>> ring = dict(hamiltonian=fp.chain.hopping(model, periodic=True), initial="neel", dt=0.1)
        >>> keep = {"n": fp.chain.density()}
        >>> run = fp.simulate_circuit(model, 2, 400, seed=1, keep=keep, **ring)
        >>> run["n"].mean.round(2)
        array([[0.66, 0.33, 0.68, 0.32, 0.69, 0.32, 0.67, 0.33]])
    """
    return _Density()


def density_correlations(distances: ArrayLike | None = None) -> StateObservable:
    """⟨n_i n_j⟩ − ⟨n_i⟩⟨n_j⟩ within a trajectory, as an n × n matrix.

    Given `distances`, its mean over i at j = (i + r) mod n, for each distance r.

    Examples:
        >>> model = fp.Model("A", 8, gamma=0.5)
        >>> ring = dict(hamiltonian=fp.chain.hopping(model, periodic=True), initial="neel", dt=0.1)
        >>> keep = {"nn": fp.chain.density_correlations(distances=[0, 1, 2])}
        >>> run = fp.simulate_circuit(model, 2, 400, seed=1, keep=keep, **ring)
        >>> run["nn"].mean.round(3)
        array([[ 0.152, -0.026, -0.015]])
    """
    return _DensityCorrelations(distances)


def of_correlations(f: Callable[[Any], ArrayLike]) -> StateObservable:
    """Your own observable, from C_ij = ⟨c†_i c_j⟩ or the Majorana covariance i⟨[ψ_i, ψ_j]⟩/2.

    `f` maps matrices of shape (samples, size, size) to real numbers of shape (samples, ...).

    Examples:
        The coherence of two neighbouring sites:

        >>> model = fp.Model("A", 8, gamma=0.5)
        >>> ring = dict(hamiltonian=fp.chain.hopping(model, periodic=True), initial="neel", dt=0.1)
        >>> keep = {"C_01": fp.chain.of_correlations(lambda c: abs(c[:, 0, 1]))}
        >>> run = fp.simulate_circuit(model, 2, 400, seed=1, keep=keep, **ring)
        >>> run["C_01"].mean.round(2)
        array([0.13])
    """
    if not callable(f):
        raise TypeError(f"f must be a function of correlation matrices, got {_checks.brief(f)}")
    return _OfCorrelations(f)


class Probe(StateObservable):
    """A subclass's fields are its arguments, so that a file's description can rebuild it."""

    name: ClassVar[str]

    def describe(self, model: Model) -> archive.Header:
        group = fermions_of(model, self.name)
        return {"kind": "state", "of": self.name} | self._described(group)

    @abstractmethod
    def values(self, snapshot: Snapshot) -> Floats:
        """Of shape (states, ...)."""

    @abstractmethod
    def _described(self, group: FermionGroup) -> archive.Header:
        """Its checked `arguments`, its `shape`, and for a vector the places `x` of its entries."""


@dataclass(frozen=True, eq=False)
class _EntropyProfile(Probe):
    name = "entropy_profile"
    sizes: Any
    alpha: float | str

    def values(self, snapshot: Snapshot) -> Floats:
        sizes = self._sizes(snapshot.group.sites)
        return np.transpose([_entropy(snapshot, range(size), self.alpha) for size in sizes])

    def _described(self, group: FermionGroup) -> archive.Header:
        sizes = self._sizes(group.sites)
        return _vector(sizes, sizes=sizes, alpha=self.alpha)

    def _sizes(self, n: int) -> list[int]:
        default = range(1, max(1, n // 2) + 1)
        return _whole_numbers("sizes", default if self.sizes is None else self.sizes, 1, n)


@dataclass(frozen=True, eq=False)
class _MutualInformation(Probe):
    name = "mutual_information"
    a: Any
    b: Any
    alpha: float | str

    def values(self, snapshot: Snapshot) -> Floats:
        a, b = self._regions(snapshot.group.sites)
        first, second, both = (_entropy(snapshot, x, self.alpha) for x in (a, b, a + b))
        return first + second - both

    def _described(self, group: FermionGroup) -> archive.Header:
        a, b = self._regions(group.sites)
        return {"arguments": {"a": a, "b": b, "alpha": self.alpha}, "shape": []}

    def _regions(self, n: int) -> tuple[list[int], list[int]]:
        a, b = checked_sites("a", self.a, n), checked_sites("b", self.b, n)
        if shared := set(a) & set(b):
            raise ValueError(f"a and b must share no site, but both hold {min(shared)}")
        return a, b


@dataclass(frozen=True, eq=False)
class _Density(Probe):
    name = "density"

    def values(self, snapshot: Snapshot) -> Floats:
        return snapshot.density

    def _described(self, group: FermionGroup) -> archive.Header:
        return _vector(list(range(group.sites)))


@dataclass(frozen=True, eq=False)
class _DensityCorrelations(Probe):
    name = "density_correlations"
    distances: Any

    def values(self, snapshot: Snapshot) -> Floats:
        if self.distances is None:
            return snapshot.density_correlations
        i = np.arange(n := snapshot.group.sites)
        j = (i + np.array(self._distances(n))[:, None]) % n
        return snapshot.density_correlations[:, i, j].mean(-1)

    def _described(self, group: FermionGroup) -> archive.Header:
        if self.distances is None:
            return {"arguments": {"distances": None}, "shape": [group.sites] * 2}
        return _vector(distances := self._distances(group.sites), distances=distances)

    def _distances(self, n: int) -> list[int]:
        return _whole_numbers("distances", self.distances, 0, n - 1)


@dataclass(frozen=True, eq=False)
class _OfCorrelations(Probe):
    name = "of_correlations"
    f: Callable[[np.ndarray], ArrayLike]

    def values(self, snapshot: Snapshot) -> Floats:
        return _checks.reals("the result of f", self._call(snapshot))

    def _described(self, group: FermionGroup) -> archive.Header:
        """A function cannot be saved, so its values on fixed mixed states stand for it."""
        numbers = np.sin(np.arange(3 * group.size**2) ** 1.5).reshape(3, group.size, -1)
        frames = (numbers if group.real else numbers + 1j * numbers[::-1].mT) / (
            4 * group.size
        ) ** 0.5
        with np.errstate(all="ignore"):
            values = np.nan_to_num(self._call(Snapshot(group, frames)), posinf=0, neginf=0)
        rows = np.arcsinh(_checks.reals("the result of f", values)).reshape(3, -1)
        fingerprint = (rows * np.cos(np.arange(rows.shape[1]))).mean(-1)
        return {"shape": list(values.shape[1:]), "fingerprint": fingerprint.tolist()}

    def _call(self, snapshot: Snapshot) -> np.ndarray:
        values = _checks.unmasked("the result of f", self.f(c := snapshot.correlations()))
        if values.shape[:1] != c.shape[:1] or not values.size:
            raise ValueError(
                f"f must return an array of shape (samples, ...) for matrices of shape {c.shape}, "
                f"got shape {values.shape}"
            )
        return 1.0 * values if values.dtype == bool else values


def rebuilt(description: archive.Header) -> StateObservable | None:
    """The built-in observable that a file describes, if it is one."""
    kinds: dict[Any, Any] = {kind.name: kind for kind in Probe.__subclasses__()}
    if "arguments" in description and description["of"] in kinds:
        return kinds[description["of"]](**description["arguments"])
    return None


def _entropy(snapshot: Snapshot, sites: Sequence[int], alpha: float | str) -> Floats:
    return observables.entropy(snapshot.mixed_levels(np.array(sites)), float(alpha))


def _resolved(alpha: float) -> float | str:
    """JSON has no infinity."""
    if (alpha := observables.check_alpha(alpha)) < observables.RESOLVED_ALPHA:
        raise ValueError(
            f"alpha must be at least {observables.RESOLVED_ALPHA}, got {alpha:g}: "
            f"{observables.UNRESOLVED}"
        )
    return "inf" if alpha == np.inf else alpha


def _whole_numbers(name: str, value: Any, least: int, most: int) -> list[int]:
    numbers = _checks.increasing(name, value).tolist()
    return [_checks.integer(f"each of {name}", number, least, most) for number in numbers]


def _vector(x: list[int], **arguments: Any) -> archive.Header:
    return {"arguments": arguments, "shape": [len(x)], "x": x}
