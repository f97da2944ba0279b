"""The synchronous machine as an EMF behind its subtransient reactance, with exciter and governor.

Values are per unit of its rating, and current flows out of it. In the rotor's frame the d axis is
real. States belong to the middle of a step, and measurements to its end. docs/equipment.md has
the equations.
"""

import math
from typing import Any

import numpy as np

from emt.compiled import inlined
from emt.sources.grid_forming import MOST_SLIP_PU
from emt.sources.limiters import squared
from emt.sources.machine_settings import MachineSettings

_AXES = ("synchronous", "transient", "share", "slow_gain", "fast_gain")
_SCALARS = (
    *("step_rad", "swing_gain", "damping", "voltage_set", "field_set", "power_set"),
    *("regulator", "lead_share", "lag_gain", "exciter_gain", "ceiling"),
    *("per_droop", "valve_gain", "least_valve", "most_valve", "reheat_gain", "high_pressure"),
)
PARAMETERS = np.dtype(
    [(f"{name}_{axis}", "f8") for name in _AXES for axis in "dq"]
    + [(name, "f8") for name in _SCALARS],
    align=True,
)
STATE = np.dtype(
    [
        ("envelope", "c16"),  # the EMF, in the frame that turns at nominal frequency
        ("rotor", "c16"),  # the d axis, in that frame
        ("slow", "c16"),  # flux of the field winding, and of its like on the q axis
        ("fast", "c16"),  # flux of the dampers
        ("rise", "c16"),  # of the subtransient flux, in the last step
        ("slip", "f8"),
        ("lagged", "f8"),
        ("field", "f8"),
        ("valve", "f8"),
        ("reheated", "f8"),
        ("diverged", "i8"),
    ],
    align=True,
)


def prepare(
    settings: MachineSettings,
    impedance_pu: complex,
    emf_pu: complex,
    current_pu: complex,
    power_step_pu: float,
    omega_rad_s: float,
    step_s: float,
) -> tuple[Any, Any]:
    """Parameters and state that hold the steady state with this EMF and current."""
    # A plant whose source impedance was varied has all its reactances varied alike.
    scale = impedance_pu.imag / settings.xdss_pu
    field, rotor = settings.field_pu(
        emf_pu - settings.impedance_pu * scale * current_pu, scale * current_pu
    )
    power = (emf_pu * current_pu.conjugate()).real

    def gain(lag_s: float) -> float:
        return -math.expm1(-step_s / lag_s)

    values = {
        "step_rad": omega_rad_s * step_s,
        "swing_gain": step_s / (2 * settings.inertia_s),
        "damping": settings.damping_pu,
        "voltage_set": abs(emf_pu - impedance_pu * current_pu),
        "field_set": field,
        "power_set": power + power_step_pu,
        "regulator": settings.exciter_gain,
        "lead_share": settings.exciter_lead_s / settings.exciter_lag_s,
        "lag_gain": gain(settings.exciter_lag_s),
        "exciter_gain": gain(settings.exciter_s),
        "ceiling": max(settings.ceiling_pu, abs(field)),
        "per_droop": settings.governor / settings.frequency_droop_pu,
        "valve_gain": gain(settings.governor_s),
        "least_valve": min(power, 0.0),
        "most_valve": max(power, 1.0),
        "reheat_gain": gain(settings.reheat_s),
        "high_pressure": settings.high_pressure_share,
    }
    for axis, x, transient, slow_s, fast_s in (
        ("d", settings.xd_pu, settings.xds_pu, settings.td0s_s, settings.td0ss_s),
        ("q", settings.xq_pu, settings.xqs_pu, settings.tq0s_s, settings.tq0ss_s),
    ):
        values[f"synchronous_{axis}"] = scale * (x - transient)
        values[f"transient_{axis}"] = scale * (transient - settings.xl_pu)
        values[f"share_{axis}"] = (transient - settings.xdss_pu) / (transient - settings.xl_pu)
        values[f"slow_gain_{axis}"], values[f"fast_gain_{axis}"] = gain(slow_s), gain(fast_s)
    parameters, state = np.zeros((), PARAMETERS), np.zeros((), STATE)
    for name, value in values.items():
        parameters[name] = value

    def across(name: str) -> complex:
        current = current_pu / rotor
        return complex(values[f"{name}_d"] * current.real, values[f"{name}_q"] * current.imag)

    state["envelope"], state["rotor"], state["field"] = emf_pu, rotor, field
    state["slow"] = field - across("synchronous")
    state["fast"] = state["slow"] - across("transient")
    state["valve"] = state["reheated"] = power
    return parameters, state


@inlined
def advance_machine(parameters: Any, state: Any, voltage: complex, current: complex) -> None:
    """Move on by a step. The measurements are in the frame that turns at nominal frequency."""
    p, i = parameters, current * state.rotor.conjugate()
    slow, fast = state.slow, state.fast
    pull_d = slow.real - fast.real - p.transient_d * i.real
    pull_q = slow.imag - fast.imag - p.transient_q * i.imag
    load_d = slow.real + p.synchronous_d * (i.real + p.share_d * pull_d / p.transient_d)
    load_q = slow.imag + p.synchronous_q * (i.imag + p.share_q * pull_q / p.transient_q)
    state.slow += complex(p.slow_gain_d * (state.field - load_d), -p.slow_gain_q * load_q)
    state.fast += complex(p.fast_gain_d * pull_d, p.fast_gain_q * pull_q)
    before, flux = _subtransient_flux(p, slow, fast), _subtransient_flux(p, state.slow, state.fast)

    error = p.voltage_set - math.sqrt(squared(voltage))
    state.lagged += p.lag_gain * (error - state.lagged)
    asked = p.field_set + p.regulator * (state.lagged + p.lead_share * (error - state.lagged))
    field = state.field + p.exciter_gain * (asked - state.field)
    state.field = min(max(field, -p.ceiling), p.ceiling)

    valve = state.valve + p.valve_gain * (p.power_set - p.per_droop * state.slip - state.valve)
    state.valve = min(max(valve, p.least_valve), p.most_valve)
    state.reheated += p.reheat_gain * (state.valve - state.reheated)
    turbine = state.reheated + p.high_pressure * (state.valve - state.reheated)

    torque = 0.5 * ((before + flux).conjugate() * i).imag
    state.slip += p.swing_gain * (turbine / (1 + state.slip) - torque - p.damping * state.slip)
    rotor = state.rotor * complex(1.0, state.slip * p.step_rad)
    state.rotor = rotor * (1.5 - 0.5 * squared(rotor))
    slope = (1.5 * (flux - before) - 0.5 * state.rise) * (1 / p.step_rad)
    state.rise = flux - before
    state.envelope = (complex(0.0, 1 + state.slip) * flux + slope) * state.rotor
    if not abs(state.slip) < MOST_SLIP_PU:
        state.diverged = 1


@inlined
def _subtransient_flux(parameters: Any, slow: complex, fast: complex) -> complex:
    gap = fast - slow
    return slow + complex(parameters.share_d * gap.real, parameters.share_q * gap.imag)
