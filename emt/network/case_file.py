"""The case file: a pandapower net, the inverters in it, and values for what it lacks."""

from pathlib import Path
from typing import Any

from pydantic import Field

from emt.builtin_files import builtin_cases
from emt.errors import InputError, blame
from emt.instruments.settings import Instruments
from emt.network.assumptions import Defaults
from emt.sources.settings import InverterSettings
from emt.userfiles import Name, Schema, listing, read_toml, validate

PANDAPOWER_PREFIX = "pandapower:"


class InverterEntry(InverterSettings):
    bus: Name


class CaseFile(Schema):
    extends: str | None = None
    network: str
    nominal_kv: float | None = Field(default=None, gt=0)
    assumptions: Defaults = Defaults()
    instruments: Instruments = Instruments()
    inverters: list[InverterEntry] = Field(default_factory=list)


def read_case(case: str | Path, folder: Path = Path()) -> CaseFile:
    """Resolve a built-in name, a case TOML, a JSON or MATPOWER net, or `pandapower:NAME`."""
    return validate(CaseFile, _case_table(str(case), folder, ()), case)


def _case_table(case: str, folder: Path, parents: tuple[Path, ...]) -> dict[str, Any]:
    if case.startswith(PANDAPOWER_PREFIX):
        return {"network": case}
    path = builtin_cases().get(case, folder / case)
    if not path.is_file():
        raise InputError(
            f'there is no case "{case}". Give a TOML, JSON or MATPOWER file, pandapower:NAME, '
            f"or one of: {listing(builtin_cases())}."
        )
    if path.suffix.lower() != ".toml":
        return {"network": str(path)}
    if path.resolve() in parents:
        raise InputError(f"{path} extends itself.")
    table = read_toml(path)
    network = table.get("network")
    if isinstance(network, str) and not network.startswith(PANDAPOWER_PREFIX):
        table["network"] = str(path.parent / network)
    if not isinstance(table.get("extends"), str):
        return table
    with blame(path, "extends"):
        base = _case_table(table["extends"], path.parent, (*parents, path.resolve()))
    return _overlay(base, table)


def _overlay(base: dict[str, Any], table: dict[str, Any]) -> dict[str, Any]:
    """Lay a case over the one it extends: assumptions key by key, and inverters bus by bus."""
    merged = base | table
    try:
        merged["assumptions"] = base.get("assumptions", {}) | table.get("assumptions", {})
        inherited = {str(entry["bus"]): entry for entry in base.get("inverters", [])}
        # The file's own entries stay first, so that messages count them as the user does.
        own = [inherited.pop(str(e["bus"]), {}) | e for e in table.get("inverters", [])]
        merged["inverters"] = own + list(inherited.values())
    except (TypeError, KeyError):
        pass  # a malformed table, which validation will name
    return merged
