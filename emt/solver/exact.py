"""The exact integrator: the linear network in closed form, with the inverters as its inputs."""

import math

import numpy as np

from emt.arrays import Complexes, Floats
from emt.network.circuit import Circuit
from emt.network.equations import Equations
from emt.network.events import BusFault, Event, LineFault
from emt.network.faults import odd_phase
from emt.network.netlist import Netlist
from emt.network.steady_state import steady_state
from emt.network.topology import Topology
from emt.solver.inverter_ports import InverterPorts
from emt.solver.modes import Modes, decompose, filtered
from emt.solver.recording import Recording, Waveforms, inception_phases_rad
from emt.solver.stepping import Discrete, Start, step_batch


def integrate(
    circuit: Circuit, event: Event, angles_deg: Floats, inception_s: Floats, recording: Recording
) -> Waveforms:
    """Record one event at several inception angles, each at its own time in its record."""
    model = _ModalModel(circuit, event, recording)
    omega, rate_hz = circuit.omega_rad_s, recording.rate_hz
    steps = recording.steps_per_sample if circuit.inverters else 1
    step_s = 1 / (rate_hz * steps)
    phase_rad = inception_phases_rad(model.before.netlist, model.steady, event, angles_deg)

    last_step = np.floor(inception_s / step_s + 1e-9).astype(np.int64)
    last_sample = last_step // steps
    lead_s = (last_step + 1) * step_s - inception_s
    modes = model.modes_after(phase_rad, lead_s)
    start = Start(model.real(modes), phase_rad + omega * lead_s, last_step % steps + 1, last_sample)
    currents_pu = (modes @ model.modes.shapes[model.channels :].T).real.copy().view(complex)
    parameters, states = model.ports.prepare(event, step_s, currents_pu)

    out = np.empty((len(angles_deg), recording.samples, model.channels), np.float32)
    time_rad = omega * np.arange(last_sample.max() + 1) / rate_hz
    waves = np.stack([np.cos(time_rad), -np.sin(time_rad)], axis=1)
    for record, first_rad in enumerate(phase_rad - omega * inception_s):
        phasors = model.steady_outputs * np.exp(1j * first_rad)
        out[record, : len(waves)] = waves @ np.stack([phasors.real, phasors.imag])
    step_batch(model.discrete(step_s, steps), start, parameters, states, out)

    split = 6 * len(recording.terminals)
    diverged = states["diverged"].any(axis=1) | ~np.isfinite(out[:, -1]).all(axis=1)
    return Waveforms(out[..., :split], out[..., split:], states["limited"] > 0, diverged)


class _ModalModel:
    """The circuit after the event, as modes.

    The outputs are the recorded channels, then the inverters' α and β currents. The inputs are
    the inverters' α and β voltages, then the real and imaginary parts of two phasors: the steady
    EMFs' drive, and the state before the event.
    """

    def __init__(self, circuit: Circuit, event: Event, recording: Recording) -> None:
        alpha = odd_phase(event.fault_type) if isinstance(event, LineFault | BusFault) else 0
        self.omega = circuit.omega_rad_s
        self.before = before = Equations(Netlist(circuit, event), alpha)
        after = Equations(Netlist(circuit, event, after=True), alpha)
        self.steady = steady_state(before.netlist)
        self.ports = InverterPorts(after, self.steady)

        of_state, of_slope = _channel_rows(before, InverterPorts(before, self.steady), recording)
        phasors = before.state_phasors(self.steady)
        self.steady_outputs = (of_state + 1j * self.omega * of_slope) @ phasors
        self.channels = len(of_state)

        drive = np.zeros(after.size, complex)
        emf_v = np.array([source.phasor_v for source in circuit.sources])
        drive[after.source_states] = emf_v[:, None] * after.balanced
        drive /= after.storage
        state = after.state_phasors(self.steady)
        inputs = np.column_stack(
            [self.ports.inputs, drive.real, drive.imag, state.real, state.imag]
        )
        of_state, of_slope = _channel_rows(after, self.ports, recording)
        outputs = np.vstack([of_slope, of_state, self.ports.currents])
        modes = decompose(after.coupling, after.storage, inputs, outputs)
        # No EMF drives a voltage directly, so the slope of a mode's voltage is its pole times it.
        slopes, shapes = np.split(modes.shapes, [self.channels])
        shapes[: self.channels] += slopes * modes.poles
        self.modes = Modes(modes.poles, modes.gains, shapes)
        if recording.anti_alias:
            self._add_filter(recording)
        self.oscillating = self.modes.poles.imag != 0

    def _add_filter(self, recording: Recording) -> None:
        assert recording.anti_alias
        channels = 6 * len(recording.terminals)
        self.modes, poles = filtered(self.modes, channels, recording.anti_alias)
        # The filter too has long been in its steady state.
        phasors = np.resize(self.steady_outputs[:channels], len(poles))
        forward = phasors / (1j * self.omega - poles) / 2
        backward = phasors.conj() / (-1j * self.omega - poles) / 2
        self.modes.gains[-len(poles) :, -2] += forward + backward
        self.modes.gains[-len(poles) :, -1] += -1j * (forward - backward)
        self.steady_outputs[:channels] *= recording.anti_alias.response(1j * self.omega)

    def modes_after(self, phase_rad: Floats, lead_s: Floats) -> Complexes:
        """(records, modes), a fraction of a step after inception, with the EMFs still steady."""
        cos, sin, lead_s = np.cos(phase_rad)[:, None], np.sin(phase_rad)[:, None], lead_s[:, None]
        at_inception = self.modes.gains[:, -2] * cos - self.modes.gains[:, -1] * sin
        of_cos, of_sin = self._steady_drive(lead_s)
        return at_inception * np.exp(self.modes.poles * lead_s) + of_cos * cos + of_sin * sin

    def discrete(self, step_s: float, steps_per_sample: int) -> Discrete:
        poles, oscillating = self.modes.poles, self.oscillating
        turn = np.exp(poles * step_s)
        turn[abs(turn) < 1e-100] = 0  # subnormal numbers are slow
        held = np.where(poles == 0, step_s, np.expm1(poles * step_s) / np.where(poles, poles, 1))
        drive = np.vstack([self.modes.gains[:, :-4].T * held, *self._steady_drive(step_s)])
        recorded, currents = np.split(self.modes.shapes, [self.channels])
        return Discrete(
            turn_real=turn[oscillating].real.copy(),
            turn_imag=turn[oscillating].imag.copy(),
            decay=turn[~oscillating].real.copy(),
            drive=self.real(drive),
            next_currents=np.hstack(
                [self.real((currents * turn).conj()), (currents @ drive.T).real]
            ),
            outputs=np.hstack([self.real(recorded.conj()), np.zeros((self.channels, len(drive)))]),
            step_rad=self.omega * step_s,
            steps_per_sample=steps_per_sample,
        )

    def real(self, rows: Complexes) -> Floats:
        """Rows over the modes, laid out as the stepping loop wants them."""
        pairs = rows[:, self.oscillating]
        parts = pairs.real, pairs.imag, rows[:, ~self.oscillating].real
        return np.ascontiguousarray(np.hstack(parts))

    def _steady_drive(self, span_s: Floats | float) -> tuple[Complexes, Complexes]:
        """What the steady EMFs add to each mode over a span, per cos ωt and sin ωt at its start."""
        real, imag, poles = self.modes.gains[:, -4], self.modes.gains[:, -3], self.modes.poles
        forward, backward = (
            (real + sign * 1j * imag)
            * (np.exp(sign * 1j * self.omega * span_s) - np.exp(poles * span_s))
            / (2 * (sign * 1j * self.omega - poles))
            for sign in (1, -1)
        )
        return forward + backward, 1j * (forward - backward)


def _channel_rows(
    equations: Equations, ports: InverterPorts, recording: Recording
) -> tuple[Floats, Floats]:
    """The recorded channels, as rows on the state and rows on its slope."""
    topology = Topology(equations.netlist.circuit)
    rows = [equations.terminal_rows(topology.terminal(name)) for name in recording.terminals]
    if recording.source_currents:
        to_phases = np.kron(np.eye(len(ports.currents) // 2), equations.clarke[:2].T)
        in_phases = math.sqrt(1.5) * to_phases @ ports.currents
        rows.append((in_phases, np.zeros_like(in_phases)))
    of_state, of_slope = map(np.vstack, zip(*rows, strict=True))
    return of_state, of_slope
