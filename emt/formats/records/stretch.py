"""One unbroken stretch of a record, as six evenly sampled signals that start in steady state."""

import math
from dataclasses import dataclass, replace

import numpy as np

from emt.arrays import Floats
from emt.errors import InputError
from emt.formats.records import prefault
from emt.formats.records.record import Record
from emt.formats.records.time_axis import resample

LEAST_CYCLES = 2


@dataclass(frozen=True, eq=False)
class ThreePhase:
    time_s: Floats
    """(samples,), evenly spaced, on the record's axis."""
    known_s: Floats
    """When the last sample that each row rests on was taken: time_s, or later if resampled."""
    voltage_v: Floats
    """(samples, 3), primary, in phase order a, b, c, as is current_a."""
    current_a: Floats
    voltage_channels: tuple[str, ...]
    current_channels: tuple[str, ...]
    sample_rate_hz: float
    frequency_hz: float
    """Nominal."""
    true_frequency_hz: float
    """Over the steady part, which is found with hindsight, so no relay may see it."""
    base_voltage_v: float
    """Peak positive-sequence voltage in the first two cycles, phase to ground."""
    disturbance_s: float | None
    """Roughly where the steady part ends. It is found with hindsight, so no relay may see it."""
    notes: tuple[str, ...]
    """The record's notes, and what was done to it here. Show them to the user."""


def prepare_stretch(record: Record, columns: list[int], rows: slice) -> ThreePhase:
    channels, raw = [record.channels[k] for k in columns], record.values[rows, columns]
    skews_s = np.array([channel.skew_s for channel in channels])
    if np.abs(skews_s).max() > 0.005:
        raise InputError(f"a skew of {np.abs(skews_s).max():.3g} s is too long to be true.")
    time_s, signals, known_s = resample(record.time_s[rows], raw, skews_s)
    rate_hz = float((len(time_s) - 1) / (time_s[-1] - time_s[0]))
    if abs(round(rate_hz) / rate_hz - 1) * len(time_s) < 0.01:  # only the times' rounding differs
        rate_hz = float(round(rate_hz))
    notes = []
    if not np.array_equal(known_s, time_s):
        delay_s = np.max((known_s - time_s)[known_s > known_s[0]], initial=0)
        notes.append(
            f"Resampled to {rate_hz:.6g} Hz for skew or uneven time, "
            f"which can delay a trip by up to {delay_s * 1e3:.3f} ms."
        )
    counts = np.array([min(np.diff(np.unique(x)), default=0) for x in raw.T])
    counts[np.all(raw[: len(raw) // 4] == raw[0], axis=0)] = 0  # a flat channel shows no counts
    nominal_hz = _nominal_hz(record, signals[:, :3], rate_hz)
    start = prefault.first_live_sample(signals, rate_hz / nominal_hz, counts)
    if start is None:
        raise InputError(
            "there is no pre-fault data: the voltage starts at zero and never settles."
        )
    if start:
        notes.append(
            f"The voltage starts at zero, so all before {time_s[start]:.6g} s is left out."
        )
        time_s, known_s, signals = time_s[start:], known_s[start:], signals[start:]
    steady, change = _steady_part(signals, rate_hz, nominal_hz, counts)
    return ThreePhase(
        time_s=time_s,
        known_s=known_s,
        voltage_v=np.ascontiguousarray(signals[:, :3]),
        current_a=np.ascontiguousarray(signals[:, 3:]),
        voltage_channels=tuple(channel.name for channel in channels[:3]),
        current_channels=tuple(channel.name for channel in channels[3:]),
        sample_rate_hz=rate_hz,
        frequency_hz=nominal_hz,
        true_frequency_hz=steady.frequency_hz,
        base_voltage_v=steady.positive_v,
        disturbance_s=None if change is None else float(time_s[change]),
        notes=tuple(notes),
    )


def stated_frequency_hz(record: Record) -> float | None:
    return record.frequency_hz if 10 <= (record.frequency_hz or 0) <= 1000 else None


def _nominal_hz(record: Record, voltage_v: Floats, rate_hz: float) -> float:
    """The stated frequency, unless the waveform is clearly at 50 or 60 Hz instead."""
    size_v = np.abs(voltage_v).max(axis=1)
    if not size_v.any():
        raise InputError("the voltages are zero throughout.")
    live = int(np.argmax(size_v > 0.5 * np.quantile(size_v, 0.95)))
    rough_hz = prefault.rotation_hz(voltage_v[min(live, len(size_v) // 2) :], rate_hz)
    stated_hz = stated_frequency_hz(record)
    nearest_hz = min(stated_hz or 50.0, 50.0, 60.0, key=lambda hz: abs(hz - abs(rough_hz)))
    if stated_hz and abs(stated_hz - abs(rough_hz)) < 0.12 * stated_hz:
        nearest_hz = stated_hz
    if abs(nearest_hz - abs(rough_hz)) > 0.12 * nearest_hz:
        raise InputError(
            f"the voltages turn at {abs(rough_hz):.3g} Hz, not near {stated_hz or '50 or 60'} Hz. "
            "The channels or the unit of time are wrong, or there is no pre-fault data."
        )
    if rough_hz < 0:
        raise InputError(
            "the voltages are in phase order a, c, b. Swap b and c in --voltage and in --current."
        )
    return nearest_hz


def _steady_part(
    signals: Floats, rate_hz: float, nominal_hz: float, counts: Floats
) -> tuple[prefault.Fundamental, int | None]:
    cycle = rate_hz / nominal_hz
    opening = prefault.fundamental(signals[: math.ceil(1.75 * cycle), :3], rate_hz, nominal_hz)
    change = prefault.first_change(signals, rate_hz / opening.frequency_hz, counts)
    if change is not None and change < LEAST_CYCLES * cycle:
        raise InputError(
            f"there is too little pre-fault data: the signals change within {change / cycle:.1f} "
            f"cycles, and a replay needs {LEAST_CYCLES} steady ones."
        )
    # A change shows only once it has grown, so keep clear of it.
    end = None if change is None else round(change - cycle / 4)
    steady = prefault.fundamental(signals[:end, :3], rate_hz, nominal_hz)
    if steady.negative_v > 0.2 * steady.positive_v:
        raise InputError(
            "there is no pre-fault data, or a wrong channel: the voltages start unbalanced, with "
            f"{steady.negative_v / steady.positive_v:.0%} negative sequence."
        )
    # Relays are set by the voltage, so it must not depend on where the steady part ends.
    return replace(steady, positive_v=opening.positive_v), change
