"""Recording through instrument transformers, which come before the anti-alias filter."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import signal

from emt.arrays import Complexes, Floats
from emt.instruments.anti_alias import AntiAlias
from emt.instruments.current_transformer import secondary_current_a
from emt.instruments.settings import CapacitiveVoltageTransformer, Instruments
from emt.instruments.voltage_transformer import zeros_poles_gain
from emt.solver.recording import Recording, Waveforms

# The transformers are stepped at this rate or more, and pass a third of it.
LEAST_RATE_HZ = 30e3


def record_through(
    instruments: Instruments,
    integrate: Callable[[Floats, Recording], Waveforms],
    inception_s: Floats,
    recording: Recording,
    nominal_hz: float,
    frequency_hz: float,
    randoms: Sequence[np.random.Generator],
) -> Waveforms:
    """Integrate at a finer rate, pass the transformers and the filter, and then sample."""
    assert recording.anti_alias
    factor = math.ceil(LEAST_RATE_HZ / recording.rate_hz)
    rate_hz = factor * recording.rate_hz
    # A quarter of a cycle before the record gives the phasors that everything starts from.
    lead = factor * math.ceil(recording.rate_hz / nominal_hz / 4)
    fine = replace(
        recording,
        rate_hz=rate_hz,
        samples=lead + factor * (recording.samples - 1) + 1,
        anti_alias=AntiAlias(rate_hz / 3, 4),
    )
    primary = integrate(inception_s + lead / rate_hz, fine)
    records, step_rad = len(inception_s), 2 * math.pi * frequency_hz / rate_hz
    waves = np.ascontiguousarray(primary.terminals.transpose(0, 2, 1), float)
    waves = waves.reshape(records, -1, 2, 3, fine.samples)
    voltage_v, current_a = waves[:, :, 0], waves[:, :, 1]

    if instruments.cvt:
        voltage_v[...] = _filter(
            _cvt(instruments.cvt, nominal_hz, rate_hz), voltage_v, lead, step_rad
        )
    if ct := instruments.ct:
        cores_a = current_a.reshape(-1, fine.samples)
        draws = np.concatenate([r.uniform(-1, 1, len(cores_a) // records) for r in randoms])
        steady_a, remanence_pu = _phasors(cores_a, lead, step_rad), ct.remanence_pu * draws
        current_a[...] = secondary_current_a(
            ct, cores_a, steady_a, remanence_pu, nominal_hz, frequency_hz, rate_hz
        ).reshape(current_a.shape)
    waves = _filter(_low_pass(recording.anti_alias, rate_hz), waves, lead, step_rad)
    sampled = waves[..., lead::factor].reshape(records, -1, recording.samples)
    return replace(
        primary,
        terminals=sampled.transpose(0, 2, 1).astype(np.float32),
        source_currents_pu=primary.source_currents_pu[:, lead::factor],
        switching_s={key: time_s - lead / rate_hz for key, time_s in primary.switching_s.items()},
    )


@lru_cache
def _cvt(cvt: CapacitiveVoltageTransformer, nominal_hz: float, rate_hz: float) -> Floats:
    # Warped so that the tuning stays exact.
    warped_hz = math.pi * nominal_hz / math.tan(math.pi * nominal_hz / rate_hz)
    return signal.zpk2sos(*signal.bilinear_zpk(*zeros_poles_gain(cvt, nominal_hz), warped_hz))


@lru_cache
def _low_pass(anti_alias: AntiAlias, rate_hz: float) -> Floats:
    cutoff_hz = min(anti_alias.cutoff_hz, 0.45 * rate_hz)
    return signal.butter(anti_alias.order, cutoff_hz, fs=rate_hz, output="sos")


def _phasors(waves: Floats, samples: int, step_rad: float) -> Complexes:
    angle_rad = step_rad * np.arange(samples)
    real, imag = np.linalg.pinv(np.column_stack([np.cos(angle_rad), -np.sin(angle_rad)]))
    return waves[..., :samples] @ real + 1j * (waves[..., :samples] @ imag)


def _filter(sections: Floats, waves: Floats, lead: int, step_rad: float) -> Floats:
    """Filter from the steady state, with no start-up transient."""
    phasors, delay, states = _phasors(waves, lead, step_rad), np.exp(-1j * step_rad), []
    for b0, b1, b2, _, a1, a2 in sections:
        out = phasors * (b0 + b1 * delay + b2 * delay**2) / (1 + a1 * delay + a2 * delay**2)
        states.append(np.stack([out - b0 * phasors, (b2 * phasors - a2 * out) * delay], -1).real)
        phasors = out
    return signal.sosfilt(sections, waves, zi=np.array(states))[0]
