"""Settings of every calibration of a colour head."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from labcal.sequencing import Settings
from labcal.sequencing.settings import STEERS


class HeadSettings(Settings):
    tolerance: str = Field(
        "", title="Tolerance", description="Of x and of y, such as 0.005", max_length=2000
    )
    repeats: Annotated[int, STEERS] = Field(
        6, ge=3, le=100, title="Repeats", description="Readings of each colour, for its covariance"
    )
    reference: Annotated[Literal["instrument", "typed"], STEERS] = Field(
        "instrument",
        title="Reference",
        description="Values are typed from certificates also if the bench has no instrument",
    )
    unit: Annotated[Literal["cd/m²", "lx"], STEERS] = Field(
        "cd/m²",
        title="Unit of typed values",
        description="Luminance or illuminance; a reference instrument gives its own",
    )
    steady: Annotated[float, STEERS] = Field(
        2, gt=0, le=20, title="Steady within", description="Per cent that repeats may scatter"
    )
    stability: float = Field(
        0.3,
        gt=0,
        le=10,
        title="Drift allowed",
        description="Per cent that the first colour may have moved, beyond noise, at the end",
    )

    @field_validator("unit", mode="before")
    @classmethod
    def _as_typed(cls, unit: object) -> object:
        return {"cd/m2": "cd/m²", "lux": "lx"}.get(str(unit), unit)
