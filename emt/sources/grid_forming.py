"""The averaged grid-forming inverter: a primary control that moves an EMF, and a limiter.

Values are per unit of the inverter's rating, and space vectors have the length of a phase's peak.
docs/inverters.md has the equations.
"""

import cmath
import math
from typing import Any

import numpy as np

from emt.compiled import inlined
from emt.sources.limiters import circular_drop, squared, virtual_impedance_drop
from emt.sources.settings import InverterSettings

DROOP, VSM, DVOC = range(3)
_CONTROLS = {"droop": DROOP, "vsm": VSM, "dvoc": DVOC}

PARAMETERS = np.dtype(
    [
        ("control", "i8"),
        ("circular", "i8"),
        ("step_rad", "f8"),  # the angle that nominal frequency turns in a step
        ("mean_gain", "f8"),  # these two make mid-step values exact at nominal frequency
        ("slope_gain", "f8"),
        ("resistance", "f8"),
        ("power_set", "f8"),
        ("reactive_set", "f8"),
        ("emf_set", "f8"),
        ("frequency_droop", "f8"),
        ("voltage_droop", "f8"),
        ("filter_gain", "f8"),
        ("swing_gain", "f8"),
        ("onset", "f8"),
        ("virtual_slope", "c16"),
        ("windup_admittance", "c16"),
    ],
    align=True,
)
STATE = np.dtype(
    [
        ("rotor", "c16"),  # the EMF's direction, in the frame that turns at nominal frequency
        ("current", "c16"),
        ("drop", "c16"),  # what the limiter takes off the EMF
        ("emf", "f8"),
        ("slip", "f8"),  # frequency above nominal
        ("reactive", "f8"),  # filtered
        ("limited", "i8"),
        ("diverged", "i8"),
    ],
    align=True,
)
# Past these the control has run away, and the averaged model means nothing.
MOST_EMF_PU, MOST_SLIP_PU = 3.0, 0.5


def prepare(
    settings: InverterSettings,
    impedance_pu: complex,
    emf_pu: complex,
    current_pu: complex,
    power_step_pu: float,
    omega_rad_s: float,
    step_s: float,
) -> tuple[Any, Any]:
    """Parameters and state that hold the steady state with this EMF and current."""
    power_pu = (emf_pu - impedance_pu * current_pu) * current_pu.conjugate()
    half_rad = omega_rad_s * step_s / 2
    swing_s = 2 * settings.inertia_s * settings.frequency_droop_pu
    lag_s = swing_s if settings.control == "vsm" else settings.power_filter_s
    parameters, state = np.zeros((), PARAMETERS), np.zeros((), STATE)
    for name, value in {
        "control": _CONTROLS[settings.control],
        "circular": settings.limiter == "circular",
        "step_rad": 2 * half_rad,
        "mean_gain": 0.5 / math.cos(half_rad),
        "slope_gain": 0.5 / math.sin(half_rad) * impedance_pu.imag,
        "resistance": impedance_pu.real,
        "power_set": power_pu.real + power_step_pu,
        "reactive_set": power_pu.imag,
        "emf_set": abs(emf_pu),
        "frequency_droop": settings.frequency_droop_pu,
        "voltage_droop": settings.voltage_droop_pu,
        "filter_gain": -math.expm1(-step_s / settings.power_filter_s),
        "swing_gain": -math.expm1(-step_s / lag_s),
        "onset": min(settings.onset_pu, 1e100),
        "virtual_slope": _virtual_slope(settings, impedance_pu, abs(emf_pu)),
        "windup_admittance": settings.anti_windup / impedance_pu,
    }.items():
        parameters[name] = value
    state["rotor"], state["emf"] = emf_pu / abs(emf_pu), abs(emf_pu)
    state["reactive"] = power_pu.imag
    return parameters, state


def _virtual_slope(settings: InverterSettings, impedance_pu: complex, emf_pu: float) -> complex:
    """Sized so that a bolted three-phase fault at the terminals settles at the limit."""
    if settings.limiter != "virtual-impedance":
        return 0j
    direction = cmath.rect(1, math.radians(settings.virtual_impedance_deg))
    coupling = impedance_pu / direction
    total_squared = max((emf_pu / settings.limit_pu) ** 2, abs(coupling) ** 2)
    size_pu = math.sqrt(total_squared - coupling.imag**2) - coupling.real
    return direction * size_pu / (settings.limit_pu - settings.threshold_pu)


@inlined
def limiter_drop(parameters: Any, start: complex, free: complex, gain: float) -> complex:
    if parameters.circular:
        return circular_drop(start, free, gain, parameters.onset)
    return virtual_impedance_drop(start, free, gain, parameters.onset, parameters.virtual_slope)


@inlined
def advance_control(parameters: Any, state: Any, emf: complex, end_current: complex) -> None:
    """Move the primary control over a step in which it asked for `emf`."""
    current = (state.current + end_current) * parameters.mean_gain
    inductive = (end_current - state.current) * parameters.slope_gain
    voltage = emf - state.drop - parameters.resistance * current - inductive
    # Anti-windup: the control is fed the current that would flow with no limiter.
    power = voltage * (current + state.drop * parameters.windup_admittance).conjugate()

    if parameters.control == DVOC:
        inverse = (parameters.emf_set / state.emf) ** 2
        state.slip = parameters.frequency_droop * (parameters.power_set - power.real * inverse)
        sag = (parameters.emf_set - state.emf**2 / parameters.emf_set) / 2
        pull = parameters.reactive_set - power.imag * inverse + sag / parameters.voltage_droop
        state.emf *= 1 + parameters.step_rad * parameters.frequency_droop * pull
    else:
        # A filtered droop and a swing equation are the same lag, of the filter or of 2 H m_p.
        on_droop_line = parameters.frequency_droop * (parameters.power_set - power.real)
        state.slip += parameters.swing_gain * (on_droop_line - state.slip)
        state.reactive += parameters.filter_gain * (power.imag - state.reactive)
        shortfall = parameters.reactive_set - state.reactive
        state.emf = parameters.emf_set + parameters.voltage_droop * shortfall

    rotor = state.rotor * complex(1.0, state.slip * parameters.step_rad)
    state.rotor = rotor * (1.5 - 0.5 * squared(rotor))
    state.current = end_current
    if state.drop != 0:
        state.limited = 1
    if not (0 < state.emf < MOST_EMF_PU and abs(state.slip) < MOST_SLIP_PU):
        state.diverged = 1
