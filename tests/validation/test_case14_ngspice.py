"""case14 with Thevenin sources, from a per-unit netlist written here from pandapower's tables."""

import numpy as np
import pandapower
import pandapower.networks
import pytest
from support import ngspice, record, relative_rms

import emt
from emt.network.events import LineFault

OMEGA, TURNS = 2 * np.pi * 60, np.exp(-2j * np.pi / 3 * np.arange(3))
STRAY_PU, GRID_PU, GENERATOR_PU = 2e-4, 30.0, 1.0
CASE = f"""
network = "pandapower:case14"
[assumptions]
stray_mvar = {100 * STRAY_PU}
grid_s_sc_mva = {100 * GRID_PU}
generator_rating_mva = {100 * GENERATOR_PU}
"""


class Deck:
    """Three-phase elements, each starting from the phasors that it is given."""

    def __init__(self):
        self.lines, self.count = [], 0

    def add(self, kind, text):
        self.count += 1
        self.lines.append(f"{kind}{self.count} {text}")
        return f"{kind}{self.count}"

    def node(self):
        self.count += 1
        return f"n{self.count}"

    def series(self, starts, ends, z1, current, z0=None):
        """R1 in each phase, (R0 - R1) / 3 on the sum of the currents, and coupled inductors."""
        mutual, common, inductors = (z0 - z1) / 3 if z0 else 0j, self.node(), []
        for start, end, turn in zip(starts, ends, TURNS, strict=True):
            if mutual:
                sensed, dropped = self.node(), self.node()
                meter = self.add("V", f"{start} {sensed} 0")
                self.add("F", f"0 {common} {meter} 1")
                self.add("E", f"{sensed} {dropped} {common} 0 1")
                start = dropped
            inner, henry = self.node(), (z1 + mutual).imag / OMEGA
            self.add("R", f"{start} {inner} {z1.real}")
            inductors.append(self.add("L", f"{inner} {end} {henry} ic={(current * turn).real}"))
        if mutual:
            self.add("R", f"{common} 0 {mutual.real}")
            for k in range(3):
                coupling = mutual.imag / (z1 + mutual).imag
                self.add("K", f"{inductors[k]} {inductors[k - 1]} {coupling}")

    def charging(self, nodes, b1, b0, voltage):
        for k, node in enumerate(nodes):
            own, before = (voltage * TURNS[[k, k - 1]]).real
            self.add("C", f"{node} 0 {b0 / OMEGA} ic={own}")
            if b1 > b0:
                self.add("C", f"{node} {nodes[k - 1]} {(b1 - b0) / 3 / OMEGA} ic={own - before}")

    def pi(self, start, end, z, b, v_start, v_end):
        self.series(start, end, z, (v_start - v_end) / z, 3 * z)
        self.charging(start, b / 2, 0.6 * b / 2, v_start)
        self.charging(end, b / 2, 0.6 * b / 2, v_end)


def phases(name):
    return [f"b{name}{phase}" for phase in "abc"]


def case14_netlist(fault, angle_deg):
    net, deck, ground = pandapower.networks.case14(), Deck(), ["0"] * 3
    pandapower.runpp(net, numba=False)
    v = (net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))).to_numpy()
    base_ohm = net.bus.vn_kv**2 / 100
    line_z = (net.line.r_ohm_per_km + 1j * net.line.x_ohm_per_km) * net.line.length_km
    line_z /= base_ohm[net.line.from_bus].to_numpy()
    line_b = net.line.c_nf_per_km * 1e-9 * net.line.length_km * OMEGA
    line_b = (line_b * base_ohm[net.line.from_bus].to_numpy()).replace(0, STRAY_PU)

    # Line 2 is 2-3. Time 0 is the inception.
    m, z, b = fault.location, line_z[2], line_b[2]
    v_fault = (v[1] / m + v[2] / (1 - m)) / (1 / m + 1 / (1 - m) + 0.5j * b * z)
    loop = {"ag": TURNS[0], "ab": TURNS[0] - TURNS[1], "bcg": TURNS[1] - TURNS[2]}
    shift = np.exp(1j * (np.radians(angle_deg - 90) - np.angle(v_fault * loop[fault.fault_type])))
    v, v_fault = v * shift, v_fault * shift
    for bus, terminal in zip(phases(1), phases("t"), strict=True):
        deck.lines.append(f"V{terminal} {bus} {terminal} 0")
    deck.pi(phases("t"), phases("f"), m * z, m * b, v[1], v_fault)
    deck.pi(phases("f"), phases(2), (1 - m) * z, (1 - m) * b, v_fault, v[2])
    for ends in {"ag": ["bfa 0"], "ab": ["bfa bfb"], "bcg": ["bfb 0", "bfc 0"]}[fault.fault_type]:
        deck.add("R", f"{ends} {fault.resistance_ohm / base_ohm[1]}")

    for k, line in net.line.drop(2).iterrows():
        start, end = line.from_bus, line.to_bus
        deck.pi(phases(start), phases(end), line_z[k], line_b[k], v[start], v[end])
    for bus in 6, 7:  # these have no line
        deck.charging(phases(bus), STRAY_PU, STRAY_PU, v[bus])
    for k, unit in net.trafo.iterrows():
        tap = 1 + np.nan_to_num(unit.tap_pos * unit.tap_step_percent / 100)
        z = (0.001 + 1j) * unit.vk_percent / unit.sn_mva
        for hv, inner, out in zip(
            phases(unit.hv_bus), phases(f"e{k}"), phases(f"w{k}"), strict=True
        ):
            deck.add("E", f"{inner} 0 {hv} 0 {1 / tap}")
            deck.add("F", f"{hv} 0 {deck.add('V', f'{inner} {out} 0')} {1 / tap}")
        current = (v[unit.hv_bus] / tap - v[unit.lv_bus]) / z
        deck.series(phases(f"w{k}"), phases(unit.lv_bus), z, current)
    for table in "load", "shunt":
        for bus, (_, flow) in zip(net[table].bus, net[f"res_{table}"].iterrows(), strict=True):
            y = complex(flow.p_mw, -flow.q_mvar) / 100 / abs(v[bus]) ** 2
            if y.imag < 0:
                deck.series(phases(bus), ground, 1 / y, y * v[bus])
                continue
            deck.charging(phases(bus), y.imag, y.imag, v[bus])
            for node in phases(bus) if y.real else ():
                deck.add("R", f"{node} 0 {1 / y.real}")
    grid_z = 1.1 / GRID_PU * (0.1 + 1j) / abs(0.1 + 1j)
    for table, z in ("ext_grid", grid_z), ("gen", (0.01 + 0.2j) / GENERATOR_PU):
        for bus, (_, flow) in zip(net[table].bus, net[f"res_{table}"].iterrows(), strict=True):
            current = np.conj(complex(flow.p_mw, flow.q_mvar) / 100 / v[bus])
            for node, emf in zip(phases(f"s{bus}"), (v[bus] + z * current) * TURNS, strict=True):
                deck.add("V", f"{node} 0 sin(0 {abs(emf)} 60 0 0 {np.angle(emf, deg=True) + 90})")
            deck.series(phases(f"s{bus}"), phases(bus), z, current)
    return deck.lines


@pytest.mark.parametrize(
    ("fault", "angle_deg", "step"),
    [
        (LineFault("2-3", "ab", 0.02, 0.01), 90.0, "0.25u"),
        (LineFault("2-3", "ag", 0.5, 10.0), 45.0, "1u"),
        (LineFault("2-3", "bcg", 0.9, 0.01), 120.0, "1u"),
    ],
)
def test_waveforms_match_ngspice(fault, angle_deg, step, tmp_path):
    vectors = [f"v({node})" for node in phases(1)] + [f"i(V{node})" for node in phases("t")]
    netlist = case14_netlist(fault, angle_deg)
    spice = ngspice(netlist, vectors, f"tran {step} 17m 0 {step} uic", tmp_path)
    assert spice[-1, 0] == pytest.approx(0.017), "ngspice gave up"
    (tmp_path / "case.toml").write_text(CASE)
    circuit = emt.load_case(tmp_path / "case.toml")
    time_s, waves, _ = record(circuit, fault, "2-3", angle_deg=angle_deg, cycles=1)
    after = time_s > 0
    expected = np.column_stack([np.interp(time_s[after], spice[:, 0], x) for x in spice.T[1:]])
    bases = np.repeat([135e3, 100e6 / 135e3], 3) * (2 / 3) ** 0.5
    error = relative_rms(waves[after], expected * bases)
    print(f"{fault}: {error:.3%} RMS")  # noqa: T201  (docs/validation.md quotes it)
    assert error < 0.005
