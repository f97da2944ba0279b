"""What a replay or a study prints when it ends."""

from typing import TYPE_CHECKING

from typer import Exit, echo

from emt.cli.console import RUN_FAILED
from emt.cli.info import print_table

if TYPE_CHECKING:
    from protection.evaluation.replay import ReplaySummary


def print_summary(summary: "ReplaySummary") -> None:
    """The table, the files, and then whatever went wrong, with exit status 1."""
    from protection.evaluation.wording import bound, counted, number, percent

    in_zone = next(iter(summary.scores.values())).in_zone
    echo(
        f"{counted(summary.records, 'record')}; {counted(in_zone, 'fault')} in the zone, "
        f"which ends at {100 * summary.zone_pu:g} % of the line.\n"
    )
    cycle_ms = 1e3 / summary.frequency_hz
    print_table(
        [
            {
                "relay": name,
                "detected": percent(score.detected_share),
                "median ms": number(cycle_ms * score.time_cycles()),
                "99th pct ms": number(cycle_ms * score.time_cycles(0.99)),
                "false trips": f"{score.false_trips:,} of {score.chances:,}"
                if score.chances
                else "not tested",
                "95 % bound": bound(score),
            }
            for name, score in summary.scores.items()
        ]
    )
    echo(f"\nDecisions: {summary.decisions}")
    if summary.report:
        echo(f"Report: {summary.report}")
    problems = [
        f"{count:,} of {summary.records:,} records failed and are not scored: {reason}."
        for reason, count in summary.failures.items()
    ] + [
        f'relay "{name}" gave no decision {counted(summary.scores[name].errors, "time")} '
        f"(see the column relay_error). The first was {first}"
        for name, first in summary.relay_errors.items()
    ]
    for problem in problems:
        echo(f"error: {problem}", err=True)
    if problems:
        raise Exit(RUN_FAILED)
