"""A coupled impedance matrix as independent series loops, each of which can be made passive."""

import numpy as np
from scipy.linalg import eigh

from emt.arrays import Complexes
from emt.network.circuit import Loop

# Smaller than this, beside the largest, a gain or its imaginary part is rounding.
_NEGLIGIBLE = 1e-12
# From reactance alone, by way of resistance alone, to negative reactance alone.
_MIX_ANGLES = np.pi / 2 * (1 + np.outer([-1, 1], np.geomspace(1, 1e-8, 33)).ravel())


def uncouple(impedance_ohm: Complexes, incidence: Complexes) -> list[tuple[Complexes, complex]]:
    """Gains and impedances of loops that draw the same currents as the coupled branches.

    The branches obey incidence @ v = impedance @ i. One congruence makes the resistance and the
    reactance matrices both diagonal, so the loops are exact at every frequency if the branches
    are RL.
    """
    mirrored: np.ndarray = impedance_ohm.conj().T
    resistance: np.ndarray
    reactance: np.ndarray
    resistance, reactance = (impedance_ohm + mirrored) / 2, (impedance_ohm - mirrored) / 2j
    if max(abs(resistance.imag).max(), abs(reactance.imag).max()) == 0:
        resistance, reactance = resistance.real, reactance.real
    # The congruence needs a positive definite mix of the two. Take the one farthest from singular.
    mixes = [np.cos(angle) * reactance + np.sin(angle) * resistance for angle in _MIX_ANGLES]
    margins = [np.linalg.eigvalsh(mix)[0] for mix in mixes]
    best = int(np.argmax(margins))
    # Lossless inductors beside lossless capacitors leave none, and are given a trace of loss.
    shortfall = 2 * max(-margins[best], 0) + 1e-15 * abs(impedance_ohm).max()
    mix = mixes[best] + shortfall * np.eye(len(resistance))
    across = np.cos(_MIX_ANGLES[best]) * resistance - np.sin(_MIX_ANGLES[best]) * reactance
    loops = []
    for currents in eigh(across, mix)[1].T:
        gains = currents.conj() @ incidence
        largest = gains[np.argmax(abs(gains))]
        z_ohm = currents.conj() @ impedance_ohm @ currents / abs(largest) ** 2
        loops.append((gains / largest, complex(z_ohm)))
    return loops


def loop_of(gains: Complexes, r_ohm: float, l_h: float, c_f: float | None) -> Loop:
    """Real gains stay real, with their sign, so that they do not mix α and β."""
    real = abs(gains.imag) < _NEGLIGIBLE
    return Loop(
        gains=tuple(np.where(real, gains.real, abs(gains)) * (abs(gains) > _NEGLIGIBLE)),
        gains_deg=tuple(np.where(real, 0.0, np.angle(gains, deg=True))),
        r_ohm=r_ohm,
        l_h=l_h,
        c_f=c_f,
    )
