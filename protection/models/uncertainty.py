"""The paper's uncertainty sets, from physical terms."""

import numpy as np

from protection.models.incremental_network import IncrementalModel
from protection.sets.zonotope import Zonotope


def drift_set(model: IncrementalModel, share: float, local_inverter_share: float = 0) -> Zonotope:
    """Λ: over p cycles, each phase of each EMF moves by up to a share of its peak.

    An inverter at the relay's bus may be given more, because its current limiter moves its EMF.
    """
    shares = np.where(model.at_local_inverter, max(share, local_inverter_share), share)
    return Zonotope.box(shares * model.source_peaks_v)


def initial_set(model: IncrementalModel, share: float) -> Zonotope:
    """X0: over the p cycles before the fault, each state moved by up to a share of its peak."""
    return Zonotope.box(share * model.state_peaks)
