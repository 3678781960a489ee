"""Settings of the angle calibration, and the plan that they make."""

from functools import lru_cache
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from labcal.sequencing import Settings, in_unit
from labcal.sequencing.settings import STEERS, Shown
from labcal.solvers._translation import MOST_SETS, plan_shifts
from labcal.units import parse_quantity

Arcseconds = Annotated[float, in_unit("arcsec")]

# The settings that a named plan fixes.
PLANS: dict[str, dict[str, int | str]] = {
    "quick": {"step": 20, "sets": 3},
    "planned": {},
    "published": {"step": 10, "shifts": "0, -60", "harmonics": 4},
}


class AngleSettings(Settings):
    tolerance: str = Field(
        "", title="Tolerance", description="Of each device, such as 2 arcsec", max_length=2000
    )
    plan: Annotated[Literal["planned", "quick", "published"], Shown("first", steers=True)] = Field(
        "planned",
        title="Plan",
        description="Planned: by the settings. Quick: 3 sets at 20°. Published: 2 sets at 10°",
    )
    step: Annotated[int, in_unit("°"), STEERS] = Field(
        10, ge=1, le=60, title="Step", description="Whole degrees between positions"
    )
    sets: Annotated[int, STEERS] = Field(
        4, ge=2, le=MOST_SETS, title="Sets", description="Times round, if the planner chooses"
    )
    shifts: str = Field(
        "", max_length=200, title="Shifts", description="Such as 0, -60; empty for the planner's"
    )
    harmonics: int = Field(
        0, ge=0, title="Harmonics", description="How many to fit; 0 chooses from the readings"
    )
    table_scale: Literal["with-head", "against-head"] = Field(
        "with-head", title="Table's scale", description="Which way its numbers rise"
    )
    repeatability: Arcseconds = Field(
        0.05, ge=0, title="Table's repeatability", description="As a standard deviation"
    )
    window: Annotated[Arcseconds, STEERS] = Field(
        30, ge=2, le=300, title="On target within", description="How closely the head must be set"
    )
    level_range: Annotated[Arcseconds, STEERS] = Field(
        300, ge=30, le=900, title="Level's range", description="The largest tilt to be read"
    )
    steady: Annotated[Arcseconds, STEERS] = Field(
        1.5, gt=0, le=60, title="Steady within", description="How far a steady level may move"
    )
    closure: Arcseconds = Field(
        2.0, gt=0, title="Closure limit", description="How far 360° may differ from 0°"
    )
    readings: Annotated[int, STEERS] = Field(
        6, ge=3, le=100, title="Level readings", description="At each position; 2 s each"
    )

    @model_validator(mode="after")
    def _plan_is_possible(self) -> Self:
        for name, value in PLANS[self.plan].items():
            if getattr(self, name) not in (value, type(self).model_fields[name].default):
                raise ValueError(f"the {self.plan} plan has {name} = {value}; use plan=planned")
        if 360 % self.step:
            raise ValueError(f"`step` must divide 360°, which {self.step}° does not")
        if self.level_range < 3 * self.window:
            raise ValueError("`level_range` must be at least three times `window`")
        shifts = self.chosen_shifts
        if len(set(shifts)) < len(shifts) or len(shifts) > MOST_SETS:
            raise ValueError(f"`shifts` must all differ, and be at most {MOST_SETS}")
        plan_shifts(self.chosen_step, harmonics=self.order, shifts=shifts)
        return self

    def _chosen(self, name: str) -> int | str:
        return PLANS[self.plan].get(name, getattr(self, name))

    @property
    def chosen_step(self) -> int:
        return int(self._chosen("step"))

    @property
    def order(self) -> int | None:
        return int(self._chosen("harmonics")) or None

    @property
    def chosen_shifts(self) -> tuple[int, ...]:
        if not (text := str(self._chosen("shifts"))):
            return _planned(self.chosen_step, int(self._chosen("sets")))
        shifts = [parse_quantity(part, "°") for part in text.split(",")]
        if not all(abs(shift) < 360 and shift.is_integer() for shift in shifts):
            raise ValueError("`shifts` must be whole degrees, of less than a turn")
        return tuple(map(int, shifts))

    def table_position(self, angle: float, shift: float) -> float:
        """The table's reading, in degrees, that undoes the head's turn to `angle`."""
        return (angle + shift) * (-1 if self.table_scale == "with-head" else 1) % 360


@lru_cache
def _planned(step: int, sets: int) -> tuple[int, ...]:
    return tuple(round(shift) for shift in plan_shifts(step, sets).shifts)
