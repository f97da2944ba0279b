"""A circuit as nodes with G and C to ground, joined by RL branches, in two sequence networks."""

import cmath
import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from emt.arrays import Floats
from emt.network.circuit import Circuit, Impedance, Line, Multiport, Shunt, Transformer
from emt.network.events import BusFault, Event, LineFault, Step
from emt.network.faults import unit_conductance
from emt.network.topology import Topology

GROUND = -1
FAULT_NODE = "<fault>"
# A bolted fault has this share of the impedance of the shortest branch at its node.
BOLTED_SHARE = 1e-5
# Nearer to a bus than this, a fault sits on the line side of the terminal.
END_OF_LINE = 1e-7
# A switched bank has an inrush reactor, tuned to this harmonic, with this X/R at resonance.
BANK_HARMONIC, BANK_QUALITY = 12.0, 20.0


class Branch(NamedTuple):
    """L di/dt = v[start] / ratio - v[end] - R i, plus the EMF in a source's branch."""

    name: str
    start: int
    end: int
    r_ohm: float
    l_h: float
    ratio: complex = 1


class Tap(NamedTuple):
    """One more term in a branch's equation, gain * v[node]. The node gives conj(gain) * i.

    A series capacitor is a node of its own, tapped with a gain of -1.
    """

    branch: int
    node: int
    gain: complex


class LineEnd(NamedTuple):
    """What a terminal's current is made of."""

    node: int
    branch: str
    sign: int
    line: Line
    shunt_share: float
    carries_fault: bool


@dataclass
class SequenceNetwork:
    capacitance_f: list[float] = field(default_factory=list)
    conductance_s: list[float] = field(default_factory=list)
    branches: list[Branch] = field(default_factory=list)
    taps: list[Tap] = field(default_factory=list)

    def terms(self) -> tuple[list[int], list[int], list[complex]]:
        """The rows, columns and values of `incidence`."""
        terms = [(k, b.start, 1 / b.ratio) for k, b in enumerate(self.branches)]
        terms += [(k, b.end, -1) for k, b in enumerate(self.branches)]
        terms = [term for term in (*terms, *self.taps) if term[1] != GROUND]
        return [t[0] for t in terms], [t[1] for t in terms], [t[2] for t in terms]

    def incidence(self) -> Any:
        """The sparse A in L di/dt = A v - R i and C dv/dt = -conj(A).T i - G v."""
        from scipy import sparse

        branches, nodes, gains = self.terms()
        shape = len(self.branches), len(self.capacitance_f)
        return sparse.csr_array((gains, (branches, nodes)), shape, dtype=complex)


class Netlist:
    """The circuit before an event, or after it.

    The faulted line is split in both, so that they share their states. The sources' branches come
    first in the positive-sequence network, in the circuit's order.
    """

    def __init__(self, circuit: Circuit, event: Event = None, *, after: bool = False) -> None:
        self.circuit = circuit
        self.nodes: dict[str, int] = {}
        self.positive, self.zero = SequenceNetwork(), SequenceNetwork()
        self.line_ends: dict[tuple[str, str], LineEnd] = {}
        """By line name and bus."""
        self.event_node: int | None = None
        self.fault_conductance_s: Floats | None = None
        """3x3 in phase order, at the event's node."""

        for bus in circuit.buses:
            self._add_node(bus.name)
        for source in circuit.sources:
            ends = GROUND, self.nodes[source.bus]
            self.positive.branches.append(Branch(source.name, *ends, source.r1_ohm, source.l1_h))
            if source.grounded:
                self.zero.branches.append(Branch(source.name, *ends, source.r0_ohm, source.l0_h))
        for unit in circuit.transformers:
            self._add_transformer(unit)
        for impedance in circuit.impedances:
            self._add_impedance(impedance)
        for multiport in circuit.multiports:
            self._add_multiport(multiport)
        if isinstance(event, BusFault | Step) and event.bus not in self.nodes:
            event = replace(event, bus=circuit.bus(event.bus).name)
        step = event if after and isinstance(event, Step) else None
        for shunt in circuit.shunts:
            if step and (step.kind, step.bus, shunt.kind) == ("load_step", shunt.bus, "load"):
                shunt = scaled(shunt, 1 + step.size_pu)
            self._add_shunt(shunt)
        self._add_lines(event if isinstance(event, LineFault) else None)
        if isinstance(event, BusFault | Step):
            self.event_node = self.nodes[event.bus]
        if step and step.kind == "capacitor_step":
            self._add_bank(step)
        if after and isinstance(event, LineFault | BusFault):
            resistance_ohm = max(event.resistance_ohm, self._bolted_ohm())
            self.fault_conductance_s = unit_conductance(event.fault_type) / resistance_ohm

    def _add_node(self, name: str) -> int:
        self.nodes[name] = len(self.nodes)
        for network in self.positive, self.zero:
            network.capacitance_f.append(0.0)
            network.conductance_s.append(0.0)
        return self.nodes[name]

    def _add_lines(self, fault: LineFault | None) -> None:
        faulted = Topology(self.circuit).terminal(fault.line) if fault else None
        for line in self.circuit.lines:
            if fault and faulted and faulted.line is line:
                location = fault.location if faulted.at_from_end else 1 - fault.location
                self._add_faulted_line(line, location, faulted.bus)
            else:
                self._add_whole_line(line, line.from_bus)

    def _add_whole_line(self, line: Line, start: str, faulted_bus: str | None = None) -> None:
        """Its current counts from the bus `start`."""
        stop = line.to_bus if start == line.from_bus else line.from_bus
        self._add_section(line, line.name, self.nodes[start], self.nodes[stop], 1)
        for bus, sign in (start, 1), (stop, -1):
            end = LineEnd(self.nodes[bus], line.name, sign, line, 0.5, bus == faulted_bus)
            self.line_ends[line.name, bus] = end

    def _add_faulted_line(self, line: Line, location: float, named_from: str) -> None:
        if min(location, 1 - location) < END_OF_LINE:
            bus = line.from_bus if location < 0.5 else line.to_bus
            self.event_node = self.nodes[bus]
            self._add_whole_line(line, named_from, faulted_bus=bus)
            return
        self.event_node = self._add_node(FAULT_NODE)
        for bus, share in (line.from_bus, location), (line.to_bus, 1 - location):
            name, node = f"{bus}-{FAULT_NODE}", self.nodes[bus]
            self._add_section(line, name, node, self.event_node, share)
            self.line_ends[line.name, bus] = LineEnd(node, name, 1, line, share / 2, False)

    def _add_section(self, line: Line, name: str, start: int, end: int, share: float) -> None:
        for network, r_ohm, l_h, c_f, g_s in (
            (self.positive, line.r1_ohm, line.l1_h, line.c1_f, line.g1_s),
            (self.zero, line.r0_ohm, line.l0_h, line.c0_f, line.g0_s),
        ):
            network.branches.append(Branch(name, start, end, share * r_ohm, share * l_h))
            for node in start, end:
                network.capacitance_f[node] += share * c_f / 2
                network.conductance_s[node] += share * g_s / 2

    def _add_transformer(self, unit: Transformer) -> None:
        hv, lv = self.nodes[unit.hv_bus], self.nodes[unit.lv_bus]
        ratio = cmath.rect(unit.ratio, math.radians(unit.shift_deg))
        self.positive.branches.append(Branch(unit.name, hv, lv, unit.r1_ohm, unit.l1_h, ratio))
        if unit.zero_path != "none":
            start = GROUND if unit.zero_path == "lv" else hv
            end = GROUND if unit.zero_path == "hv" else lv
            ratio = -unit.ratio if unit.zero_path == "inverted" else unit.ratio
            self.zero.branches.append(Branch(unit.name, start, end, unit.r0_ohm, unit.l0_h, ratio))

    def _add_impedance(self, part: Impedance) -> None:
        ends = self.nodes[part.from_bus], self.nodes[part.to_bus]
        ratio = cmath.rect(part.ratio, math.radians(part.shift_deg))
        self.positive.branches.append(Branch(part.name, *ends, part.r1_ohm, part.l1_h, ratio))
        self.zero.branches.append(Branch(part.name, *ends, part.r0_ohm, part.l0_h, part.ratio))
        self._add_series_capacitor(self.positive, part.c1_f)
        self._add_series_capacitor(self.zero, part.c0_f)

    def _add_multiport(self, part: Multiport) -> None:
        nodes = [self.nodes[bus] for bus in part.buses]
        for network, loops, label in (
            (self.positive, part.positive, "loop"),
            (self.zero, part.zero, "zero loop"),
        ):
            for number, loop in enumerate(loops):
                gains = zip(nodes, loop.complex_gains, strict=True)
                network.taps += [Tap(len(network.branches), *term) for term in gains if term[1]]
                name = f"{part.name} {label} {number}"
                network.branches.append(Branch(name, GROUND, GROUND, loop.r_ohm, loop.l_h))
                self._add_series_capacitor(network, loop.c_f)

    def _add_series_capacitor(self, network: SequenceNetwork, c_f: float | None) -> None:
        """Into the network's latest branch."""
        if not c_f:
            return
        name = f"<{network.branches[-1].name}>"
        if name not in self.nodes:
            self._add_node(name)
            # Both sequences have every node, even if nothing is joined to it in one.
            self.positive.capacitance_f[-1] = self.zero.capacitance_f[-1] = c_f
        network.capacitance_f[self.nodes[name]] = c_f
        network.taps.append(Tap(len(network.branches) - 1, self.nodes[name], -1))

    def _add_shunt(self, shunt: Shunt) -> None:
        node = self.nodes[shunt.bus]
        for network in (self.positive, self.zero) if shunt.grounded else (self.positive,):
            network.capacitance_f[node] += shunt.c_f
            network.conductance_s[node] += shunt.g_s
            if shunt.l_h:
                network.branches.append(Branch(shunt.name, node, GROUND, shunt.r_ohm, shunt.l_h))

    def _add_bank(self, step: Step) -> None:
        circuit = self.circuit
        x_ohm = circuit.bus(step.bus).nominal_kv ** 2 / (step.size_pu * circuit.base_mva)
        r_ohm = x_ohm / BANK_HARMONIC / BANK_QUALITY
        l_h = x_ohm / BANK_HARMONIC**2 / circuit.omega_rad_s
        node = self._add_node("<bank>")
        for network in self.positive, self.zero:
            network.capacitance_f[node] = 1 / (circuit.omega_rad_s * x_ohm)
            network.branches.append(Branch("<bank>", self.nodes[step.bus], node, r_ohm, l_h))

    def _bolted_ohm(self) -> float:
        omega = self.circuit.omega_rad_s
        at_node = [
            abs(complex(b.r_ohm, omega * b.l_h))
            * abs(b.ratio if b.start == self.event_node else 1) ** 2
            for b in self.positive.branches
            if self.event_node in (b.start, b.end)
        ]
        for number, node, gain in self.positive.taps:
            if node == self.event_node:
                tapped = self.positive.branches[number]
                at_node.append(abs(complex(tapped.r_ohm, omega * tapped.l_h) / gain**2))
        # The two halves of a split line count as the whole line, however short one is.
        return BOLTED_SHARE * (sum(at_node) if FAULT_NODE in self.nodes else min(at_node))


def scaled(shunt: Shunt, factor: float) -> Shunt:
    """The shunt with its power at any one voltage multiplied."""
    return shunt.changed(
        r_ohm=shunt.r_ohm / factor,
        l_h=shunt.l_h / factor,
        g_s=shunt.g_s * factor,
        c_f=shunt.c_f * factor,
    )
