"""The density at one time, from one pass."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fpsolve._types import Floats, Ints
from fpsolve.grid.box import density_at
from fpsolve.grid.integrals import Rule, chamber_rule, line_rule, marginals, total_mass
from fpsolve.grid.patch import Patch
from fpsolve.grid.resampling import Interpolant
from fpsolve.grid.scheme import Scheme
from fpsolve.grid.stencils import interpolate, interpolation_weights
from fpsolve.grid.team import ALONE, Team
from fpsolve.results import archive


@dataclass(frozen=True, eq=False)
class Marginal:
    """One patch's share of the density of one ordered level, on equally spaced points x."""

    x: Floats
    values: Floats
    reach: int
    floor: float

    @classmethod
    def of_each_level(cls, patch: Patch) -> list["Marginal"]:
        return [
            cls(patch.spacing * (k + shift), values, patch.scheme.reach, patch.scheme.floor)
            for (k, values), shift in zip(marginals(patch), patch.offset, strict=True)
        ]

    def at(self, x: Floats) -> Floats:
        size, reach = len(self.x), self.reach
        index = (x - self.x[0]) * (size - 1) / (self.x[-1] - self.x[0])
        blocks = np.array_split(index.clip(-reach - 1, size + reach)[:, None], 1 + len(x) // 2**14)
        p = [
            interpolate(self.values, np.array([size]), *interpolation_weights(i, reach))
            for i in blocks
        ]
        return np.where(x < self.floor, 0, np.concatenate(p))

    @cached_property
    def rule(self) -> tuple[Floats, Floats]:
        """Points x and weights w with ∫ f p = Σ w f(x)."""
        x, weights = line_rule(self.x, self.floor)
        return x, weights * self.at(x)


@dataclass(frozen=True, eq=False)
class Snapshot:
    """p as a sum of patches."""

    patches: list[Patch]
    trimmed: float  # the mass that was cut off the tails so far

    def pack(self, prefix: str) -> archive.Arrays:
        parts = {
            "trimmed": np.array(self.trimmed),
            "spacing": np.array([patch.spacing for patch in self.patches]),
            "offset": np.array([patch.offset for patch in self.patches]),
            "size": np.array([len(patch.nodes) for patch in self.patches]),
            "nodes": np.concatenate([patch.nodes for patch in self.patches]),
            "values": np.concatenate([patch.values for patch in self.patches]),
        }
        return {f"{prefix}_{name}": array for name, array in parts.items()}

    @classmethod
    def unpack(cls, arrays: archive.Arrays, prefix: str, scheme: Scheme, n: int) -> "Snapshot":
        def part(name: str, *shape: int, kind: str = "f") -> np.ndarray:
            return archive.shaped(arrays, f"{prefix}_{name}", *shape, kind=kind)

        ends = np.cumsum(part("size", -1, kind="i"))
        nodes = np.split(part("nodes", ends[-1], n, kind="i"), ends[:-1])
        values = np.split(part("values", ends[-1]), ends[:-1])
        columns = zip(part("spacing", -1), nodes, values, part("offset", -1, n), strict=True)
        return cls([_in_order(scheme, *column) for column in columns], float(part("trimmed")))

    @property
    def spacing(self) -> float:
        return max(patch.spacing for patch in self.patches)

    @property
    def negative_mass(self) -> float:
        return sum(-patch.masses.clip(max=0).sum() for patch in self.patches)

    def at(self, z: Floats) -> Floats:
        return np.sum([density_at(patch, z) for patch in self.patches], axis=0)

    def distance(self, other: "Snapshot", team: Team = ALONE) -> float:
        """∫ |p − other|, from the nodes of p."""

        def part(patch: Patch) -> float:
            p, shares = self._overlay(patch, team)
            difference = p - sum(_on_nodes(source, patch, team) for source in other.patches)
            return float((np.abs(difference) * shares).sum()) * patch.spacing ** len(patch.offset)

        return sum(team.map(part, self.patches))

    def distance_from(self, density: Callable[[Floats, float], Floats], t: float) -> float:
        """∫ |p − density(z, t)|: on the nodes of p, plus the density's mass beyond them."""
        within, covered = 0.0, 0.0
        for patch in self.patches:
            (p, shares), true = self._overlay(patch, ALONE), density(patch.z, t)
            cells = np.where(patch.nodes[:, 0] == patch.scheme.floor, shares / 2, shares)
            within += float(np.abs(p - true) @ cells) * patch.spacing ** len(patch.offset)
            covered += total_mass(replace(patch, values=true * shares))
        return within + abs(1 - covered)

    def _overlay(self, patch: Patch, team: Team) -> tuple[Floats, Floats]:
        """All of p on one patch's nodes, and the patch's share of each cell, where they overlap."""
        siblings = [_on_nodes(other, patch, team) for other in self.patches if other is not patch]
        size = np.abs(patch.values) + 1e-300
        return patch.values + sum(siblings), size / (size + sum(map(np.abs, siblings)))

    @cached_property
    def marginals(self) -> list[list[Marginal]]:
        """For each ordered level, its density's parts."""
        return list(map(list, zip(*map(Marginal.of_each_level, self.patches), strict=True)))

    def rules(self, fineness: float) -> tuple[list[Rule], Floats]:
        """A rule for each patch, and all their weights, scaled to add up to 1."""
        rules = [chamber_rule(patch, fineness) for patch in self.patches]
        weights = np.concatenate([rule.weights for rule in rules])
        return rules, weights / weights.sum()

    def level_moments(self, f: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
        """The mean and variance of f(z_n) for each level, from its marginal.

        Unlike `rules`, this resolves an f that is far narrower than the lattice spacing.
        """
        moments = []
        for parts in self.marginals:
            x, weights = np.concatenate([part.rule for part in parts], axis=1)
            mean = np.average(values := f(x), weights=weights)
            moments.append([mean, np.average((values - mean) ** 2, weights=weights)])
        means, variances = np.transpose(moments)
        return means, variances


def _on_nodes(source: Patch, target: Patch, team: Team) -> Floats | float:
    """One patch's density at another's nodes."""
    (low, high), (least, most) = (p.spacing * (p.hull + p.offset) for p in (source, target))
    if (most < low - source.spacing).any() or (least > high + source.spacing).any():
        return 0.0
    return Interpolant.of(source).on(target.spacing, target.nodes, target.offset, team)


def _in_order(scheme: Scheme, spacing: float, nodes: Ints, values: Floats, offset: Floats) -> Patch:
    """Files up to format 3 hold the nodes in another order."""
    order = np.lexsort(nodes.T[::-1])
    return Patch(scheme, spacing, nodes[order], values[order], offset)
