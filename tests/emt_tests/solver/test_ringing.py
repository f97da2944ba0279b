import pytest
from support import relative_rms

import emt
from emt.campaign.plan import make_plan
from emt.campaign.records import make_records
from emt.campaign.schema import Campaign
from emt.network.events import LineFault
from emt.solver.ringing import refined


@pytest.fixture(scope="module")
def case14():
    return emt.load_case("pandapower:case14")


def with_lines(circuit, **fields):
    return circuit.changed(lines=tuple(line.changed(**fields) for line in circuit.lines))


def plan(circuit, location=0.02, terminal="2-3", line="2-3", ohm=0.01, **record):
    fault = {"lines": line, "types": "ab", "locations": location, "resistances_ohm": ohm}
    record |= {"cycles_before": 0, "cycles_after": 2, "inception_spread_cycles": 0.01}
    table = {"case": "", "terminals": terminal, "record": record, "faults": [fault]}
    return make_plan(Campaign.model_validate(table), circuit)


def error(circuit, *where, raw=False, **nodal):
    waves, exact = (
        make_records(plan(circuit, *where, raw=raw, **record), range(1)).terminals[0].astype(float)
        for record in ({"integrator": "nodal", **nodal}, {"integrator": "exact"})
    )
    return relative_rms(waves, exact)


@pytest.mark.parametrize("raw", [False, True])
@pytest.mark.parametrize("terminal", ["2-3", "3-2", "1-2"])
@pytest.mark.parametrize("location", [0.005, 0.02, 0.1, 0.5, 0.95])
def test_default_nodal_records_of_close_faults_are_within_half_a_percent(
    case14, location, terminal, raw
):
    assert error(case14, location, terminal, raw=raw) < 5e-3


def test_a_given_step_is_kept_unless_refining_is_asked_for(case14):
    assert error(case14, step_s=17.5e-6) == error(case14, refine_step=False) > 0.05
    assert error(case14, step_s=17.5e-6, refine_step=True) < 5e-3


@pytest.mark.parametrize(
    ("model", "location", "resistance_ohm"),
    [("pi", 0.5, 0.01), ("pi", 0.02, 100.0), ("pi", 0.0, 0.0), ("travelling-wave", 0.02, 0.0)],
)
def test_other_faults_keep_the_default_step(case14, model, location, resistance_ohm):
    made = plan(with_lines(case14, model=model), integrator="nodal")
    fault = LineFault("2-3", "ab", location, resistance_ohm)
    assert refined(made.recording, made.circuit, fault) == made.recording


def test_raw_records_stay_exact_up_to_a_larger_size_and_then_come_with_a_warning(case14, caplog):
    large, huge = (with_lines(case14, sections=n) for n in (20, 60))
    assert plan(large).recording.integrator == "nodal"
    assert plan(large, raw=True).recording.integrator == "exact"
    assert not caplog.messages
    assert plan(huge, raw=True).recording.integrator == "nodal"
    (message,) = caplog.messages
    assert "damps ringing above about 2900 Hz" in message


@pytest.mark.parametrize(("line", "location"), [("1-2", 0.02), ("6-13", 0.5)])
def test_raw_records_beside_a_limiting_inverter_have_converged(line, location):
    gfm = emt.load_case("ieee14-gfm")
    default, unrefined, fine = (
        make_records(plan(gfm, location, line, line, 0.0, raw=True, **record), range(1)).terminals
        for record in ({}, {"refine_step": False}, {"step_s": 5e-7})
    )
    assert relative_rms(default, fine) < 5e-3
    assert relative_rms(unrefined, fine) > 0.03


def test_filtered_exact_records_keep_their_step():
    made = plan(emt.load_case("ieee14-gfm"), refine_step=True)
    assert (
        refined(made.recording, made.circuit, LineFault("2-3", "ab", 0.02, 0.0)) == made.recording
    )
