"""A capacitive voltage transformer, as a linear circuit referred to its divider's tap."""

import math

import numpy as np
from numpy.polynomial import Polynomial

from emt.arrays import Complexes
from emt.instruments.settings import CapacitiveVoltageTransformer

# In multiples of the divider's reactance: the series losses, and the reactance and resistance of
# the active suppression circuit, a tank that blocks nominal frequency in series with a resistor.
SERIES_RESISTANCE, TANK_REACTANCE, TANK_RESISTANCE = 0.1, 4.0, 3.0


def zeros_poles_gain(
    cvt: CapacitiveVoltageTransformer, nominal_hz: float
) -> tuple[Complexes, Complexes, float]:
    """The response in s, scaled to exactly 1 at nominal frequency, where the reactor is tuned."""
    omega = 2 * math.pi * nominal_hz
    burden = cvt.intermediate_v**2 / cvt.burden_va * omega * cvt.capacitance_f
    # With p = s / omega: series impedance = series / p, and load admittance = load / under.
    p = Polynomial([0, 1])
    series = p**2 + SERIES_RESISTANCE * p + 1
    load, under = Polynomial([1 / burden]), Polynomial([1])
    if cvt.suppression == "active":
        under = TANK_RESISTANCE * (p**2 + 1) + TANK_REACTANCE * p
        load = under / burden + p**2 + 1
    numerator, denominator = p * under, p * under + series * load
    zeros, poles = (omega * part.roots().astype(complex) for part in (numerator, denominator))
    return zeros, poles, float(abs(np.prod(1j * omega - poles) / np.prod(1j * omega - zeros)))
