import numpy as np
import pytest
from support import RING, ngspice, phasor

import emt
from emt.instruments.current_transformer import secondary_current_a
from emt.instruments.settings import CurrentTransformer

RATE_HZ, OMEGA = 30720, 2 * np.pi * 60
TIME_S = np.arange(3072) / RATE_HZ
FAULT = {"line": "1-2", "fault_type": "ag", "location": 0.05, "resistance_ohm": 0.01}


def through(ct, primary_a, remanence_pu=0.0, steady_a=0j):
    arrays = primary_a[None], np.array([steady_a]), np.array([remanence_pu])
    return secondary_current_a(ct, *arrays, 60, 60, RATE_HZ)[0]


def offset_current_a(rms_a, decay_s):
    return 2**0.5 * rms_a * (np.exp(-TIME_S / decay_s) - np.cos(OMEGA * TIME_S))


def ring_with(tmp_path, tables, **options):
    case = tmp_path / "case.toml"
    case.write_text(f"network = '{RING}'\n{tables}")
    data = emt.simulate(case, tmp_path / "run.h5", force=True, **FAULT | options)
    return data.time_s - data.labels.inception_s[0], *data.waveforms("1-2", 0)


def test_core_draws_twice_rated_current_at_its_saturation_voltage():
    ct = CurrentTransformer(resistance_ohm=0.02)  # so low that the flux stays sinusoidal
    peak_a = 2**0.5 * ct.saturation_v / ct.resistance_ohm * 240
    primary_a = peak_a * np.cos(OMEGA * TIME_S)
    magnetising_a = primary_a - through(ct, primary_a, steady_a=peak_a)
    # The dead band below 0.9 of saturation takes a little off the power law.
    flux = abs(np.sin(OMEGA * TIME_S)) ** 22
    expected_a = 2400 * np.std(np.maximum(flux - 0.9**22, 0) * np.sign(np.sin(OMEGA * TIME_S)))
    assert np.std(magnetising_a) == pytest.approx(expected_a / np.mean(flux**2) ** 0.5, rel=0.01)


@pytest.mark.parametrize("remanence_pu", [-0.6, 0.0, 0.6])
def test_time_to_saturation_follows_the_volt_time_area(remanence_pu):
    ct, rms_a, decay_s = CurrentTransformer(exponent=50), 8e3, 0.04
    primary_a = offset_current_a(rms_a, decay_s)
    area = OMEGA * decay_s * (1 - np.exp(-TIME_S / decay_s)) - np.sin(OMEGA * TIME_S)
    flux_pu = remanence_pu + area * rms_a / 240 * ct.resistance_ohm / ct.saturation_v
    error_a = primary_a - through(ct, primary_a, remanence_pu)
    saturates_s = TIME_S[np.argmax(error_a > 5e3)]
    assert saturates_s == pytest.approx(TIME_S[np.argmax(flux_pu > 1)], abs=3e-4)


def test_saturated_waveform_matches_ngspice(tmp_path):
    form = np.mean(np.sin(np.linspace(0, np.pi, 1000, endpoint=False)) ** 44) ** 0.5
    netlist = [
        f"Bi 0 s I=sqrt(2)*15000/240*(exp(-time/0.03)-cos({OMEGA}*time))",
        "Rb s 0 2",
        f"Gf 0 flux s 0 {OMEGA / 400 / 2**0.5}",
        "Cf flux 0 1 ic=0",
        f"Bm s 0 I={10 / form}*sgn(v(flux))*abs(v(flux))^22",
    ]
    time_s, volts = ngspice(netlist, ["v(s)"], "tran 5u 0.1 0 5u uic", tmp_path).T
    expected_a = np.interp(TIME_S, time_s, volts) / 2 * 240
    primary_a = offset_current_a(15e3, 0.03)
    assert np.std(primary_a - expected_a) > 0.3 * np.std(primary_a)
    assert np.std(through(CurrentTransformer(), primary_a) - expected_a) < 0.005 * np.std(
        expected_a
    )


@pytest.mark.parametrize("suppression", ["passive", "active"])
def test_cvt_transient_matches_ngspice(suppression, tmp_path):
    options = {"angle_deg": 0.0, "rate_hz": 6400.0, "cycles_before": 15.0}
    # A linear CVT and the filters commute, so ngspice can be fed the filtered primary voltage.
    time_s, ideal_v, _ = ring_with(tmp_path, "[instruments.ct]", **options)
    table = f"[instruments.cvt]\nsuppression = '{suppression}'"
    _, measured_v, _ = ring_with(tmp_path, table, **options)
    omega, burden_ohm = 2 * np.pi * 50, 6e3**2 / 100
    x_ohm = 1 / (omega * 100e-9)
    points = (f"+ {t - time_s[0]:.9f} {v}" for t, v in zip(time_s, ideal_v[:, 0], strict=True))
    netlist = ["V1 in 0 pwl(", *points, "+ )", "C1 in a 100n", f"L1 a b {x_ohm / omega}"]
    netlist += [f"R1 b out {0.1 * x_ohm}", f"R0 out 0 {burden_ohm}"]
    if suppression == "active":
        netlist += [f"Lf out f {4 * x_ohm / omega}", "Cf out f 25n", f"Rf f 0 {3 * x_ohm}"]
    spice = ngspice(netlist, ["v(out)"], f"tran 50u {np.ptp(time_s)} 0 50u uic", tmp_path)
    expected_v = np.interp(time_s - time_s[0], *spice.T) * (1 + 0.1 * x_ohm / burden_ohm)
    late = time_s > -0.02
    assert abs(measured_v[:, 0] - ideal_v[:, 0])[late].max() > 0.04 * 180e3
    assert abs(measured_v[:, 0] - expected_v)[late].max() < 0.002 * 180e3


def test_instruments_start_flat_and_raw_leaves_them_out(tmp_path):
    tables = "[instruments.cvt]\nsuppression = 'active'\n[instruments.ct]\nremanence_pu = 0.8"
    time_s, *ideal = ring_with(tmp_path, "", raw=True)
    for raw, wave in zip(ring_with(tmp_path, tables, raw=True)[1:], ideal, strict=True):
        np.testing.assert_array_equal(raw, wave)
    before = time_s < 0
    for measured, wave in zip(ring_with(tmp_path, tables)[1:], ideal, strict=True):
        fit, true = (phasor(time_s[before], x[before], 50) for x in (measured, wave))
        np.testing.assert_allclose(abs(fit), abs(true), rtol=1e-4)
        sinusoid = (fit * np.exp(2j * np.pi * 50 * time_s[before, None])).real
        assert abs(measured[before] - sinusoid).max() < 1e-5 * abs(true[0])


def test_converter_rounds_to_its_counts_and_clips(tmp_path):
    _, _, ideal_a = ring_with(tmp_path, "")
    _, voltage_v, current_a = ring_with(tmp_path, "[instruments.adc]\nbits=8\ncurrent_range_a=2560")
    assert ideal_a.max() > 3000
    assert abs(current_a - np.clip(ideal_a, -2560, 2540)).max() <= 10
    assert not (current_a % 20).any()
    counts = voltage_v / (2.5 * 220e3 * (2 / 3) ** 0.5 / 128)
    np.testing.assert_allclose(counts, np.rint(counts), atol=1e-4)
