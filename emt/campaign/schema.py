"""The campaign file."""

from typing import Literal, Self

from pydantic import Field, model_validator

from emt.campaign.values import FaultTypes, Locations, Names, Numbers, Range, Resistances
from emt.solver.recording import DEFAULT_STEP_S
from emt.userfiles import Schema


class RecordSettings(Schema):
    rate_hz: float | None = Field(default=None, gt=0)
    """None is 256 samples per cycle."""
    cycles_before: float = Field(default=3.0, ge=0)
    cycles_after: float = Field(default=4.0, gt=0)
    inception_spread_cycles: float = Field(default=0.5, ge=0)
    noise_pu: float = Field(default=0.0, ge=0, le=1)
    raw: bool = False
    filter_cutoff_hz: float | None = Field(default=None, gt=0)
    """None is a third of the rate."""
    filter_order: int = Field(default=4, ge=1, le=8)
    source_currents: bool = False
    step_s: float = Field(default=DEFAULT_STEP_S, ge=1e-8, le=2e-4)

    @model_validator(mode="after")
    def _raw_is_clean(self) -> Self:
        if self.raw and self.noise_pu:
            raise ValueError("a raw record has no noise: drop raw or the noise")
        return self


class Variation(Schema):
    """How far the plant may be from the case's circuit. Each event draws a plant of its own."""

    line_data_pu: float = Field(default=0.0, ge=0, lt=1)
    source_impedance_pu: float = Field(default=0.0, ge=0, lt=1)
    load_pu: float = Field(default=0.0, ge=0, lt=1)
    frequency_hz: float = Field(default=0.0, ge=0, le=5)
    line_out_share: float = Field(default=0.0, ge=0, le=1)


class Block(Schema):
    angles_deg: Numbers = Field(default_factory=lambda: [90.0])
    draws: int = Field(default=1, ge=1)


class LineFaults(Block):
    lines: Names
    types: FaultTypes
    locations: Locations
    resistances_ohm: Resistances


class BusFaults(Block):
    buses: Names
    types: FaultTypes
    resistances_ohm: Resistances


class Events(Block):
    kind: Literal["load_step", "capacitor_step", "setpoint_step", "none"]
    buses: Names | None = None
    sizes_pu: Numbers | None = None

    @model_validator(mode="after")
    def _sizes_fit_the_kind(self) -> Self:
        if self.kind == "none":
            if self.buses or self.sizes_pu:
                raise ValueError('kind "none" takes no buses and no sizes_pu')
            return self
        if self.buses is None or self.sizes_pu is None:
            raise ValueError(f"a {self.kind} needs buses and sizes_pu")
        sizes = self.sizes_pu.ends if isinstance(self.sizes_pu, Range) else self.sizes_pu
        floor = {"load_step": -1, "capacitor_step": 0}.get(self.kind)
        if floor is not None and min(sizes) <= floor:
            raise ValueError(f"sizes_pu of a {self.kind} must be above {floor}, not {min(sizes)}")
        return self


class Campaign(Schema):
    case: str
    terminals: Names
    seed: int = Field(default=1, ge=0)
    record: RecordSettings = RecordSettings()
    variation: Variation = Variation()
    faults: list[LineFaults] = Field(default_factory=list)
    bus_faults: list[BusFaults] = Field(default_factory=list)
    events: list[Events] = Field(default_factory=list)

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if not (self.faults or self.bus_faults or self.events):
            raise ValueError("there is nothing to run: add a [[faults]] block")
        return self
