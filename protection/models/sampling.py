"""The exact solution of an incremental model, full or reduced, from one sample to the next."""

from typing import NamedTuple

import numpy as np

from emt.arrays import Floats


class SampledModel(NamedTuple):
    """x[k] = transition x[k-1] + before v_F[k-1] + now v_F[k] + drift λ"""

    transition: Floats
    before: Floats
    now: Floats
    drift: Floats

    def response(self, fault_voltage_v: Floats) -> Floats:
        """(samples, states), from rest and without drift, for (samples, 3) of v_F(t - pδ)."""
        states = np.zeros((len(fault_voltage_v), len(self.transition)))
        states[1:] = fault_voltage_v[:-1] @ self.before.T + fault_voltage_v[1:] @ self.now.T
        for k in range(1, len(states)):
            states[k] += self.transition @ states[k - 1]
        return states


def sample(a: Floats, a_hat: Floats, b: Floats, step_s: float, omega_rad_s: float) -> SampledModel:
    """Solve dx/dt = a x + a_hat v_F + b λ over one step, however stiff `a` is.

    λ is constant over the step. Between its two samples v_F is the sinusoid of the system
    frequency through them, which is exact if the network was steady before the fault.
    """
    from scipy.linalg import expm, matrix_balance  # slow to import; `instantaneous` needs neither

    size = len(a)
    # Volts and amperes, and buses of very different voltage, are first brought to one scale.
    balanced, (scale, _) = matrix_balance(a, permute=False, separate=True)
    drive = b / scale[:, None]
    gain = max(abs(drive).max() * step_s, 1)
    joint = np.zeros((size + b.shape[1],) * 2)
    joint[:size] = step_s * np.hstack([balanced, drive / gain])
    solved = scale[:, None] * expm(joint)[:size]
    transition, drift = solved[:, :size] / scale, solved[:, size:] * gain

    turn_rad = omega_rad_s * step_s
    steady = np.linalg.solve(1j * omega_rad_s * np.eye(size) - a, a_hat)
    of_phasor = steady * np.exp(1j * turn_rad) - transition @ steady
    now = of_phasor.imag / np.sin(turn_rad)
    return SampledModel(transition, of_phasor.real - now * np.cos(turn_rad), now, drift)
