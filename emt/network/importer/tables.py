"""A solved net's live rows, its bus names and its per-unit bases."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from emt.errors import InputError
from emt.network.assumptions import Ledger
from emt.network.circuit import Bus


@dataclass(frozen=True)
class Row:
    """One element. A column that is absent, None or NaN is missing."""

    table: str
    index: int
    values: dict[str, Any]

    @property
    def name(self) -> str:
        return f"{self.table} {self.index}"

    def get(self, column: str, default: Any = None) -> Any:
        value = self.values.get(column)
        return default if value is None or pd.isna(value) or value == "" else value

    def __getitem__(self, column: str) -> Any:
        if (value := self.get(column)) is None:
            raise self.error(column, "a value is required")
        return value

    def positive(self, column: str) -> float | None:
        """An optional value that only makes sense above zero."""
        value = self.get(column)
        if value is not None and not 0 < value < math.inf:
            raise self.error(column, f"must be above 0, not {value}")
        return value

    def error(self, column: str, cause: str) -> InputError:
        return InputError(f"{self.name}, {column}: {cause}.")


class Tables:
    def __init__(self, net: Any, ledger: Ledger, nominal_kv: float | None) -> None:
        self.net, self.ledger = net, ledger
        self.base_mva = float(net.sn_mva)
        self.omega_rad_s = 2 * math.pi * float(net.f_hz)
        self.names = _bus_names(net)
        flow = net.res_bus.dropna(subset="vm_pu")
        self.buses = {
            index: Bus(
                name=self.names[index],
                nominal_kv=nominal_kv or net.bus.vn_kv[index],
                voltage_pu=flow.vm_pu[index],
                angle_deg=flow.va_degree[index],
            )
            for index in net.bus.index
            if index in flow.index
        }
        """The energised buses, by pandapower's index."""

    def rows(self, table: str, *bus_columns: str) -> Iterator[Row]:
        """The elements in service on energised buses, with their power-flow results as res_*."""
        results = self.net[f"res_{table}"].add_prefix("res_").to_dict("index")
        for index, values in self.net[table].to_dict("index").items():
            if values["in_service"] and all(values[c] in self.buses for c in bus_columns):
                yield Row(table, index, values | results[index])

    def net_kv(self, bus: int) -> float:
        return float(self.net.bus.vn_kv[bus])

    def ohm_scale(self, bus: int) -> float:
        """Circuit ohms per net ohm: 1 unless the case moves the net to another voltage."""
        return (self.buses[bus].nominal_kv / self.net_kv(bus)) ** 2

    def series_rl(self, impedance_ohm: complex, element: str) -> tuple[float, float]:
        """Ohms and henries. No branch is left lossless, or its direct current would never decay."""
        r_ohm, x_ohm = impedance_ohm.real, impedance_ohm.imag
        if not (x_ohm > 0 and r_ohm >= -1e-12 * x_ohm and math.isfinite(abs(impedance_ohm))):
            raise InputError(
                f"{element}: needs a reactance above 0 and a resistance of 0 or more, "
                f"not {impedance_ohm:.4g} ohm."
            )
        if r_ohm < 1e-12 * x_ohm:
            r_ohm = x_ohm / self.ledger.assume("lossless_x_per_r", element)
        return r_ohm, x_ohm / self.omega_rad_s


def _bus_names(net: Any) -> dict[int, str]:
    """pandapower's names, or its indices if names would not tell all buses and lines apart."""
    names = {index: _text(name) for index, name in net.bus["name"].items()}
    pairs = {(a, b) for a, b in zip(net.line.from_bus, net.line.to_bus, strict=True)}
    pairs |= {(b, a) for a, b in pairs}
    distinct = all(names.values()) and len(set(names.values())) == len(names)
    if distinct and len({f"{names[a]}-{names[b]}" for a, b in pairs}) == len(pairs):
        return names
    return {index: str(index) for index in names}


def _text(name: object) -> str:
    if name is None or pd.isna(name):
        return ""
    return str(int(name) if isinstance(name, float) and name.is_integer() else name).strip()
