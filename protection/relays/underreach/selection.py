"""Which phases are faulted, and the loops that each type of fault is measured on."""

import numpy as np

from emt.arrays import Floats
from emt.compiled import compiled
from emt.network.equations import CLARKE
from emt.network.faults import FAULT_TYPES, faulted_phases, unit_conductance

TYPES = FAULT_TYPES[:-1]
"""A balanced fault looks the same with and without ground."""
# A type is taken once every type with other phases leaves this many times its residual.
MARGIN = 3.0

_CONDUCTANCES = np.array([CLARKE @ unit_conductance(name) @ CLARKE.T for name in TYPES])
PROJECTORS = np.array([g / np.linalg.norm(g, 2) for g in _CONDUCTANCES])
"""In αβ0, onto the currents that each type can draw."""
PHASE_SETS = np.array([sum(2**phase for phase in faulted_phases(name)) for name in TYPES])

_A, _B, _C = np.eye(3)
_LOOPS = np.array([_A, _B, _C, _A - _B, _A - _C, _B - _C, _A + _B, _A + _C, _B + _C])
VOLTAGE_ROWS = _LOOPS / np.linalg.norm(_LOOPS, axis=1, keepdims=True) @ CLARKE.T
# A ground loop's fault current is taken from the zero mode, which no limiter touches.
CURRENT_ROWS = np.array([[0, 0, 1 / row[2]] if abs(row[2]) > 0.1 else row for row in VOLTAGE_ROWS])
LOOPS_OF_TYPE = np.array(
    [*([k, -1, -1] for k in range(6)), *([k, k + 3, -1] for k in (3, 4, 5)), [3, 4, 5]]
)


@compiled
def select(grams: Floats, zero_scales: Floats) -> int:
    """The type that fits best, or -1 while one with other phases fits nearly as well.

    `grams` is (location, 6, 6): the sums of products of v_F and i_F in αβ0. The zero mode's
    share of the remote infeed is uncertain, so each of `zero_scales` is tried on its current.
    """
    costs, best, rival = np.zeros(len(PROJECTORS)), 0, np.inf
    for kind in range(len(PROJECTORS)):
        costs[kind] = np.inf
        for place in range(len(grams)):
            gram = grams[place]
            for scale in zero_scales:
                voltage = power = current = 0.0
                for row in range(3):
                    for column in range(3):
                        share = PROJECTORS[kind, row, column]
                        voltage += share * gram[row, column]
                        share *= scale if column == 2 else 1.0
                        power += share * gram[row, 3 + column]
                        current += share * gram[3 + row, 3 + column] * (scale if row == 2 else 1.0)
                healthy = gram[3, 3] + gram[4, 4] + scale * scale * gram[5, 5] - current
                resistance = max(power, 0.0) / (current + 1e-30)
                cost = voltage - resistance * power + (resistance + 1) ** 2 * healthy
                costs[kind] = min(costs[kind], cost)
        if costs[kind] < costs[best]:
            best = kind
    for kind in range(len(costs)):
        if PHASE_SETS[kind] != PHASE_SETS[best]:
            rival = min(rival, costs[kind])
    return int(best) if rival > MARGIN * costs[best] else -1


def pattern(changes: Floats) -> str:
    """The type of a fault off the line, from the (3, samples) change that it makes in αβ0."""
    between = np.linalg.norm(VOLTAGE_ROWS[3:6] @ changes, axis=1)
    grounded = np.linalg.norm(changes[2]) > 0.1 * between.max()
    if between.min() < 0.3 * between.max():
        return TYPES[2 - between.argmin()]
    if not grounded and between.min() > 0.7 * between.max():
        return "abc"
    return TYPES[(6 if grounded else 3) + between.argmax()]
