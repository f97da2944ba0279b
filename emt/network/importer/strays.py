"""Stray capacitance, which gives every node's voltage a differential equation."""

import numpy as np

from emt.network.assumptions import Ledger
from emt.network.circuit import Circuit, Shunt
from emt.network.netlist import Netlist
from emt.network.steady_state import PhasorNetwork

# By default, all strays together change no bus voltage by more than this.
VOLTAGE_RISE_PU = 2e-4


def add_strays(circuit: Circuit, ledger: Ledger) -> Circuit:
    """Give the same small charging to each line, and then each bus, that has no capacitance."""
    bare_lines = [line for line in circuit.lines if not line.c1_f]
    covered = {bus for line in circuit.lines for bus in (line.from_bus, line.to_bus)}
    covered |= {s.bus for s in circuit.shunts if s.c_f and s.grounded}
    bare_buses = [bus.name for bus in circuit.buses if bus.name not in covered]
    if not bare_lines and not bare_buses:
        return circuit

    shares = {bus.name: float(bus.name not in covered) for bus in circuit.buses}
    for line in bare_lines:
        shares[line.from_bus] += 0.5
        shares[line.to_bus] += 0.5
    default_mvar = VOLTAGE_RISE_PU / _rise_pu_per_mvar(circuit, list(shares.values()))
    kv = {bus.name: bus.nominal_kv for bus in circuit.buses}

    def stray_f(element: str, bus: str) -> float:
        mvar = ledger.assume("stray_mvar", element, default_mvar)
        return float(mvar / kv[bus] ** 2 / circuit.omega_rad_s)

    lines = []
    for line in circuit.lines:
        if not line.c1_f:
            c1_f = stray_f(f"line {line.name}", line.from_bus)
            c0_f = line.c0_f or c1_f * ledger.assume("line_c0_per_c1", f"line {line.name}")
            line = line.changed(c1_f=c1_f, c0_f=c0_f)
        lines.append(line)
    strays = [
        Shunt(name=f"stray {bus}", bus=bus, kind="stray", c_f=stray_f(f"bus {bus}", bus))
        for bus in bare_buses
    ]
    return circuit.changed(lines=tuple(lines), shunts=(*circuit.shunts, *strays))


def _rise_pu_per_mvar(circuit: Circuit, shares: list[float]) -> float:
    base_v = np.array([bus.base_voltage_v for bus in circuit.buses])
    voltage_v = np.array([bus.phasor_v for bus in circuit.buses])
    charging_a = 1j * np.array(shares) * 1e6 / (1.5 * base_v**2) * voltage_v
    network = PhasorNetwork(Netlist(circuit))
    rise_v = network.voltages(np.pad(charging_a, (0, network.size - len(base_v))))
    return float(np.max(abs(rise_v[: len(base_v)]) / base_v))
