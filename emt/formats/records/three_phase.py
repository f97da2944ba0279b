"""From a record to what a relay needs: the right channels, and a stretch without gaps."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from emt.errors import InputError, blame
from emt.formats.records.channel_sets import Quantity, choose_phases
from emt.formats.records.record import Record
from emt.formats.records.stretch import (
    LEAST_CYCLES,
    ThreePhase,
    prepare_stretch,
    stated_frequency_hz,
)
from emt.formats.records.time_axis import gaps

LEAST_SAMPLES_PER_CYCLE = 8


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
    named: dict[Quantity, str | Sequence[str] | None] = {"voltage": voltage, "current": current}
    for quantity, typed in named.items():
        try:
            columns += choose_phases(record.channels, quantity, typed)
        except InputError as error:
            problems.append(str(error))
    with blame(record.path):
        if problems:
            raise InputError(" Also, ".join(problems))
        signals = _first_disturbed_stretch(record, columns)
    return replace(signals, notes=(*record.notes, *signals.notes, *_cautions(signals)))


def _first_disturbed_stretch(record: Record, columns: list[int]) -> ThreePhase:
    """No replay runs across a gap, so one unbroken stretch must hold the disturbance."""
    stretches, quiet = _stretches(record, columns), []
    for rows in stretches:
        try:
            signals = prepare_stretch(record, columns, rows)
            if rows.start and not _is_like_its_start(signals, record, slice(rows.start), columns):
                raise InputError("the disturbance starts before its end.")
        except InputError as error:
            if not rows.start:
                raise
            where = f"a gap or missing value ends at {record.time_s[rows.start]:.6g} s"
            raise InputError(f"{where}, and {error}") from None
        if signals.disturbance_s is not None:
            break
        quiet.append(signals)
    cause = "a gap or missing value" if rows.stop < record.samples else "the data's truncation"
    end = f"{cause} follows {signals.time_s[-1]:.6g} s"
    if signals.disturbance_s is None:
        rest = slice(rows.stop, None)
        if record.truncated or not _is_like_its_start(signals, record, rest, columns):
            raise InputError(f"{end}, before any disturbance shows.")
        signals = max(quiet, key=lambda stretch: len(stretch.time_s))
    elif (rows.stop < record.samples or record.truncated) and _cycles_after(signals) < LEAST_CYCLES:
        raise InputError(f"{end}, only {_cycles_after(signals):.1f} cycles into the disturbance.")
    if stretches == [slice(0, record.samples)]:
        return signals
    span = f"{signals.time_s[0]:.6g} to {signals.time_s[-1]:.6g} s"
    note = f"Only {span} is used: beyond it are gaps, missing values or too slow a rate."
    return replace(signals, notes=(*signals.notes, note))


def _stretches(record: Record, columns: list[int]) -> list[slice]:
    """The unbroken runs of rows that are long enough to judge."""
    time_s, nominal_hz = record.time_s, stated_frequency_hz(record) or 50
    too_slow = np.diff(time_s) > 1.001 / (LEAST_SAMPLES_PER_CYCLE * nominal_hz)
    if too_slow.all() and record.samples > 1:
        hint = ' If time is in ms, name its column "time (ms)".' if record.format == "CSV" else ""
        raise InputError(
            f"{(record.samples - 1) / record.duration_s:.4g} samples a second are too few: "
            f"a replay needs {LEAST_SAMPLES_PER_CYCLE} a cycle.{hint}"
        )
    missing = np.isnan(record.values[:, columns].sum(axis=1))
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


def _is_like_its_start(
    signals: ThreePhase, record: Record, rows: slice, columns: list[int]
) -> bool:
    """Whether other rows of the record peak as the stretch's first cycle does."""
    cycle = math.ceil(signals.sample_rate_hz / signals.true_frequency_hz)
    own = np.abs(np.hstack([signals.voltage_v[:cycle], signals.current_a[:cycle]])).max(axis=0)
    others = np.abs(record.values[rows, columns])
    peaks = np.fmax.reduce(others, axis=0, initial=0)
    load_a = max(own[3:].max(), 0.02 * np.abs(signals.current_a).max())
    slack = np.repeat([0.1 * own[:3].max(), 0.4 * load_a], 3)
    # Less than a cycle need not reach its peak.
    whole_cycle = np.sum(~np.isnan(others), axis=0) >= cycle
    return not np.any((peaks > own + slack) | (whole_cycle & (peaks < own - slack)))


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
