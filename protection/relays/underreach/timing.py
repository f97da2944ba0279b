"""The lengths of the relay's windows at one site."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from emt.errors import InputError
from protection.relays.underreach.knowledge import Knowledge

LEAST_SMOOTHING_SAMPLES = 6
SMOOTHING_TRAVELS = 1.5
"""The smoothing window is at least this many travel times of the line."""
ANTI_ALIAS_SAMPLES = 2
"""For which the recorder's own filter still mixes in what came before the fault."""
LOOK_BACK_CYCLES, TEST_CYCLES = 0.125, 0.75
IDLE_HOLD_CYCLES = 0.25
"""A pole that closes at the far end can pass for a fault, but not for this long."""
MOST_TRAVEL_CYCLES = 0.25


@dataclass(frozen=True)
class Timing:
    """In samples, but for the holds, which are in steps."""

    smoothing: int
    look_back: int
    """Increments begin this long before the start, which a slow rise delays."""
    first_step: int
    """From there to where no filtered term rests on the time before the fault."""
    span: int
    """From there to the end of the test."""
    stride: int
    hold: int
    idle_hold: int

    @classmethod
    def of(cls, known: Knowledge) -> Self:
        site, travel_s = known.site, known.line.travel_s
        rate_hz, cycle = site.sample_rate_hz, site.samples_per_cycle
        if travel_s.max() > MOST_TRAVEL_CYCLES / site.frequency_hz:
            raise InputError(
                f"underreach: a wave would take {1e3 * travel_s.max():.3g} ms along this line, "
                "over a quarter of a cycle. Check that Z1 and Z0 are in primary ohms."
            )
        smoothing_s = max(known.settings.smoothing_s, SMOOTHING_TRAVELS * travel_s[0])
        smoothing = max(round(smoothing_s * rate_hz), LEAST_SMOOTHING_SAMPLES)
        between_modes = math.ceil(np.ptp(travel_s) * known.line.distributed * rate_hz)
        look_back = max(round(LOOK_BACK_CYCLES * cycle), math.ceil(2 * travel_s.max() * rate_hz))
        first_step = look_back + smoothing + between_modes + ANTI_ALIAS_SAMPLES
        stride = max(round(smoothing / 4), 1)
        hold = 1 + math.ceil(smoothing / 2 / stride)
        span = first_step + max(round(TEST_CYCLES * cycle), 2 * hold * stride)
        idle_hold = max(math.ceil(IDLE_HOLD_CYCLES * cycle / stride), hold)
        return cls(smoothing, look_back, first_step, span, stride, hold, idle_hold)
