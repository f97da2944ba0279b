"""A three-phase fault is balanced, so one phase of ngspice's lossy line (LTRA) must match it."""

import numpy as np
import pytest
from hand_circuits import BASE_OHM, OMEGA, PEAK_V, line, load, record, rms, source, two_buses
from support import ngspice

from emt.network.events import LineFault

SOURCE_OHM, LOAD_PU, FAULT_OHM, LOCATION, RAMP_S = 30 + 30j, 1.3, 5.0, 0.4, 1e-6


def smoothed(values):
    """Over 20 µs, since the two programs round a front's corners differently."""
    return np.convolve(values, np.full(20, 1 / 20), "valid")


@pytest.mark.parametrize(("model", "agrees"), [("travelling-wave", True), ("pi", False)])
def test_the_faults_waves_match_a_distributed_lossy_line(model, agrees, tmp_path):
    the_line = line(200, model=model)
    circuit = two_buses(the_line, source("A", SOURCE_OHM), shunts=(load("B", LOAD_PU),))
    options = {"rate_hz": 1e6, "step_s": 1e-6, "angle_deg": 120.0}  # phase a at its peak
    run, healthy = (
        record(circuit, LineFault("A-B", "abcg", LOCATION, ohm), 2e-3, **options)
        for ohm in (FAULT_OHM, 1e12)
    )
    series, shunt = complex(the_line.r1_ohm, OMEGA * the_line.l1_h), 1j * OMEGA * the_line.c1_f
    turn, surge = LOCATION * np.sqrt(series * shunt), np.sqrt(series / shunt)
    long = record(circuit, None, 0.02)
    v, i = long.phasors(long.v, 0.02)[0], long.phasors(long.i, 0.02)[0]
    peak_v = abs(v * np.cosh(turn) - surge * i * np.sinh(turn))

    # The fault's own share: the dead network, driven by minus the voltage that was there.
    per_line = f"r={the_line.r1_ohm} l={the_line.l1_h} c={the_line.c1_f} g=0"
    netlist = [
        f"Rs 0 s {SOURCE_OHM.real}",
        f"Ls s a {SOURCE_OHM.imag / OMEGA}",
        "Onear a 0 f 0 near",
        "Ofar f 0 b 0 far",
        f".model near ltra {per_line} len={LOCATION}",
        f".model far ltra {per_line} len={1 - LOCATION}",
        f"Rload b 0 {BASE_OHM / LOAD_PU}",
        f"Rfault f e {FAULT_OHM}",
        f"Bfault e 0 v=-{peak_v}*cos({OMEGA}*time)*min(time/{RAMP_S},1)",
    ]
    time_s, voltage_v, current_a = ngspice(
        netlist, ["v(a)", "i(Ls)"], "tran 1u 2m 0 1u", tmp_path
    ).T
    assert time_s[-1] == pytest.approx(2e-3), "ngspice gave up"
    after = run.t > 0
    errors = [
        rms(smoothed(ours[after, 0] - np.interp(run.t[after] + RAMP_S / 2, time_s, theirs))) / base
        for ours, theirs, base in (
            (run.v - healthy.v, voltage_v, PEAK_V),
            (run.i - healthy.i, current_a, abs(current_a).max()),
        )
    ]
    assert (max(errors) < 0.01) == agrees, errors
