"""Running a whole campaign into a dataset."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from emt.campaign.plan import Plan, plan_campaign
from emt.campaign.records import make_records
from emt.campaign.workers import run_tasks, worker_count
from emt.formats.dataset_writer import write_dataset
from emt.formats.layout import Piece
from emt.formats.output import check_output

Progress = Callable[[int, int], None]
"""Called with the number of records done, and their total."""

PIECE_RECORDS, PIECE_BYTES = 128, 32 * 2**20


@dataclass(frozen=True)
class SweepSummary:
    path: Path
    records: int
    failures: dict[str, int]
    """How many records failed, by reason. Their waveforms are NaN."""


def sweep(
    campaign: str | Path | Plan,
    output: str | Path,
    *,
    workers: int | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> SweepSummary:
    """Simulate every record of a campaign, on all cores unless `workers` says otherwise."""
    workers, path = worker_count(workers), Path(output)
    plan = campaign if isinstance(campaign, Plan) else plan_campaign(campaign)
    check_output(path, force)
    size = max(1, min(PIECE_RECORDS, PIECE_BYTES // plan.header.record_bytes))
    starts = range(0, plan.records, size)
    tasks = (range(start, min(start + size, plan.records)) for start in starts)
    failures: Counter[str] = Counter()

    def pieces() -> Iterator[Piece]:
        for piece in run_tasks(partial(make_records, plan), tasks, min(workers, len(starts))):
            failures.update(filter(None, piece.labels["failure"]))
            yield piece
            if progress:
                progress(piece.records.stop, plan.records)

    if progress:
        progress(0, plan.records)
    write_dataset(path, plan.header, pieces())
    return SweepSummary(path, plan.records, dict(failures))
