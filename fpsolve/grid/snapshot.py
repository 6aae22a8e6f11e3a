"""The density at one time, from one pass."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fpsolve._types import Floats
from fpsolve.grid.integrals import Rule, chamber_rule, line_rule, marginal, total_mass
from fpsolve.grid.patch import Box, Patch
from fpsolve.grid.scheme import Scheme
from fpsolve.grid.stencils import interpolation_matrix
from fpsolve.results import archive


@dataclass(frozen=True, eq=False)
class Marginal:
    """One patch's share of the density of one ordered level, on equally spaced points x."""

    x: Floats
    values: Floats
    reach: int
    floor: float

    @classmethod
    def of(cls, box: Box, level: int) -> "Marginal":
        patch, (k, values) = box.patch, marginal(box, level)
        x = patch.spacing * (k + patch.offset[level])
        return cls(x, values, patch.scheme.reach, patch.scheme.floor)

    def at(self, x: Floats) -> Floats:
        index = (x - self.x[0]) * (len(self.x) - 1) / (self.x[-1] - self.x[0])
        blocks = np.array_split(index, 1 + len(x) // 2**14)
        p = [interpolation_matrix(i, len(self.x), self.reach) @ self.values for i in blocks]
        return np.where(x < self.floor, 0, np.concatenate(p))

    @cached_property
    def rule(self) -> tuple[Floats, Floats]:
        """Points x and weights w with ∫ f p = Σ w f(x)."""
        x, weights = line_rule(self.x, self.floor)
        return x, weights * self.at(x)


@dataclass(frozen=True, eq=False)
class Snapshot:
    """p as a sum of patches. Their boxes are large, so they are made on demand and not kept."""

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
        return cls([Patch(scheme, *column) for column in columns], float(part("trimmed")))

    @property
    def spacing(self) -> float:
        return max(patch.spacing for patch in self.patches)

    @property
    def negative_mass(self) -> float:
        return sum(-patch.masses.clip(max=0).sum() for patch in self.patches)

    def boxes(self) -> list[Box]:
        return [patch.unfold() for patch in self.patches]

    def at(self, z: Floats) -> Floats:
        return np.sum([box.at(z) for box in self.boxes()], axis=0)

    def mass_and_distance(self, other: "Snapshot") -> tuple[float, float]:
        """∫ p, and ∫ |p − other| from the nodes of p."""
        own, others, distance = self.boxes(), other.boxes(), 0.0
        for patch, p, volumes in _overlay(own):
            distance += float(np.abs(p - sum(_on_nodes(box, patch) for box in others)) @ volumes)
        return sum(map(total_mass, own)), distance

    def distance_from(self, density: Callable[[Floats, float], Floats], t: float) -> float:
        """∫ |p − density(z, t)|: on the nodes of p, plus the density's mass beyond them."""
        within, covered = 0.0, 0.0
        for patch, p, volumes in _overlay(self.boxes()):
            true, shares = density(patch.z, t), volumes / patch.spacing ** patch.nodes.shape[1]
            halved = patch.nodes[:, 0] == patch.scheme.floor
            within += float(np.abs(p - true) @ np.where(halved, volumes / 2, volumes))
            covered += total_mass(replace(patch, values=true * shares).unfold())
        return within + abs(1 - covered)

    @cached_property
    def marginals(self) -> list[list[Marginal]]:
        """For each ordered level, its density's parts."""
        boxes = self.boxes()
        return [[Marginal.of(box, i) for box in boxes] for i in range(boxes[0].values.ndim)]

    def rules(self, fineness: float) -> tuple[list[Rule], Floats]:
        """A rule for each patch, and all their weights, scaled to add up to 1."""
        rules = [chamber_rule(patch.unfold(), fineness) for patch in self.patches]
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


def _overlay(boxes: list[Box]) -> Iterator[tuple[Patch, Floats, Floats]]:
    """Each patch, the sum of all on its nodes, and the volume for which each node stands."""
    for box in boxes:
        patch = box.patch
        siblings = [_on_nodes(sibling, patch) for sibling in boxes if sibling is not box]
        # Where patches overlap, each takes a share of the volume.
        size = np.abs(patch.values) + 1e-300
        share = size / (size + sum(np.abs(values) for values in siblings))
        yield patch, patch.values + sum(siblings), share * patch.spacing**box.values.ndim


def _on_nodes(box: Box, patch: Patch) -> Floats:
    """A box's density at another patch's nodes."""
    window = patch.window
    axes = [patch.spacing * (k + shift) for k, shift in zip(window.axes, patch.offset, strict=True)]
    if any(z[-1] < box.axis(i)[0] or z[0] > box.axis(i)[-1] for i, z in enumerate(axes)):
        return np.zeros(len(patch.nodes))
    return box.on(axes).take(window.flat(patch.nodes))
