"""The netlist that is simulated: lines as their case models them, and the breakers that open."""

import math
from itertools import pairwise
from typing import NamedTuple

from emt.network.circuit import Circuit, Line
from emt.network.events import Event, LineFault
from emt.network.netlist import (
    BOLTED_SHARE,
    END_OF_LINE,
    FAULT_NODE,
    GROUND,
    Branch,
    LineEnd,
    Netlist,
)
from emt.network.topology import Topology

# A closed breaker has this share of its line's impedance. A node that a breaker or a
# travelling-wave line would leave bare keeps this share of the line's capacitance.
NEGLIGIBLE_SHARE = 1e-7


class Mode(NamedTuple):
    surge_ohm: float
    r_ohm: float
    delay_s: float


class WaveSection(NamedTuple):
    """A Bergeron line. Each end is a resistive branch to ground, with the arriving wave as EMF."""

    nodes: tuple[int, int]
    branches: tuple[str, str]
    positive: Mode
    zero: Mode


class Breaker(NamedTuple):
    bus_node: int
    line_node: int
    closed_ohm: float


class DetailedNetlist(Netlist):
    def __init__(
        self,
        circuit: Circuit,
        event: Event = None,
        *,
        after: bool = False,
        step_s: float = math.inf,
    ) -> None:
        """A stretch of line that a wave crosses in less than `step_s` becomes a pi section."""
        self.step_s = step_s
        self.wave_sections: list[WaveSection] = []
        self.breakers: list[Breaker] = []
        """First the one at the end that the fault's line is named from."""
        self._faulted_line: Line | None = None
        super().__init__(circuit, event, after=after)

    def fault_ohm(self, asked_ohm: float) -> float:
        return max(asked_ohm, self._bolted_ohm())

    def _bolted_ohm(self) -> float:
        if self._faulted_line and FAULT_NODE in self.nodes:
            return BOLTED_SHARE * self._impedance_ohm(self._faulted_line)
        return super()._bolted_ohm()

    def _impedance_ohm(self, line: Line) -> float:
        return abs(complex(line.r1_ohm, self.circuit.omega_rad_s * line.l1_h))

    def _add_lines(self, fault: LineFault | None) -> None:
        faulted = Topology(self.circuit).terminal(fault.line) if fault else None
        for line in self.circuit.lines:
            if fault and faulted and faulted.line is line:
                self._faulted_line = line
                self._add_line_with_fault(line, fault, (faulted.bus, faulted.remote_bus))
            else:
                buses = line.from_bus, line.to_bus
                start, stop = (self.nodes[bus] for bus in buses)
                ends = self._add_stretch(line, line.name, start, stop, 1.0)
                for bus, end in zip(buses, ends, strict=True):
                    self.line_ends[line.name, bus] = end

    def _add_line_with_fault(self, line: Line, fault: LineFault, buses: tuple[str, str]) -> None:
        opens = fault.open_after_s is not None
        near, far = (self._add_breaker(line, bus) if opens else self.nodes[bus] for bus in buses)
        if min(fault.location, 1 - fault.location) < END_OF_LINE:
            self.event_node = near if fault.location < 0.5 else far
            ends = self._add_stretch(line, line.name, near, far, 1.0)
        else:
            self.event_node = node = self._add_node(FAULT_NODE)
            names = [f"{bus}-{FAULT_NODE}" for bus in buses]
            near_end, _ = self._add_stretch(line, names[0], near, node, fault.location)
            far_end, _ = self._add_stretch(line, names[1], far, node, 1 - fault.location)
            ends = near_end, far_end
        for bus, end in zip(buses, ends, strict=True):
            self.line_ends[line.name, bus] = end._replace(carries_fault=end.node == self.event_node)

    def _add_breaker(self, line: Line, bus: str) -> int:
        node = self._add_node(f"<breaker {bus}>")
        closed_ohm = NEGLIGIBLE_SHARE * self._impedance_ohm(line)
        self.breakers.append(Breaker(self.nodes[bus], node, closed_ohm))
        self._add_stray(line, self.nodes[bus])
        return node

    def _add_stray(self, line: Line, node: int) -> None:
        self.positive.capacitance_f[node] += NEGLIGIBLE_SHARE * line.c1_f
        self.zero.capacitance_f[node] += NEGLIGIBLE_SHARE * line.c0_f

    def _add_stretch(
        self, line: Line, name: str, start: int, end: int, share: float
    ) -> tuple[LineEnd, LineEnd]:
        if line.model == "travelling-wave":
            positive, zero = (
                Mode(math.sqrt(l_h / c_f), share * r_ohm, share * math.sqrt(l_h * c_f))
                for r_ohm, l_h, c_f in (
                    (line.r1_ohm, line.l1_h, line.c1_f),
                    (line.r0_ohm, line.l0_h, line.c0_f),
                )
            )
            if min(positive.delay_s, zero.delay_s) >= self.step_s:
                branches = f"{name}<start>", f"{name}<end>"
                return self._add_waves(
                    line, WaveSection((start, end), branches, positive, zero), share
                )
        count = max(1, math.ceil(line.sections * share - 1e-9))
        names = [name, *(f"{name}<{k}>" for k in range(1, count))]
        nodes = [start, *map(self._add_node, names[1:]), end]
        for section, ends in zip(names, pairwise(nodes), strict=True):
            self._add_section(line, section, *ends, share / count)
        half = share / count / 2
        return (
            LineEnd(start, names[0], 1, line, half, False),
            LineEnd(end, names[-1], -1, line, half, False),
        )

    def _add_waves(self, line: Line, section: WaveSection, share: float) -> tuple[LineEnd, LineEnd]:
        self.wave_sections.append(section)
        bare = line.changed(c1_f=0.0, c0_f=0.0)
        ends = []
        for node, name in zip(section.nodes, section.branches, strict=True):
            for network, mode, g_s in (
                (self.positive, section.positive, line.g1_s),
                (self.zero, section.zero, line.g0_s),
            ):
                end_ohm = mode.surge_ohm + mode.r_ohm / 4
                network.branches.append(Branch(name, node, GROUND, end_ohm, 0.0))
                network.conductance_s[node] += share * g_s / 2
            self._add_stray(line, node)
            ends.append(LineEnd(node, name, 1, bare, share / 2, False))
        return ends[0], ends[1]
