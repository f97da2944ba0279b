"""A netlist as the sparse matrices of one step, for each position of its switches."""

from typing import NamedTuple

import numpy as np

from emt.arrays import Complexes, Floats
from emt.network.detailed_netlist import DetailedNetlist
from emt.network.equations import CLARKE, Equations
from emt.network.events import BusFault, Event, LineFault
from emt.network.topology import Topology
from emt.solver.nodal.ports import LENGTH, ports_of
from emt.solver.nodal.radau import POLE, Sinusoid, weight_at
from emt.solver.nodal.sparse import Entries, Factors, decomposed, factorise, solve
from emt.solver.nodal.switching import ARCS, FAR, HEALTHY, NEAR, SWITCHES, Position
from emt.solver.nodal.waves import wave_equations
from emt.solver.recording import Recording


class Matrices(NamedTuple):
    """The probes are the recorded channels, the switches' currents, and the waves that are sent."""

    memory: Complexes
    """s * storage"""
    factors: Factors
    of_state: Entries
    of_slope: Entries
    feedback: Floats
    """(inverters * 2, inverters * 2): the currents at a step's end that each voltage adds."""


class Network:
    def __init__(self, netlist: DetailedNetlist, event: Event, recording: Recording) -> None:
        self.netlist, self.equations = netlist, Equations(netlist)
        self.ports = ports_of(self.equations)
        self._storage = self.equations.storage.astype(complex)
        self._fault_s = 0.0
        if isinstance(event, LineFault | BusFault):
            self._fault_s = 1 / netlist.fault_ohm(event.resistance_ohm)
        self._matrices: dict[Position, Matrices] = {}
        self._carrying_fault: list[int] = []
        """The first current channel of each terminal that the fault's own current passes."""
        self._of_state, self._of_slope = self._terminal_probes(recording.terminals)
        self.channels = 6 * len(recording.terminals)
        if recording.source_currents:
            self._add_source_probes()
        self._sent, self.delays = wave_equations(
            self.equations, netlist.wave_sections, netlist.step_s
        )
        self.first_wave = self.channels + SWITCHES
        self.probes = self.first_wave + len(self.delays.rows)

    def matrices(self, position: Position) -> Matrices:
        if position not in self._matrices:
            memory = POLE / self.netlist.step_s * self._storage
            coupling, of_state = self._switched(position)
            factors = factorise(memory, coupling)
            feedback = self._feedback(factors)
            self._matrices[position] = Matrices(memory, factors, of_state, self._of_slope, feedback)
        return self._matrices[position]

    def steady_phasors(self, sinusoid: Sinusoid) -> tuple[Complexes, Complexes]:
        """Of the state and of the probes, in the steady state that the steps themselves keep."""
        equations, sent, delays = self.equations, self._sent, self.delays
        coupling, of_state = self._switched(HEALTHY)
        arriving = -sent.values * delays.response(sinusoid.turn)[sent.rows]
        coupling = Entries.joined(coupling, Entries(delays.rows[sent.rows], sent.columns, arriving))
        drive = np.zeros(equations.size, complex)
        emf_v = np.array([source.phasor_v for source in self.netlist.circuit.sources])
        drive[equations.source_states] = emf_v[:, None] * equations.balanced
        state = decomposed(sinusoid.rate * self._storage, coupling).solve(drive)
        slopes = self._of_slope.times(sinusoid.rate * state, self.probes)
        return state, of_state.times(state, self.probes) + slopes

    def _switched(self, position: Position) -> tuple[Entries, Entries]:
        """The coupling, and the probes' rows on the state."""
        equations, sent = self.equations, self._sent
        coupling = [Entries.of(*equations.entries)]
        probes = [self._of_state, Entries.of(sent.rows + self.first_wave, *sent[1:])]

        def add_switch(first: int, conductance_s: Floats, *nodes: int) -> Floats:
            """From the first node to ground, or to the second node."""
            states = np.concatenate([equations.voltage_states(node) for node in nodes])
            across = np.hstack([CLARKE.T, -CLARKE.T][: len(nodes)])
            currents = conductance_s @ across
            block = across.T @ currents
            # Rounding must not tie together axes that the switch leaves apart.
            block[abs(block) < 1e-13 * abs(block).max()] = 0
            coupling.append(Entries.of_block(-block, states, states))
            probes.append(Entries.of_block(currents, self.channels + first + np.arange(3), states))
            return currents

        if position.fault_type and (node := self.netlist.event_node) is not None:
            currents = add_switch(ARCS, self._fault_s * position.fault_conductance(), node)
            for first in self._carrying_fault:
                rows = first + np.arange(3)
                probes.append(Entries.of_block(currents, rows, equations.voltage_states(node)))
        for first, breaker in zip((NEAR, FAR), self.netlist.breakers, strict=False):
            closed = np.diag(position.closed[first : first + 3]) / breaker.closed_ohm
            add_switch(first, closed, breaker.bus_node, breaker.line_node)
        return Entries.joined(*coupling), Entries.joined(*probes)

    def _terminal_probes(self, terminals: tuple[str, ...]) -> tuple[Entries, Entries]:
        topology, states = Topology(self.netlist.circuit), np.arange(self.equations.size)
        of_state, of_slope = [], []
        for number, terminal in enumerate(map(topology.terminal, terminals)):
            blocks, rows = self.equations.terminal_rows(terminal), 6 * number + np.arange(6)
            of_state.append(Entries.of_block(blocks[0], rows, states))
            of_slope.append(Entries.of_block(blocks[1], rows, states))
            if self.netlist.line_ends[terminal.line.name, terminal.bus].carries_fault:
                self._carrying_fault.append(6 * number + 3)
        return Entries.joined(*of_state), Entries.joined(*of_slope)

    def _add_source_probes(self) -> None:
        parts, ports = [self._of_state], self.ports
        for source, port in zip(
            self.netlist.circuit.sources, np.argsort(ports.sources), strict=True
        ):
            if source.equipment:
                block = CLARKE[:2].T * LENGTH / ports.amperes[port]
                rows = self.channels + np.arange(3)
                parts.append(Entries.of_block(block, rows, ports.current_rows[port]))
                self.channels += 3
        self._of_state = Entries.joined(*parts)

    def _feedback(self, factors: Factors) -> Floats:
        ports, count = self.ports, self.ports.inverters
        rows = ports.current_rows[:count].ravel()
        volts, amperes = (np.repeat(base[:count], 2) for base in (ports.volts, ports.amperes))
        feedback = np.empty((2 * count, 2 * count))
        for number, row in enumerate(rows):
            stages = np.zeros(self.equations.size, complex)
            stages[row] = volts[number]
            solve(factors, stages)
            feedback[number] = (weight_at(1) * stages[rows]).real / amperes
        return feedback
