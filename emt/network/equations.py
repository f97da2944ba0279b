"""The state equations of a netlist in the αβ0 frame, where balanced elements do not couple.

    storage * dx/dt = coupling @ x + (the sources' EMFs, each in its own branch's rows)

The states are node voltages and then branch currents, for α, for β and for 0.
"""

from functools import cached_property

import numpy as np

from emt.arrays import Complexes, Floats, Integers
from emt.network.netlist import GROUND, Netlist, SequenceNetwork
from emt.network.steady_state import SteadyState
from emt.network.topology import Terminal

CLARKE = np.sqrt(2 / 3) * np.array(
    [[1, -0.5, -0.5], [0, np.sqrt(3) / 2, -np.sqrt(3) / 2], np.full(3, np.sqrt(0.5))]
)
"""Orthonormal: rows α, β, 0; columns a, b, c."""
PHASES = np.exp(-2j * np.pi / 3 * np.arange(3))
"""A balanced set of phasors: b lags a."""
AXES = ("alpha", "beta", "zero")


class Equations:
    def __init__(self, netlist: Netlist, alpha_phase: int = 0) -> None:
        """With α along the phase that a fault is symmetric about, β stays apart from α and 0."""
        self.netlist = netlist
        self.clarke = np.roll(CLARKE, alpha_phase, axis=1)
        self.balanced = (self.clarke @ PHASES)[:2]
        """The α and β phasors of a balanced set whose phase a is 1."""
        self.networks = netlist.positive, netlist.positive, netlist.zero
        self.node_count = len(netlist.nodes)
        sizes = [self.node_count + len(network.branches) for network in self.networks]
        self.offsets = np.array([0, sizes[0], sizes[0] + sizes[1]])
        self.size = sum(sizes)
        self.storage: Floats = np.concatenate(
            [[*net.capacitance_f, *(b.l_h for b in net.branches)] for net in self.networks]
        )
        """Farads and henries."""

    def voltage_states(self, node: int) -> Integers:
        return self.offsets + node

    def current_states(self, branch: str) -> Integers:
        """α, β and, if the branch has one, 0."""
        return np.array(
            [
                offset + self.node_count + numbers[branch]
                for offset, numbers in zip(self.offsets, self._branch_numbers, strict=True)
                if branch in numbers
            ]
        )

    @cached_property
    def source_states(self) -> Integers:
        """(sources, 2): each source's α and β current."""
        branches = np.arange(len(self.netlist.circuit.sources))
        return self.offsets[:2] + self.node_count + branches[:, None]

    @cached_property
    def coupling(self) -> Floats:
        matrix = np.zeros((self.size, self.size))
        for offset, network in zip(self.offsets, self.networks, strict=True):
            self._stamp(matrix, offset, network)
        positive = self.netlist.positive
        shifted = [
            (k, b.start, 1 / b.ratio) for k, b in enumerate(positive.branches) if b.ratio.imag
        ]
        for number, node, gain in (*shifted, *positive.taps):
            if turn := gain.imag:  # a phase shift mixes α and β
                i_alpha, i_beta, _ = self.offsets + self.node_count + number
                v_alpha, v_beta, _ = self.voltage_states(node)
                matrix[[i_alpha, v_alpha], [v_beta, i_beta]] = -turn
                matrix[[i_beta, v_beta], [v_alpha, i_alpha]] = turn
        if self.fault_conductance_s is not None and self.netlist.event_node is not None:
            states = self.voltage_states(self.netlist.event_node)
            matrix[np.ix_(states, states)] -= self.fault_conductance_s
        return matrix

    @cached_property
    def fault_conductance_s(self) -> Floats | None:
        if self.netlist.fault_conductance_s is None:
            return None
        matrix = self.clarke @ self.netlist.fault_conductance_s @ self.clarke.T
        # Rounding must not tie together axes that the fault leaves apart.
        return np.where(abs(matrix) > 1e-12 * abs(matrix).max(), matrix, 0.0)

    def terminal_rows(self, terminal: Terminal) -> tuple[Floats, Floats]:
        """(6, states) twice: va, vb, vc, ia, ib, ic = first @ x + second @ dx/dt."""
        end = self.netlist.line_ends[terminal.line.name, terminal.bus]
        line, to_abc, voltage = end.line, self.clarke.T, self.voltage_states(end.node)
        of_state, of_slope = np.zeros((2, 6, self.size))
        of_state[:3, voltage] = to_abc
        of_state[3:, self.current_states(end.branch)] = end.sign * to_abc
        of_state[3:, voltage] = to_abc * [line.g1_s, line.g1_s, line.g0_s] * end.shunt_share
        of_slope[3:, voltage] = to_abc * [line.c1_f, line.c1_f, line.c0_f] * end.shunt_share
        if end.carries_fault and self.fault_conductance_s is not None:
            of_state[3:, voltage] += to_abc @ self.fault_conductance_s
        return of_state, of_slope

    def state_phasors(self, state: SteadyState) -> Complexes:
        """x(t) = Re(phasors * exp(jωt)). Nodes and branches that an event adds start at zero."""
        phasors = np.zeros(self.size, complex)
        for offset, balanced in zip(self.offsets, self.balanced, strict=False):
            phasors[offset:][: len(state.voltage_v)] = balanced * state.voltage_v
            phasors[offset + self.node_count :][: len(state.current_a)] = balanced * state.current_a
        return phasors

    @cached_property
    def _branch_numbers(self) -> list[dict[str, int]]:
        return [{b.name: k for k, b in enumerate(net.branches)} for net in self.networks]

    def _stamp(self, matrix: Floats, offset: int, network: SequenceNetwork) -> None:
        if not network.branches:
            nodes = offset + np.arange(self.node_count)
            matrix[nodes, nodes] = np.negative(network.conductance_s)
            return
        _, start, end, r_ohm, _, ratio = map(np.array, zip(*network.branches, strict=True))
        states = offset + np.arange(self.node_count + len(start))
        matrix[states, states] = -np.concatenate([network.conductance_s, r_ohm])
        currents = states[self.node_count :]
        for nodes, gain in (start, (1 / ratio).real), (end, np.full(len(end), -1.0)):
            live = nodes != GROUND
            matrix[currents[live], offset + nodes[live]] = gain[live]
            matrix[offset + nodes[live], currents[live]] = -gain[live]
        for number, node, tap_gain in network.taps:
            matrix[currents[number], offset + node] = tap_gain.real
            matrix[offset + node, currents[number]] = -tap_gain.real
