"""From a record to what a relay needs: six evenly sampled signals that start in steady state."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from emt.arrays import Floats
from emt.errors import InputError, blame
from emt.formats.records import prefault
from emt.formats.records.channel_sets import choose_phases
from emt.formats.records.record import Record
from emt.formats.records.time_axis import gaps, resample

LEAST_CYCLES, LEAST_SAMPLES_PER_CYCLE = 2, 8


@dataclass(frozen=True, eq=False)
class ThreePhase:
    time_s: Floats
    """(samples,), evenly spaced, on the record's axis. No row rests on a later sample."""
    voltage_v: Floats
    """(samples, 3), primary, in phase order a, b, c, as is current_a."""
    current_a: Floats
    voltage_channels: tuple[str, ...]
    current_channels: tuple[str, ...]
    sample_rate_hz: float
    frequency_hz: float
    """Nominal."""
    true_frequency_hz: float
    base_voltage_v: float
    """Peak positive-sequence voltage before the disturbance, phase to ground."""
    disturbance_s: float | None
    """Roughly where the steady part ends. It is found with hindsight, so no relay may see it."""
    delay_s: float
    """How far resampling makes the signals lag time_s."""
    notes: tuple[str, ...]
    """The record's notes, and what was done to it here. Show them to the user."""


def three_phase(
    record: Record,
    voltage: str | Sequence[str] | None = None,
    current: str | Sequence[str] | None = None,
) -> ThreePhase:
    """Pick a record's voltages and currents, or take those named, as in "VA,VB,VC".

    Raises InputError where a replay would be wrong, as with too little pre-fault data.
    """
    columns: list[int] = []
    problems = []
    for quantity, typed in ("voltage", voltage), ("current", current):
        try:
            columns += choose_phases(record.channels, quantity, typed)  # type: ignore[arg-type]
        except InputError as error:
            problems.append(str(error))
    with blame(record.path):
        if problems:
            raise InputError(" Also, ".join(problems))
        signals = _first_disturbed_stretch(record, columns)
    return replace(signals, notes=(*record.notes, *signals.notes, *_cautions(signals)))


def _first_disturbed_stretch(record: Record, columns: list[int]) -> ThreePhase:
    """No replay runs across a gap, so one unbroken stretch must hold the disturbance."""
    stretches = _stretches(record, columns)
    quiet: list[ThreePhase] = []
    for rows in stretches:
        gap_before, gap_after = rows.start > 0, rows.stop < record.samples
        try:
            signals = _prepare(record, columns, rows)
            if quiet and not _same_state(quiet[0], signals):
                raise InputError("the disturbance starts inside it.")
        except InputError as error:
            if not gap_before:
                raise
            where = f"a gap or missing value ends at {record.time_s[rows.start]:.6g} s"
            raise InputError(f"{where}, and {error}") from None
        if signals.disturbance_s is None:
            quiet.append(signals)
            continue
        if gap_after and _cycles_after(signals) < LEAST_CYCLES:
            raise InputError(
                f"a gap or missing value follows {signals.time_s[-1]:.6g} s, only "
                f"{_cycles_after(signals):.1f} cycles into the disturbance."
            )
        break
    else:
        if stretches[-1].stop < record.samples - 1 and not _ends_calmly(record, columns, quiet[-1]):
            raise InputError(
                f"the disturbance lies among gaps or missing values, after "
                f"{quiet[-1].time_s[-1]:.6g} s."
            )
        signals = max(quiet, key=lambda stretch: len(stretch.time_s))
    if stretches == [slice(0, record.samples)]:
        return signals
    span = f"{signals.time_s[0]:.6g} to {signals.time_s[-1]:.6g} s"
    note = f"Only {span} is used: beyond it are gaps, missing values or too slow a rate."
    return replace(signals, notes=(*signals.notes, note))


def _stretches(record: Record, columns: list[int]) -> list[slice]:
    """The unbroken runs of rows that are long enough to judge."""
    time_s, nominal_hz = record.time_s, _stated_hz(record) or 50
    too_slow = np.diff(time_s) > 1.001 / (LEAST_SAMPLES_PER_CYCLE * nominal_hz)
    if too_slow.all() and record.samples > 1:
        hint = ' If time is in ms, name its column "time (ms)".' if record.format == "CSV" else ""
        raise InputError(
            f"{(record.samples - 1) / record.duration_s:.4g} samples a second are too few: "
            f"a replay needs {LEAST_SAMPLES_PER_CYCLE} a cycle.{hint}"
        )
    missing = np.isnan(record.values[:, columns]).any(axis=1)
    breaks = np.flatnonzero(gaps(time_s) | too_slow | missing[1:] | missing[:-1]) + 1
    edges = [0, *breaks.tolist(), record.samples]
    least_s = (LEAST_CYCLES + 0.25) / nominal_hz
    runs = [slice(*ends) for ends in pairwise(edges)]
    if long := [run for run in runs if time_s[run.stop - 1] - time_s[run.start] >= least_s]:
        return long
    cause = "the record has no stretch between gaps or missing values" if len(breaks) else ""
    raise InputError(
        f"too little pre-fault data: {cause or 'the record has no stretch'} of more than "
        f"{LEAST_CYCLES} cycles."
    )


def _prepare(record: Record, columns: list[int], rows: slice) -> ThreePhase:
    channels, raw = [record.channels[k] for k in columns], record.values[rows, columns]
    skews_s = np.array([channel.skew_s for channel in channels])
    if np.abs(skews_s).max() > 0.005:
        raise InputError(f"a skew of {np.abs(skews_s).max():.3g} s is too long to be true.")
    time_s, signals, delay_s = resample(record.time_s[rows], raw, skews_s)
    rate_hz = float((len(time_s) - 1) / (time_s[-1] - time_s[0]))
    if abs(round(rate_hz) / rate_hz - 1) * len(time_s) < 0.01:  # only the times' rounding differs
        rate_hz = float(round(rate_hz))
    notes = []
    if delay_s:
        notes.append(
            f"Resampled to {rate_hz:.6g} Hz for skew or uneven time, "
            f"which delays the signals by {delay_s * 1e3:.3g} ms."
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
        time_s, signals = time_s[start:], signals[start:]
    steady, change = _steady_part(signals, rate_hz, nominal_hz, counts)
    return ThreePhase(
        time_s=time_s,
        voltage_v=np.ascontiguousarray(signals[:, :3]),
        current_a=np.ascontiguousarray(signals[:, 3:]),
        voltage_channels=tuple(channel.name for channel in channels[:3]),
        current_channels=tuple(channel.name for channel in channels[3:]),
        sample_rate_hz=rate_hz,
        frequency_hz=nominal_hz,
        true_frequency_hz=steady.frequency_hz,
        base_voltage_v=steady.positive_v,
        disturbance_s=None if change is None else float(time_s[change]),
        delay_s=delay_s,
        notes=tuple(notes),
    )


def _stated_hz(record: Record) -> float | None:
    return record.frequency_hz if 10 <= (record.frequency_hz or 0) <= 1000 else None


def _nominal_hz(record: Record, voltage_v: Floats, rate_hz: float) -> float:
    """The stated frequency, unless the waveform is clearly at 50 or 60 Hz instead."""
    size_v = np.abs(voltage_v).max(axis=1)
    if not size_v.any():
        raise InputError("the voltages are zero throughout.")
    live = int(np.argmax(size_v > 0.5 * np.quantile(size_v, 0.95)))
    rough_hz = prefault.rotation_hz(voltage_v[min(live, len(size_v) // 2) :], rate_hz)
    stated_hz = _stated_hz(record)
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
    return steady, change


def _same_state(before: ThreePhase, after: ThreePhase) -> bool:
    def sizes(signals: ThreePhase) -> Floats:
        rows = slice(round(signals.sample_rate_hz / signals.true_frequency_hz))
        return np.array([signals.voltage_v[rows].std(axis=0), signals.current_a[rows].std(axis=0)])

    old, new = sizes(before), sizes(after)
    return bool(
        np.all(
            np.abs(new - old) <= [[0.05], [0.3]] * np.maximum(old, new).max(axis=1, keepdims=True)
        )
    )


def _ends_calmly(record: Record, columns: list[int], last: ThreePhase) -> bool:
    """Whether the scraps after the last stretch carry no more current than it does."""
    scraps_a = record.values[record.time_s > last.time_s[-1]][:, columns[3:]]
    return not np.any(np.abs(scraps_a) > 1.3 * np.abs(last.current_a).max())


def _cycles_after(signals: ThreePhase) -> float:
    assert signals.disturbance_s is not None
    return float(signals.time_s[-1] - signals.disturbance_s) * signals.frequency_hz


def _cautions(signals: ThreePhase) -> list[str]:
    notes = []
    if signals.base_voltage_v < 1000:
        notes.append(
            f"The voltage is only {signals.base_voltage_v * math.sqrt(1.5):.4g} V between phases. "
            "If the values are secondary, per unit or in kV, primary ohms may not fit them."
        )
    if signals.disturbance_s is None:
        return [*notes, "No disturbance shows in these channels."]
    before = (signals.disturbance_s - signals.time_s[0]) * signals.frequency_hz
    if before < 2.75:
        notes.append(f"There are only {before:.1f} pre-fault cycles. A relay may need 3.")
    if _cycles_after(signals) < LEAST_CYCLES - 0.25:
        notes.append(f"The record ends {_cycles_after(signals):.1f} cycles into the disturbance.")
    return notes
