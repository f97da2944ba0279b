import pytest

import emt


@pytest.fixture(scope="module")
def topology():
    return emt.Topology(emt.load_case("ieee14-gfm"))


@pytest.mark.parametrize(
    ("line", "location", "zone", "forward", "distance_pu"),
    [
        ("2-3", 0.3, "line", True, 0.3),
        ("3-2", 0.3, "line", True, 0.7),
        ("3-4", 0.1, "next line", True, 1 + 0.1 * 33.477 / 37.082),
        ("2-1", 0.5, "line behind", False, -0.5 * 11.347 / 37.082),
        ("4-5", 1.0, "behind", False, -33.346 / 37.082),
    ],
)
def test_a_fault_is_placed_as_the_terminal_sees_it(
    topology, line, location, zone, forward, distance_pu
):
    place = topology.place_on_line("2-3", line, location)
    assert (place.zone, place.forward) == (zone, forward)
    assert place.distance_pu == pytest.approx(distance_pu, rel=1e-3)


def test_bus_faults_are_outside_the_line(topology):
    assert topology.place_of_bus("2-3", "2").zone == "local bus"
    assert topology.place_of_bus("3-2", "2").zone == "remote bus"


def test_a_line_that_alone_feeds_a_bus_is_not_meshed(topology):
    circuit = topology.circuit
    opened = emt.Topology(circuit.changed(lines=tuple(x for x in circuit.lines if x.name != "3-4")))
    assert "2-3" in [line.name for line in topology.meshed_lines]
    assert "2-3" not in [line.name for line in opened.meshed_lines]
    assert len(opened.islands()) == 1
