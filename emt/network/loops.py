"""A coupled impedance matrix as independent series loops, each of which can be made passive."""

import numpy as np
from scipy.linalg import eigh

from emt.arrays import Complexes
from emt.network.circuit import Loop

# Smaller than this, beside the largest, a gain or its imaginary part is rounding.
_NEGLIGIBLE = 1e-12


def uncouple(impedance_ohm: Complexes, incidence: Complexes) -> list[tuple[Complexes, complex]]:
    """Gains and impedances of loops that draw the same currents as the coupled branches.

    The branches obey incidence @ v = impedance @ i. One congruence makes the resistance and the
    reactance matrices both diagonal, so the loops are exact at every frequency if the branches
    are RL. Raises LinAlgError if the matrix is far from passive.
    """
    mirrored: np.ndarray = impedance_ohm.conj().T
    resistance: np.ndarray
    reactance: np.ndarray
    resistance, reactance = (impedance_ohm + mirrored) / 2, (impedance_ohm - mirrored) / 2j
    if max(abs(resistance.imag).max(), abs(reactance.imag).max()) == 0:
        resistance, reactance = resistance.real, reactance.real
    # The congruence needs a positive definite mix of the two. Take the one farthest from singular.
    angles = np.pi / 2 * (1 - np.geomspace(1, 1e-8, 33))
    mixes = [np.cos(angle) * reactance + np.sin(angle) * resistance for angle in angles]
    best = int(np.argmax([np.linalg.eigvalsh(mix)[0] for mix in mixes]))
    across = np.cos(angles[best]) * resistance - np.sin(angles[best]) * reactance
    loops = []
    for currents in eigh(across, mixes[best])[1].T:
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
