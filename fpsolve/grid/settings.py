"""The controls of one pass. They follow from one number, so that all errors shrink together."""

from dataclasses import dataclass

from fpsolve.grid.patch import Scheme


@dataclass(frozen=True)
class Settings:
    scheme: Scheme
    accuracy: float  # the L1 error aimed at
    rung: int  # how many coarser passes came before
    spacing: float | None  # the user's own; None fits it to the density

    @property
    def roughness(self) -> float:
        """The target of `adapt.roughness`. Mirror walls, and a slope at a wall, cost accuracy."""
        return self.accuracy * (0.5 if self.scheme.mirror or self.scheme.parity < 0 else 3)

    @property
    def cut(self) -> float:
        """The L1 error that one stage may make by trimming tails, or by stepping in time."""
        return self.accuracy / 100
