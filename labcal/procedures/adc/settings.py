"""Settings of the converter calibrations."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from labcal.sequencing import Settings, in_unit
from labcal.sequencing.settings import STEERS, Shown
from labcal.units import format_setting

Volts = Annotated[float, in_unit("V")]
OptionalVolts = Annotated[float | None, in_unit("V")]
DEFAULT_SPAN = 5.0
_HEATING = 1e-6  # assumed for two precision resistors of 10 kΩ, at 5 V


class ConverterSettings(Settings):
    """What every converter calibration takes. A setting left as None follows the bench."""

    span: Annotated[OptionalVolts, Shown("first")] = Field(
        None, gt=0, title="Range", description="10 means ±10 V; usually ±5 if empty"
    )
    low: OptionalVolts = Field(
        None, title="Lowest level", description="For a range that is not centred on zero"
    )
    high: OptionalVolts = Field(
        None, title="Highest level", description="For a range that is not centred on zero"
    )
    target: Annotated[OptionalVolts, STEERS] = Field(
        None, gt=0, title="Target U", description="Stop when U is this small everywhere"
    )
    standard: Annotated[OptionalVolts, STEERS] = Field(
        None, title="Standard level", description="Near the end of the range if left empty"
    )
    steady: Annotated[OptionalVolts, STEERS] = Field(
        None,
        gt=0,
        title="Steady within",
        description="How far a steady reading may move; from the measured noise if left empty",
    )
    nplc: Annotated[float, STEERS] = Field(
        10, ge=1, le=1000, title="Meter integration", description="In mains cycles (NPLC)"
    )
    thermal_emf: Volts = Field(
        0.5e-6, ge=0, title="Thermal EMF", description="Its limit in each pair of leads"
    )
    autocal: Annotated[bool, STEERS] = Field(
        False, title="Autocal first", description="Run the meter's autocal"
    )

    def asked_range(self, default_span: float = DEFAULT_SPAN) -> tuple[float, float]:
        """The lowest and highest level asked for, in volts."""
        span = self.span or default_span
        return -span if self.low is None else self.low, span if self.high is None else self.high

    @property
    def range_was_given(self) -> bool:
        """Whether the range was set, and not left to its default."""
        return (self.span, self.low, self.high) != (None, None, None)

    @model_validator(mode="before")
    @classmethod
    def _empty_means_default(cls, values: Mapping[str, Any]) -> dict[str, Any]:
        optional = {key for key, field in cls.model_fields.items() if field.default is None}
        return {
            key: None if key in optional and not str(value).strip() else value
            for key, value in values.items()
        }

    @model_validator(mode="after")
    def _range_is_usable(self) -> Self:
        low, high = self.asked_range()
        lowest, highest = (format_setting(end, "V") for end in (low, high))
        if not low < high:
            raise ValueError(f"`low` ({lowest}) must be below `high` ({highest})")
        if self.standard is not None and not (
            low <= self.standard <= high and abs(self.standard) >= 0.2 * max(-low, high)
        ):
            raise ValueError(
                f"`standard` must be within the range, {lowest} to {highest}, and at least 20 % "
                "of the way from zero to its end"
            )
        return self


class ScalingSettings(ConverterSettings):
    """What the calibrations by scaling take."""

    pairs: Annotated[int | None, STEERS] = Field(
        None,
        ge=12,
        le=2000,
        title="Levels",
        description="Levels in the sweep; if left empty, until U stops improving",
    )
    checks: Annotated[int | None, STEERS] = Field(
        None,
        ge=0,
        le=101,
        title="Check points",
        description="Levels read on the meter as a check; 11, or none on a meter read by eye",
    )
    reference: Annotated[str, Shown("first", standard_in="V")] = Field(
        "",
        max_length=60,
        title="Voltage reference",
        description="Optional: from the equipment register",
    )
    design: Literal["bracketed", "published"] = Field(
        "bracketed",
        title="Standards",
        description="bracketed: each polarity, before and after the sweep. published: just two",
    )
    reverse: Annotated[bool, STEERS] = Field(
        True,
        title="Reverse the source",
        description="With no standard, this shows rollover. Say no if the source is earthed",
    )


class DividerSettings(ScalingSettings):
    """What the calibrations with a divider take."""

    ratio: Annotated[float, STEERS] = Field(
        0.5, ge=0.2, le=0.8, title="Nominal ratio", description="Only used to check the wiring"
    )
    divider_heating: Annotated[float | None, in_unit("V/V")] = Field(
        None,
        ge=0,
        le=1e-3,
        title="Divider self-heating",
        description=(
            "Limit of the ratio's relative change from zero to the top of the range. "
            "If left empty, 1 µV/V up to 5 V, and more with the square of the level"
        ),
    )

    def heating_limit(self, top: float) -> float:
        """The limit of the ratio's relative change, for a range that ends at `top` volts."""
        if self.divider_heating is not None:
            return self.divider_heating
        return _HEATING * max(top / DEFAULT_SPAN, 1) ** 2
