"""The steady part at the start of a record: where it ends, its frequency and its voltage."""

import math
from dataclasses import dataclass

import numpy as np

from emt.arrays import Complexes, Floats

_CLARKE = 2 / 3 * np.exp(2j * np.pi / 3 * np.arange(3))
_MOST_CYCLES = 10


@dataclass(frozen=True)
class Fundamental:
    frequency_hz: float
    positive_v: float
    """Peak, phase to ground, as is negative_v."""
    negative_v: float


def rotation_hz(voltage_v: Floats, rate_hz: float) -> float:
    """A rough frequency from the first 30 ms. It is negative for the phase order a, c, b."""
    return _slope_hz(voltage_v[: math.ceil(0.03 * rate_hz) + 1] @ _CLARKE, rate_hz)


def fundamental(voltage_v: Floats, rate_hz: float, nominal_hz: float) -> Fundamental:
    """From at least a cycle and a half. Means over one cycle reject harmonics and unbalance."""
    vector = voltage_v[: round(_MOST_CYCLES * rate_hz / nominal_hz)] @ _CLARKE
    time_s, frequency_hz = np.arange(len(vector)) / rate_hz, nominal_hz
    for _ in range(3):
        turn, cycle = np.exp(2j * np.pi * frequency_hz * time_s), rate_hz / frequency_hz
        positive, negative = _cycle_means(vector / turn, cycle), _cycle_means(vector * turn, cycle)
        frequency_hz += _slope_hz(positive, rate_hz)
        frequency_hz = min(max(frequency_hz, 0.85 * nominal_hz), 1.15 * nominal_hz)
    return Fundamental(frequency_hz, float(np.abs(positive).mean()), float(np.abs(negative).mean()))


def first_change(signals: Floats, cycle: float, counts: Floats) -> int | None:
    """The first sample that differs clearly from one cycle before.

    `signals` has three voltages and three currents, and `counts` the resolution of each.
    """
    changed = _changed(signals, cycle, counts)
    return int(changed.argmax()) if changed.any() else None


def first_live_sample(signals: Floats, cycle: float, counts: Floats) -> int | None:
    """Where a record that starts without voltage has settled. 0 if it starts with voltage."""
    size_v = np.abs(signals[:, :3] @ _CLARKE)
    live_v = np.quantile(size_v, 0.95)
    if size_v[: math.ceil(cycle / 8)].mean() > 0.2 * live_v:
        return 0
    unsettled = _changed(signals, cycle, counts) | (size_v < 0.7 * live_v)
    edges = np.flatnonzero(np.concatenate([[True], unsettled, [True]]))
    calm = np.flatnonzero(np.diff(edges) > 2 * cycle)
    if not len(calm):
        return None
    # The later the start, the less is left of the transient.
    return int(max(edges[calm[0]], edges[calm[0] + 1] - _MOST_CYCLES * cycle))


def _changed(signals: Floats, cycle: float, counts: Floats) -> np.ndarray:
    first, samples = math.ceil(cycle), np.arange(len(signals))
    earlier = np.column_stack([np.interp(samples - cycle, samples, x) for x in signals.T])
    change = signals - earlier
    change[:first] = 0
    # A fault's change is smooth, so the steps between samples show the noise even during one.
    noise = np.median(np.abs(np.diff(change[first : 3 * first], axis=0)), axis=0)
    peak_v, load_a = np.abs(signals[:first]).reshape(-1, 2, 3).max(axis=(0, 2))
    least = np.repeat([0.05 * peak_v, max(0.15 * load_a, 0.02 * np.abs(signals[:, 3:]).max())], 3)
    # Interpolating between samples leaves a little of the fundamental and more of its harmonics.
    least *= 1 + (10 / cycle) ** 2
    return np.any(np.abs(change) > np.max([least, 8 * noise, 3 * counts], axis=0), axis=1)


def _cycle_means(values: Complexes, cycle: float) -> Complexes:
    sums = np.concatenate([[0], np.cumsum(values)])
    starts = np.arange(math.floor(len(values) - cycle) + 1)
    return (np.interp(starts + cycle, np.arange(len(sums)), sums) - sums[starts]) / cycle


def _slope_hz(vector: Complexes, rate_hz: float) -> float:
    angles = np.unwrap(np.angle(vector))
    return float(np.polyfit(np.arange(len(angles)), angles, 1)[0]) * rate_hz / (2 * math.pi)
