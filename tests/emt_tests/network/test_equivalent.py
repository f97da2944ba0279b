"""The equivalent of the far network, against the whole circuit."""

import numpy as np
import pytest
from nets import assert_passive

from emt import Circuit, Topology, load_case, state_space
from emt.network.equivalent import local_circuit
from emt.network.loops import uncouple
from scripts.validate_networks import equivalent_errors, equivalent_waveform_error


def test_a_small_circuit_comes_back_unchanged():
    circuit = load_case("ieee14-gfm")
    assert local_circuit(circuit, "2-3") is circuit


@pytest.mark.parametrize("name", ["case118", "case300", "case1354pegase", "mv_oberrhein"])
def test_it_is_small_passive_and_exact_at_the_rated_frequency(name):
    circuit = load_case(f"pandapower:{name}")
    graph = Topology(circuit).graph
    for line in circuit.lines[3::1000]:
        local = local_circuit(circuit, line.name)
        assert len(local.buses) <= 40
        assert {*graph[line.from_bus], *graph[line.to_bus]} <= {bus.name for bus in local.buses}
        assert Topology(local).terminal(line.name).line == line
        assert_passive(local)
        assert max(equivalent_errors(circuit, local, line.name, [1])) < 1e-3


def test_a_fault_looks_the_same_in_it():
    circuit = load_case("pandapower:case118")
    assert 0 < equivalent_waveform_error(circuit, local_circuit(circuit, "49-50"), "49-50") < 2


@pytest.mark.parametrize("name", ["example_multivoltage", "create_cigre_network_hv"])
@pytest.mark.parametrize("most_buses", [2, 5])
def test_any_cut_keeps_the_sequence_impedances(name, most_buses):
    """These cuts go through phase shifts, three windings and ungrounded parts."""
    circuit = load_case(f"pandapower:{name}")
    for line in circuit.lines[::3]:
        local = local_circuit(circuit, line.name, most_buses)
        assert max(equivalent_errors(circuit, local, line.name, [1])) < 1e-2
        assert Circuit.model_validate_json(local.model_dump_json()) == local
        assert_passive(local)
        assert np.isfinite(state_space(local, line.name, "ag", 0.5, 1.0).A_fault).all()


def test_loops_draw_the_currents_of_coupled_branches_at_every_frequency():
    random = np.random.default_rng(1)
    r, x = (m @ m.T for m in random.normal(size=(2, 4, 4)))
    incidence = random.normal(size=(4, 5)) + 1j * random.normal(size=(4, 5))
    loops = uncouple(r + 1j * x, incidence)
    assert all(z.real > 0 and z.imag > 0 for _, z in loops)
    for harmonic in 0.1, 1, 30:
        ours = sum(np.outer(g.conj(), g) / complex(z.real, harmonic * z.imag) for g, z in loops)
        assert ours == pytest.approx(
            incidence.conj().T @ np.linalg.solve(r + 1j * harmonic * x, incidence)
        )
