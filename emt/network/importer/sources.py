"""External grids and generators as Thevenin sources or inverters, set to match the power flow."""

import cmath
import math

from emt.errors import InputError
from emt.network.case_file import InverterEntry
from emt.network.circuit import Bus, Source
from emt.network.importer.tables import Row, Tables
from emt.sources.settings import InverterSettings
from emt.userfiles import listing

# IEC 60909's voltage factor for the largest short-circuit current, as pandapower applies it.
VOLTAGE_FACTOR = 1.1
# Without data, a grid's short-circuit power is this many times the net's load or its own output,
# and a generator is rated this far above its output.
GRID_STRENGTH, GENERATOR_MARGIN = 10.0, 1.25


def read_sources(tables: Tables, inverters: list[InverterEntry]) -> list[Source]:
    rows = [*tables.rows("ext_grid", "bus"), *tables.rows("gen", "bus")]
    rows_at: dict[str, list[Row]] = {}
    for row in rows:
        rows_at.setdefault(tables.names[row["bus"]], []).append(row)
    free = dict(rows_at)
    by_bus: dict[str, list[Source]] = {}
    for number, entry in enumerate(inverters):
        if entry.bus not in free:
            cause = (
                "has an inverter already" if entry.bus in rows_at else "has no source to replace"
            )
            raise InputError(
                f'inverters[{number}].bus: bus "{entry.bus}" {cause}. '
                f"Buses with a generator or an external grid: {listing(rows_at)}."
            )
        by_bus[entry.bus] = [_inverter(tables, free.pop(entry.bus), entry, number)]
    for bus, own_rows in free.items():
        by_bus[bus] = [_thevenin(tables, row) for row in own_rows]
    return [source for bus in rows_at for source in by_bus[bus]]


def _power_mva(*rows: Row) -> complex:
    return sum((complex(row["res_p_mw"], row["res_q_mvar"]) for row in rows), 0j)


def _source(
    tables: Tables,
    rows: list[Row],
    name: str,
    z1_ohm: complex,
    z0_ohm: complex,
    inverter: InverterSettings | None = None,
) -> Source:
    bus: Bus = tables.buses[rows[0]["bus"]]
    r1_ohm, l1_h = tables.series_rl(z1_ohm, name)
    r0_ohm, l0_h = tables.series_rl(z0_ohm, name)
    current_a = (_power_mva(*rows) * 1e6 / (1.5 * bus.phasor_v)).conjugate()
    emf_v = bus.phasor_v + complex(r1_ohm, z1_ohm.imag) * current_a
    return Source(
        name=name,
        bus=bus.name,
        emf_v=abs(emf_v),
        emf_deg=math.degrees(cmath.phase(emf_v)),
        r1_ohm=r1_ohm,
        l1_h=l1_h,
        r0_ohm=r0_ohm,
        l0_h=l0_h,
        slack=any(row.table == "ext_grid" or row.get("slack", False) for row in rows),
        inverter=inverter,
    )


def _inverter(tables: Tables, rows: list[Row], entry: InverterEntry, number: int) -> Source:
    bus, name = tables.buses[rows[0]["bus"]], f"inverter {entry.bus}"
    settings = InverterSettings(**entry.model_dump(exclude={"bus"}, exclude_unset=True))
    tables.ledger.note_unset("inverters", settings, name)
    current_pu = abs(_power_mva(*rows)) / bus.voltage_pu / settings.rating_mva
    if current_pu >= settings.onset_pu:
        raise InputError(
            f"inverters[{number}].rating_mva: the power flow needs {current_pu:.2f} pu of current "
            f"at bus {entry.bus}, and the limiter acts from {settings.onset_pu:g} pu."
        )
    per_reactance_ohm = complex(1 / settings.x_per_r, 1) * bus.nominal_kv**2 / settings.rating_mva
    z1_ohm = settings.reactance_pu * per_reactance_ohm
    z0_ohm = settings.grounding_reactance_pu * per_reactance_ohm
    return _source(tables, rows, name, z1_ohm, z0_ohm, settings)


def _thevenin(tables: Tables, row: Row) -> Source:
    impedances = _grid_ohm if row.table == "ext_grid" else _generator_ohm
    return _source(tables, [row], row.name, *impedances(tables, row))


def _grid_ohm(tables: Tables, row: Row) -> tuple[complex, complex]:
    def value(column: str, key: str) -> float:
        given = row.get(column)
        return float(tables.ledger.assume(key, row.name) if given is None else given)

    typical_mva = max(tables.net.res_load.p_mw.abs().sum(), abs(_power_mva(row)), tables.base_mva)
    s_sc_mva = row.positive("s_sc_max_mva") or tables.ledger.assume(
        "grid_s_sc_mva", row.name, GRID_STRENGTH * typical_mva
    )
    direction = complex(value("rx_max", "grid_r_per_x"), 1)
    magnitude_ohm = VOLTAGE_FACTOR * tables.buses[row["bus"]].nominal_kv ** 2 / s_sc_mva
    z1_ohm = magnitude_ohm * direction / abs(direction)
    x0_ohm = z1_ohm.imag * value("x0x_max", "grid_x0_per_x1")
    return z1_ohm, x0_ohm * complex(value("r0x0_max", "grid_r0_per_x0"), 1)


def _generator_ohm(tables: Tables, row: Row) -> tuple[complex, complex]:
    assume, bus = tables.ledger.assume, row["bus"]
    # Converted cases mark "no limit" with 1e9 or the like.
    most_mw = row.get("max_p_mw", 0.0) if row.get("max_p_mw", 0.0) < 1e5 else 0.0
    output_mva = max(abs(_power_mva(row)), most_mw, 0.01 * tables.base_mva)
    rating_mva = row.positive("sn_mva") or assume(
        "generator_rating_mva", row.name, GENERATOR_MARGIN * output_mva
    )
    x_pu = row.positive("xdss_pu") or assume("generator_reactance_pu", row.name)
    x_ohm = x_pu * (row.positive("vn_kv") or tables.net_kv(bus)) ** 2 / rating_mva
    r_ohm = row.get("rdss_ohm") or x_ohm / assume("generator_x_per_r", row.name)
    z1_ohm = complex(r_ohm, x_ohm) * tables.ohm_scale(bus)
    return z1_ohm, z1_ohm * assume("generator_z0_per_z1", row.name)
