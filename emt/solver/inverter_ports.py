"""Where the inverters' per-unit space vectors meet the network's states."""

import math
from typing import Any

import numpy as np

from emt.arrays import Complexes
from emt.network.equations import Equations
from emt.network.events import Event, Step
from emt.network.steady_state import SteadyState
from emt.sources import grid_forming
from emt.sources.settings import InverterSettings

# An orthonormal αβ vector is this much longer than a phase's peak.
_LENGTH = math.sqrt(1.5)


class InverterPorts:
    def __init__(self, equations: Equations, steady: SteadyState) -> None:
        self.circuit = circuit = equations.netlist.circuit
        self.inputs = np.zeros((equations.size, 2 * len(circuit.inverters)))
        """dx/dt for each per-unit α and β voltage."""
        self.currents = np.zeros_like(self.inputs.T)
        """Each per-unit α and β current, as a row on x."""
        self._operating_points: list[tuple[InverterSettings, complex, complex, complex]] = []
        frame = equations.balanced[0] / _LENGTH
        for number, source in enumerate(circuit.sources):
            if not source.inverter:
                continue
            bus, states = circuit.bus(source.bus), equations.source_states[number]
            base_v, base_a = bus.base_voltage_v, bus.base_current_a(source.inverter.rating_mva)
            ports = 2 * len(self._operating_points) + np.arange(2)
            self.inputs[states, ports] = _LENGTH * base_v / source.l1_h
            self.currents[ports, states] = 1 / (_LENGTH * base_a)
            impedance_ohm = complex(source.r1_ohm, circuit.omega_rad_s * source.l1_h)
            self._operating_points.append(
                (
                    source.inverter,
                    impedance_ohm * base_a / base_v,
                    frame * source.phasor_v / base_v,
                    frame * steady.current_a[number] / base_a,
                )
            )

    def prepare(self, event: Event, step_s: float, currents_pu: Complexes) -> tuple[Any, Any]:
        """The controls' parameters (inverters,) and states (records, inverters)."""
        parameters = np.zeros(currents_pu.shape[1], grid_forming.PARAMETERS)
        states = np.zeros(currents_pu.shape, grid_forming.STATE)
        step = event if isinstance(event, Step) and event.kind == "setpoint_step" else None
        for k, source in enumerate(self.circuit.inverters):
            power_step_pu = step.size_pu if step and step.bus == source.bus else 0.0
            parameters[k], states[:, k] = grid_forming.prepare(
                *self._operating_points[k], power_step_pu, self.circuit.omega_rad_s, step_s
            )
        states["current"] = currents_pu
        return parameters, states
