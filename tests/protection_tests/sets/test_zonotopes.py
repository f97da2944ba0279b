import numpy as np
import pytest
import zonoopt
from scipy.sparse import csc_matrix

from protection.sets import Zonotope


def draw(random, size, count):
    """The same zonotope twice: ours and zonoopt's."""
    centre, generators = random.normal(size=size), random.normal(size=(size, count))
    return Zonotope(centre, generators), zonoopt.Zono(csc_matrix(generators), centre)


def precise():
    settings = zonoopt.OptSettings()
    settings.eps_prim = settings.eps_dual = 1e-7
    settings.k_max_admm = 200_000
    return settings


def test_maps_and_sums_have_zonoopts_support():
    random = np.random.default_rng(1)
    (first, their_first), (second, their_second) = draw(random, 4, 6), draw(random, 3, 2)
    matrix = random.normal(size=(3, 4))
    ours = matrix @ first + second
    theirs = zonoopt.affine_map(their_first, csc_matrix(matrix))
    theirs = zonoopt.minkowski_sum(theirs, their_second)
    for direction in random.normal(size=(10, 3)):
        assert ours.support(direction) == pytest.approx(theirs.support(direction))


def test_a_step_of_estimation_gives_zonoopts_set():
    random = np.random.default_rng(2)
    empty, inside = [], []
    for _ in range(40):
        (start, their_start), (push, their_push) = draw(random, 3, 4), draw(random, 3, 2)
        allowed, their_allowed = draw(random, 2, 1)
        observe, move = random.normal(size=(2, 3)) / 2, random.normal(size=(3, 3))
        ours = move @ start.constrained().intersect(observe, allowed) + push
        theirs = zonoopt.intersection(their_start, their_allowed, csc_matrix(observe))
        theirs = zonoopt.minkowski_sum(zonoopt.affine_map(theirs, csc_matrix(move)), their_push)
        empty.append(ours.is_empty())
        assert empty[-1] == theirs.is_empty(precise())
        assert ours.tightness_floor() <= ours.tightness() * (1 + 1e-9)
        for point in ours.centre + random.normal(size=(3, 3)):
            inside.append(ours.contains(point))
            assert inside[-1] == theirs.contains_point(point, precise())
    assert 5 < sum(empty) < 35
    assert 5 < sum(inside) < 100


def test_flat_and_touching_sets():
    point, square = Zonotope.box(np.zeros(2)), Zonotope.box(np.ones(2))
    assert point.contains(np.zeros(2))
    assert not point.contains(np.array([0, 1e-9]))
    assert square.contains(np.ones(2))
    assert not square.constrained().intersect(np.eye(2), square + np.array([2.0, 2])).is_empty()
    assert square.constrained().intersect(np.eye(2), square + np.array([2.001, 0])).is_empty()


def test_tightness_is_the_size_of_the_least_cube():
    on_line = Zonotope.box(np.zeros(1)) + np.array([3.0])
    cut = Zonotope.box(np.array([1.0, 4])).constrained().intersect(np.ones((1, 2)), on_line)
    assert cut.tightness() == pytest.approx(3 / 5)
