"""Zonotopes: images of a unit cube."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from emt.arrays import Floats
from protection.sets.constrained_zonotope import ConstrainedZonotope
from protection.sets.planar import convex_hull


@dataclass(frozen=True, eq=False)
class Zonotope:
    """{centre + generators @ ξ : |ξ| ≤ 1}. `matrix @ z` maps it; `z + w` is the Minkowski sum."""

    centre: Floats
    generators: Floats
    """(dimensions, generators)"""

    __array_ufunc__ = None  # makes numpy leave `matrix @ z` and `point + z` to this class

    @classmethod
    def box(cls, radii: Floats) -> Self:
        """The box about the origin with these half-widths."""
        radii = np.asarray(radii, float)
        return cls(np.zeros(len(radii)), np.diag(radii)[:, radii != 0])

    def __rmatmul__(self, matrix: Floats) -> "Zonotope":
        return Zonotope(matrix @ self.centre, matrix @ self.generators)

    def __add__(self, other: "Zonotope | Floats") -> "Zonotope":
        if isinstance(other, Zonotope):
            generators = np.hstack([self.generators, other.generators])
            return Zonotope(self.centre + other.centre, generators)
        return Zonotope(self.centre + other, self.generators)

    __radd__ = __add__

    @property
    def radii(self) -> Floats:
        """The half-widths of the smallest box around the set."""
        return abs(self.generators).sum(axis=1)

    def support(self, direction: Floats) -> float:
        """The largest value of direction @ x over the set."""
        return float(direction @ self.centre + abs(direction @ self.generators).sum())

    def contains(self, point: Floats) -> bool:
        return self.constrained().contains(point)

    def constrained(self) -> ConstrainedZonotope:
        """The same set, ready to be intersected."""
        count = self.generators.shape[1]
        return ConstrainedZonotope(self.centre, self.generators, np.zeros((0, count)), np.zeros(0))

    def vertices(self) -> Floats:
        """The corners of a zonotope in the plane, anticlockwise."""
        if len(self.centre) != 2:
            raise ValueError(f"vertices are for the plane, not {len(self.centre)} dimensions")
        x, y = self.generators
        upward = (self.generators * np.where((y < 0) | ((y == 0) & (x < 0)), -1, 1)).T + 0.0
        edges = 2 * upward[np.argsort(np.arctan2(upward[:, 1], upward[:, 0]))]
        half = np.cumsum(np.vstack([-upward.sum(axis=0), edges[:-1]]), axis=0)
        return self.centre + convex_hull(np.vstack([half, -half]))
