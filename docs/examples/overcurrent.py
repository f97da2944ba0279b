"""A relay of your own: it trips when a phase current is far from its value a cycle ago."""

import numpy as np
from pydantic import BaseModel, Field

from protection import Decision, Site


class Overcurrent:
    class Settings(BaseModel):
        pickup_pu: float = Field(default=2.0, gt=0)

    def __init__(self, site: Site, pickup_pu: float) -> None:
        self.pickup_a = pickup_pu * site.base_current_a
        self.cycle = round(site.samples_per_cycle)

    def decide(self, voltage_v: np.ndarray, current_a: np.ndarray) -> Decision:
        change_a = abs(current_a[self.cycle :] - current_a[: -self.cycle])
        over = np.flatnonzero(change_a.max(axis=1) > self.pickup_a)
        if not len(over):
            return Decision()
        # Name the phases from the trip's own sample: a relay may not look ahead.
        at_trip_a = change_a[over[0]]
        phases = "".join("abc"[k] for k in range(3) if at_trip_a[k] > self.pickup_a / 2)
        return Decision(
            trip_sample=int(over[0]) + self.cycle,
            fault_type=phases + "g" if len(phases) == 1 else phases,
        )
