"""From a case file to a circuit that is checked against pandapower's power flow."""

import numpy as np

from emt.errors import InputError, blame
from emt.network.assumptions import Ledger
from emt.network.case_file import CaseFile
from emt.network.circuit import Circuit
from emt.network.importer.lines import read_lines
from emt.network.importer.nets import open_net, refuse_unsupported, solve_power_flow
from emt.network.importer.shunts import read_shunts
from emt.network.importer.sources import read_sources
from emt.network.importer.strays import add_strays
from emt.network.importer.tables import Tables
from emt.network.importer.transformers import read_transformers
from emt.network.netlist import Netlist
from emt.network.steady_state import steady_state
from emt.userfiles import listing

MAGNITUDE_TOLERANCE, ANGLE_TOLERANCE_DEG = 1e-3, 0.1


def build_circuit(case: CaseFile, name: str) -> Circuit:
    net = open_net(case.network)
    with blame(name):
        refuse_unsupported(net)
        solve_power_flow(net)
        ledger = Ledger(case.assumptions)
        tables = Tables(net, ledger, case.nominal_kv)
        transformers, magnetising = read_transformers(tables)
        dead = [label for index, label in tables.names.items() if index not in tables.buses]
        circuit = Circuit(
            name=name,
            frequency_hz=net.f_hz,
            base_mva=tables.base_mva,
            buses=tuple(tables.buses.values()),
            lines=tuple(read_lines(tables)),
            transformers=tuple(transformers),
            shunts=(*read_shunts(tables), *magnetising),
            sources=tuple(read_sources(tables, case.inverters)),
            instruments=case.instruments,
            notes=(f"Buses left out as not energised: {listing(dead)}.",) if dead else (),
        )
        circuit = add_strays(circuit, ledger).changed(assumptions=ledger.assumptions())
        _check_against_power_flow(circuit)
    return circuit


def _check_against_power_flow(circuit: Circuit) -> None:
    """Catches whatever the power flow modelled and the import did not."""
    voltage_v = steady_state(Netlist(circuit)).voltage_v[: len(circuit.buses)]
    ratio = voltage_v / [bus.phasor_v for bus in circuit.buses]
    magnitude, angle_deg = abs(abs(ratio) - 1), abs(np.angle(ratio, deg=True))
    excess = np.maximum(magnitude / MAGNITUDE_TOLERANCE, angle_deg / ANGLE_TOLERANCE_DEG)
    worst = int(np.argmax(excess))
    if not excess[worst] <= 1:
        raise InputError(
            f"bus {circuit.buses[worst].name}: the circuit's steady state is "
            f"{magnitude[worst]:.2%} and {angle_deg[worst]:.2f}° off the power flow. Lower "
            "assumptions.stray_mvar or raise assumptions.lossless_x_per_r; if neither helps, "
            "the net uses a feature that is not modelled."
        )
