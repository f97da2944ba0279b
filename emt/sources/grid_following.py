"""The averaged grid-following inverter: a PLL, limited current references and a current loop.

Values are per unit of its rating. A negative-sequence space vector turns backward, so it is the
conjugate of its phasor. docs/equipment.md has the equations.
"""

import cmath
import math
from typing import Any

import numpy as np

from emt.compiled import inlined
from emt.sources.following_settings import FollowingSettings
from emt.sources.limiters import squared

# The filters that part the sequences have this bandwidth, in per unit of the frequency.
SEQUENCE_FILTER_PU = math.sqrt(0.5)
PLL_DAMPING, MOST_PLL_SLIP_PU = 1.0, 0.1

_SCALARS = (
    *("step_rad", "sequence_gain", "pll_proportional", "pll_integral", "freeze", "loop_gain"),
    *("reference_gain", "power_set", "reactive_set", "voltage_set", "reactive_gain", "deadband"),
    *("limit", "peak_limit"),
)
PARAMETERS = np.dtype(
    [(name, "f8") for name in _SCALARS]
    + [(name, "c16") for name in ("impedance", "negative_admittance", "step_back")],
    align=True,
)
STATE = np.dtype(
    [
        ("envelope", "c16"),  # the EMF, in the frame that turns at nominal frequency
        ("rotor", "c16"),  # the PLL's direction, in that frame
        ("positive", "c16"),  # voltage, in the PLL's frame
        ("negative", "c16"),  # voltage, in the mirror image of that frame
        ("positive_reference", "c16"),
        ("negative_reference", "c16"),
        ("slip", "f8"),  # the PLL's integrator
        ("limited", "i8"),
    ],
    align=True,
)


def prepare(
    settings: FollowingSettings,
    impedance_pu: complex,
    emf_pu: complex,
    current_pu: complex,
    power_step_pu: float,
    omega_rad_s: float,
    step_s: float,
) -> tuple[Any, Any]:
    """Parameters and state that hold the steady state with this EMF and current."""
    voltage_pu = emf_pu - impedance_pu * current_pu
    size, rotor = abs(voltage_pu), voltage_pu / abs(voltage_pu)
    reference, step_rad = current_pu / rotor, omega_rad_s * step_s
    pll_pu = 2 * math.pi * settings.pll_hz / omega_rad_s
    loop_share = -math.expm1(-2 * math.pi * settings.current_loop_hz * step_s)
    lead_rad = math.radians(settings.negative_lead_deg)
    parameters, state = np.zeros((), PARAMETERS), np.zeros((), STATE)
    for name, value in {
        "step_rad": step_rad,
        "sequence_gain": SEQUENCE_FILTER_PU * step_rad,
        "pll_proportional": 2 * PLL_DAMPING * pll_pu,
        "pll_integral": pll_pu**2 * step_rad,
        "freeze": settings.pll_freeze_pu,
        "loop_gain": impedance_pu.imag * loop_share / step_rad,
        "reference_gain": -math.expm1(-step_s / settings.reference_filter_s),
        "power_set": size * reference.real + power_step_pu,
        "reactive_set": -reference.imag,
        "voltage_set": size,
        "reactive_gain": settings.reactive_gain,
        "deadband": settings.deadband_pu,
        "limit": settings.limit_pu,
        "peak_limit": settings.peak_limit_pu,
        "impedance": impedance_pu,
        "negative_admittance": cmath.rect(settings.negative_gain, -lead_rad),
        "step_back": cmath.rect(1, -step_rad),
    }.items():
        parameters[name] = value
    state["envelope"], state["rotor"] = emf_pu, rotor
    state["positive"], state["positive_reference"] = size, reference
    return parameters, state


@inlined
def advance_follower(
    parameters: Any, state: Any, voltage: complex, current: complex, phase: complex
) -> None:
    """Move on by a step, at whose end the nominal frame has the direction `phase`.

    The measurements are in that frame.
    """
    p, rotor = parameters, state.rotor
    mirror = (phase * phase * rotor).conjugate()
    unexplained = voltage - state.positive * rotor - state.negative * mirror
    state.positive += p.sequence_gain * unexplained * rotor.conjugate()
    state.negative += p.sequence_gain * unexplained * mirror.conjugate()
    size = max(math.sqrt(squared(state.positive)), 1e-6)

    positive, negative = _references(p, state, size)
    state.positive_reference += p.reference_gain * (positive - state.positive_reference)
    state.negative_reference += p.reference_gain * (negative - state.negative_reference)
    error = state.positive_reference * rotor + state.negative_reference * mirror - current

    # The EMF is for the middle of the next step.
    impedance = complex(p.impedance.real, p.impedance.imag * (1 + state.slip))
    forward = state.positive + impedance * state.positive_reference
    backward = state.negative + impedance.conjugate() * state.negative_reference
    state.envelope = forward * rotor + backward * mirror * p.step_back + p.loop_gain * error

    angle = state.positive.imag / size if size > p.freeze else 0.0
    state.slip = min(max(state.slip + p.pll_integral * angle, -MOST_PLL_SLIP_PU), MOST_PLL_SLIP_PU)
    rotor *= complex(1.0, (state.slip + p.pll_proportional * angle) * p.step_rad)
    state.rotor = rotor * (1.5 - 0.5 * squared(rotor))


@inlined
def _references(p: Any, state: Any, size: float) -> tuple[complex, complex]:
    """Reactive current of both sequences comes first, and |I1| + |I2| stays within the limit."""
    sag = p.voltage_set - size
    reactive = p.reactive_set + p.reactive_gain * (sag - min(max(sag, -p.deadband), p.deadband))
    negative = p.negative_admittance * state.negative
    negative_size = math.sqrt(squared(negative))
    scale = p.limit / max(abs(reactive) + negative_size, p.limit)
    room = math.sqrt(max((p.limit - scale * negative_size) ** 2 - (scale * reactive) ** 2, 0.0))
    active = p.power_set / size
    if abs(active) > room or scale < 1:
        state.limited = 1
    return complex(min(max(active, -room), room), -scale * reactive), scale * negative
