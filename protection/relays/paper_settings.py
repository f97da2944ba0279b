"""The settings of the paper's three tests."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from emt.network.faults import FAULT_TYPES, parse_fault_type
from emt.userfiles import Schema
from protection.models.incremental_model import IncrementalModel, incremental_model
from protection.relays.protocol import Site

_PAPERS_RESISTANCE_OHM = 10.0
_RESISTANCE_PER_Z1 = 3.0

Share = Annotated[float, Field(ge=0, le=1)]
Point = Annotated[list[Share], Field(min_length=2, max_length=2)]


def _type_list(value: object) -> object:
    names = [value] if isinstance(value, str) else value
    return list(FAULT_TYPES) if names == ["all"] else names


class PaperSettings(Schema):
    types: Annotated[
        list[Annotated[str, AfterValidator(parse_fault_type)]], BeforeValidator(_type_list)
    ] = Field(default=list(FAULT_TYPES), min_length=1, description="The fault types to test for.")
    max_resistance_ohm: float | None = Field(
        default=None,
        gt=0,
        description="R_F. By default 10 ohm or three times the line's |Z1|, whichever is larger.",
    )
    nu: float = Field(
        default=1e-4, ge=1e-6, lt=0.5, description="ν: every m is kept this far inside 0 and 1."
    )
    delay_cycles: int = Field(
        default=1, ge=1, le=100, description="p: the delay of the incremental quantities."
    )
    ideal_remote_inverters: bool = Field(
        default=False, description="Model inverters at other buses as ideal voltage sources."
    )
    pickup_pu: float = Field(
        default=0.01, gt=0, description="The least change that the disturbance detector takes up."
    )

    def resistance_ohm(self, site: Site) -> float:
        """R_F"""
        by_default = max(_PAPERS_RESISTANCE_OHM, _RESISTANCE_PER_Z1 * abs(site.z1_ohm))
        return self.max_resistance_ohm or by_default

    def fault_at(self, site: Site, point: list[float]) -> tuple[float, float]:
        """The location and the resistance in ohms that a point m stands for."""
        location, share = (min(max(m, self.nu), 1 - self.nu) for m in point)
        return location, share * self.resistance_ohm(site)

    def model(
        self,
        site: Site,
        fault_type: str,
        point: list[float],
        observation: Literal["loop", "phases"],
    ) -> IncrementalModel:
        return incremental_model(
            site.network(),
            site.terminal,
            fault_type,
            *self.fault_at(site, point),
            observation=observation,
            ideal_remote_inverters=self.ideal_remote_inverters,
        )


class ReducedSettings(PaperSettings):
    points: list[Point] = Field(
        default=[[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0]],
        min_length=1,
        description="The points m, each [location, resistance / R_F]. By default the four corners.",
    )
    consecutive: int | None = Field(
        default=None,
        ge=1,
        description="N: samples in a row that must pass. By default 3 in 256 a cycle, at least 2.",
    )
    detector: bool = Field(
        default=True, description="Test only after a disturbance. Off gives the paper's bare test."
    )
    window_cycles: float = Field(
        default=2.0, gt=0, description="How long the test runs after the detector picks up."
    )
