"""The network beyond a line's remote end, as incremental admittances over complex frequency."""

import numpy as np

from emt.arrays import Complexes
from emt.network.circuit import Circuit
from emt.network.netlist import Netlist, SequenceNetwork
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
    incidence = network.incidence()
    for branch, first, last in zip(
        network.branches, incidence.indptr, incidence.indptr[1:], strict=False
    ):
        ends = list(zip(incidence.indices[first:last], incidence.data[first:last], strict=True))
        admittance = 1 / (branch.r_ohm + s * branch.l_h)
        for row, left in ends:
            for column, right in ends:
                rows[row][column] = rows[row].get(column, 0) + left.conjugate() * right * admittance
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
    # A phase shift in a loop parts the two rotating sequences. The aerial mode takes their mean.
    remote, local = ports
    transfer = (rows[remote].get(local, 0 * s) + rows[local].get(remote, 0 * s)) / 2
    return np.stack([rows[remote][remote], transfer], axis=1)
