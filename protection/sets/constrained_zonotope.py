"""Constrained zonotopes: images of a unit cube cut by equations, closed under intersection."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from emt.arrays import Floats

if TYPE_CHECKING:
    from protection.sets.zonotope import Zonotope

FULL = 1 + 1e-6
"""The tightness above which a set is empty. The excess covers the solver's rounding."""
_REWEIGHTINGS = 6


@dataclass(frozen=True, eq=False)
class ConstrainedZonotope:
    """{centre + generators @ ξ : |ξ| ≤ 1, constraints @ ξ = targets}.

    `matrix @ z` maps it, and `z + w` is the Minkowski sum with a zonotope or a point. Every
    operation is exact.
    """

    centre: Floats
    generators: Floats
    constraints: Floats
    targets: Floats

    __array_ufunc__ = None

    def __rmatmul__(self, matrix: Floats) -> "ConstrainedZonotope":
        return ConstrainedZonotope(
            matrix @ self.centre, matrix @ self.generators, self.constraints, self.targets
        )

    def __add__(self, other: "Zonotope | Floats") -> "ConstrainedZonotope":
        if isinstance(other, np.ndarray):
            return ConstrainedZonotope(
                self.centre + other, self.generators, self.constraints, self.targets
            )
        return ConstrainedZonotope(
            self.centre + other.centre,
            np.hstack([self.generators, other.generators]),
            _widened(self.constraints, other),
            self.targets,
        )

    def first(self, count: int) -> "ConstrainedZonotope":
        """The set's shadow on its first few coordinates."""
        return ConstrainedZonotope(
            self.centre[:count], self.generators[:count], self.constraints, self.targets
        )

    def intersect(self, matrix: Floats, allowed: "Zonotope") -> "ConstrainedZonotope":
        """The points x of this set for which matrix @ x lies in a zonotope."""
        rows = np.hstack([matrix @ self.generators, -allowed.generators])
        return ConstrainedZonotope(
            self.centre,
            _widened(self.generators, allowed),
            np.vstack([_widened(self.constraints, allowed), rows]),
            np.concatenate([self.targets, allowed.centre - matrix @ self.centre]),
        )

    def is_empty(self) -> bool:
        return self.tightness_floor() > FULL or self.tightness() > FULL

    def tightness_floor(self) -> float:
        """A quick lower bound on `tightness`, which shows most empty sets to be empty.

        Any combination of the equations gives such a bound. Reweighted least squares finds a
        good one.
        """
        reach = abs(self.constraints).sum(axis=1)
        if self.targets[reach == 0].any():
            return np.inf
        live = reach > 0
        rows, targets = self.constraints[live] / reach[live, None], self.targets[live] / reach[live]
        floor, weights = float(abs(targets).max(initial=0)), np.ones(rows.shape[1])
        for _ in range(_REWEIGHTINGS):
            if not 0 < floor <= FULL:
                break
            normal = rows * weights @ rows.T
            normal += 1e-12 * np.trace(normal) * np.eye(len(normal))
            mix = np.linalg.solve(normal, targets)
            spans = abs(mix @ rows) + 1e-12 * abs(mix).sum()
            floor = max(floor, float(mix @ targets / spans.sum()))
            weights = 1 / (spans + 0.01 * spans.mean())
        return floor

    def tightness(self) -> float:
        """The half-width of the least cube in which the equations can be met: over 1 is empty."""
        from scipy.optimize import linprog  # slow to import, and only the estimator needs it

        if not self.targets.any():
            return 0.0
        rows = np.column_stack([self.constraints, -self.targets])
        sizes = abs(rows).max(axis=1, initial=0)
        rows = rows[sizes > 0] / sizes[sizes > 0, None]
        # How far the targets can be stretched: bounds are all that the cube then costs.
        cost = np.append(np.zeros(rows.shape[1] - 1), -1)
        bounds = np.vstack([np.tile([-1, 1], (len(cost) - 1, 1)), [0, 1e6]])
        for method in "highs-ds", "highs-ipm":
            result = linprog(
                cost, A_eq=rows, b_eq=np.zeros(len(rows)), bounds=bounds, method=method
            )
            if result.success:
                return float(1 / result.x[-1]) if result.x[-1] > 0 else np.inf
        raise ArithmeticError(f"the linear program failed: {result.message}")

    def contains(self, point: Floats) -> bool:
        rows = np.vstack([self.constraints, self.generators])
        targets = np.concatenate([self.targets, point - self.centre])
        return not ConstrainedZonotope(self.centre, self.generators, rows, targets).is_empty()


def _widened(matrix: Floats, other: "Zonotope") -> Floats:
    """The matrix with a column of zeros for each of another set's generators."""
    return np.hstack([matrix, np.zeros((len(matrix), other.generators.shape[1]))])
