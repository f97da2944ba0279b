"""The [lines] and [breakers] tables of a case file."""

from typing import Literal, Self

from pydantic import Field, model_validator

from emt.userfiles import Schema

LineModel = Literal["pi", "travelling-wave"]
Poles = Literal["three", "single"]


class LineSettings(Schema):
    model: LineModel = "pi"
    sections: int = Field(default=1, ge=1, le=200)

    @model_validator(mode="after")
    def _sections_are_pi(self) -> Self:
        if self.model != "pi" and self.sections > 1:
            raise ValueError('sections is for model = "pi"')
        return self


class Lines(LineSettings):
    """How all lines are modelled, but for those that are named."""

    named: dict[str, LineSettings] = Field(default_factory=dict)


class Breakers(Schema):
    """What a campaign's fault blocks take for the keys that they leave out."""

    poles: Poles = "three"
    remote_delay_s: float = Field(default=0.0, ge=0)
    dead_time_s: float | None = Field(default=None, gt=0)
    """None is no reclosing."""
    chopping_a: float = Field(default=1.0, gt=0)
    """An arc, in a breaker or in a fault, goes out under this current even with no zero."""
