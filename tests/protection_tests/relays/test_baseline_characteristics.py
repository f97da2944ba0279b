"""Each baseline's own characteristic, against its closed form."""

import math

import pytest
from textbook_line import Z1, System

from protection.relays.incremental import Incremental
from protection.relays.mho import Mho
from protection.relays.quad import Quad

RADIAL = System(sir=1, remote_sir=1e4)


def covers(relay, system, *fault):
    return [relay.decide(*record).trip_sample is not None for record in system.records(*fault)]


def circle_edge_ohm(behind, reach, fault):
    """The R that takes fault + R onto the circle whose diameter runs from -behind to reach."""
    offset, radius = fault - (reach - behind) / 2, abs(reach + behind) / 2
    return math.sqrt(radius**2 - offset.imag**2) - offset.real


@pytest.mark.parametrize(
    ("fault_type", "memory_cycles", "source_share", "ohms_per_ohm"),
    [("abc", 0, 0, 1), ("abc", 1e6, 1, 1), ("bc", 1e6, 1, 2), ("bc", 0, 0.5, 2)],
)
def test_mho_expands_to_the_source(fault_type, memory_cycles, source_share, ohms_per_ohm):
    """With no memory, the healthy phase still holds half the positive sequence."""
    # The circle is the steady characteristic. Half a cycle rides out the filter's swing.
    relay = Mho(RADIAL.site, memory_cycles=memory_cycles, security_cycles=0.5)
    edge_ohm = ohms_per_ohm * circle_edge_ohm(source_share * Z1, 0.8 * Z1, 0.2 * Z1)
    assert all(covers(relay, RADIAL, fault_type, 0.2, 0.97 * edge_ohm))
    assert not any(covers(relay, RADIAL, fault_type, 0.2, 1.05 * edge_ohm))


@pytest.mark.parametrize(("fault_type", "reach_ohm"), [("ag", 60), ("bc", 40), ("abc", 20)])
def test_quad_covers_its_resistive_reach_less_the_infeed(fault_type, reach_ohm):
    system, location = System(), 0.3
    relay = Quad(system.site, ground_resistance_ohm=60, phase_resistance_ohm=40)
    share = (1 - location + system.remote_sir) / (system.sir + 1 + system.remote_sir)
    assert all(covers(relay, system, fault_type, location, 0.97 * share * reach_ohm))
    assert not any(covers(relay, system, fault_type, location, 1.03 * share * reach_ohm))


def test_quad_tilt_shortens_the_reach_with_resistance():
    relay = Quad(RADIAL.site, tilt_deg=10)
    edge = 0.8 - 30 * math.sin(math.radians(10)) / (abs(Z1) * math.sin(math.radians(85 + 10)))
    assert all(covers(relay, RADIAL, "bc", edge - 0.02, 60))
    assert not any(covers(relay, RADIAL, "bc", edge + 0.02, 60))


@pytest.mark.parametrize("polarising", ["zero", "negative"])
@pytest.mark.parametrize("fault_type", ["ag", "bc", "abc"])
def test_quad_polarising_cancels_the_overreach_of_exported_load(fault_type, polarising):
    system = System(load_deg=30)
    relay = Quad(system.site, tilt_deg=0, ground_polarising=polarising)
    assert all(covers(relay, system, fault_type, 0.77, 10))
    assert not any(covers(relay, system, fault_type, 0.83, 10))


@pytest.mark.parametrize("location", [0.1, 0.3, 0.5, 0.65])
@pytest.mark.parametrize("fault_type", ["ag", "bc"])
def test_td21_operates_when_the_change_at_the_reach_passes_the_restraint(fault_type, location):
    """From a voltage zero, gain sin θ must pass 1.05 (1 + sin θ) / 2."""
    system = System(rate_hz=15360)
    gain = (system.sir + 0.8) / (system.sir + location)
    cycles = math.asin(0.525 / (gain - 0.525)) / math.tau
    filters_s = math.sqrt(2) / (math.tau * 300) + 2.613 / (math.tau * system.rate_hz / 3)
    (record,) = system.records(fault_type, location, 0.001, [0])
    bare, secure = (
        system.cycles(Incremental(system.site, security_cycles=s).decide(*record).trip_sample)
        for s in (0, None)
    )
    assert bare == pytest.approx(cycles + 60 * filters_s, abs=0.015)
    assert 0 < round((secure - bare) * 256) <= 256 / 16


@pytest.mark.parametrize("sir", [0.05, 1, 10])
@pytest.mark.parametrize("fault_type", ["cg", "ab", "abc"])
def test_td32_knows_the_direction_within_a_quarter_cycle(fault_type, sir):
    system = System(sir=sir, load_deg=-20, cycles_after=0.25)
    for location, direction in (0.01, "forward"), (1.2, "forward"), (-0.01, "reverse"):
        for record in system.records(fault_type, location, 2):
            assert Incremental(system.site).decide(*record).direction == direction
