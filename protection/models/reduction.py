"""Reduced-order models whose only states are the relay's observation."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from emt.arrays import Floats
from protection.models.incremental_network import IncrementalModel

Reduction = Literal["singular_perturbation", "moment_matching"]

# Stands for the paper's small added resistance: lossless loops and floating nodes get a decay.
_LEAK_PER_S = 1e-3


@dataclass(frozen=True)
class ReducedModel:
    """dỹ/dt = Omega ỹ + Omega_hat v_F(t - pδ) + chi λ, in SI units."""

    Omega: Floats
    Omega_hat: Floats
    chi: Floats


def singular_perturbation(model: IncrementalModel) -> ReducedModel:
    """Keep the observation as the state, and hold every other state w at its equilibrium.

    The result depends on how G is completed. Here w stays physical: the observation replaces v_L
    and i_LF of each loop's first phase, and the other states are kept as they are.
    """
    count, size = model.H.shape
    first = np.argmax(model.psi != 0, axis=1)
    replaced = np.concatenate([model.relay_voltage[first], model.line_current[first]])
    g = np.vstack([model.H, np.delete(np.eye(size), replaced, axis=0)])
    gamma = np.linalg.solve(g.T, (g @ model.A).T).T
    y, w = slice(count), slice(count, size)
    driven = np.hstack([gamma[:, y], g @ model.A_hat, g @ model.B])
    held = gamma[w, w] - _LEAK_PER_S * np.eye(size - count)
    scale = abs(held).max(axis=1, keepdims=True)
    reduced = driven[y] - gamma[y, w] @ np.linalg.solve(held / scale, driven[w] / scale)
    return ReducedModel(*np.split(reduced, [count, count + 3], axis=1))


def moment_matching(model: IncrementalModel) -> ReducedModel:
    """Keep the shapes that the states take in a steady fault at the system frequency.

    The reduced model's response to v_F then equals the full one's at that frequency. The
    projection is orthogonal in stored energy, which keeps the reduced model stable.
    """
    size = len(model.A)
    # Seen from the network, the fault's input is a current injected into its loop at F.
    injected = np.zeros((size, len(model.psi)))
    injected[model.fault_voltage] = model.psi.T
    phasor_network = model.storage @ (1j * model.omega_rad_s * np.eye(size) - model.A)
    shapes = np.linalg.solve(phasor_network, injected)
    basis = np.hstack([shapes.real, shapes.imag])
    basis = np.linalg.solve((model.H @ basis).T, basis.T).T  # now H @ basis = I, so the state is y
    weighted = basis.T @ model.storage
    project = np.linalg.solve(weighted @ basis, weighted)
    return ReducedModel(project @ model.A @ basis, project @ model.A_hat, project @ model.B)


REDUCTIONS: dict[Reduction, Callable[[IncrementalModel], ReducedModel]] = {
    "singular_perturbation": singular_perturbation,
    "moment_matching": moment_matching,
}
