"""Lines by bus pair, islands, and where a fault lies as seen from a terminal."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal

from emt.errors import InputError
from emt.network.circuit import Circuit, Line, Transformer
from emt.userfiles import listing

if TYPE_CHECKING:
    import networkx as nx

Zone = Literal[
    "line", "remote bus", "next line", "beyond", "parallel line", "local bus", "line behind",
    "behind", "other island",
]  # fmt: skip


@dataclass(frozen=True)
class Terminal:
    """One end of a line: at `bus`, looking at `remote_bus`."""

    name: str
    line: Line
    bus: str
    remote_bus: str

    @property
    def at_from_end(self) -> bool:
        return self.bus == self.line.from_bus


@dataclass(frozen=True)
class Place:
    """Where a fault lies for one terminal."""

    zone: Zone
    forward: bool
    """The shortest way to it, by impedance, leads through the protected line."""
    distance_pu: float
    """Impedance along that way, in lengths of the protected line. Negative behind the relay."""


def line_names(ends: Iterable[tuple[str, str]]) -> Iterator[str]:
    """Name lines by their buses: 2-3, then 2-3#2 for a second one between the same two."""
    seen: Counter[frozenset[str]] = Counter()
    for pair in ends:
        seen[frozenset(pair)] += 1
        number = seen[frozenset(pair)]
        yield "-".join(pair) + (f"#{number}" if number > 1 else "")


def terminals_of(line: Line) -> tuple[Terminal, Terminal]:
    number = line.name.removeprefix(f"{line.from_bus}-{line.to_bus}")
    return (
        Terminal(line.name, line, line.from_bus, line.to_bus),
        Terminal(f"{line.to_bus}-{line.from_bus}{number}", line, line.to_bus, line.from_bus),
    )


class Topology:
    def __init__(self, circuit: Circuit) -> None:
        self.circuit = circuit
        self.terminals = {end.name: end for line in circuit.lines for end in terminals_of(line)}
        self._distances: dict[tuple[str, str], dict[str, float]] = {}

    def terminal(self, name: str) -> Terminal:
        """The line end of this name. A line's name is that of either of its ends."""
        if name in self.terminals:
            return self.terminals[name]
        ends = self.terminals.values()
        nearby = [end for end in ends if name.startswith(f"{end.bus}-")]
        offer = f"Lines at bus {nearby[0].bus}" if nearby else "Lines"
        names = [end.name for end in nearby or ends if nearby or end.at_from_end]
        raise InputError(f'there is no line "{name}". {offer}: {listing(names)}.')

    @cached_property
    def graph(self) -> "nx.MultiGraph":
        """Buses joined by lines and transformers, weighted by per-unit impedance."""
        import networkx as nx  # slow to import, and a single run does not need it

        circuit = self.circuit
        base_ohm = {bus.name: bus.nominal_kv**2 / circuit.base_mva for bus in circuit.buses}
        graph = nx.MultiGraph()
        graph.add_nodes_from(base_ohm)
        branches: list[tuple[str, str, Line | Transformer]] = [
            *((line.from_bus, line.to_bus, line) for line in circuit.lines),
            *((unit.hv_bus, unit.lv_bus, unit) for unit in circuit.transformers),
        ]
        for start, end, part in branches:
            impedance_ohm = abs(complex(part.r1_ohm, circuit.omega_rad_s * part.l1_h))
            graph.add_edge(start, end, key=part.name, weight=impedance_ohm / base_ohm[end])
        return graph

    def islands(self) -> list[set[str]]:
        import networkx as nx

        return list(nx.connected_components(self.graph))

    @cached_property
    def meshed_lines(self) -> list[Line]:
        """The lines that can be taken out without making an island."""
        import networkx as nx

        bridges = {frozenset(ends) for ends in nx.bridges(self.graph)}
        return [x for x in self.circuit.lines if {x.from_bus, x.to_bus} not in bridges]

    def place_of_bus(self, terminal: str, bus: str) -> Place:
        relay = self.terminal(terminal)
        if bus == relay.bus:
            return Place("local bus", False, 0.0)
        if bus == relay.remote_bus:
            return Place("remote bus", True, 1.0)
        return self._nearest(relay, {bus: 0.0})

    def place_on_line(self, terminal: str, line: str, location: float) -> Place:
        relay, faulted = self.terminal(terminal), self.terminal(line)
        if faulted.line.name == relay.line.name:
            return Place("line", True, location if faulted.bus == relay.bus else 1 - location)
        length = self._length(faulted.line)
        ends = {faulted.bus: location * length, faulted.remote_bus: (1 - location) * length}
        place = self._nearest(relay, ends)
        if set(ends) == {relay.bus, relay.remote_bus}:
            return Place("parallel line", place.forward, place.distance_pu)
        if place.forward and relay.remote_bus in ends:
            return Place("next line", True, place.distance_pu)
        if not place.forward and relay.bus in ends:
            return Place("line behind", False, place.distance_pu)
        return place

    def _nearest(self, relay: Terminal, ends: dict[str, float]) -> Place:
        """Place a point that lies at the given impedances from some buses."""
        far = float("inf")
        behind, beyond = (
            min(reach.get(bus, far) + extra for bus, extra in ends.items())
            / self._length(relay.line)
            for reach in (self._reach(relay.line, bus) for bus in (relay.bus, relay.remote_bus))
        )
        if behind == beyond == far:
            return Place("other island", False, float("nan"))
        if 1 + beyond < behind:
            return Place("beyond", True, 1 + beyond)
        return Place("behind", False, -behind)

    def _length(self, line: Line) -> float:
        return float(self.graph.edges[line.from_bus, line.to_bus, line.name]["weight"])

    def _reach(self, without: Line, bus: str) -> dict[str, float]:
        import networkx as nx

        if (without.name, bus) not in self._distances:
            hidden = [(without.from_bus, without.to_bus, without.name)]
            rest = nx.restricted_view(self.graph, [], hidden)
            self._distances[without.name, bus] = nx.single_source_dijkstra_path_length(rest, bus)
        return self._distances[without.name, bus]
