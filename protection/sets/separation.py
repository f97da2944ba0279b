"""Whether the origin lies in the convex hull of several zonotopes, in any dimension."""

import numpy as np

from emt.arrays import Flags, Floats
from emt.compiled import compiled

_TOUCHING = 1e-9
_MOST_ROUNDS = 200


@compiled
def origin_in_hulls(centres: Floats, generators: Floats) -> Flags:
    """For each row of centres (rows, sets, dimensions): is 0 in ch{∪ centre ⊕ zonotope}?

    `generators` is (sets, generators, dimensions). The method is Lawson and Hanson's for
    non-negative least squares, on corners found as they are needed. It ends with weights that
    put the origin in the hull, or with a plane between the two.
    """
    inside = np.zeros(len(centres), np.bool_)
    for row in range(len(centres)):
        inside[row] = _contains_origin(centres[row], generators)
    return inside


@compiled
def _contains_origin(centres: Floats, generators: Floats) -> bool:
    size = centres.shape[1]
    # Each corner has unit length and a 1 appended; their weighted sum should be (0, ..., 0, 1).
    corners, weights = np.ones((size + 1, size + 1)), np.zeros(size + 1)
    trial, gap, count = np.zeros(size + 1), np.zeros(size + 1), 0
    for _ in range(_MOST_ROUNDS):
        if _furthest_corner(centres, generators, gap, corners[count]) < 0:
            return False
        weights[count] = 0
        count += 1
        while True:
            left = _least_squares(corners, count, trial, gap)
            stride, blocking = 1.0, -1
            for k in range(count):
                if trial[k] < 0 and weights[k] < stride * (weights[k] - trial[k]):
                    stride, blocking = weights[k] / (weights[k] - trial[k]), k
            for k in range(count):
                weights[k] += stride * (trial[k] - weights[k])
            if blocking < 0:
                break
            count -= 1
            weights[blocking] = weights[count]
            for d in range(size):
                corners[blocking, d] = corners[count, d]
        if left < _TOUCHING or count > size:
            return left < _TOUCHING
    return False


@compiled
def _furthest_corner(centres: Floats, generators: Floats, towards: Floats, out: Floats) -> float:
    """Write the unit vector to the corner that leans most one way, and return how far it leans."""
    size, best = centres.shape[1], -np.inf
    corner = np.empty(size)
    for k in range(len(centres)):
        for d in range(size):
            corner[d] = centres[k, d]
        for generator in generators[k]:
            sign = 1.0 if _dot(generator, towards, size) >= 0 else -1.0
            for d in range(size):
                corner[d] += sign * generator[d]
        length = max(np.sqrt(_dot(corner, corner, size)), 1e-150)
        lean = _dot(corner, towards, size) / length
        if lean > best:
            best = lean
            for d in range(size):
                out[d] = corner[d] / length
    return best


@compiled
def _least_squares(corners: Floats, count: int, weights: Floats, gap: Floats) -> float:
    """Fit (0, ..., 0, 1) with the first corners by Gram-Schmidt, and return the gap's length."""
    size = corners.shape[1]
    basis, upper = np.zeros((count + 1, size)), np.zeros((count + 1, count + 1))
    basis[count, size - 1] = 1
    for k in range(count + 1):
        for d in range(size if k < count else 0):
            basis[k, d] = corners[k, d]
        for again in range(2 * k):  # the second pass mends the first one's rounding
            j = again % k
            share = _dot(basis[j], basis[k], size)
            upper[j, k] += share
            for d in range(size):
                basis[k, d] -= share * basis[j, d]
        upper[k, k] = max(np.sqrt(_dot(basis[k], basis[k], size)), 1e-150)
        for d in range(size):
            gap[d] = basis[k, d]
            basis[k, d] /= upper[k, k]
    for k in range(count - 1, -1, -1):
        weights[k] = upper[k, count]
        for j in range(k + 1, count):
            weights[k] -= upper[k, j] * weights[j]
        weights[k] /= upper[k, k]
    return upper[count, count]


@compiled
def _dot(first: Floats, second: Floats, size: int) -> float:
    total = 0.0
    for d in range(size):
        total += first[d] * second[d]
    return total
