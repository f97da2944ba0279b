"""The relay: from a site to its filters, and from a record to its disturbances."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from emt.arrays import Floats
from emt.errors import InputError
from emt.network.equations import CLARKE
from emt.userfiles import validate
from protection.relays.protocol import Decision, Site
from protection.relays.underreach.breakers import is_idle
from protection.relays.underreach.direction import forwardness
from protection.relays.underreach.filters import design
from protection.relays.underreach.fit import CURRENT, VOLTAGE, Bounds
from protection.relays.underreach.judge import Rules, judge
from protection.relays.underreach.knowledge import Knowledge
from protection.relays.underreach.selection import TYPES, pattern
from protection.relays.underreach.settings import UnderreachSettings
from protection.relays.underreach.start import find_start, increments

LOCATIONS = np.linspace(0, 1, 11)
LEAST_SAMPLES_PER_CYCLE, MOST_SAMPLES_PER_CYCLE = 8, 512
LEAST_SMOOTHING_SAMPLES = 6
SMOOTHING_TRAVELS = 1.5
"""The smoothing window is at least this many travel times of the line."""
ANTI_ALIAS_SAMPLES = 2
"""For which the recorder's own filter still mixes in what came before the fault."""
LOOK_BACK_CYCLES, WINDOW_CYCLES = 0.125, 0.75
IDLE_HOLD_CYCLES = 0.25
"""A pole that closes at the far end can pass for a fault, but not for this long."""
MOST_TRAVEL_CYCLES = 0.25
NOISE_DEVIATIONS = 3.0


@dataclass(frozen=True)
class Disturbance:
    decision: Decision
    size_pu: float
    evidence: float
    """Against every fault beyond the line, where 1 trips."""


class Underreach:
    """Trips when a fault in the zone explains the measurements, and none beyond or behind does."""

    Settings = UnderreachSettings

    def __init__(self, site: Site, **settings: Any) -> None:
        self.settings = chosen = validate(self.Settings, settings, "underreach")
        _check(site)
        self._averaged = math.ceil(site.samples_per_cycle / MOST_SAMPLES_PER_CYCLE)
        self._site = site = replace(site, sample_rate_hz=site.sample_rate_hz / self._averaged)
        known = Knowledge(site, chosen)
        rate_hz, travel_s = site.sample_rate_hz, known.line.travel_s
        if travel_s.max() > MOST_TRAVEL_CYCLES / site.frequency_hz:
            raise InputError(
                f"underreach: a wave would take {1e3 * travel_s.max():.3g} ms along this line, "
                "over a quarter of a cycle. Check that Z1 and Z0 are in primary ohms."
            )
        smoothing_s = max(chosen.smoothing_s, SMOOTHING_TRAVELS * travel_s[0])
        smoothing = max(round(smoothing_s * rate_hz), LEAST_SMOOTHING_SAMPLES)
        spread = math.ceil(np.ptp(travel_s) * known.line.distributed * rate_hz)
        round_trip = math.ceil(2 * travel_s.max() * rate_hz)
        # From here on no filtered term rests on the time before the fault.
        self._settling = smoothing + spread + ANTI_ALIAS_SAMPLES
        self._look_back = max(round(LOOK_BACK_CYCLES * site.samples_per_cycle), round_trip)
        self._window = self._settling + round(WINDOW_CYCLES * site.samples_per_cycle)
        self._filters, terms = design(known, LOCATIONS, smoothing, self._look_back + self._window)

        fields = Bounds._fields[:-3]
        arrays: list[Any] = [np.array([getattr(term, name) for term in terms]) for name in fields]
        stride = max(round(smoothing / 4), 1)
        self._rules = Rules(
            locations=LOCATIONS,
            bounds=Bounds._make(
                [*arrays, known.networked, chosen.waveform_error_pu, known.charging_shape_pu]
            ),
            zero_scales=(1.12 if known.networked else 1.4) ** np.arange(-2.0, 3.0),
            reach=chosen.reach_pu,
            max_resistance=known.max_resistance_pu,
            end_current_error=known.end_current_error_pu,
            stride=stride,
            hold=1 + math.ceil(smoothing / 2 / stride),
        )
        idle_hold = math.ceil(IDLE_HOLD_CYCLES * site.samples_per_cycle / stride)
        # An idle line has no load whose interruption could pass for a fault.
        idle_hold = max(idle_hold, self._rules.hold)
        self._idle_rules = self._rules._replace(hold=idle_hold, end_current_error=0.0)
        self._charging_pu = known.charging_pu
        self._scales = np.repeat([1, known.base_ohm], 3)[:, None] / site.base_voltage_v
        base_current = site.base_current_a * self._scales[-1, 0]
        self._least_noise = 2 * (chosen.noise_pu * np.array([1, base_current])) ** 2
        taps = self._filters.taps[:, [VOLTAGE, CURRENT]]
        gains = ((taps[:, :, :2] + taps[:, :, 2:]) ** 2).sum(axis=-1).max(axis=-1)
        self._noise_gains = NOISE_DEVIATIONS**2 * gains

    def decide(self, voltage_v: Floats, current_a: Floats) -> Decision:
        """The first trip, or else what the relay made of the largest disturbance."""
        largest = Disturbance(Decision(), 0.0, 0.0)
        for disturbance in self.disturbances(voltage_v, current_a):
            if disturbance.decision.trip_sample is not None:
                return disturbance.decision
            if disturbance.size_pu > largest.size_pu:
                largest = disturbance
        return largest.decision

    def disturbances(self, voltage_v: Floats, current_a: Floats) -> Iterator[Disturbance]:
        """Every disturbance in turn. The relay re-arms after a steady cycle at normal voltage."""
        if not (np.isfinite(voltage_v).all() and np.isfinite(current_a).all()):
            raise InputError("underreach: a sample is missing or infinite.")
        signals = np.ascontiguousarray(np.hstack([voltage_v, current_a]).T * self._scales)
        if self._averaged > 1:
            whole = signals.shape[1] // self._averaged
            signals = signals[:, : whole * self._averaged].reshape(6, whole, -1).mean(axis=2)
        start = 0
        while True:
            start, confirmed, period, noise = find_start(
                signals, start, self._site.samples_per_cycle
            )
            if start < 0:
                return
            yield self._examine(signals, start, confirmed, period, noise)
            start = confirmed + 1

    def _examine(
        self, signals: Floats, start: int, confirmed: int, period: float, noise: Floats
    ) -> Disturbance:
        begin, end = start - self._look_back, min(start + self._window, signals.shape[1])
        both = np.vstack([signals[:, begin:end], increments(signals, begin, end, period)])
        inputs = CLARKE @ both.reshape(4, 3, -1)
        variances = np.maximum(noise.reshape(2, 3).mean(axis=1), self._least_noise)
        first = self._look_back + self._settling
        ahead, noise = forwardness(inputs, self._filters), self._noise_gains @ variances
        # Half a cycle further back, because ringing on an open line can delay the start.
        steady = signals[:, max(begin - round(1.5 * period), 0) :][:, : round(period)]
        idle = is_idle(steady, self._charging_pu)
        rules = self._idle_rules if idle else self._rules
        verdict = judge(inputs, ahead, first, noise, self._filters, rules)

        # Of the two travelling waves, this is the one that comes from the disturbance.
        wave = inputs[2] - inputs[3] if verdict.forward else inputs[2] + inputs[3]
        located = verdict.kind >= 0
        fault_type = TYPES[verdict.kind] if located else pattern(wave)
        resistance_ohm = verdict.resistance * abs(self._site.z1_ohm)
        if fault_type in ("ab", "ac", "bc"):  # the loop has half of it in each phase
            resistance_ohm *= 2
        trip = max(begin + verdict.trip, confirmed)
        decision = Decision(
            trip_sample=(trip + 1) * self._averaged - 1 if verdict.trip >= 0 else None,
            fault_type=fault_type,
            location=verdict.location if located else None,
            resistance_ohm=resistance_ohm if located else None,
            start_sample=start * self._averaged,
            direction="forward" if verdict.forward else "reverse",
        )
        return Disturbance(decision, float(np.linalg.norm(wave)), verdict.evidence)


def _check(site: Site) -> None:
    if site.samples_per_cycle < LEAST_SAMPLES_PER_CYCLE:
        raise InputError(
            f"underreach needs {LEAST_SAMPLES_PER_CYCLE} samples per cycle, "
            f"not {site.samples_per_cycle:.3g}."
        )
    for name, impedance_ohm in ("Z1", site.z1_ohm), ("Z0", site.z0_ohm):
        if not (impedance_ohm.imag > 0 and impedance_ohm.real >= 0):
            raise InputError(
                f"underreach needs an inductive line, but {name} is {impedance_ohm:g} ohm. "
                "Give it without its series capacitors."
            )
