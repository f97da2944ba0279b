"""Two-winding transformers, by the conventions of pandapower's T model."""

import cmath
import math
import re
from typing import Any

from emt.network.circuit import Shunt, Transformer
from emt.network.importer.shunts import shunt_of
from emt.network.importer.tables import Row, Tables


def read_transformers(tables: Tables) -> tuple[list[Transformer], list[Shunt]]:
    """The transformers, and their magnetising branches as ungrounded shunts."""
    units, shunts = [], []
    for row in tables.rows("trafo", "hv_bus", "lv_bus"):
        hv, lv = tables.buses[row["hv_bus"]], tables.buses[row["lv_bus"]]
        hv_kv, lv_kv, shift_deg = _tapped(row)
        ohm_scale = tables.ohm_scale(row["lv_bus"])
        ratio = hv_kv / lv_kv * math.sqrt(tables.ohm_scale(row["hv_bus"]) / ohm_scale)
        base_ohm = lv_kv**2 / row["sn_mva"] / row.get("parallel", 1) * ohm_scale
        leakage_ohm = _impedance_pu(row, "vk_percent", "vkr_percent") * base_ohm
        if row.get("vk0_percent"):
            zero_ohm = _impedance_pu(row, "vk0_percent", "vkr0_percent") * base_ohm
        else:
            zero_ohm = leakage_ohm * tables.ledger.assume("transformer_z0_per_z1", row.name)

        if core_s := _magnetising_pu(row) / base_ohm:
            # The T, with half of the leakage on each side, as its exact pi.
            correction = 1 + leakage_ohm * core_s / 4
            leakage_ohm *= correction
            for bus, turns, side in (hv, ratio, "hv"), (lv, 1.0, "lv"):
                name, half_s = f"{row.name} {side}", core_s / 2 / correction / turns**2
                fields = {"bus": bus.name, "kind": "magnetising", "grounded": False}
                shunts.append(shunt_of(tables, half_s, name, **fields))

        r1_ohm, l1_h = tables.series_rl(leakage_ohm, row.name)
        r0_ohm, l0_h = tables.series_rl(zero_ohm, row.name)
        units.append(
            Transformer(
                name=row.name,
                hv_bus=hv.name,
                lv_bus=lv.name,
                ratio=ratio,
                shift_deg=shift_deg,
                r1_ohm=r1_ohm,
                l1_h=l1_h,
                r0_ohm=r0_ohm,
                l0_h=l0_h,
                zero_path=_zero_path(tables, row),
            )
        )
    return units, shunts


def _impedance_pu(row: Row, magnitude: str, resistance: str) -> complex:
    z_pu, r_pu = row[magnitude] / 100, row.get(resistance, 0.0) / 100
    if not abs(r_pu) < z_pu:
        raise row.error(magnitude, f"must be above {resistance}")
    return complex(r_pu, math.sqrt(z_pu**2 - r_pu**2))


def _magnetising_pu(row: Row) -> complex:
    g_pu = row.get("pfe_kw", 0.0) / 1e3 / row["sn_mva"]
    return complex(g_pu, -math.sqrt(max((row.get("i0_percent", 0.0) / 100) ** 2 - g_pu**2, 0)))


def _tapped(row: Row) -> tuple[float, float, float]:
    """The two rated voltages and the shift, at the tap changers' positions."""
    if row.get("tap_dependency_table"):
        raise row.error("tap_dependency_table", "tap characteristic tables are not supported")
    kv, shift_deg = {"hv": row["vn_hv_kv"], "lv": row["vn_lv_kv"]}, row.get("shift_degree", 0.0)
    for tap in "tap", "tap2":
        side, kind = row.get(f"{tap}_side"), row.get(f"{tap}_changer_type")
        steps = row.get(f"{tap}_pos", math.nan) - row.get(f"{tap}_neutral", math.nan)
        if side not in kv or math.isnan(steps):
            continue
        change = steps * row.get(f"{tap}_step_percent", 0.0) / 100
        step_deg, direction = row.get(f"{tap}_step_degree", 0.0), 1 if side == "hv" else -1
        if kind == "Ideal":
            shift_deg += direction * (steps * step_deg or 2 * math.degrees(math.asin(change / 2)))
        elif kind in ("Ratio", "Symmetrical"):
            factor = 1 + cmath.rect(change, math.radians(step_deg))
            kv[side] *= abs(factor)
            shift_deg += direction * math.degrees(cmath.phase(factor))
    return kv["hv"], kv["lv"], shift_deg


def _zero_path(tables: Tables, row: Row) -> Any:
    clock = row.get("shift_degree", 0.0) / 30
    key = "shifting_vector_group" if clock % 2 == 1 else "transformer_vector_group"
    group = row.get("vector_group") or tables.ledger.assume(key, row.name)
    windings = re.fullmatch(r"(yn|y|d|zn|z)(yn|y|d|zn|z)\d{0,2}", group.strip().lower())
    if not windings:
        raise row.error("vector_group", f'"{group}" is not a group such as YNyn, Dyn5 or YNd')
    hv, lv = windings.groups()
    if hv == lv == "yn":
        return "inverted" if clock % 4 == 2 else "through"
    if hv == "zn" or (hv, lv) == ("yn", "d"):
        return "hv"
    return "lv" if lv == "zn" or (hv, lv) == ("d", "yn") else "none"
