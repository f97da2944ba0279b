import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.spatial import ConvexHull

from protection.sets import MovingHull, Zonotope, convex_hull, hull_contains

# Small whole numbers make repeated points, lines of points and origins on an edge common.
LATTICE = st.lists(st.tuples(st.integers(-2, 2), st.integers(-2, 2)), min_size=1, max_size=6)


def surrounds_origin(points):
    rows = np.vstack([np.transpose(points), np.ones(len(points))])
    return linprog(np.zeros(len(points)), A_eq=rows, b_eq=np.eye(len(rows))[-1]).success


def corner_cloud(zonotope):
    signs = np.array(list(itertools.product((-1, 1), repeat=zonotope.generators.shape[1])))
    return zonotope.centre + signs @ zonotope.generators.T


def assert_same_polygon(corners, cloud):
    expected = cloud[ConvexHull(cloud).vertices]  # anticlockwise
    first = np.linalg.norm(expected - corners[0], axis=1).argmin()
    np.testing.assert_allclose(corners, np.roll(expected, -first, axis=0), atol=1e-12)


def test_the_hull_is_scipys():
    random = np.random.default_rng(1)
    for count in range(3, 40):
        cloud = random.normal(size=(count, 2))
        assert_same_polygon(convex_hull(cloud), cloud)


@pytest.mark.parametrize(
    ("points", "corners"),
    [
        ([[1, 2]] * 3, [[1, 2]]),
        ([[0, 0], [2, 2], [1, 1], [2, 2]], [[0, 0], [2, 2]]),
        ([[0, 3], [0, -1], [0, 1]], [[0, -1], [0, 3]]),
        ([[0, 0], [1, 0], [2, 0], [0, 2], [1, 1]], [[0, 0], [2, 0], [0, 2]]),
    ],
)
def test_degenerate_hulls_keep_only_their_corners(points, corners):
    assert convex_hull(np.array(points)).tolist() == corners


@settings(derandomize=True, deadline=None, max_examples=300, database=None)
@given(LATTICE)
def test_membership_agrees_with_a_linear_program_on_degenerate_hulls(points):
    points = np.array(points, float)
    expected = surrounds_origin(points)
    assert hull_contains(points, np.zeros(2)) == expected
    flat_in_space = MovingHull([Zonotope.box(np.zeros(3))] * len(points))
    assert flat_in_space.contains_origin(np.pad(points, [(0, 0), (0, 1)])[None])[0] == expected


def test_rounding_does_not_put_the_origin_in_a_repeated_point():
    for point in np.random.default_rng(2).normal(size=(200, 2)):
        assert not hull_contains(np.array([point, point, 3 * point, point]), np.zeros(2))


@pytest.mark.parametrize("size", [2, 3, 6])
def test_the_hull_of_zonotopes_agrees_with_a_linear_program(size):
    random = np.random.default_rng(size)
    stretch = np.geomspace(1, 1e4, size)
    shapes = [
        Zonotope(random.normal(size=size), random.normal(size=(size, count)))
        for count in (0, 1, 3, 6)
    ]
    points = 2 * random.normal(size=(60, 4, size)) + 40 / size**2.5 * random.normal(
        size=(60, 1, size)
    )
    expected = [
        surrounds_origin(np.vstack([corner_cloud(z + p) for z, p in zip(shapes, row, strict=True)]))
        for row in points
    ]
    hull = MovingHull([np.diag(stretch) @ shape for shape in shapes])
    assert hull.contains_origin(points * stretch).tolist() == expected
    assert 3 < sum(expected) < 57


def test_the_corners_of_zonotopes_and_their_hull_are_scipys():
    random = np.random.default_rng(3)
    shapes = [Zonotope(random.normal(size=2), random.normal(size=(2, n))) for n in range(2, 8)]
    for shape in shapes:
        assert_same_polygon(shape.vertices(), corner_cloud(shape))
    points = 3 * random.normal(size=(len(shapes), 2))
    cloud = np.vstack([corner_cloud(z + p) for z, p in zip(shapes, points, strict=True)])
    assert_same_polygon(MovingHull(shapes).vertices(points), cloud)


def test_parallel_and_zero_generators_make_a_segment():
    segment = Zonotope(np.array([1.0, 0]), np.array([[1.0, -2, 0], [0, 0, 0]]))
    assert segment.vertices().tolist() == [[-2, 0], [4, 0]]


@pytest.mark.parametrize("size", [2, 3])
def test_a_missing_sample_passes_no_test(size):
    points = np.zeros((2, 2, size))
    points[1, 1, 0] = np.nan
    hull = MovingHull([Zonotope.box(np.ones(size))] * 2)
    assert hull.contains_origin(points).tolist() == [True, False]
