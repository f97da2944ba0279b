"""The network beyond a line, against closed forms and against the simulator."""

import numpy as np
from hand_circuits import OMEGA, line, load, source, two_buses

import emt
from emt.network.netlist import Netlist
from emt.network.steady_state import steady_state
from protection.models.line_chain import LineChain
from protection.models.remote_network import remote_admittances

S = 50 + 1j * np.array([0, OMEGA, 3000, 20_000])


def test_a_source_a_load_and_a_parallel_travelling_wave_line():
    other = line(model="travelling-wave").changed(name="A-B#2")
    circuit = two_buses(line(), source("A", 1 + 9j), source("B", 2 + 30j), shunts=(load("B", 2),))
    own, transfer = remote_admittances(circuit.changed(lines=(line(), other)), "A-B", S)[:, 0]
    series, shunt = other.r1_ohm + S * other.l1_h, S * other.c1_f
    angle, surge = np.sqrt(series * shunt), np.sqrt(series / shunt)
    at_bus = 1 / (2 + 30 * S / OMEGA) + circuit.shunts[0].g_s
    np.testing.assert_allclose(own, at_bus + 1 / (surge * np.tanh(angle)))
    np.testing.assert_allclose(transfer, -1 / (surge * np.sinh(angle)))


def test_it_gives_the_line_current_that_a_source_behind_the_relay_drives():
    circuit = emt.load_case("ieee14-gfm")
    sources = tuple(s if s.bus == "2" else s.changed(emf_v=0.0) for s in circuit.sources)
    netlist = Netlist(circuit.changed(sources=sources))
    local, remote = steady_state(netlist).voltage_v[[netlist.nodes["2"], netlist.nodes["3"]]]
    s, chain = 1j * np.array([OMEGA]), LineChain.of(emt.Topology(circuit).terminal("2-3").line)
    a, b, _ = (value[0, 0] for value in chain.piece(1, s))
    own, transfer = remote_admittances(circuit, "2-3", s)[:, 0, 0]
    np.testing.assert_allclose(own * remote + transfer * local, (local - a * remote) / b)
