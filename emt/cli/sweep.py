import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option, echo

import emt
from emt.cli.console import RUN_FAILED, Force, Workers, progress_bar

if TYPE_CHECKING:
    from emt.campaign.sweep import SweepSummary


def sweep(
    campaign: Annotated[str, Argument(help="A campaign TOML, or a built-in name.")],
    output: Annotated[Path, Option("--output", "-o", help="The HDF5 file to write.")],
    workers: Workers = None,
    force: Force = False,
) -> None:
    """Simulate every record of a campaign."""
    began_s = time.perf_counter()
    with progress_bar("Simulating") as progress:
        summary = emt.sweep(campaign, output, workers=workers, force=force, progress=progress)
    echo(f"{output}: {summary.records:,} records in {time.perf_counter() - began_s:.1f} s")
    exit_on_failures(summary)


def exit_on_failures(summary: "SweepSummary") -> None:
    for reason, count in summary.failures.items():
        echo(f"error: {count:,} of {summary.records:,} records failed: {reason}.", err=True)
    if summary.failures:
        echo("Their waveforms are NaN, and the label `failure` marks them.", err=True)
        raise Exit(RUN_FAILED)
