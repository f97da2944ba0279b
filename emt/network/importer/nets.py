"""Opening a pandapower net and solving its power flow."""

import inspect
import json
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from emt.errors import InputError
from emt.network.case_file import PANDAPOWER_PREFIX
from emt.userfiles import listing, read_text, suggest

SUPPORTED = ("bus", "line", "trafo", "load", "shunt", "ext_grid", "gen")
# These tables hold no equipment, and a plain power flow ignores them.
_PASSIVE = ("controller", "measurement", "group")


@contextmanager
def _quiet() -> Iterator[None]:
    """Keep pandapower's advice off the terminal: its failures are reported as one message."""
    previous = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        logging.disable(previous)


def open_net(network: str) -> Any:
    with _quiet():
        if network.startswith(PANDAPOWER_PREFIX):
            return _named_net(network.removeprefix(PANDAPOWER_PREFIX))
        return _json_net(Path(network))


def refuse_unsupported(net: Any) -> None:
    found = []
    for name, table in net.items():
        if name in SUPPORTED or name in _PASSIVE or name.startswith(("res_", "_")):
            continue
        if name == "switch":
            # A closed switch at the end of a line or a transformer changes nothing.
            indices = table.index[~table["closed"].astype(bool) | (table["et"] == "b")]
        elif "in_service" in getattr(table, "columns", ()):
            indices = table.index[table["in_service"].astype(bool)]
        else:
            continue
        if len(indices):
            found.append(f"{name} {listing(map(str, indices), most=5)}")
    if found:
        raise InputError(
            f"these elements are in service and not supported: {'; '.join(found)}. "
            f"Supported: {', '.join(SUPPORTED)}."
        )


def solve_power_flow(net: Any) -> None:
    import pandapower

    with _quiet():
        try:
            pandapower.runpp(net, numba=False, calculate_voltage_angles=True, trafo_model="t")
        except Exception as error:  # pandapower signals bad data with many types
            raise InputError(f"the power flow fails: {_first_line(error)}") from None


def _named_net(name: str) -> Any:
    import pandapower.networks

    makers = {
        key: function
        for key, function in inspect.getmembers(pandapower.networks, inspect.isfunction)
        if function.__module__.startswith("pandapower.networks") and not key.startswith("_")
    }
    try:
        net = makers[name]()
    except (KeyError, TypeError):
        net = None
    if not isinstance(net, pandapower.pandapowerNet):
        cases = [key for key in makers if key != name]
        raise InputError(f'pandapower has no net "{name}". {suggest(name, cases, "Nets")}')
    return net


def _json_net(path: Path) -> Any:
    if path.suffix.lower() != ".json":
        raise InputError(f"{path}: not a case. Save the net with pandapower.to_json, as .json.")
    text = read_text(path)
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}.") from None
    tables = content.get("_object", content) if isinstance(content, dict) else None
    if not isinstance(tables, dict | str) or "bus" not in tables:
        raise InputError(f"{path}: not a pandapower net: it has no bus table.")

    import pandapower

    try:
        net = pandapower.from_json_string(text, convert=True)
    except Exception as error:  # as above
        raise InputError(f"{path}: pandapower cannot read it: {_first_line(error)}") from None
    if not isinstance(net, pandapower.pandapowerNet):
        raise InputError(f"{path}: not a pandapower net. Save it with pandapower.to_json.")
    return net


def _first_line(error: Exception) -> str:
    return (str(error).strip() or type(error).__name__).splitlines()[0]
