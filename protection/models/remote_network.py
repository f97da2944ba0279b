"""The network beyond a line's remote end, as incremental admittances over complex frequency."""

import numpy as np

from emt.arrays import Complexes
from emt.network.circuit import Circuit
from emt.network.netlist import GROUND, Netlist, SequenceNetwork
from emt.network.topology import Topology


def remote_admittances(circuit: Circuit, terminal: str, s: Complexes) -> Complexes:
    """(own and transfer, aerial and zero mode, s), in siemens.

    The current from the line into the remote bus is own * ṽ_remote + transfer * ṽ_local. With the
    local voltage measured, the sources at the local bus and their limiters drop out.
    """
    end = Topology(circuit).terminal(terminal)
    others = tuple(line for line in circuit.lines if line.name != end.line.name)
    netlist = Netlist(circuit.changed(lines=others))
    ports = [netlist.nodes[end.remote_bus], netlist.nodes[end.bus]]
    modes = [_reduced(network, ports, s) for network in (netlist.positive, netlist.zero)]
    return np.stack(modes).transpose(2, 0, 1)


def _reduced(network: SequenceNetwork, ports: list[int], s: Complexes) -> Complexes:
    """(s, 2): the first port's row of the nodal matrix, with all other nodes eliminated."""
    rows: dict[int, dict[int, Complexes]] = {
        node: {node: g_s + s * c_f}
        for node, (g_s, c_f) in enumerate(
            zip(network.conductance_s, network.capacitance_f, strict=True)
        )
    }
    for branch in network.branches:
        # A phase shift cancels on the way back to the line's own voltage level.
        ratio = branch.ratio.real if branch.ratio.imag == 0 else abs(branch.ratio)
        ends = [(n, k) for n, k in ((branch.start, 1 / ratio), (branch.end, -1)) if n != GROUND]
        admittance = 1 / (branch.r_ohm + s * branch.l_h)
        for row, left in ends:
            for column, right in ends:
                rows[row][column] = rows[row].get(column, 0) + left * right * admittance
    inner = set(rows) - set(ports)
    while inner:
        node = min(inner, key=lambda n: len(rows[n]))  # fewest neighbours first keeps it sparse
        inner.remove(node)
        links = rows.pop(node)
        pivot = links.pop(node)
        for row in links:
            share = rows[row].pop(node) / pivot
            for column, link in links.items():
                rows[row][column] = rows[row].get(column, 0) - share * link
    return np.stack([rows[ports[0]].get(port, 0 * s) for port in ports], axis=1)
