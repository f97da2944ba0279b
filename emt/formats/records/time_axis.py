"""Rounded, broken and uneven time."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from emt.arrays import Flags, Floats

_STENCIL = 4


def unrounded(time_s: Floats, resolution_s: float) -> Floats:
    """The even axis that these times were rounded from, or the times themselves if none fits."""
    if len(time_s) < 3:
        return time_s
    counts = np.arange(len(time_s)) - (len(time_s) - 1) / 2
    step_s = counts @ (time_s - time_s[0]) / (counts @ counts)
    even_s = time_s.mean() + counts * step_s
    # Steps of one and two counts could as well be samples that were lost.
    could_hide_gap = 0.51 * step_s < resolution_s < 1.1 * step_s
    error_s = np.abs(even_s - time_s).max()
    if could_hide_gap or not 1e-9 * step_s < error_s <= 0.75 * resolution_s:
        return time_s
    return even_s - even_s[0] + time_s[0]


def gaps(time_s: Floats) -> Flags:
    """For each step, whether samples are missing in it."""
    steps_s = np.diff(time_s)
    if len(steps_s) < 3:
        return np.zeros(len(steps_s), bool)
    return (steps_s > 1.5 * _nearby(steps_s)) & _is_clocked(steps_s)


def _nearby(steps_s: Floats) -> Floats:
    return np.median(sliding_window_view(np.pad(steps_s, 2, "reflect"), 5), axis=1)


def _is_clocked(steps_s: Floats) -> bool:
    """Whether most steps are like their neighbours, unlike those of a variable-step solver."""
    return bool(np.mean(np.abs(steps_s / _nearby(steps_s) - 1) < 0.05) >= 0.7)


def resample(time_s: Floats, values: Floats, skews_s: Floats) -> tuple[Floats, Floats, float]:
    """Bring all channels to the same, evenly spaced instants, without looking ahead.

    Returns the times, the values and a delay. Each row shows the signals as they were that delay
    before its time, and rests on no sample that was taken after its time.
    """
    steps_s = np.diff(time_s)
    step_s = float(steps_s.mean())
    even_s = time_s[0] + step_s * np.arange(len(time_s))
    if np.abs(time_s - even_s).max() <= 1e-3 * step_s:
        if np.ptp(skews_s) == 0:
            return even_s + skews_s[0], values, 0.0
    elif _is_clocked(steps_s):
        step_s = max(float(np.median(steps_s)), step_s / 20)
    first_s, last_s = time_s[_STENCIL - 1] + skews_s.min(), time_s[-1] + skews_s.min()
    instants_s = first_s + step_s * np.arange(int((last_s - first_s) / step_s + 1e-6) + 1)
    instants_s = instants_s[instants_s > time_s[_STENCIL - 2] + skews_s.max() + 1e-6 * step_s]
    resampled, delay_s = np.empty((len(instants_s), len(skews_s))), 0.0
    for k, skew_s in enumerate(skews_s):
        taken_s = time_s + skew_s
        newest = np.searchsorted(taken_s, instants_s - 1e-6 * step_s).clip(max=len(time_s) - 1)
        stencil = newest[:, None] + np.arange(1 - _STENCIL, 1)
        weights = _weights(taken_s[stencil] - instants_s[:, None])
        resampled[:, k] = np.sum(weights * values[stencil, k], axis=1)
        delay_s = float(np.max(taken_s[newest] - instants_s, initial=delay_s))
    return instants_s + delay_s, resampled, delay_s


def _weights(offsets_s: Floats) -> Floats:
    """Cubic interpolation at offset 0, or linear where bunched samples would make a cubic swing."""
    weights = np.ones_like(offsets_s)
    for j, m in np.argwhere(~np.eye(_STENCIL, dtype=bool)):
        weights[:, j] *= offsets_s[:, m] / (offsets_s[:, m] - offsets_s[:, j])
    bunched = ~(np.abs(weights).sum(axis=1) < 10)
    before_s, after_s = offsets_s[bunched, -2:].T
    share = after_s / (after_s - before_s)
    weights[bunched] = np.column_stack([0 * share, 0 * share, share, 1 - share])
    return weights
