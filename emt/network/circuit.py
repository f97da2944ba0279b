"""The circuit: the one description of a network, shared by the solver and the relays' models.

Every element is balanced, so two sequence values give its coupled 3x3 matrices. Values are SI and
per phase. The suffix 1 is the positive and negative sequence, and 0 the zero sequence.
"""

import cmath
import math
from typing import Literal

from emt.instruments.settings import Instruments
from emt.sources.settings import InverterSettings
from emt.userfiles import Frozen


class Bus(Frozen):
    name: str
    nominal_kv: float
    """RMS, line to line."""
    voltage_pu: float
    """From the power flow, as is the angle."""
    angle_deg: float

    @property
    def base_voltage_v(self) -> float:
        """Peak nominal voltage, phase to ground."""
        return self.nominal_kv * 1e3 * math.sqrt(2 / 3)

    @property
    def phasor_v(self) -> complex:
        """Peak phasor of phase a in the power flow."""
        return cmath.rect(self.voltage_pu * self.base_voltage_v, math.radians(self.angle_deg))

    def base_current_a(self, power_mva: float) -> float:
        """Peak phase current that carries this three-phase power at nominal voltage."""
        return power_mva * 1e6 / (1.5 * self.base_voltage_v)


class Line(Frozen):
    """A pi section. Values are totals: half of the shunt part sits at each end."""

    name: str
    from_bus: str
    to_bus: str
    r1_ohm: float
    l1_h: float
    c1_f: float
    g1_s: float = 0.0
    r0_ohm: float
    l0_h: float
    c0_f: float
    g0_s: float = 0.0


class Transformer(Frozen):
    """An ideal transformer at the HV bus, then the leakage impedance in LV ohms."""

    name: str
    hv_bus: str
    lv_bus: str
    ratio: float
    """HV volts per LV volt, taps included."""
    shift_deg: float
    """How far the LV side lags in the positive sequence."""
    r1_ohm: float
    l1_h: float
    r0_ohm: float
    l0_h: float
    zero_path: Literal["through", "inverted", "hv", "lv", "none"]
    """Zero-sequence current passes from side to side, goes to ground on one side, or is blocked."""


class Shunt(Frozen):
    """A wye at a bus: a series RL branch if it has inductance, beside a parallel G and C."""

    name: str
    bus: str
    kind: Literal["load", "shunt", "magnetising", "stray"]
    r_ohm: float = 0.0
    l_h: float = 0.0
    g_s: float = 0.0
    c_f: float = 0.0
    grounded: bool = True


class Source(Frozen):
    """An EMF behind an impedance. With inverter settings, the controls move the EMF."""

    name: str
    bus: str
    emf_v: float
    """Peak, phase to ground, in the steady state."""
    emf_deg: float
    r1_ohm: float
    l1_h: float
    r0_ohm: float
    l0_h: float
    """For an inverter, the zero-sequence path is its step-up transformer's grounding."""
    slack: bool = False
    inverter: InverterSettings | None = None

    @property
    def phasor_v(self) -> complex:
        return cmath.rect(self.emf_v, math.radians(self.emf_deg))


class Assumption(Frozen):
    """A value that the net lacks, under the key that overrides it in a case file."""

    key: str
    value: float | str
    meaning: str
    elements: tuple[str, ...]


class Circuit(Frozen):
    name: str
    frequency_hz: float
    base_mva: float
    buses: tuple[Bus, ...]
    lines: tuple[Line, ...]
    transformers: tuple[Transformer, ...] = ()
    shunts: tuple[Shunt, ...] = ()
    sources: tuple[Source, ...]
    instruments: Instruments = Instruments()
    assumptions: tuple[Assumption, ...] = ()
    notes: tuple[str, ...] = ()
    """What was left out of the net, and why."""

    @property
    def omega_rad_s(self) -> float:
        return 2 * math.pi * self.frequency_hz

    @property
    def inverters(self) -> tuple[Source, ...]:
        return tuple(source for source in self.sources if source.inverter)

    def bus(self, name: str) -> Bus:
        return {bus.name: bus for bus in self.buses}[name]
