import numpy as np
import pytest
from hand_circuits import OMEGA, PEAK_V, line, record, rms, source, two_buses, vector
from scipy.optimize import brentq

import emt
from emt.network.circuit import Shunt
from emt.network.events import BusFault, LineFault

STEP_S = 1 / 61440


def between_sources(**fields):
    return two_buses(line(**fields), source("A", 2 + 30j, deg=10), source("B", 3 + 40j))


@pytest.mark.parametrize("angle_deg", [0.0, 40.0, 90.0])
def test_each_pole_opens_at_the_zero_of_its_offset_current(angle_deg):
    uncoupled = line(r0_ohm=4.0, l0_h=0.1, c1_f=1e-13, c0_f=1e-13)
    fault = LineFault("A-B", "abcg", 0.5, 0.0, open_after_s=0.02)
    run = record(two_buses(uncoupled, source("A", 1 + 20j)), fault, 0.06, angle_deg=angle_deg)
    z_ohm, zeros_s = complex(3, 20 + 0.05 * OMEGA), []
    for phase in range(3):
        # The angle is that of the loop a-b, which leads phase a by 30°.
        start = np.radians(angle_deg - 30 - 120 * phase) - np.angle(z_ohm)

        def current_a(t, start=start):
            offset = np.sin(start) * np.exp(-t * OMEGA * z_ohm.real / z_ohm.imag)
            return PEAK_V / abs(z_ohm) * (np.sin(OMEGA * t + start) - offset)

        t = run.t[run.t > 0.02]
        crossing = np.argmax(current_a(t) * current_a(0.02) < 0)
        zeros_s.append(brentq(current_a, 0.02, t[crossing]))
        expected_a = np.where((run.t > 0) & (run.t < zeros_s[-1]), current_a(run.t), 0)
        assert abs(run.i[:, phase] - expected_a).max() < OMEGA * STEP_S * PEAK_V / abs(z_ohm)
    assert run.switched["opened_s"] == pytest.approx(max(zeros_s), abs=0.6 * STEP_S)
    assert run.switched["cleared_s"] == run.switched["opened_s"]


def test_the_recovery_voltage_is_one_minus_cosine():
    l_h, c_f = 20 / OMEGA, 1e-6
    bank = Shunt(name="bank", bus="A", kind="shunt", c_f=c_f)
    circuit = two_buses(line(c1_f=1e-13, c0_f=1e-13), source("A", 1e-6 + 20j), shunts=(bank,))
    run = record(circuit, BusFault("A", "ag", 0.0, clear_after_s=0.02), 0.03)
    zero_s, natural = 1.5 / 60, 1 / np.sqrt(l_h * c_f)
    assert run.switched["cleared_s"] == pytest.approx(zero_s, abs=0.6 * STEP_S)
    t = run.t[run.t > zero_s] - zero_s
    expected_v = -PEAK_V * (np.cos(OMEGA * t) - np.cos(natural * t)) / (1 - (OMEGA / natural) ** 2)
    assert abs(run.v[run.t > zero_s, 0] - expected_v).max() < 2e-3 * PEAK_V


def test_an_open_pole_takes_the_voltage_that_the_healthy_phases_induce():
    short = line(10)
    circuit = two_buses(short, source("A", 5 + 1j), source("B", 5 + 1j))
    fault = LineFault("A-B", "ag", 0.5, 2e3, open_after_s=0.02, poles="single", clear_after_s=0.2)
    run = record(circuit, fault, 0.3)
    mutual_f = (short.c1_f - short.c0_f) / 3
    arc_v = PEAK_V * OMEGA * mutual_f / abs(1 / 2e3 + 1j * OMEGA * (short.c0_f + 2 * mutual_f))
    assert abs(run.phasors(run.v, 0.19)[0]) == pytest.approx(arc_v, rel=2e-3)
    recovery_v = abs(run.phasors(run.v, 0.3))
    share = mutual_f / (short.c0_f + 2 * mutual_f)
    assert recovery_v == pytest.approx(PEAK_V * np.array([share, 1, 1]), rel=2e-3)


@pytest.mark.parametrize("model", ["pi", "travelling-wave"])
@pytest.mark.parametrize(("poles", "dead"), [("single", [0]), ("three", [0, 1, 2])])
def test_reclosing_after_a_passing_fault_restores_the_load(model, poles, dead):
    course = {"open_after_s": 0.03, "dead_time_s": 0.2, "clear_after_s": 0.1, "poles": poles}
    run = record(between_sources(model=model), LineFault("A-B", "ag", 0.3, 2.0, **course), 1.0)
    assert 0.03 < run.switched["opened_s"] < 0.047
    assert run.switched["reclosed_s"] == pytest.approx(0.23, abs=STEP_S)
    dead_time_a = abs(run.i[(run.t > 0.05) & (run.t < 0.229)]).max(axis=0)
    assert np.flatnonzero(dead_time_a < 1e-3).tolist() == dead
    assert run.phasors(run.i, 1.0) == pytest.approx(run.phasors(run.i, 0), rel=1e-3)


def test_reclosing_onto_a_lasting_fault_ends_in_three_open_poles():
    fault = LineFault("A-B", "bg", 0.3, 2.0, open_after_s=0.05, dead_time_s=0.1, poles="single")
    run = record(between_sources(), fault, 0.3)
    first_a, again_a = (abs(run.phasors(run.i, end_s)[1]) for end_s in (0.05, 0.2))
    assert again_a == pytest.approx(first_a, rel=0.01)
    assert abs(run.i[run.t > 0.22]).max() < 1e-3


def test_the_remote_end_feeds_the_fault_until_it_opens_too():
    fault = LineFault("B-A", "ab", 0.1, 2.0, open_after_s=0.02, remote_delay_s=0.1)
    near, far = (record(between_sources(), fault, 0.2, end) for end in ("B-A", "A-B"))
    assert abs(near.i[near.t > 0.04]).max() < 1e-3
    assert abs(far.phasors(far.i, 0.11)[0]) > 2000
    assert abs(far.i[far.t > 0.14]).max() < 1e-3
    assert 0.12 < far.switched["cleared_s"] < 0.14


@pytest.mark.parametrize("location", [0.0, 0.4, 1.0])
def test_closed_breakers_change_nothing(location):
    circuit, options = between_sources(), {"step_s": 2e-6, "filter_order": 4}
    plain = record(
        circuit, LineFault("A-B", "ag", location, 2.0), 0.02, integrator="exact", **options
    )
    run = record(circuit, LineFault("A-B", "ag", location, 2.0, open_after_s=1.0), 0.02, **options)
    assert rms(run.i - plain.i) < 1e-4 * abs(plain.i).max()
    assert np.isnan(run.switched["opened_s"])


@pytest.mark.parametrize(("first", "then"), [("ag", "abg"), ("bc", "abc"), ("ac", "acg")])
def test_an_evolving_fault_is_first_the_one_and_then_the_other(first, then):
    circuit = between_sources()
    run = record(
        circuit, LineFault("A-B", first, 0.3, 20.0, evolves_to=then, evolve_after_s=0.3), 0.6
    )
    assert run.switched["evolved_s"] == pytest.approx(0.3, abs=STEP_S)
    for fault_type, end_s in (first, 0.3), (then, 0.6):
        plain = record(circuit, LineFault("A-B", fault_type, 0.3, 20.0), 0.6, integrator="exact")
        expected_a = abs(plain.phasors(plain.i, 0.6))
        assert abs(run.phasors(run.i, end_s)) == pytest.approx(expected_a, rel=1e-3)


def test_a_fault_that_spreads_in_the_dead_time_trips_three_poles_for_good():
    course = {"open_after_s": 0.03, "dead_time_s": 0.2, "poles": "single"}
    fault = LineFault("A-B", "ag", 0.3, 2.0, evolves_to="abg", evolve_after_s=0.1, **course)
    run = record(between_sources(), fault, 0.3)
    assert abs(run.phasors(run.i, 0.125)[1]) > 2000
    assert abs(run.i[run.t > 0.15]).max() < 1e-3
    assert np.isnan(run.switched["reclosed_s"])


def test_an_ungrounded_three_phase_fault_clears_in_two_stages():
    circuit = two_buses(line(c1_f=1e-13, c0_f=1e-13), source("A", 30 + 20j))
    run = record(circuit, LineFault("A-B", "abc", 0.5, 5.0, clear_after_s=0.1), 0.12)
    out_s = np.sort([run.t[abs(phase) > 2][-1] for phase in run.i.T])
    assert out_s[1:] - out_s[0] == pytest.approx(1 / 240, abs=1e-4)
    assert run.switched["cleared_s"] == pytest.approx(out_s[2], abs=1e-4)


@pytest.mark.parametrize("limiter", ["circular", "virtual-impedance"])
@pytest.mark.parametrize("fault_type", ["ag", "ab", "abcg"])
def test_ieee14_gfm_returns_to_its_operating_point(limiter, fault_type):
    gfm = emt.load_case("ieee14-gfm")
    sources = [s.changed(inverter=s.inverter.changed(limiter=limiter)) for s in gfm.sources]
    fault = LineFault("2-3", fault_type, 0.5, 0.01, clear_after_s=0.1)
    run = record(gfm.changed(sources=tuple(sources)), fault, 1.5, "2-3", step_s=35e-6)
    assert run.limited.any()
    # All angles may have moved together, so currents are compared by their angle to a voltage.
    currents_pu = vector(run.source_pu.reshape(len(run.t), -1, 3))
    relative_pu = currents_pu * np.exp(-1j * np.angle(vector(run.v)))[:, None]
    assert abs(relative_pu[run.t > 1.4] - relative_pu[0]).max() < 0.01
    assert abs(vector(run.v)[run.t > 1.4]) == pytest.approx(abs(vector(run.v)[0]), rel=2e-3)
