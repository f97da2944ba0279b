"""A power flow on the circuit itself, for a plant that differs from its case."""

import numpy as np

from emt.arrays import Floats
from emt.errors import SimulationError
from emt.network.circuit import Circuit
from emt.network.netlist import Netlist
from emt.network.steady_state import PhasorNetwork, steady_state


def source_powers_mw(circuit: Circuit) -> Floats:
    netlist = Netlist(circuit)
    state = steady_state(netlist)
    voltage_v = state.voltage_v[[netlist.nodes[source.bus] for source in circuit.sources]]
    return 1.5e-6 * (voltage_v * state.current_a[: len(voltage_v)].conj()).real


def dispatch(circuit: Circuit, powers_mw: Floats) -> Circuit:
    """Set the EMFs so that each source holds its bus's voltage and gives its power.

    Slack sources hold their bus's angle instead of their power, and static generators their
    reactive power instead of the voltage. The loads stay constant impedances.
    """
    netlist = Netlist(circuit)
    network, sources = PhasorNetwork(netlist), circuit.sources
    nodes, own = [netlist.nodes[s.bus] for s in sources], np.arange(len(sources))
    buses = [circuit.bus(source.bus) for source in sources]
    base_v = np.array([bus.base_voltage_v for bus in buses])
    wanted = np.array([bus.phasor_v for bus in buses]) / base_v
    slack = np.array([source.slack for source in sources])

    # Per unit, at the sources: V = to_voltage @ E and I = to_current @ E.
    injected_a = np.zeros((network.size, len(own)), complex)
    injected_a[nodes, own] = network.series_s[own] * base_v
    to_voltage = network.voltages(injected_a)[nodes] / base_v[:, None]
    admittance = network.series_s[own] * 1.5e-6 * base_v**2 / circuit.base_mva
    to_current = admittance[:, None] * (np.eye(len(own)) - to_voltage)
    by_voltage, by_current = (np.hstack([m, 1j * m]) for m in (to_voltage, to_current))

    emf = np.array([source.phasor_v for source in sources]) / base_v
    holds = np.array([source.holds_voltage for source in sources])
    reactive_pu = (wanted * (admittance * (emf - wanted)).conj()).imag
    for _ in range(20):
        voltage, current = to_voltage @ emf, to_current @ emf
        power_error = voltage * current.conj() - powers_mw / circuit.base_mva - 1j * reactive_pu
        log_error, log_slope = np.log(voltage / wanted), by_voltage / voltage[:, None]
        errors = np.concatenate(
            [
                np.where(holds, log_error.real, power_error.imag),
                np.where(slack, log_error.imag, power_error.real),
            ]
        )
        if abs(errors).max() < 1e-9:
            return _with_solution(circuit, network, emf * base_v)
        power_slope = by_voltage * current.conj()[:, None] + voltage[:, None] * by_current.conj()
        slopes = [
            np.where(holds[:, None], log_slope.real, power_slope.imag),
            np.where(slack[:, None], log_slope.imag, power_slope.real),
        ]
        # Least squares, since sources that share a bus may split its reactive power in any way.
        real, imag = np.split(np.linalg.lstsq(np.vstack(slopes), errors)[0], 2)
        emf = emf - real - 1j * imag
    raise SimulationError("the plant has no power flow")


def _with_solution(circuit: Circuit, network: PhasorNetwork, emf_v: np.ndarray) -> Circuit:
    voltage_v = network.driven_by(emf_v).voltage_v
    return circuit.changed(
        sources=tuple(
            source.changed(emf_v=abs(emf), emf_deg=np.angle(emf, deg=True))
            for source, emf in zip(circuit.sources, emf_v, strict=True)
        ),
        buses=tuple(
            bus.changed(voltage_pu=abs(v) / bus.base_voltage_v, angle_deg=np.angle(v, deg=True))
            for bus, v in zip(circuit.buses, voltage_v, strict=False)
        ),
    )
