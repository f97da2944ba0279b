"""Lines as coupled pi sections."""

from emt.network.circuit import Line
from emt.network.importer.tables import Row, Tables
from emt.network.topology import line_names


def read_lines(tables: Tables) -> list[Line]:
    """Each circuit of `parallel=n` is a line of its own, so that one can be faulted alone."""
    rows = [
        row
        for row in tables.rows("line", "from_bus", "to_bus")
        for _ in range(int(row.get("parallel", 1)))
    ]
    ends = [(tables.names[row["from_bus"]], tables.names[row["to_bus"]]) for row in rows]
    return [_line(tables, row, name) for row, name in zip(rows, line_names(ends), strict=True)]


def _line(tables: Tables, row: Row, name: str) -> Line:
    start, end, length_km = row["from_bus"], row["to_bus"], row["length_km"]
    if start == end or tables.net_kv(start) != tables.net_kv(end):
        raise row.error("to_bus", "a line must join two buses of the same vn_kv")
    for column in "c_nf_per_km", "c0_nf_per_km", "g_us_per_km", "g0_us_per_km":
        if row.get(column, 0) < 0:
            raise row.error(column, f"must be 0 or more, not {row[column]}")

    def zero_sequence(column: str, positive: float, key: str) -> float:
        # pandapower fills unknown zero-sequence data with 0 as well as with NaN.
        if given := row.get(column):
            return float(given)
        return positive and positive * tables.ledger.assume(key, f"line {name}")

    r1, x1, c1 = row["r_ohm_per_km"], row["x_ohm_per_km"], row.get("c_nf_per_km", 0.0)
    r0 = zero_sequence("r0_ohm_per_km", r1, "line_r0_per_r1")
    x0 = zero_sequence("x0_ohm_per_km", x1, "line_x0_per_x1")
    c0 = zero_sequence("c0_nf_per_km", c1, "line_c0_per_c1")
    series, shunt = length_km * tables.ohm_scale(start), length_km / tables.ohm_scale(start)
    r1_ohm, l1_h = tables.series_rl(complex(r1, x1) * series, f"line {name}")
    r0_ohm, l0_h = tables.series_rl(complex(r0, x0) * series, f"line {name}")
    return Line(
        name=name,
        from_bus=tables.names[start],
        to_bus=tables.names[end],
        r1_ohm=r1_ohm,
        l1_h=l1_h,
        c1_f=c1 * 1e-9 * shunt,
        g1_s=row.get("g_us_per_km", 0.0) * 1e-6 * shunt,
        r0_ohm=r0_ohm,
        l0_h=l0_h,
        c0_f=c0 * 1e-9 * shunt,
        g0_s=row.get("g0_us_per_km", 0.0) * 1e-6 * shunt,
    )
