"""Initial states: from a user's description to modes with levels."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from fpsolve import _checks
from fpsolve._types import Floats
from fpsolve.circuit import matrices
from fpsolve.circuit.exponential import eigh_by_sector
from fpsolve.circuit.groups import TOLERANCE, FermionGroup, fermions_of, group_of
from fpsolve.circuit.snapshot import levels_of
from fpsolve.circuit.unitaries import dense, spanning_trees
from fpsolve.model import Model
from fpsolve.runner import initial_spectra

LARGEST_LEVEL = 1e9  # far below what stands for infinity
MATRIX_STARTS = "orbitals", "correlations"


class State:
    """A Gaussian state for a circuit's `initial`. Give one of the three.

    Args:
        occupations: ⟨n⟩ of each site, in a product state. Ones and zeros make a pure one.
        orbitals: the occupied orbitals as columns, of shape (n, particles). They need only be
            independent.
        correlations: C_ij = ⟨c†_i c_j⟩, of shape (n, n). In classes D and BDI also the real
            covariance D_ij = i⟨[ψ_i, ψ_j]⟩/2, of shape (2n, 2n). The state may be mixed.

    Examples:
        One fermion, shared by two sites:

        >>> shared = fp.chain.State(orbitals=[[1], [1]])
        >>> run = fp.simulate_circuit(fp.Model("A", 2), 0, 1, dt=0.1, initial=shared, region=[0])
        >>> (fp.entropy(run.z) / np.log(2)).round(6)  # in bits
        array([[1.]])
    """

    def __init__(
        self,
        *,
        occupations: ArrayLike | None = None,
        orbitals: ArrayLike | None = None,
        correlations: ArrayLike | None = None,
    ) -> None:
        options = {"occupations": occupations, "orbitals": orbitals, "correlations": correlations}
        if len(given := [name for name, value in options.items() if value is not None]) != 1:
            raise TypeError(f"State takes one of {', '.join(options)}, got {given or 'none'}")
        self._kind, value = given[0], options[given[0]]
        if self._kind in MATRIX_STARTS:
            self._array = dense(matrices.numbers(self._kind, value))
            return
        numbers = _checks.unmasked("occupations", value)
        self._array = _checks.reals(
            "occupations", 1.0 * numbers if numbers.dtype == bool else value
        ).copy()
        if not ((self._array >= 0) & (self._array <= 1)).all():
            raise ValueError(f"occupations must lie between 0 and 1, got {_checks.brief(value)}")

    def __repr__(self) -> str:
        return f"State({self._kind}={_checks.brief(self._array)})"


def described_start(
    model: Model, initial: Any, samples: int, bonds: sparse.csr_array | None = None
) -> tuple[Floats, dict[str, np.ndarray]]:
    """The sites' levels, of shape (n,) or (samples, n); or else the number 0, and a matrix."""
    group_of(model)  # refuses a size for which even the levels would not fit
    if isinstance(initial, str):
        return _named_levels(model, initial, bonds), {}
    if not isinstance(initial, State) and _checks.unmasked("initial", initial).dtype == bool:
        initial = State(occupations=initial)
    if isinstance(initial, State):
        fermions_of(model, f"a start from {initial._kind}")
        if initial._kind in MATRIX_STARTS:
            return np.zeros(()), {initial._kind: initial._array}
        with np.errstate(divide="ignore"):
            initial = (np.log(initial._array) - np.log1p(-initial._array)) / 2
    elif np.ndim(initial) == 2 and len(initial) != samples:
        raise ValueError(
            f"initial must have shape ({model.n},) or (samples, n) = ({samples}, {model.n}), got "
            f"shape {np.shape(initial)}; orbitals or correlations go into fpsolve.chain.State"
        )
    z = initial_spectra(model, initial, samples, finite=False)
    if (largest := np.abs(z[np.isfinite(z)]).max(initial=0)) > LARGEST_LEVEL:
        raise ValueError(f"initial must be ±inf or within ±{LARGEST_LEVEL:g}, got {largest:g}")
    return z, {}


def refuse_state_as_levels(initial: Any) -> None:
    """Numbers are levels, but a chain's user may well mean these as a state."""
    if (z := np.asarray(initial)).dtype.kind not in "iuf" or not z.any():
        return
    is_symmetric = z.ndim == 2 and len(z) > 1 and np.array_equal(abs(z), abs(z.T))
    if np.isin(z, (0, 1)).all() or (is_symmetric and np.ptp(abs(z)) > 0):
        raise ValueError(
            "initial holds levels z, but these look like occupations or correlations: give "
            "a string such as '1010', fpsolve.chain.State(occupations=...) or "
            "State(correlations=...). The level z is the occupation (1 + tanh z)/2"
        )


def modes_and_levels(group: FermionGroup, kind: str, matrix: Any) -> tuple[np.ndarray, Floats]:
    """An orthonormal basis as rows, and the levels of its first n."""
    c = _from_orbitals(group, matrix) if kind == "orbitals" else _on_modes(group, matrix)
    if group.real:
        matrices.insist(kind, {"those of a real state in this class": c.imag})
    (occupations,), (modes,) = eigh_by_sector((c.real if group.real else c)[None], 1e-14)
    occupations, modes = np.sort(occupations), modes[:, np.argsort(occupations)]
    if (excess := np.abs(occupations - 0.5).max() - 0.5) > TOLERANCE:
        raise ValueError(f"{kind} must give occupations from 0 to 1, but miss by {excess:.2g}")
    if np.abs(occupations - occupations.round()).max() <= TOLERANCE:
        occupations = occupations.round()
    n, modes = group.sites, modes.T.astype(group.dtype, order="C")
    if group.majorana and len(c) == n:
        modes = np.block([[modes, 0 * modes], [0 * modes, modes.conj()]])
    elif group.majorana:
        modes, occupations = np.concatenate([modes[n:], modes[n - 1 :: -1]]), occupations[n:]
    return modes, levels_of(occupations)


def _from_orbitals(group: FermionGroup, orbitals: np.ndarray) -> np.ndarray:
    if not orbitals.shape[1] <= len(orbitals) == group.sites:
        raise ValueError(
            f"orbitals must have shape (n, particles) with n = {group.sites}, one orbital to a "
            f"column, got shape {orbitals.shape}"
        )
    basis, triangle = np.linalg.qr(orbitals)
    if (np.abs(triangle.diagonal()) <= 1e-7 * np.linalg.norm(orbitals, axis=0)).any():
        raise ValueError("orbitals must be independent, but one lies in the span of the others")
    return basis @ basis.conj().T


def _on_modes(group: FermionGroup, matrix: np.ndarray) -> np.ndarray:
    """M M†/(1 + M M†), which is the transpose of ⟨c†_i c_j⟩."""
    name = "correlations"
    if group.majorana and matrix.shape != (group.sites, group.sites):
        d, w = matrices.square(name, matrix, group), group.majorana_basis
        matrices.insist(name, {"real and antisymmetric for Majoranas": abs(d + d.T) + abs(d.imag)})
        return w @ ((np.eye(group.size) + 1j * d) / 2) @ w.conj().T
    c = matrix if group.majorana else matrices.square(name, matrix, group)
    matrices.insist(name, {"Hermitian": c - c.conj().T})
    return c.T


def _named_levels(model: Model, name: str, bonds: sparse.csr_array | None) -> Floats:
    key = name.strip().lower().replace("é", "e")
    if key not in ("thermal", "neel") and not (len(key) == model.n and set(key) <= {"0", "1"}):
        raise ValueError(
            f"initial must be 'thermal', 'neel', a string of n = {model.n} zeros and ones, a "
            f"State or a spectrum, got {_checks.brief(name)}"
        )
    majorana = fermions_of(model, f"initial={_checks.brief(key)}").majorana
    if key == "thermal":  # ρ = Π exp(−iψψ), or Π exp(−n/2)
        return np.full(model.n, -1.0 if majorana else -0.25)
    occupied = _sublattice(model.n, bonds) if key == "neel" else np.array([*key]) == "1"
    return np.where(occupied, np.inf, -np.inf)


def _sublattice(n: int, bonds: sparse.csr_array | None) -> np.ndarray:
    """That of site 0, if the bonds join all sites in two sublattices. Else every other site."""
    alternate = np.arange(n) % 2 == 0
    if bonds is None:
        return alternate
    i, j = np.array(bonds.nonzero()) // (bonds.shape[0] // n)
    i, j, first = i[i != j], j[i != j], np.ones(n, bool)
    trees = list(spanning_trees(sparse.csr_array((np.ones(len(i)), (i, j)), (n, n))))
    if not trees or len(trees[0][1]) < n - 1:
        return alternate
    for parent, child in zip(*trees[0], strict=True):
        first[child] = not first[parent]
    return first if (first[i] != first[j]).all() else alternate
