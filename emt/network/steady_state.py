"""The balanced sinusoidal steady state of a netlist."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from emt.arrays import Complexes
from emt.network.netlist import Netlist

# Under this many nodes a dense solve is quicker than setting up a sparse one.
_DENSE_NODES = 150


@dataclass(frozen=True)
class SteadyState:
    """Peak phasors of phase a, in the netlist's order of nodes and positive-sequence branches."""

    voltage_v: Complexes
    current_a: Complexes


class PhasorNetwork:
    """A sequence network at the circuit's frequency, with its sources' impedances."""

    def __init__(self, netlist: Netlist, *, zero: bool = False) -> None:
        network, omega = netlist.zero if zero else netlist.positive, netlist.circuit.omega_rad_s
        self.network = network
        _, start, end, r_ohm, l_h, ratio = map(np.array, zip(*network.branches, strict=True))
        self.size = len(netlist.nodes)
        # Ground is one more node, which the solution leaves out.
        self.start, self.end = start % (self.size + 1), end % (self.size + 1)
        self.turns = 1 / ratio
        self.series_s = 1 / (r_ohm + 1j * omega * l_h)
        self.shunt_s = np.add(network.conductance_s, 1j * omega * np.array(network.capacitance_f))

    def admittance_s(self) -> Any:
        """The sparse nodal matrix."""
        from scipy import sparse

        incidence = self.network.incidence()
        series_s = incidence.conj().T @ sparse.diags_array(self.series_s) @ incidence
        return sparse.csc_array(series_s + sparse.diags_array(self.shunt_s))

    def voltages(self, injected_a: Complexes) -> Complexes:
        """Node voltages with every EMF at zero. Each column of currents is one case."""
        if self.size >= _DENSE_NODES or self.network.taps:
            from scipy.sparse.linalg import splu

            return splu(self.admittance_s()).solve(injected_a)
        nodes, y, k = np.arange(self.size), self.series_s, self.turns
        rows = np.concatenate([nodes, self.start, self.start, self.end, self.end])
        columns = np.concatenate([nodes, self.start, self.end, self.start, self.end])
        values = np.concatenate([self.shunt_s, y * abs(k) ** 2, -y * k.conj(), -y * k, y])
        dense = np.zeros((self.size + 1, self.size + 1), complex)
        np.add.at(dense, (rows, columns), values)
        return np.linalg.solve(dense[:-1, :-1], injected_a).astype(complex)

    def driven_by(self, emf_v: Complexes) -> SteadyState:
        sources = slice(len(emf_v))
        injected_a = np.zeros(self.size, complex)
        np.add.at(injected_a, self.end[sources], emf_v * self.series_s[sources])
        voltage_v = np.append(self.voltages(injected_a), 0)
        drop_v = voltage_v[self.start] * self.turns - voltage_v[self.end]
        drop_v[sources] += emf_v
        for branch, node, gain in self.network.taps:
            drop_v[branch] += gain * voltage_v[node]
        return SteadyState(voltage_v[:-1], drop_v * self.series_s)


def steady_state(netlist: Netlist) -> SteadyState:
    emf_v = np.array([source.phasor_v for source in netlist.circuit.sources])
    return PhasorNetwork(netlist).driven_by(emf_v)
