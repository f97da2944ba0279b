"""Whatever gives power, as Thevenin sources, inverters or machines, set to match the power flow."""

import cmath
import math
from typing import Any

from emt.errors import InputError, blame
from emt.network.case_file import SOURCES, CaseFile, FollowingEntry, InverterEntry, MachineEntry
from emt.network.circuit import Bus, Equipment, Source
from emt.network.importer.rows import Row
from emt.network.importer.static_sources import static_ohm, static_rows
from emt.network.importer.tables import Tables
from emt.sources.following_settings import FollowingSettings
from emt.sources.machine_settings import MachineSettings
from emt.sources.settings import InverterSettings
from emt.userfiles import listing

# IEC 60909's voltage factor for the largest short-circuit current, as pandapower applies it.
VOLTAGE_FACTOR = 1.1
# Without data, a grid's short-circuit power is this many times the net's load or its own output,
# and a generator is rated this far above its output.
GRID_STRENGTH, GENERATOR_MARGIN = 10.0, 1.25
# Behind this many times V/I, a source gives a current that no fault changes by over 1 %.
CURRENT_SOURCE_PU = 100.0

Entry = InverterEntry | FollowingEntry | MachineEntry
# By the case file's table: the source's field, its name, and its settings.
_EQUIPMENT: dict[str, tuple[str, str, type[Equipment]]] = {
    "inverters": ("inverter", "inverter", InverterSettings),
    "grid_following": ("grid_following", "grid-following inverter", FollowingSettings),
    "machines": ("machine", "machine", MachineSettings),
}


def read_sources(tables: Tables, case: CaseFile) -> list[Source]:
    """Equipment replaces the grids and generators at its bus, or else the static generators."""
    rows_at: dict[str, list[Row]] = {}
    for row in (*tables.rows("ext_grid", "bus"), *tables.rows("gen", "bus")):
        rows_at.setdefault(tables.buses[row["bus"]].name, []).append(row)
    rotating = set(rows_at)
    fixed = []
    for row, power_mva in static_rows(tables):
        # From here on, every row's power is what it gives.
        flow = {"res_p_mw": power_mva.real, "res_q_mvar": power_mva.imag}
        row, bus = Row(row.table, row.index, row.values | flow), tables.buses[row["bus"]].name
        if row.table in ("sgen", "storage") and bus not in rotating:
            rows_at.setdefault(bus, []).append(row)
        else:
            fixed.append(row)

    bus_named = {n: b.name for b in tables.buses.values() for n in (b.name, *b.aliases)}
    free = dict(rows_at)
    by_bus: dict[str, list[Source]] = {}
    for table in SOURCES:
        for number, entry in enumerate(getattr(case, table)):
            bus = bus_named.get(entry.bus, entry.bus)
            if bus not in free:
                taken = by_bus[bus][0] if bus in by_bus else None
                held = "a machine" if taken and taken.machine else "an inverter"
                cause = f"has {held} already" if taken else "has no source to replace"
                raise InputError(
                    f'{table}[{number}].bus: bus "{entry.bus}" {cause}. '
                    f"Buses with a generator or an external grid: {listing(rows_at)}."
                )
            with blame(f"{table}[{number}].rating_mva"):
                by_bus[bus] = [_equipped(tables, free.pop(bus), table, entry)]
    for bus, own_rows in free.items():
        by_bus[bus] = [_thevenin(tables, row) for row in own_rows]
    return [
        *(source for bus in rows_at for source in by_bus[bus]),
        *(_thevenin(tables, row) for row in fixed),
        *(_xward(tables, row) for row in tables.rows("xward", "bus")),
        *(_balancing(tables, *item) for item in tables.balancing_a.items() if item[1]),
    ]


def _power_mva(*rows: Row) -> complex:
    return sum((row.power_mva for row in rows), 0j)


def _source(
    tables: Tables,
    name: str,
    bus: Bus,
    power_mva: complex,
    z1_ohm: complex,
    z0_ohm: complex | None,
    **fields: Any,
) -> Source:
    """The source that gives this power. Without a zero-sequence impedance it is ungrounded."""
    r1_ohm, l1_h = tables.series_rl(z1_ohm, name)
    r0_ohm, l0_h = tables.series_rl(z0_ohm or z1_ohm, name)
    current_a = (power_mva * 1e6 / (1.5 * bus.phasor_v)).conjugate()
    emf_v = bus.phasor_v + complex(r1_ohm, z1_ohm.imag or tables.omega_rad_s * l1_h) * current_a
    return Source(
        name=name,
        bus=bus.name,
        emf_v=abs(emf_v),
        emf_deg=math.degrees(cmath.phase(emf_v)),
        r1_ohm=r1_ohm,
        l1_h=l1_h,
        r0_ohm=r0_ohm,
        l0_h=l0_h,
        grounded=z0_ohm is not None,
        **fields,
    )


def _is_slack(*rows: Row) -> bool:
    return any(row.table == "ext_grid" or row.get("slack", False) for row in rows)


def _equipped(tables: Tables, rows: list[Row], table: str, entry: Entry) -> Source:
    field, word, kind = _EQUIPMENT[table]
    bus, name = tables.buses[rows[0]["bus"]], f"{word} {entry.bus}"
    settings = kind(**entry.model_dump(exclude={"bus"}, exclude_unset=True))
    tables.ledger.note_unset(table, settings, name)
    power_mva = _power_mva(*rows)
    _check_rating(settings, bus.voltage_pu, power_mva.conjugate() / settings.rating_mva, entry.bus)
    per_reactance_ohm = complex(1 / settings.x_per_r, 1) * bus.nominal_kv**2 / settings.rating_mva
    x_pu = settings.xdss_pu if isinstance(settings, MachineSettings) else settings.reactance_pu
    z0_ohm = settings.grounding_reactance_pu * per_reactance_ohm
    fields = {"slack": _is_slack(*rows), field: settings}
    if isinstance(settings, FollowingSettings):
        fields["holds_voltage"] = rows[0].table in ("ext_grid", "gen")
    return _source(tables, name, bus, power_mva, x_pu * per_reactance_ohm, z0_ohm, **fields)


def _check_rating(settings: Equipment, voltage_pu: float, conjugate_pu: complex, bus: str) -> None:
    current_pu = conjugate_pu / voltage_pu
    if isinstance(settings, MachineSettings):
        field_pu, _ = settings.field_pu(voltage_pu, current_pu)
        if not 0 < field_pu < settings.ceiling_pu:
            raise InputError(
                f"the power flow needs a field voltage of {field_pu:.2f} pu at bus {bus}, "
                f"which must lie between 0 and the ceiling of {settings.ceiling_pu:g} pu."
            )
    elif abs(current_pu) >= settings.onset_pu:
        raise InputError(
            f"the power flow needs {abs(current_pu):.2f} pu of current at bus {bus}, "
            f"and the limiter acts from {settings.onset_pu:g} pu."
        )


def _thevenin(tables: Tables, row: Row) -> Source:
    bus, power_mva = tables.buses[row["bus"]], row.power_mva
    if row.table not in ("ext_grid", "gen"):
        z_ohm = static_ohm(tables, row, power_mva)
        return _source(tables, row.name, bus, power_mva, z_ohm, None, holds_voltage=False)
    impedances_ohm = (_grid_ohm if row.table == "ext_grid" else _generator_ohm)(tables, row)
    return _source(tables, row.name, bus, power_mva, *impedances_ohm, slack=_is_slack(row))


def _xward(tables: Tables, row: Row) -> Source:
    bus = tables.buses[row["bus"]]
    z_ohm = complex(row["r_ohm"], row["x_ohm"]) * tables.ohm_scale(row["bus"])
    emf_v = bus.changed(
        voltage_pu=row["res_vm_internal_pu"], angle_deg=row["res_va_internal_degree"]
    ).phasor_v
    power_mva = 1.5e-6 * bus.phasor_v * ((emf_v - bus.phasor_v) / z_ohm).conjugate()
    z0_ohm = z_ohm * tables.ledger.assume("impedance_z0_per_z1", row.name)
    return _source(tables, f"{row.name} source", bus, power_mva, z_ohm, z0_ohm, holds_voltage=False)


def _balancing(tables: Tables, bus: Bus, current_a: complex) -> Source:
    tables.ledger.remark("Buses where a constant current makes up for negative losses", bus.name)
    power_mva = 1.5e-6 * bus.phasor_v * current_a.conjugate()
    z_ohm = (1 + 1j) * CURRENT_SOURCE_PU * abs(bus.phasor_v / current_a)
    return _source(
        tables, f"balancing {bus.name}", bus, power_mva, z_ohm, None, holds_voltage=False
    )


def _grid_ohm(tables: Tables, row: Row) -> tuple[complex, complex]:
    def value(column: str, key: str) -> float:
        given = row.not_negative(column)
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


def _generator_ohm(tables: Tables, row: Row) -> tuple[complex, complex | None]:
    assume, bus = tables.ledger.assume, row["bus"]
    # Converted cases mark "no limit" with 1e9 or the like.
    most_mw = row.get("max_p_mw", 0.0) if row.get("max_p_mw", 0.0) < 1e5 else 0.0
    output_mva = max(abs(_power_mva(row)), most_mw, 0.01 * tables.base_mva)
    rating_mva = row.positive("sn_mva") or assume(
        "generator_rating_mva", row.name, GENERATOR_MARGIN * output_mva
    )
    x_pu = row.positive("xdss_pu") or assume("generator_reactance_pu", row.name)
    x_ohm = x_pu * (row.positive("vn_kv") or tables.net_kv(bus)) ** 2 / rating_mva
    r_ohm = row.not_negative("rdss_ohm") or x_ohm / assume("generator_x_per_r", row.name)
    z1_ohm = complex(r_ohm, x_ohm) * tables.ohm_scale(bus)
    if assume("generator_grounding", row.name) == "none":
        return z1_ohm, None
    return z1_ohm, z1_ohm * assume("generator_z0_per_z1", row.name)
