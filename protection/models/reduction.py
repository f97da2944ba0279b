"""Reduced-order models whose only states are the relay's observation."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from emt.arrays import Floats
from protection.models.incremental_model import IncrementalModel

Completion = Literal["physical", "orthogonal"]

# Stands for the paper's small added resistance: lossless loops and floating nodes get a decay.
_LEAK_PER_S = 1e-3


@dataclass(frozen=True)
class ReducedModel:
    """dỹ/dt = Omega ỹ + Omega_hat v_F(t - pδ) + chi λ, in SI units."""

    Omega: Floats
    Omega_hat: Floats
    chi: Floats


def singular_perturbation(
    model: IncrementalModel, completion: Completion = "physical"
) -> ReducedModel:
    """Keep the observation as the state, and hold every other state w at its equilibrium.

    The result depends on what w is. With "physical", the observation replaces the first faulted
    phase of v_L and of i_LF, and w is the other states as they are. With "orthogonal", w holds
    the parts of v_L and i_LF at right angles to the loop, which treats its two phases alike.
    """
    count, size = model.H.shape
    first = np.argmax(model.psi != 0, axis=1)
    rest = np.eye(size)
    if completion == "orthogonal":
        for states in model.relay_voltage, model.line_current:
            rest[np.ix_(states, states)] -= np.linalg.pinv(model.psi) @ model.psi
    replaced = np.concatenate([model.relay_voltage[first], model.line_current[first]])
    g = np.vstack([model.H, np.delete(rest, replaced, axis=0)])
    gamma = np.linalg.solve(g.T, (g @ model.A).T).T
    y, w = slice(count), slice(count, size)
    driven = np.hstack([gamma[:, y], g @ model.A_hat, g @ model.B])
    held = gamma[w, w] - _LEAK_PER_S * np.eye(size - count)
    scale = abs(held).max(axis=1, keepdims=True)
    reduced = driven[y] - gamma[y, w] @ np.linalg.solve(held / scale, driven[w] / scale)
    return ReducedModel(*np.split(reduced, [count, count + 3], axis=1))
