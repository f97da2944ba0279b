"""How large the errors must be, against their bounds, for one loop's fault equation to hold."""

import math
from typing import NamedTuple

import numpy as np

from emt.arrays import Flags, Floats
from emt.compiled import compiled, inlined
from protection.relays.underreach.terms import (
    CURRENT,
    FURTHER,
    INFEED,
    LINE_DROP,
    LOCAL_VOLTAGE,
    SHIFT,
    VOLTAGE,
)

# Errors that grow with the measured voltage are the instrument's alone, and this much smaller.
VOLTAGE_SHARE = 0.1
# The bounds depend on the resistance, so the fit is repeated with the resistance that it found.
ROUNDS = 2


class Bounds(NamedTuple):
    """The arrays hold the fields of each `Term`."""

    fixed: Floats
    per_resistance: Floats
    per_infeed: Floats
    positive: Flags
    is_current: Flags
    infeed_modelled: bool
    waveform_error_pu: float


@inlined
def _solve(gram: Floats, weights: Floats, lower: Floats, solution: Floats) -> float:
    """Minimise |v_F - Σ θ_k term_k|² + Σ (θ_k / weights_k)², by Cholesky's method."""
    size, cost = len(gram), gram[VOLTAGE, VOLTAGE]
    for row in range(CURRENT, size):
        for column in range(CURRENT, row + 1):
            value = weights[row] * weights[column] * gram[row, column]
            for k in range(CURRENT, column):
                value -= lower[row, k] * lower[column, k]
            if column < row:
                lower[row, column] = value * lower[column, column]
            else:  # the diagonal is kept as its inverse
                lower[row, row] = 1 / math.sqrt(1 + max(value, 0.0))
        value = weights[row] * gram[row, VOLTAGE]
        for k in range(CURRENT, row):
            value -= lower[row, k] * solution[k]
        solution[row] = value * lower[row, row]
        cost -= solution[row] ** 2
    for row in range(size - 1, CURRENT - 1, -1):
        for k in range(row + 1, size):
            solution[row] -= lower[k, row] * solution[k]
        solution[row] *= lower[row, row]
    for row in range(CURRENT, size):
        solution[row] *= weights[row]
    return max(cost, 0.0)


@compiled
def misfit(
    gram: Floats, voltage_noise: float, current_noise: float, bounds: Bounds, beyond: bool
) -> tuple[float, float, float]:
    """The least Σ (error / bound)², and the resistance and the shift in location that give it.

    `gram` has the sums of the terms' products in its lower triangle. The noises are the sums of
    squares that noise may add to v_F and i_F. A fault `beyond` may lie behind more inductance.
    """
    size, error = len(gram), bounds.waveform_error_pu**2
    work = np.ones((size + 3, size))
    weights, solution, allowed = work[size], work[size + 1], work[size + 2]
    allowed[FURTHER] = 1.0 if beyond else 0.0
    measured = gram[LINE_DROP, LINE_DROP] + VOLTAGE_SHARE**2 * gram[LOCAL_VOLTAGE, LOCAL_VOLTAGE]
    resistance = math.sqrt(gram[VOLTAGE, VOLTAGE] / (gram[CURRENT, CURRENT] + current_noise))
    infeed, cost, rounds = resistance, 0.0, 0
    while rounds < ROUNDS:
        residual = voltage_noise + resistance**2 * current_noise
        residual += error * (measured + infeed**2 * gram[INFEED, INFEED])
        for k in range(CURRENT, size):
            bound = bounds.fixed[k] + bounds.per_resistance[k] * resistance
            weights[k] = allowed[k] * (bound + bounds.per_infeed[k] * infeed) / math.sqrt(residual)
        cost = _solve(gram, weights, work, solution) / residual
        worst, most = -1, 0.0
        for k in range(CURRENT, size):
            if bounds.positive[k] and solution[k] * math.sqrt(gram[k, k]) < most:
                worst, most = k, solution[k] * math.sqrt(gram[k, k])
        if worst >= 0:
            allowed[worst] = 0.0
        else:
            resistance = solution[CURRENT]
            infeed = resistance if bounds.infeed_modelled else solution[INFEED]
            rounds += 1
    return cost, resistance, solution[SHIFT]
