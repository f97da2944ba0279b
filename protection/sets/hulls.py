"""The convex hull of several zonotopes whose centres move: the shape of the paper's Ξ and Y_R."""

from collections.abc import Sequence

import numpy as np

from emt.arrays import Flags, Floats
from protection.sets.planar import convex_hull, origin_in_planar_hulls
from protection.sets.separation import origin_in_hulls
from protection.sets.zonotope import Zonotope


class MovingHull:
    """ch{∪ {point k} ⊕ zonotope k}, for fixed zonotopes and many rows of points."""

    def __init__(self, zonotopes: Sequence[Zonotope]) -> None:
        self._centres = np.array([z.centre for z in zonotopes], float)
        self._planar = self._centres.shape[1] == 2
        if self._planar:
            self._shapes = _stacked([z.vertices() - z.centre for z in zonotopes], repeat=True)
        else:
            self._shapes = _stacked([z.generators.T for z in zonotopes], repeat=False)

    def contains_origin(self, points: Floats) -> Flags:
        """One answer for each row of (rows, zonotopes, dimensions). A row with a NaN is False."""
        test = origin_in_planar_hulls if self._planar else origin_in_hulls
        centres = np.ascontiguousarray(points + self._centres)
        return test(centres, self._shapes) & np.isfinite(centres).all(axis=(1, 2))

    def vertices(self, points: Floats) -> Floats:
        """The corners of the hull for one row of points, in the plane."""
        if not self._planar:
            raise ValueError("vertices are for the plane")
        return convex_hull(((points + self._centres)[:, None] + self._shapes).reshape(-1, 2))


def _stacked(arrays: list[Floats], repeat: bool) -> Floats:
    """One array, with short members made up by their last row or by zeros."""
    stack = np.zeros((len(arrays), max(map(len, arrays)), arrays[0].shape[1]))
    for place, array in zip(stack, arrays, strict=True):
        place[: len(array)] = array
        if repeat:
            place[len(array) :] = array[-1]
    return stack
