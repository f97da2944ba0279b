"""The [instruments] table of a case file. It applies to every recorded terminal."""

from typing import Literal

from pydantic import Field

from emt.userfiles import Schema


class CurrentTransformer(Schema):
    """The defaults are a 1200:5 core of about class C400, with a 2 ohm secondary loop."""

    primary_a: float = Field(default=1200.0, gt=0)
    secondary_a: float = Field(default=5.0, gt=0)
    saturation_v: float = Field(default=400.0, gt=0)
    """Secondary RMS voltage at which the core draws about twice the rated current."""
    exponent: float = Field(default=22.0, ge=1, le=50)
    resistance_ohm: float = Field(default=2.0, gt=0)
    """Winding, leads and burden."""
    remanence_pu: float = Field(default=0.0, ge=0, le=0.8)
    """Each core starts each record with a flux drawn within this share of saturation."""


class CapacitiveVoltageTransformer(Schema):
    suppression: Literal["passive", "active"] = "passive"
    """The kind of ferroresonance suppression circuit."""
    capacitance_f: float = Field(default=100e-9, gt=0)
    """Both capacitors of the divider together."""
    intermediate_v: float = Field(default=6e3, gt=0)
    """RMS voltage at the divider's tap."""
    burden_va: float = Field(default=100.0, gt=0)


class Converter(Schema):
    bits: int = Field(default=16, ge=4, le=24)
    voltage_range_pu: float = Field(default=2.5, gt=0)
    current_range_a: float = Field(default=50e3, gt=0)
    """Primary. Both ranges are the peak values at which the converter clips."""


class Instruments(Schema):
    """Whatever is left out is ideal."""

    ct: CurrentTransformer | None = None
    cvt: CapacitiveVoltageTransformer | None = None
    adc: Converter | None = None
