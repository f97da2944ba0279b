from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import protection
from emt.cli.console import Force, Scheduler, Workers, progress_bar
from protection.cli import options
from protection.cli.summary import print_summary


def replay(
    data: Annotated[Path, Argument(help="A dataset (.h5).")],
    output: Annotated[Path, Option("--output", "-o", help="The CSV file of decisions.")],
    relay: options.RelayNames = None,
    settings: options.SettingsFile = None,
    assignments: options.Assignments = None,
    terminal: options.Terminals = None,
    zone: options.Zone = None,
    report: Annotated[
        Path | None, Option(help="The HTML report. Default: beside the decisions.")
    ] = None,
    no_report: Annotated[bool, Option("--no-report", help="Write no report.")] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    force: Force = False,
) -> None:
    """Replay a dataset through relays."""
    with progress_bar("Replaying") as progress:
        summary = protection.replay(
            data,
            output,
            options.relay_choices(relay),
            terminals=terminal or (),
            settings_file=settings,
            settings=options.parse_assignments(assignments),
            zone_pu=zone,
            report=False if no_report else report or True,
            workers=workers,
            scheduler=scheduler,
            force=force,
            progress=progress,
        )
    print_summary(summary)
