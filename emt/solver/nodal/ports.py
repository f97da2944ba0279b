"""Where the sources meet the network: their EMFs going in, and their controls reading it."""

import math
from typing import Any, NamedTuple

import numpy as np

from emt.arrays import Complexes, Floats
from emt.compiled import inlined
from emt.network.equations import Equations
from emt.network.events import Event, Step
from emt.solver.nodal.radau import Sinusoid, at_end
from emt.solver.nodal.sparse import INDEX
from emt.sources import grid_following, grid_forming, machine
from emt.sources.grid_following import advance_follower
from emt.sources.grid_forming import advance_control, limiter_drop
from emt.sources.limiters import circular_drop, squared
from emt.sources.machine import advance_machine

# An orthonormal αβ vector is this much longer than a phase's peak.
LENGTH = math.sqrt(1.5)
# The limiters feel each other through the network, so they are solved in turn until no
# current moves by more than this.
LIMITER_TOLERANCE_PU, MOST_SWEEPS = 1e-5, 30
_KINDS = ("inverter", grid_forming), ("grid_following", grid_following), ("machine", machine)


class Ports(NamedTuple):
    """Grid-forming inverters come first, then grid-following ones, machines, and fixed EMFs."""

    sources: Any
    """Each port's place among the circuit's sources."""
    current_rows: Any
    """(ports, 2): α and β."""
    voltage_rows: Any
    volts: Floats
    """The length of 1 pu in the state, as are the amperes."""
    amperes: Floats
    inverters: int
    """Of both kinds."""


class Controls(NamedTuple):
    """Space vectors are per unit."""

    envelopes: Complexes
    """Each port's EMF during the step, in the frame that turns at nominal frequency."""
    drops: Complexes
    """What each inverter's limiter takes off its EMF. It stands still during a step."""
    currents: Complexes
    """Each inverter's, at the step's start."""
    forming_parameters: Any
    forming: Any
    following_parameters: Any
    following: Any
    machine_parameters: Any
    machines: Any


def ports_of(equations: Equations) -> Ports:
    circuit, nodes = equations.netlist.circuit, equations.netlist.nodes
    sources, buses = circuit.sources, {bus.name: bus for bus in circuit.buses}
    kinds = [
        next((k for k, (field, _) in enumerate(_KINDS) if getattr(source, field)), len(_KINDS))
        for source in sources
    ]
    order = np.argsort(kinds, kind="stable")
    ratings_mva = [s.equipment.rating_mva if s.equipment else circuit.base_mva for s in sources]
    own = [(buses[sources[k].bus], ratings_mva[k]) for k in order]
    return Ports(
        order,
        equations.source_states[order].astype(INDEX),
        np.array([equations.voltage_states(nodes[bus.name])[:2] for bus, _ in own], INDEX),
        np.array([LENGTH * bus.base_voltage_v for bus, _ in own]),
        np.array([LENGTH * bus.base_current_a(rating_mva) for bus, rating_mva in own]),
        sum(kind < 2 for kind in kinds),
    )


def steady_controls(
    equations: Equations, ports: Ports, phasors: Complexes, event: Event, step_s: float
) -> Controls:
    """Controls that hold the steady state in which the state is Re(phasors * exp(jωt))."""
    circuit = equations.netlist.circuit
    sources, omega = [circuit.sources[k] for k in ports.sources], circuit.omega_rad_s
    emfs = LENGTH * np.array([source.phasor_v for source in sources]) / ports.volts
    currents = phasors[ports.current_rows[:, 0]] / ports.amperes
    step = event if isinstance(event, Step) and event.kind == "setpoint_step" else None
    tables = []
    for field, module in _KINDS:
        own = [k for k, source in enumerate(sources) if getattr(source, field)]
        parameters, states = np.zeros(len(own), module.PARAMETERS), np.zeros(len(own), module.STATE)
        for row, k in enumerate(own):
            source = sources[k]
            impedance_ohm = complex(source.r1_ohm, omega * source.l1_h)
            parameters[row], states[row] = module.prepare(
                getattr(source, field),
                impedance_ohm * ports.amperes[k] / ports.volts[k],
                complex(emfs[k]),
                complex(currents[k]),
                step.size_pu if step and step.bus == source.bus else 0.0,
                omega,
                step_s,
            )
        tables += [parameters, states]
    return Controls(emfs, np.zeros(ports.inverters, complex), currents[: ports.inverters], *tables)


def controls_at(steady: Controls, phase: complex) -> Controls:
    """A copy for a record that starts where exp(jωt) is `phase`."""
    controls = Controls(*(part.copy() for part in steady))
    controls.currents[:] *= phase
    controls.forming["current"] = controls.currents[: len(controls.forming)]
    return controls


@inlined
def add_emfs(
    ports: Ports, controls: Controls, sinusoid: Sinusoid, phase: complex, drive: Complexes
) -> None:
    for k in range(len(ports.volts)):
        emf = controls.envelopes[k] * phase * ports.volts[k]
        forward, backward = sinusoid.forward * emf, sinusoid.backward * emf.conjugate()
        drive[ports.current_rows[k, 0]] += forward + backward
        drive[ports.current_rows[k, 1]] += 1j * (backward - forward)
    for k in range(ports.inverters):
        drive[ports.current_rows[k, 0]] -= controls.drops[k].real * ports.volts[k]
        drive[ports.current_rows[k, 1]] -= controls.drops[k].imag * ports.volts[k]


@inlined
def settle_limiters(
    ports: Ports, controls: Controls, feedback: Floats, stages: Complexes, ends: Floats
) -> bool:
    """Bring the drops into line with the currents at the step's end. True if any changed."""
    for k in range(ports.inverters):
        for axis in range(2):
            ends[2 * k + axis] = at_end(stages[ports.current_rows[k, axis]]) / ports.amperes[k]
    changed, forming = False, len(controls.forming)
    for _ in range(MOST_SWEEPS):
        largest = 0.0
        for k in range(ports.inverters):
            alpha, beta, start = 2 * k, 2 * k + 1, controls.currents[k]
            gain = max(feedback[alpha, alpha], feedback[beta, beta])
            free = complex(ends[alpha], ends[beta]) + gain * controls.drops[k]
            if k < forming:
                drop = limiter_drop(controls.forming_parameters[k], start, free, gain)
            else:
                limit = controls.following_parameters[k - forming].peak_limit
                drop = circular_drop(start, free, gain, limit)
            change = drop - controls.drops[k]
            if change != 0:
                changed, controls.drops[k] = True, drop
                for j in range(len(ends)):
                    ends[j] -= feedback[alpha, j] * change.real + feedback[beta, j] * change.imag
                largest = max(largest, gain * gain * squared(change))
        if largest < LIMITER_TOLERANCE_PU**2:
            break
    return changed


@inlined
def advance_controls(
    ports: Ports, controls: Controls, state: Floats, middle: complex, end: complex
) -> None:
    """`middle` and `end` are exp(jωt) in the step that has just been made."""
    forming = len(controls.forming)
    for k in range(ports.inverters + len(controls.machines)):
        rows, buses = ports.current_rows, ports.voltage_rows
        current = complex(state[rows[k, 0]], state[rows[k, 1]]) * (1 / ports.amperes[k])
        if k < ports.inverters:
            controls.currents[k] = current
        if k < forming:
            own = controls.forming[k]
            own.drop = controls.drops[k]
            emf = controls.envelopes[k] * middle
            advance_control(controls.forming_parameters[k], own, emf, current)
            controls.envelopes[k] = own.rotor * own.emf
            continue
        voltage = complex(state[buses[k, 0]], state[buses[k, 1]]) * (1 / ports.volts[k])
        voltage, current = voltage * end.conjugate(), current * end.conjugate()
        if k < ports.inverters:
            follower = controls.following[k - forming]
            parameters = controls.following_parameters[k - forming]
            advance_follower(parameters, follower, voltage, current, end)
            follower.limited |= controls.drops[k] != 0
            controls.envelopes[k] = follower.envelope
        else:
            j = k - ports.inverters
            advance_machine(controls.machine_parameters[j], controls.machines[j], voltage, current)
            controls.envelopes[k] = controls.machines[j].envelope
