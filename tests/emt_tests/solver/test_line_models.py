import numpy as np
import pytest
from hand_circuits import BASE_OHM, OMEGA, PEAK_V, line, load, record, rms, source, two_buses

import emt
from emt.network.events import LineFault

WAVES = {"model": "travelling-wave"}


def between_sources(the_line):
    return two_buses(the_line, source("A", 2 + 30j, deg=10), source("B", 3 + 40j))


@pytest.mark.parametrize(
    ("model", "least", "most"), [(WAVES, 0, 1e-3), ({"sections": 20}, 0, 1e-4), ({}, 3e-3, 1)]
)
def test_steady_state_is_that_of_the_long_line_equations(model, least, most):
    # The travelling-wave line has its resistance in three lumps, which accounts for its error.
    long = line(370, **model)
    series, shunt = complex(long.r1_ohm, OMEGA * long.l1_h), 1j * OMEGA * long.c1_f
    surge, tanh = np.sqrt(series / shunt), np.tanh(np.sqrt(series * shunt))
    load_ohm = BASE_OHM / 3
    input_ohm = surge * (load_ohm + surge * tanh) / (surge + load_ohm * tanh)
    run = record(two_buses(long, source("A", 1 + 20j), shunts=(load("B", 3),)), None, 0.05)
    measured_ohm = run.phasors(run.v, 0.05) / run.phasors(run.i, 0.05)
    assert least <= abs(measured_ohm / input_ohm - 1).max() < most


def test_each_mode_arrives_after_its_travel_time_with_its_surge_impedance():
    lossless = line(300, r1_ohm=0.0, r0_ohm=0.0, **WAVES)
    z1, z0 = np.sqrt(lossless.l1_h / lossless.c1_f), np.sqrt(lossless.l0_h / lossless.c0_f)
    aerial_s, ground_s = 0.6 * lossless.l1_h / z1, 0.6 * lossless.l0_h / z0
    # Behind a resistance that matches each mode, the terminal sees the waves with no reflection.
    matched = source("A", 0j, r1_ohm=z1, l1_h=1e-9, r0_ohm=z0, l0_h=1e-9)
    circuit, fast = two_buses(lossless, matched), {"rate_hz": 1e6, "step_s": 1e-6}
    run = record(circuit, LineFault("A-B", "ag", 0.6, 50.0), 1e-3, **fast)
    healthy = record(circuit, LineFault("A-B", "ag", 0.6, 1e12), 1e-3, **fast)
    change_v = run.v - healthy.v
    zero_v = change_v.mean(axis=1)
    aerial_v = change_v[:, 0] - zero_v

    angle = OMEGA * lossless.l1_h / z1
    fault_a = PEAK_V * np.cos(0.4 * angle) / (50 + (2 * z1 + z0) / 6)
    for signal, delay_s, height_v in (
        (aerial_v, aerial_s, -fault_a * z1 / 3),
        (zero_v, ground_s, -fault_a * z0 / 6),
    ):
        assert abs(signal[run.t < delay_s - 3e-6]).max() < 1e-6 * PEAK_V
        assert run.t[np.argmax(signal < height_v / 2)] == pytest.approx(delay_s, abs=1.5e-6)
        assert np.interp(delay_s + 1e-5, run.t, signal) == pytest.approx(height_v, rel=1e-3)


def test_pi_sections_converge_to_the_travelling_wave_line():
    fault = LineFault("B-A", "bcg", 0.35, 5.0)
    options = {"rate_hz": 3840.0, "filter_order": 4, "step_s": 2e-6}
    waves = record(between_sources(line(200, **WAVES)), fault, 0.02, **options)
    gaps = [
        rms(record(between_sources(line(200, sections=n)), fault, 0.02, **options).v - waves.v)
        for n in (1, 12, 60)
    ]
    assert gaps[0] > 5 * gaps[1] > 25 * gaps[2]
    assert gaps[2] < 3e-3 * PEAK_V


@pytest.mark.parametrize("location", [0.0, 0.37, 1.0])
def test_both_integrators_take_pi_sections(location):
    circuit, fault = between_sources(line(200, sections=5)), LineFault("A-B", "ag", location, 5.0)
    exact, nodal = (
        record(circuit, fault, 0.02, "B-A", integrator=name, step_s=1e-6, filter_order=4)
        for name in ("exact", "nodal")
    )
    assert rms(nodal.v - exact.v) < 1e-4 * PEAK_V
    assert rms(nodal.i - exact.i) < 1e-4 * abs(exact.i).max()


@pytest.mark.parametrize("location", [0.0, 1e-6, 0.001, 0.02, 0.03, 0.06, 0.99, 1.0])
def test_a_stretch_shorter_than_a_step_keeps_the_fault_current(location):
    # One step is 0.024 of this line. At the fine step all but the first two stretches have waves.
    circuit, fault = between_sources(line(200, **WAVES)), LineFault("A-B", "ag", location, 5.0)
    coarse, fine = (
        record(circuit, fault, 0.03, step_s=step_s, rate_hz=3840.0, filter_order=4)
        for step_s in (17e-6, 5e-7)
    )
    assert rms(coarse.i - fine.i) < 1e-3 * abs(fine.i).max()
    assert rms(coarse.v - fine.v) < 5e-3 * PEAK_V


def test_waves_on_a_lossless_line_never_grow():
    lossless = line(13, r1_ohm=0.0, r0_ohm=0.0, **WAVES)
    circuit = two_buses(lossless, source("A", 1e-6 + 30j))
    run = record(circuit, LineFault("A-B", "ag", 0.4, 0.0), 2.0)
    assert abs(run.v[run.t > 1.9]).max() <= abs(run.v[run.t < 0.1]).max()


@pytest.mark.parametrize("model", [WAVES, {"sections": 4}])
def test_linear_models_see_one_pi_section(model):
    plain, detailed = (
        emt.state_space(between_sources(line(**fields)), "A-B", "ag", 0.3, 1.0)
        for fields in ({}, model)
    )
    assert (plain.A_fault == detailed.A_fault).all()


def test_steady_state_is_exactly_that_of_two_lossless_halves_between_three_resistors():
    long, load_ohm = line(370, **WAVES), BASE_OHM / 3
    surge, turn = np.sqrt(long.l1_h / long.c1_f), OMEGA * np.sqrt(long.l1_h * long.c1_f) / 2
    input_ohm = load_ohm
    for _ in range(2):
        input_ohm += long.r1_ohm / 4
        input_ohm = (input_ohm + 1j * surge * np.tan(turn)) / (
            1 + 1j * input_ohm / surge * np.tan(turn)
        )
        input_ohm += long.r1_ohm / 4
    run = record(two_buses(long, source("A", 1 + 20j), shunts=(load("B", 3),)), None, 0.05)
    measured_ohm = run.phasors(run.v, 0.05) / run.phasors(run.i, 0.05)
    assert measured_ohm == pytest.approx(input_ohm, rel=1e-6)
