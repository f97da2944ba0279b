"""Loads and shunts as constant impedances at their power-flow voltage."""

from collections.abc import Iterator
from typing import Any

from emt.network.circuit import Bus, Shunt
from emt.network.importer.rows import Row
from emt.network.importer.tables import Tables

_KINDS = {
    "load": "load",
    "asymmetric_load": "load",
    "shunt": "shunt",
    "ward": "load",
    "xward": "load",
}


def demands(tables: Tables) -> Iterator[tuple[Row, complex]]:
    """Each element that is meant to draw power, and the MVA that it draws."""
    for table in _KINDS:
        for row in tables.rows(table, "bus"):
            power_mva = row.power_mva
            if table == "xward":  # its source is read apart
                fixed = complex(row["ps_mw"], row["qs_mvar"])
                at_nominal = complex(row["pz_mw"], row["qz_mvar"])
                power_mva = fixed + at_nominal * tables.buses[row["bus"]].voltage_pu ** 2
            if power_mva:
                yield row, power_mva


def read_shunts(tables: Tables) -> None:
    """All but those that generate, which are sources."""
    for row, power_mva in demands(tables):
        if power_mva.real >= 0:
            bus = tables.buses[row["bus"]]
            admittance_s = power_mva.conjugate() / (bus.voltage_pu * bus.nominal_kv) ** 2
            grounded = row.get("type") != "delta" and (
                tables.ledger.assume("load_grounding", row.name) == "solid"
            )
            add_shunt(
                tables, admittance_s, row.name, bus, kind=_KINDS[row.table], grounded=grounded
            )


def add_shunt(tables: Tables, admittance_s: complex, name: str, bus: Bus, **fields: Any) -> None:
    """A series RL if the admittance lags, else R with parallel C."""
    if admittance_s.real < -1e-6 * abs(admittance_s):
        tables.ledger.remark("Negative conductance taken out, to keep the circuit stable", name)
        tables.balancing_a[bus] -= admittance_s.real * bus.phasor_v
        admittance_s = 1j * admittance_s.imag
    if admittance_s.imag < -1e-9 * abs(admittance_s.real):
        r_ohm, l_h = tables.series_rl(1 / admittance_s, name)
        tables.shunts.append(Shunt(name=name, bus=bus.name, r_ohm=r_ohm, l_h=l_h, **fields))
    elif admittance_s:
        g_s, c_f = max(admittance_s.real, 0.0), max(admittance_s.imag, 0.0) / tables.omega_rad_s
        tables.shunts.append(Shunt(name=name, bus=bus.name, g_s=g_s, c_f=c_f, **fields))
