"""Making datasets once, and replaying them."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

import emt
import protection
from emt.campaign.plan import Plan
from emt.campaign.schema import Campaign
from environment import ROOT
from protection import RelayChoice, Score

RESULTS = ROOT / "results" / "comparison"
ZONE_PU = 0.7
UNDERREACH_LINE = RelayChoice("underreach", {"knowledge": "line"}, "underreach on line data")
BASELINES = "incremental", "mho", "quad"


@dataclass(frozen=True)
class Workbench:
    folder: Path
    workers: int | None = None

    def path(self, name: str) -> Path:
        self.folder.mkdir(parents=True, exist_ok=True)
        return self.folder / name

    def decisions(
        self, name: str, plan: Plan, relays: Sequence[str | RelayChoice], *terminals: str
    ) -> Path:
        """A dataset that is already there is reused. The relays always run."""
        data, output = self.path(f"{name}.h5"), self.path("-".join([name, *terminals]) + ".csv")
        if not data.exists():
            emt.sweep(plan, data, workers=self.workers)
        protection.replay(
            data,
            output,
            relays,
            terminals=terminals,
            report=False,
            workers=self.workers,
            force=True,
        )
        return output

    def pooled(self, name: str, files: Sequence[Path], relays: Sequence[str] = ()) -> Path:
        """Several files of decisions as one, with only these relays if any are named."""
        rows = pd.concat(pd.read_csv(file, dtype=str, keep_default_na=False) for file in files)
        rows = rows[rows["relay"].isin(relays)] if relays else rows
        rows.to_csv(self.path(f"{name}.csv"), index=False)
        return self.path(f"{name}.csv")


def scores(decisions: Path, where: str | None = None) -> dict[str, Score]:
    found = protection.score(decisions, zone_pu=ZONE_PU, where=where)
    if raised := [name for name, score in found.items() if score.errors]:
        raise RuntimeError(f"{decisions}: {raised[0]} raised an error")
    return found


def thinned(campaign: Campaign, seed: int, factor: int) -> Campaign:
    """The same blocks with fewer draws."""
    blocks = {
        key: [block.changed(draws=-(-block.draws // factor)) for block in getattr(campaign, key)]
        for key in ("faults", "bus_faults", "events")
    }
    return campaign.changed(seed=seed, **blocks)
