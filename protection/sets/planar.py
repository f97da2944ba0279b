"""Convex hulls in the plane. A hull may be a segment or a single point."""

import numpy as np

from emt.arrays import Flags, Floats
from emt.compiled import compiled


def convex_hull(points: Floats) -> Floats:
    """The corners of the hull of (points, 2), anticlockwise, by the monotone chain."""
    ordered = np.unique(np.asarray(points, float), axis=0)
    if len(ordered) < 3:
        return ordered
    return np.array(_chain(ordered.tolist())[:-1] + _chain(ordered[::-1].tolist())[:-1])


def _chain(points: list[list[float]]) -> list[list[float]]:
    chain: list[list[float]] = []
    for x, y in points:
        while len(chain) > 1:
            (x0, y0), (x1, y1) = chain[-2:]
            if (x1 - x0) * (y - y0) > (y1 - y0) * (x - x0):
                break
            chain.pop()
        chain.append([x, y])
    return chain


def hull_contains(points: Floats, point: Floats) -> bool:
    """Whether a point lies in the hull of (points, 2), its edge included."""
    shifted = np.ascontiguousarray(np.subtract(points, point), float)
    return bool(origin_in_planar_hulls(shifted[None], np.zeros((len(shifted), 1, 2)))[0])


@compiled
def origin_in_planar_hulls(centres: Floats, corners: Floats) -> Flags:
    """For each row of centres (rows, sets, 2): is 0 in ch{∪ centre ⊕ polygon}?

    `corners` is (sets, corners, 2). The hull is never built: the origin is outside it just when
    all the points fit in a wedge of less than half a turn.
    """
    inside = np.zeros(len(centres), np.bool_)
    for row in range(len(centres)):
        inside[row] = _surround_origin(centres[row], corners)
    return inside


@compiled
def _surround_origin(centres: Floats, corners: Floats) -> bool:
    left_x = right_x = centres[0, 0] + corners[0, 0, 0]
    left_y = right_y = centres[0, 1] + corners[0, 0, 1]
    for k in range(len(centres)):
        for c in range(corners.shape[1]):
            x, y = centres[k, 0] + corners[k, c, 0], centres[k, 1] + corners[k, c, 1]
            if x == 0 and y == 0:
                return True
            # Products are compared, not subtracted, so that a repeated point is exactly in line.
            opposes = x * left_x + y * left_y < 0 or x * right_x + y * right_y < 0
            if opposes and right_x * y <= right_y * x and x * left_y <= y * left_x:
                return True
            if right_x * y < right_y * x:
                right_x, right_y = x, y
            elif x * left_y < y * left_x:
                left_x, left_y = x, y
    return False
