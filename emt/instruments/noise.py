"""White measurement noise."""

import numpy as np

from emt.arrays import Samples


def add_noise(signals: Samples, deviations: Samples, random: np.random.Generator) -> None:
    """Add Gaussian noise in place to (samples, channels), with one deviation for each channel."""
    noise = random.standard_normal(signals.shape, dtype=np.float32)
    noise *= deviations
    signals += noise
