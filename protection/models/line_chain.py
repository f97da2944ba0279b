"""A line as a two-port over complex frequency, in its aerial and its zero mode."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from emt.arrays import Complexes, Floats
from emt.network.circuit import Line


def is_distributed(line: Line) -> bool:
    """Several pi sections are nearer to a distributed line than to one section."""
    return line.model != "pi" or line.sections > 1


@dataclass(frozen=True)
class LineChain:
    """Totals for the whole line, each (mode, 1), in any one base of impedance."""

    resistance: Floats
    inductance: Floats
    capacitance: Floats
    distributed: bool
    """Otherwise every piece of it is one pi section."""

    @classmethod
    def of(cls, line: Line) -> Self:
        pairs = (line.r1_ohm, line.r0_ohm), (line.l1_h, line.l0_h), (line.c1_f, line.c0_f)
        resistance, inductance, capacitance = np.array(pairs)[..., None]
        return cls(resistance, inductance, capacitance, is_distributed(line))

    @property
    def travel_s(self) -> Floats:
        return np.sqrt(self.inductance * self.capacitance).ravel()

    def series(self, s: Complexes) -> Complexes:
        return self.resistance + s * self.inductance

    def piece(self, length: float, s: Complexes, charging: float = 1.0) -> tuple[Complexes, ...]:
        """A, B and C of a share of the line: v_end = A v - B i and i_end = A i - C v."""
        series, shunt = length * self.series(s), length * charging * s * self.capacitance
        if not self.distributed:
            return 1 + series * shunt / 2, series, shunt * (1 + series * shunt / 4)
        angle = np.sqrt(series * shunt)
        ratio = np.sinc(1j * angle / np.pi)
        return np.cosh(angle), series * ratio, shunt * ratio
