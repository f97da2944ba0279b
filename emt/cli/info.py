import json
from typing import Annotated, Any

from typer import Argument, Option, echo

import emt


def info(
    case_or_file: Annotated[str, Argument(help="A case, a campaign or a dataset.")],
    as_json: Annotated[bool, Option("--json", help="Print JSON, with every list in full.")] = False,
) -> None:
    """Describe a case, a campaign or a dataset, with every value that was assumed."""
    summary = emt.describe(case_or_file)
    if as_json:
        echo(json.dumps(summary, indent=2))
        return
    for key, value in summary.items():
        if isinstance(value, list) and value and isinstance(value[0], dict):
            echo(f"\n{key}")
            print_table(value)
        elif value not in ([], {}):
            echo(f"{key}: {_text(value)}")


def print_table(rows: list[dict[str, Any]]) -> None:
    cells = [list(rows[0]), *([_text(value, most=6) for value in row.values()] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        echo("".join(f"  {cell:{width}}" for cell, width in zip(row, widths, strict=True)).rstrip())


def _text(value: Any, most: int = 40) -> str:
    from emt.userfiles import listing

    if isinstance(value, dict):
        return listing((f"{key} {_text(item)}" for key, item in value.items()), most)
    if isinstance(value, list):
        return listing(map(_text, value), most)
    return "" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)
