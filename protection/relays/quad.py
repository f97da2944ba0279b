"""The quadrilateral distance relay."""

import cmath
import math
from typing import Literal

import numpy as np
from pydantic import Field

from emt.arrays import Complexes, Flags
from emt.userfiles import validate
from protection.models.line_replica import CURRENT, LOOPS
from protection.models.phasors import BALANCED
from protection.relays.distance import DistanceRelay, DistanceSettings, Loops
from protection.relays.phase_selection import THREE_PHASES
from protection.relays.protocol import Site

_RESISTANCE_PER_REACTANCE = 3.0
_LEFT_BLINDER_SHARE = 0.25


class QuadSettings(DistanceSettings):
    security_cycles: float = Field(
        default=0.25, ge=0, le=60, description="How long a loop must stay in the zone."
    )
    ground_resistance_ohm: float | None = Field(
        default=None,
        gt=0,
        description="Resistive reach from phase to ground. Unset, 3 times the reach's reactance.",
    )
    phase_resistance_ohm: float | None = Field(
        default=None,
        gt=0,
        description="Resistive reach between two phases. Unset, 3 times the reach's reactance.",
    )
    tilt_deg: float = Field(
        default=3.0, ge=-45, le=45, description="How far the reactance line is tilted down."
    )
    ground_polarising: Literal["zero", "negative"] = Field(
        default="zero", description="The sequence current that polarises ground reactance lines."
    )


class Quad(DistanceRelay):
    """Zone 1 on full-cycle phasors, with a load-compensated reactance line and two blinders."""

    Settings = QuadSettings

    def __init__(self, site: Site, **settings: object) -> None:
        self.settings = chosen = validate(self.Settings, settings, "quad")
        super().__init__(site, chosen)
        usual_ohm = _RESISTANCE_PER_REACTANCE * chosen.reach_pu * site.z1_ohm.imag
        ground_ohm = chosen.ground_resistance_ohm or usual_ohm
        # A phase loop counts its current twice.
        phase_ohm = (chosen.phase_resistance_ohm or usual_ohm) / 2
        self._blinder_pu = np.repeat([ground_ohm, phase_ohm], 3) / abs(site.z1_ohm)
        self._tilt = cmath.rect(1, -math.radians(chosen.tilt_deg))

    def _inside(self, loops: Loops) -> Flags:
        # In V = m drop + R I, multiplying by the drop's conjugate leaves R alone.
        resistive = (loops.drop * loops.voltage.conj()).imag
        blinder = self._blinder_pu * (loops.drop * loops.current.conj()).imag
        inside = (resistive < blinder) & (resistive > -_LEFT_BLINDER_SHARE * blinder)
        operating = self.settings.reach_pu * loops.drop - loops.voltage
        # Of the two lines the lower one counts, so polarising can only shorten the reach.
        for current in self._fault_current(loops), loops.current:
            inside &= (operating * (current * self._tilt).conj()).imag > 0
        return inside

    def _fault_current(self, loops: Loops) -> Complexes:
        """For each loop, a current that is free of load and so in phase with the fault's."""
        zero, positive, negative = loops.phasors.sequences[:, CURRENT].T
        current = np.outer(negative, BALANCED.conj() @ LOOPS)
        if self.settings.ground_polarising == "zero":
            current[:, :3] = zero[:, None]
        load = np.zeros_like(positive)
        samples = loops.phasors.samples
        for row in np.searchsorted(samples, loops.starts):
            load[row:] = positive[max(0, row - round(self._fourier.passes_per_cycle / 4))]
        balanced = loops.fault_types == THREE_PHASES
        current[balanced] = np.outer((positive - load)[balanced], BALANCED @ LOOPS)
        return current
