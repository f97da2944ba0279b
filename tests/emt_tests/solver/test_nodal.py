import numpy as np
import pytest
from hand_circuits import PEAK_V, line, record, rms, source, two_buses

import emt
from emt.network.events import BusFault, LineFault, Step
from emt.solver.choice import choose, integrate
from emt.solver.recording import Recording

FAULT = LineFault("2-3", "ab", 0.5, 0.01)


@pytest.fixture(scope="module")
def gfm():
    return emt.load_case("ieee14-gfm")


@pytest.fixture(scope="module")
def linear(gfm):
    return gfm.changed(sources=tuple(s.changed(inverter=None) for s in gfm.sources))


def errors(circuit, event, terminal, steps_s, **options):
    """RMS over two cycles, as a share of the peak. The worse of voltage and current."""
    exact = record(circuit, event, 1 / 30, terminal, integrator="exact", step_s=2e-6, **options)
    runs = [record(circuit, event, 1 / 30, terminal, step_s=s, **options) for s in steps_s]
    after = exact.t > 0
    return [
        max(rms((a - b)[after]) / abs(b).max() for a, b in ((run.v, exact.v), (run.i, exact.i)))
        for run in runs
    ]


@pytest.mark.parametrize("filter_order", [None, 3, 4])
@pytest.mark.parametrize(
    "event",
    [
        FAULT,
        LineFault("3-2", "cg", 0.3, 10),
        BusFault("4", "bcg", 0.0),
        Step("capacitor_step", "3", 0.2),
        Step("load_step", "3", 0.5),
    ],
)
def test_converges_to_the_exact_integrator_at_third_order(linear, event, filter_order):
    coarse, fine = errors(linear, event, "2-3", [17e-6, 8.2e-6], filter_order=filter_order)
    assert coarse < 1e-3
    assert np.log2(coarse / fine) == pytest.approx(3, abs=0.3)


@pytest.mark.parametrize("limiter", ["circular", "virtual-impedance"])
@pytest.mark.parametrize("event", [FAULT, LineFault("2-3", "ag", 0.0, 1.0)])
def test_grid_forming_inverters_act_as_in_the_exact_integrator(gfm, event, limiter):
    sources = [s.changed(inverter=s.inverter.changed(limiter=limiter)) for s in gfm.sources]
    circuit = gfm.changed(sources=tuple(sources))
    exact, nodal, fine = (
        record(circuit, event, 0.05, "2-3", filter_order=4, integrator=name, step_s=step_s)
        for name, step_s in (("exact", 2e-6), ("nodal", 17e-6), ("nodal", 2e-6))
    )
    assert nodal.limited.any()
    assert (nodal.limited == exact.limited).all()
    assert rms(nodal.source_pu - exact.source_pu) < 3e-3
    assert rms(fine.source_pu - exact.source_pu) < 1e-4
    assert rms(nodal.v - exact.v) < 1e-3 * abs(exact.v).max()
    assert rms(nodal.i - exact.i) < 1e-3 * abs(exact.i).max()


def test_a_setpoint_step_acts_as_in_the_exact_integrator(gfm):
    step = Step("setpoint_step", "3", 0.3)
    exact, nodal = (record(gfm, step, 0.2, "2-3", integrator=name) for name in ("exact", "nodal"))
    moved = abs(exact.source_pu[-256:] - exact.source_pu[-256 * 13 : -256 * 12]).max()
    assert moved > 0.1
    assert abs(nodal.source_pu - exact.source_pu).max() < 1e-3 * moved


@pytest.mark.parametrize("name", ["pandapower:example_multivoltage", "pandapower:case39"])
def test_every_kind_of_branch_matches_the_exact_integrator(name):
    circuit = emt.load_case(name)
    first = circuit.lines[0].name
    (error,) = errors(circuit, LineFault(first, "ag", 0.4, 5.0), first, [1e-6], filter_order=4)
    assert error < 1e-4


def test_the_steady_state_is_that_of_the_steps_however_coarse(gfm):
    lines = tuple(x.changed(model="travelling-wave") for x in gfm.lines)
    run = record(gfm.changed(lines=lines), None, 1.0, "2-3", rate_hz=6000.0, step_s=2e-4)
    for signal in run.v, run.i, run.source_pu:
        first, last = signal[200:300], signal[6000:6100]
        assert abs(last - first).max() < 3e-7 * abs(first).max()


def test_a_mode_too_fast_for_the_step_dies_and_does_not_ring():
    # Stray capacitance alone: the trapezoidal rule would alternate here from step to step.
    circuit = two_buses(line(c1_f=1e-13, c0_f=1e-13), source("A", 2 + 20j), source("B", 2 + 20j))
    run = record(circuit, LineFault("A-B", "ag", 0.5, 0.0), 0.01, rate_hz=61440.0)
    after = run.v[run.t > 0]
    assert abs(after[3, 0] - run.v[run.t < 0][-1, 0]) > 0.1 * PEAK_V
    assert abs(np.diff(after[3:], 3, axis=0)).max() < 1e-4 * PEAK_V


def test_a_record_does_not_depend_on_its_batch(gfm):
    recording = Recording(("2-3", "3-2"), 15360.0, 900, None, True, integrator="nodal")
    fault = LineFault("2-3", "ag", 0.4, 1.0, open_after_s=0.01)
    angles_deg, inception_s = np.array([0.0, 50.0, 90.0]), np.array([0.02, 0.02131, 0.0257])
    batch = integrate(gfm, fault, angles_deg, inception_s, recording)
    alone = integrate(gfm, fault, angles_deg[2:], inception_s[2:], recording)
    assert (batch.terminals[2] == alone.terminals[0]).all()
    assert batch.switching_s["opened_s"][2] == alone.switching_s["opened_s"][0]


@pytest.mark.parametrize("inception_s", [0.0, 100 / 15360, 199 / 15360, 198.9 / 15360])
def test_inception_on_a_sample_or_at_either_end_of_the_record(linear, inception_s):
    exact, nodal = (
        integrate(
            linear,
            FAULT,
            np.array([90.0]),
            np.array([inception_s]),
            Recording(("2-3",), 15360.0, 200, longest_step_s=4e-6, integrator=name),
        ).terminals
        for name in ("exact", "nodal")
    )
    assert abs(nodal - exact).max() < 1e-4 * abs(exact).max()


def test_choice_goes_by_size_and_by_what_the_exact_one_can_do(gfm):
    def with_lines(**fields):
        return gfm.changed(lines=tuple(x.changed(**fields) for x in gfm.lines))

    assert choose(gfm, "auto", False) == choose(with_lines(sections=3), "auto", False) == "exact"
    assert choose(gfm, "auto", True) == choose(gfm, "nodal", False) == "nodal"
    assert choose(with_lines(sections=20), "auto", False) == "nodal"
    assert choose(with_lines(sections=20), "exact", False) == "exact"
    assert choose(with_lines(model="travelling-wave"), "auto", False) == "nodal"
    with pytest.raises(emt.InputError, match="cannot run travelling-wave lines"):
        choose(with_lines(model="travelling-wave"), "exact", False)
    with pytest.raises(emt.InputError, match="states"):
        choose(with_lines(sections=200), "exact", False)
