from pathlib import Path
from typing import Annotated

from typer import Argument, Option, echo

import emt
from emt.cli.console import Force, progress_bar


def export(
    dataset: Annotated[Path, Argument(help="The HDF5 file of a sweep or a simulation.")],
    output: Annotated[Path, Option("--output", "-o", help="The folder to write into.")],
    file_format: Annotated[str, Option("--format", help="comtrade, csv or npz.")] = "comtrade",
    where: Annotated[
        list[str] | None,
        Option(help='Only records with fault_type=ag,bg or "location<0.5", say; repeatable.'),
    ] = None,
    terminal: Annotated[
        list[str] | None, Option(help="Only this terminal; repeatable. Default: all.")
    ] = None,
    revision: Annotated[int | None, Option(help="COMTRADE 1999 or 2013. Default: 1999.")] = None,
    data_type: Annotated[
        str | None, Option(help="ascii (default) or binary; in 2013 also binary32 or float32.")
    ] = None,
    vt_ratio: Annotated[float | None, Option(help="For a test set, such as 1200.")] = None,
    ct_ratio: Annotated[float | None, Option(help="For a test set, such as 240.")] = None,
    force: Force = False,
) -> None:
    """Write a dataset's records as COMTRADE, CSV or NPZ, with a table of their labels."""
    with progress_bar("Exporting") as progress:
        summary = emt.export(
            dataset,
            output,
            file_format,
            where=where or (),
            terminals=terminal or (),
            force=force,
            progress=progress,
            revision=revision,
            data_type=data_type,
            vt_ratio=vt_ratio,
            ct_ratio=ct_ratio,
        )
    echo(f"{output}: {summary.records:,} records, listed in labels.csv")
    if summary.failed:
        echo(f"note: {summary.failed:,} failed records were left out.", err=True)
