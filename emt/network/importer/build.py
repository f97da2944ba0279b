"""From a case file to a circuit that is checked against pandapower's power flow."""

from typing import Any

import numpy as np

from emt.errors import InputError, blame
from emt.network.assumptions import Ledger
from emt.network.case_file import CaseFile
from emt.network.circuit import Circuit
from emt.network.equipment_settings import Lines
from emt.network.importer.checks import check_net
from emt.network.importer.impedances import read_impedances, read_switches
from emt.network.importer.lines import read_lines
from emt.network.importer.nets import copy_of_net, open_net, solve_power_flow
from emt.network.importer.shunts import read_shunts
from emt.network.importer.sources import read_sources
from emt.network.importer.strays import add_strays
from emt.network.importer.tables import Tables
from emt.network.importer.three_winding import read_three_winding
from emt.network.importer.transformers import read_transformers
from emt.network.netlist import Netlist
from emt.network.steady_state import steady_state
from emt.network.topology import Topology

MAGNITUDE_TOLERANCE, ANGLE_TOLERANCE_DEG = 1e-3, 0.1
_READERS = (
    read_shunts,
    read_transformers,
    read_three_winding,
    read_lines,
    read_impedances,
    read_switches,
)


def build_circuit(case: CaseFile, name: str, net: Any = None) -> Circuit:
    """A `net` in memory stands in for the one that the case names."""
    ledger = Ledger(case.assumptions)
    net = open_net(case.network, ledger) if net is None else copy_of_net(net)
    with blame(name):
        check_net(net)
        solve_power_flow(net, case.assumptions.switch_r_per_x)
        tables = Tables(net, ledger, case.nominal_kv)
        for index, label in tables.names.items():
            if index not in tables.buses:
                ledger.remark("Buses left out as not energised", label)
        for read in _READERS:
            read(tables)
        sources = read_sources(tables, case)
        circuit = Circuit(
            name=name,
            frequency_hz=net.f_hz,
            base_mva=tables.base_mva,
            buses=(*dict.fromkeys(tables.buses.values()), *tables.open_ends),
            lines=tuple(tables.lines),
            transformers=tuple(tables.transformers),
            impedances=tuple(tables.impedances),
            multiports=tuple(tables.multiports),
            shunts=tuple(tables.shunts),
            sources=tuple(sources),
            breakers=case.breakers,
            instruments=case.instruments,
        )
        _check_followers(circuit)
        circuit = add_strays(circuit, ledger)
        circuit = _with_line_models(circuit, case.lines)
        circuit = circuit.changed(assumptions=ledger.assumptions(), notes=ledger.notes())
        _check_against_power_flow(circuit)
    return circuit


def _with_line_models(circuit: Circuit, lines: Lines) -> Circuit:
    topology, named = Topology(circuit), {}
    for name, settings in lines.named.items():
        with blame(f'lines.named."{name}"'):
            named[topology.terminal(name).line.name] = settings
    chosen = ((line, named.get(line.name, lines)) for line in circuit.lines)
    return circuit.changed(
        lines=tuple(line.changed(model=own.model, sections=own.sections) for line, own in chosen)
    )


def _check_followers(circuit: Circuit) -> None:
    followers = [source.bus for source in circuit.sources if source.grid_following]
    leaders = {s.bus for s in circuit.sources if s.holds_voltage and not s.grid_following}
    for island in Topology(circuit).islands() if followers else ():
        if not island & leaders and (alone := [bus for bus in followers if bus in island]):
            raise InputError(
                f"grid_following: nothing sets the frequency for bus {alone[0]}. Keep a grid, "
                "a generator, a machine or a grid-forming inverter in its island."
            )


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
