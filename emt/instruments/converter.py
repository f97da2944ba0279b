"""The analogue-to-digital converter."""

import numpy as np

from emt.arrays import Floats, Samples
from emt.instruments.settings import Converter


def quantise(signals: Samples, bases: Floats, converter: Converter) -> None:
    """Round and clip in place. The last axis is va, vb, vc, ia, ib, ic for each terminal."""
    is_voltage = np.arange(len(bases)) % 6 < 3
    full_scale = np.where(is_voltage, converter.voltage_range_pu * bases, converter.current_range_a)
    half_counts = 2 ** (converter.bits - 1)
    count = full_scale / half_counts
    signals[...] = np.clip(np.rint(signals / count), -half_counts, half_counts - 1) * count
