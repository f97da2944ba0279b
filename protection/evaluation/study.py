"""A whole study: simulate a campaign, replay it, and write the report."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from emt.campaign.plan import Plan, plan_campaign
from emt.campaign.sweep import Progress, sweep
from emt.campaign.workers import worker_count
from emt.errors import InputError
from emt.formats.dataset import open_dataset
from emt.formats.output import check_output
from protection.evaluation.lineup import DEFAULT_RELAYS, Relays, line_up
from protection.evaluation.replay import ReplaySummary, run_bench, set_up
from protection.evaluation.scoring import check_zone


def study(
    campaign: str | Path | Plan,
    output: str | Path,
    relays: Relays = (),
    *,
    terminals: Sequence[str] = (),
    settings_file: str | Path | None = None,
    settings: Mapping[str, Mapping[str, Any]] | None = None,
    zone_pu: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    sweep_progress: Progress | None = None,
    replay_progress: Progress | None = None,
) -> ReplaySummary:
    """Fill the folder `output` with data.h5, decisions.csv and report.html.

    A study that was interrupted goes on from what it had finished.
    """
    workers, folder = worker_count(workers), Path(output)
    check_zone(zone_pu)
    entrants = line_up(relays, settings_file, settings, DEFAULT_RELAYS)
    data, decisions, page = (folder / name for name in ("data.h5", "decisions.csv", "report.html"))
    for path in data, decisions, page:
        check_output(path, force=True)
    if not force and decisions.exists() and page.exists():
        raise InputError(f"{folder}: already holds a finished study. Use --force to replace it.")
    if not data.exists():
        # With no data beside them, these are not what an interrupted study leaves.
        for path in decisions, page:
            check_output(path, force)
    plan = campaign if isinstance(campaign, Plan) else plan_campaign(campaign)
    reuse = data.exists() and not force
    if reuse and not _holds(data, plan):
        raise InputError(f"{data}: is not this campaign's dataset. Use --force to replace it.")
    header = plan.header
    bench = set_up(plan.circuit, header.sample_rate_hz, header.terminals, terminals, entrants)

    if not reuse:
        sweep(
            plan, data, workers=workers, scheduler=scheduler, force=force, progress=sweep_progress
        )
    # If the replay is interrupted, results of other data must not pass for a finished study.
    for path in decisions, page:
        path.unlink(missing_ok=True)
    dataset = open_dataset(data)
    return run_bench(bench, dataset, decisions, page, zone_pu, workers, scheduler, replay_progress)


def _holds(data: Path, plan: Plan) -> bool:
    try:
        dataset = open_dataset(data)
    except InputError:
        return False
    same_campaign = dataset.campaign == json.loads(plan.header.campaign_json)
    return same_campaign and dataset.circuit == plan.circuit
