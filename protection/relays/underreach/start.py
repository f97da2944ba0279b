"""Finding a disturbance: the first departure from the waveform of one period earlier."""

import math

import numpy as np

from emt.arrays import Floats
from emt.compiled import compiled, inlined

# Levels are the length of the six-channel difference, with currents as their drop over |Z1|.
LEAST_PICKUP_PU, LEAST_CONFIRMED_PU, QUIET_PU = 0.002, 0.02, 0.1
# The pickup is this many times the largest difference in the quiet cycle before.
PICKUP_MARGIN = 2.0
LIVE_VOLTAGE_PU = 0.6
FREQUENCY_RANGE_PU = 0.06
BLOCKS_PER_CYCLE = 4
POINTS = 6
"""Of the interpolation between samples."""


@compiled
def _interpolation(delay: float, weights: Floats) -> int:
    """Fill in Lagrange's weights. They apply from the returned number of samples back, onwards."""
    back = int(delay) + POINTS // 2
    for k in range(POINTS):
        weights[k] = 1.0
        for other in range(POINTS):
            if other != k:
                weights[k] *= (back - delay - other) / (k - other)
    return back


@inlined
def _earlier(signals: Floats, channel: int, first: int, weights: Floats) -> float:
    value = 0.0
    for k in range(POINTS):
        value += weights[k] * signals[channel, first + k]
    return value


@compiled
def find_start(signals: Floats, begin: int, cycle: float) -> tuple[int, int, float, Floats]:
    """Search (6, samples) per-unit signals from `begin`, once they have been steady for a cycle.

    Returns the first disturbed sample or -1, the sample that confirmed it, the true period in
    samples, and each channel's mean square difference before it.
    """
    block = max(round(cycle / BLOCKS_PER_CYCLE), 2)
    shortest, longest = cycle / (1 + FREQUENCY_RANGE_PU), cycle / (1 - FREQUENCY_RANGE_PU)
    weights = np.zeros(POINTS)
    period = settled_period = cycle
    # The newest block may hold a disturbance's slow beginning, so it sets no threshold.
    peaks, noise = np.zeros(BLOCKS_PER_CYCLE), np.zeros(6)
    changes, squares = np.zeros((BLOCKS_PER_CYCLE, 6)), np.zeros((BLOCKS_PER_CYCLE, 6))
    start, firsts = -1, range(max(begin, int(longest) + POINTS), signals.shape[1], block)
    for blocks, first in enumerate(firsts):
        slot, newest = blocks % BLOCKS_PER_CYCLE, (blocks - 1) % BLOCKS_PER_CYCLE
        standing, least_live = 0.0, math.inf
        for k in range(BLOCKS_PER_CYCLE):
            if k != newest:
                standing = max(standing, peaks[k])
        for channel in range(6):
            noise[channel] = total = 0.0
            for k in range(BLOCKS_PER_CYCLE):
                total += squares[k, channel]
                if k != newest:
                    noise[channel] += changes[k, channel] / (block * (BLOCKS_PER_CYCLE - 1))
            if channel < 3:
                least_live = min(least_live, total)
            changes[slot, channel] = squares[slot, channel] = 0.0
        least_voltage = math.sqrt(2 * least_live / (block * BLOCKS_PER_CYCLE))
        steady = blocks >= BLOCKS_PER_CYCLE and standing < QUIET_PU**2
        armed = steady and least_voltage > LIVE_VOLTAGE_PU
        pickup = max(LEAST_PICKUP_PU**2, PICKUP_MARGIN**2 * standing)
        confirmed = max(LEAST_CONFIRMED_PU**2, PICKUP_MARGIN**2 * pickup)

        back = _interpolation(period, weights)
        peaks[slot] = lead = slopes = 0.0
        for n in range(first, min(first + block, signals.shape[1])):
            level = 0.0
            for channel in range(6):
                change = signals[channel, n] - _earlier(signals, channel, n - back, weights)
                level += change * change
                changes[slot, channel] += change * change
                if channel < 3:
                    middle = n - round(period)
                    slope = (signals[channel, middle + 1] - signals[channel, middle - 1]) / 2
                    lead += change * slope
                    slopes += slope * slope
                    squares[slot, channel] += signals[channel, n] ** 2
            peaks[slot] = max(peaks[slot], level)
            if not (armed and level > pickup):
                start = -1
            elif start < 0:
                start = n
            if start >= 0 and level > confirmed:
                return start, n, settled_period, noise
        if start < 0:
            settled_period = period
            if slopes > 0:  # a Gauss-Newton step, which harmonics and unbalance do not bias
                period -= lead / slopes * (0.25 if armed else 1.0)
                period = min(max(period, shortest), longest)
    return -1, -1, period, noise


@compiled
def increments(signals: Floats, begin: int, end: int, period: float) -> Floats:
    """The signals from `begin` to `end`, less their last period before `begin`, repeated."""
    result, weights = np.zeros((6, end - begin)), np.zeros(POINTS)
    periods = back = 0
    for n in range(begin, end):
        if n - back + POINTS > begin:
            periods += 1
            back = _interpolation(periods * period, weights)
        for channel in range(6):
            steady = _earlier(signals, channel, max(n - back, 0), weights)
            result[channel, n - begin] = signals[channel, n] - steady
    return result
