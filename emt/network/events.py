"""What can happen to a circuit at inception."""

from dataclasses import dataclass
from typing import Literal

StepKind = Literal["load_step", "capacitor_step", "setpoint_step"]


@dataclass(frozen=True)
class LineFault:
    line: str
    """Named from the end that `location` is measured from."""
    fault_type: str
    location: float
    resistance_ohm: float


@dataclass(frozen=True)
class BusFault:
    bus: str
    fault_type: str
    resistance_ohm: float


@dataclass(frozen=True)
class Step:
    """A change that is no fault.

    `size_pu` is a share of the bus's load, a bank's rating on the circuit's base power, or active
    power on the inverter's rating.
    """

    kind: StepKind
    bus: str
    size_pu: float


Event = LineFault | BusFault | Step | None
"""None is a record in which nothing happens."""
