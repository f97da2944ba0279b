"""The compiled loop that steps a batch of records through the same modes, inverters included."""

import cmath
from typing import Any, NamedTuple

import numpy as np

from emt.arrays import Complexes, Floats, Integers, Samples
from emt.compiled import compiled, inlined
from emt.sources.grid_forming import advance_control, limiter_drop
from emt.sources.limiters import squared

# The limiters feel each other through the network, so they are solved in turn until no
# current moves by more than this.
LIMITER_TOLERANCE_PU, MOST_SWEEPS = 1e-4, 30


class Discrete(NamedTuple):
    """One exact step of the modes, in real numbers.

    A record's row holds the real parts of the oscillating modes, their imaginary parts, the real
    modes, and then the inputs: α and β of each inverter's departure from its steady EMF, and
    cos ωt and sin ωt, which carry all steady EMFs.
    """

    turn_real: Floats
    turn_imag: Floats
    decay: Floats
    drive: Floats
    """(inputs, modes)"""
    next_currents: Floats
    """(inverters * 2, modes + inputs): inverter currents at the step's end."""
    outputs: Floats
    """(channels, modes + inputs)"""
    step_rad: float
    steps_per_sample: int


class Start(NamedTuple):
    """Each record at its first step after inception. Steps count from the sample before it."""

    modes: Floats
    phase_rad: Floats
    step: Integers
    sample: Integers


@compiled
def step_batch(system: Discrete, start: Start, parameters: Any, states: Any, out: Samples) -> None:
    """Fill `out` (records, samples, channels) from each record's inception on."""
    records, size = start.modes.shape
    inverters = len(parameters)
    rows = np.zeros((records, size + 2 * inverters + 2))
    inputs = np.zeros((records, 2 * inverters + 2))
    driven = np.empty((records, size))
    currents = np.zeros((records, 2 * inverters))
    sampled = np.empty((records, out.shape[2]))
    emfs = np.zeros((records, inverters), np.complex128)
    steady_emfs = states[0]["rotor"] * states[0]["emf"]
    feedback = np.ascontiguousarray(system.next_currents[:, size:].T)
    phases = np.exp(1j * start.phase_rad)
    half_turn, turn = cmath.exp(0.5j * system.step_rad), cmath.exp(1j * system.step_rad)

    for step in range(1, (out.shape[1] - 1 - start.sample.min()) * system.steps_per_sample + 1):
        if step <= system.steps_per_sample:
            _load_starting_records(start, step, rows)
        if step % system.steps_per_sample == 0:
            _project(rows, system.outputs, sampled)
            _store(sampled, start.sample, step // system.steps_per_sample, out)

        for record in range(records):
            middle = phases[record] * half_turn
            for k in range(inverters):
                state = states[record, k]
                emfs[record, k] = state.rotor * state.emf * middle
                departure = emfs[record, k] - steady_emfs[k] * middle - state.drop
                inputs[record, 2 * k], inputs[record, 2 * k + 1] = departure.real, departure.imag
            inputs[record, -2], inputs[record, -1] = phases[record].real, phases[record].imag
            for k in range(inputs.shape[1]):
                rows[record, size + k] = inputs[record, k]
        if inverters:
            _project(rows, system.next_currents, currents)
        for record in range(records):
            if step >= start.step[record]:
                phases[record] *= turn
                _control(record, parameters, states, feedback, emfs, currents, inputs)

        if records == 1:
            np.dot(inputs[0], system.drive, driven[0])
        else:
            np.dot(inputs, system.drive, driven)
        _advance_modes(system.turn_real, system.turn_imag, system.decay, driven, rows)


@inlined
def _project(rows: Floats, matrix: Floats, out: Floats) -> None:
    if len(rows) == 1:  # a matrix product would repack the matrix for a single row
        np.dot(matrix, rows[0], out[0])
    else:
        np.dot(rows, matrix.T, out)


@inlined
def _load_starting_records(start: Start, step: int, rows: Floats) -> None:
    for record in range(len(rows)):
        if start.step[record] == step:
            for mode in range(start.modes.shape[1]):
                rows[record, mode] = start.modes[record, mode]


@inlined
def _store(sampled: Floats, first: Integers, offset: int, out: Samples) -> None:
    for record in range(len(sampled)):
        if first[record] + offset < out.shape[1]:
            for channel in range(sampled.shape[1]):
                out[record, first[record] + offset, channel] = sampled[record, channel]


@inlined
def _control(
    record: int,
    parameters: Any,
    states: Any,
    feedback: Floats,
    emfs: Complexes,
    currents: Floats,
    inputs: Floats,
) -> None:
    """Settle the limiters, starting from their last drops, then move the primary controls."""
    for _ in range(MOST_SWEEPS):
        largest = 0.0
        for k in range(len(parameters)):
            state, alpha, beta = states[record, k], 2 * k, 2 * k + 1
            gain = max(feedback[alpha, alpha], feedback[beta, beta])
            free = complex(currents[record, alpha], currents[record, beta]) + gain * state.drop
            change = limiter_drop(parameters[k], state.current, free, gain) - state.drop
            if change != 0:
                state.drop += change
                inputs[record, alpha] -= change.real
                inputs[record, beta] -= change.imag
                for j in range(currents.shape[1]):
                    effect = feedback[alpha, j] * change.real + feedback[beta, j] * change.imag
                    currents[record, j] -= effect
                largest = max(largest, gain * gain * squared(change))
        if largest < LIMITER_TOLERANCE_PU**2:
            break
    for k in range(len(parameters)):
        current = complex(currents[record, 2 * k], currents[record, 2 * k + 1])
        advance_control(parameters[k], states[record, k], emfs[record, k], current)


@compiled
def _advance_modes(
    turn_real: Floats, turn_imag: Floats, decay: Floats, driven: Floats, rows: Floats
) -> None:
    # Unsigned indices spare the checks for negative ones, which would stop vectorisation.
    pairs = np.uint64(len(turn_real))
    for record in range(len(rows)):
        for j in range(pairs):
            real, imag = rows[record, j], rows[record, pairs + j]
            driven[record, j] += turn_real[j] * real - turn_imag[j] * imag
            driven[record, pairs + j] += turn_imag[j] * real + turn_real[j] * imag
        for j in range(np.uint64(len(decay))):
            driven[record, pairs + pairs + j] += decay[j] * rows[record, pairs + pairs + j]
        for j in range(np.uint64(driven.shape[1])):
            rows[record, j] = driven[record, j]
