"""Loads and shunts as constant impedances at their power-flow voltage."""

from typing import Any

from emt.network.circuit import Shunt
from emt.network.importer.tables import Tables


def read_shunts(tables: Tables) -> list[Shunt]:
    shunts = []
    for table in "load", "shunt":
        for row in tables.rows(table, "bus"):
            bus = tables.buses[row["bus"]]
            power_mva = complex(row["res_p_mw"], row["res_q_mvar"])
            if power_mva.real < 0:
                raise row.error("p_mw", f"a {table} that generates is not supported")
            if power_mva:
                admittance_s = power_mva.conjugate() / (bus.voltage_pu * bus.nominal_kv) ** 2
                shunts.append(shunt_of(tables, admittance_s, row.name, bus=bus.name, kind=table))
    return shunts


def shunt_of(tables: Tables, admittance_s: complex, name: str, **fields: Any) -> Shunt:
    """A series RL if the admittance lags, else R with parallel C."""
    if admittance_s.imag < -1e-9 * admittance_s.real:
        r_ohm, l_h = tables.series_rl(1 / admittance_s, name)
        return Shunt(name=name, r_ohm=r_ohm, l_h=l_h, **fields)
    c_f = max(admittance_s.imag, 0.0) / tables.omega_rad_s
    return Shunt(name=name, g_s=admittance_s.real, c_f=c_f, **fields)
