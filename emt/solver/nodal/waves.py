"""Travelling waves: what each end of a Bergeron line sends, and the delay until it arrives."""

from typing import Any, NamedTuple

import numpy as np

from emt.arrays import Complexes, Floats
from emt.compiled import inlined
from emt.network.detailed_netlist import WaveSection
from emt.network.equations import Equations
from emt.solver.nodal.radau import Sinusoid
from emt.solver.nodal.sparse import INDEX, Entries

TAPS = 4


class Delays(NamedTuple):
    """One for each end and mode. A delay is a weighted sum of neighbouring past steps."""

    rows: Any
    """The branch in which the wave arrives as an EMF."""
    least_steps: Any
    weights: Floats
    """(waves, TAPS)"""

    def response(self, turn: complex) -> Complexes:
        return np.sum(self.weights / turn ** (self.least_steps[:, None] + np.arange(TAPS)), axis=1)

    def steady_history(self, sent: Complexes, sinusoid: Sinusoid) -> Complexes:
        """(depth, waves) of stage values. Step n is in row n modulo the depth, a power of two."""
        depth = 1 << int(self.least_steps.max(initial=0) + TAPS).bit_length()
        return sinusoid.stages(sinusoid.turn ** np.arange(-depth, 0)[:, None] * sent)


def wave_equations(
    equations: Equations, sections: list[WaveSection], step_s: float
) -> tuple[Entries, Delays]:
    """The waves as they are sent, as rows on the state, and their delays.

    With the resistance lumped as R/4, R/2 and R/4, the share Z / (Z + R/4) of what leaves an
    end, v + (Z - R/4) i, arrives at the other end, and the rest comes back.
    """
    shape = len(sections), 2, 3  # section, end, axis
    voltages = np.array([[equations.voltage_states(n) for n in s.nodes] for s in sections], int)
    currents = np.array([[equations.current_states(b) for b in s.branches] for s in sections], int)
    voltages, currents = voltages.reshape(shape), currents.reshape(shape)
    modes = np.array([[(s.positive, s.positive, s.zero)] * 2 for s in sections])
    surge_ohm, r_ohm, delay_s = modes.reshape(-1, 3).T
    through, waves = surge_ohm / (surge_ohm + r_ohm / 4), np.arange(len(surge_ohm))
    sent = Entries.joined(
        *(
            Entries.of(waves, states[:, ::order].ravel(), share * gain)
            for order, share in ((1, 1 - through), (-1, through))
            for states, gain in ((voltages, 1.0), (currents, surge_ohm - r_ohm / 4))
        )
    )
    return sent, Delays(currents.ravel().astype(INDEX), *_interpolation(delay_s / step_s))


def _interpolation(steps: Floats) -> tuple[Any, Floats]:
    """Cubic about the delay, or linear under two steps. Neither gains at any frequency."""
    whole = np.maximum(np.floor(steps), 1)
    f = steps - whole
    cubic = [
        -f * (f - 1) * (f - 2) / 6,
        (f + 1) * (f - 1) * (f - 2) / 2,
        -(f + 1) * f * (f - 2) / 2,
        (f + 1) * f * (f - 1) / 6,
    ]
    weights = np.where(whole > 1, cubic, [1 - f, f, 0 * f, 0 * f])
    return np.maximum(whole - 1, 1).astype(np.int64), np.ascontiguousarray(weights.T)


@inlined
def add_arriving(delays: Delays, history: Complexes, step: int, drive: Complexes) -> None:
    mask = len(history) - 1
    for wave in range(len(delays.rows)):
        real = imag = 0.0
        for tap in range(TAPS):
            past = history[np.uint64((step - delays.least_steps[wave] - tap) & mask), wave]
            real += delays.weights[wave, tap] * past.real
            imag += delays.weights[wave, tap] * past.imag
        drive[delays.rows[wave]] -= complex(real, imag)
