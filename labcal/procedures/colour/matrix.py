"""A colour head's whole matrix, from test colours that head and reference both measure."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from labcal.errors import InputError
from labcal.procedures import devices
from labcal.procedures.colour import setups
from labcal.procedures.colour.instruments import REFERENCE, ColourBench, WeakSignal
from labcal.procedures.colour.procedure import HeadProcedure
from labcal.procedures.colour.settings import HeadSettings
from labcal.records import Point, Points, Reading
from labcal.results import Omission, Result
from labcal.sequencing import Run, Setup, Step, Use, events, in_unit
from labcal.sequencing.settings import STEERS
from labcal_drivers.instrument import Instrument
from labcal_drivers.prompts import Action, Confirm

# What to suggest to the operator, and the display's drive values out of 255.
_COLOURS = {
    "white": (255, 255, 255),
    "red": (255, 0, 0),
    "green": (0, 255, 0),
    "blue": (0, 0, 255),
    "yellow": (255, 255, 0),
    "cyan": (0, 255, 255),
    "magenta": (255, 0, 255),
    "light blue": (128, 192, 255),
    "orange": (255, 160, 64),
    "light green": (144, 224, 128),
    "pink": (224, 144, 192),
    "violet": (128, 96, 192),
}
# Steps that fill a cube evenly however many are taken: powers of the root of x^4 = x + 1.
_STEPS = (0.8191725, 0.6710436, 0.5497005)
_GAMMA = 2.2  # a display's usual one; the greys' true levels are measured


class ColourSettings(HeadSettings):
    colours: int = Field(
        12,
        ge=4,
        le=200,
        title="Colours",
        description="The first is white; more give a fuller check",
    )
    greys: int = Field(
        3,
        ge=0,
        le=6,
        title="Greys",
        description="The first colour dimmed, two to a decade, to check the head's linearity",
    )
    source: Literal["operator", "patch-window"] = Field(
        "operator",
        title="Colours changed by",
        description="The patch window shows them on a display, with no work for the operator",
    )
    light: str = Field(
        "",
        max_length=200,
        title="Kind of light",
        description="The display or the lamps that the matrix is for",
    )
    names: str = Field(
        "", max_length=4000, title="Names", description="Of the colours, with commas between"
    )
    settle: Annotated[float, in_unit("s"), STEERS] = Field(
        1.0, ge=0.1, le=600, title="Settling time", description="After each change of patch"
    )
    estimator: Literal["ewls", "ls", "wls", "tls"] = Field(
        "ewls", title="Estimator", description="ewls is element-wise weighted least squares"
    )

    @property
    def listed(self) -> list[str]:
        return [name.strip() for name in self.names.split(",") if name.strip()]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.listed and not len(self.listed) == len(set(self.listed)) == self.colours:
            raise ValueError(f"`names` must hold {self.colours} different names, as `colours` says")
        if self.source == "patch-window" and self.reference == "typed":
            raise ValueError("patches have no certificate, so they need a reference instrument")
        return self


class Colour(HeadProcedure[ColourSettings]):
    title = "Colorimeter, full matrix"
    purpose = "The matrix that corrects a colour head for one kind of light, from test colours."
    position = 60
    uses = (
        Use(
            devices.COLORIMETER,
            "test colours correct the head for the kind of light that it will measure",
            (devices.TEST_COLOURS,),
            rank=10,
        ),
    )
    settings_type = ColourSettings
    measuring = "Measure the colours"
    _has_reference = True

    @property
    def estimator(self) -> str:
        return self.settings.estimator

    @property
    def unchanged(self) -> str:
        if not self._patches:
            return super().unchanged
        return "Aim at the patch window, which only labcal's own window can show."

    def names(self) -> list[str]:
        numbers = range(self.settings.colours)
        if self._patches:
            return self.settings.listed or ["RGB {}/{}/{}".format(*_drive(n)) for n in numbers]
        return self.settings.listed or [str(number + 1) for number in numbers]

    def setup(self) -> Setup:
        if self._patches:
            advice = "Drag the patch window on to the display under test. Both must see its middle."
            return setups.lit("Patch window", advice, typed=False)
        advice = "Use the kind of light that the head will measure later."
        return setups.lit("Source", advice, self.settings.reference == "typed")

    def connected(self, instruments: Mapping[str, Instrument]) -> None:
        self._has_reference = REFERENCE.name in instruments

    def steps(self) -> list[Step]:
        """A dimmed source has no certificate, so greys need a reference instrument."""
        steps, count = super().steps(), self.settings.greys
        if count and self._has_reference and self.settings.reference != "typed":
            seconds = count * self._seconds_each
            steps.insert(
                -1,
                Step(
                    "greys", "Measure the greys", self._measure_greys, self.setup(), count, seconds
                ),
            )
        return steps

    def prepare(self, run: Run) -> None:
        if self._patches:
            if not run.has(REFERENCE.name):
                raise InputError("Patches have no certificate, and the bench has no reference.")
            run.show(events.Patch((1.0, 1.0, 1.0)))

    def present(self, run: Run, number: int, again: bool) -> None:
        if self._patches:
            red, green, blue = (part / 255 for part in _drive(number))
            run.show(events.Patch((red, green, blue)))
            run.wait(self.settings.settle)
            return
        hue = (*self.settings.listed, *_COLOURS, *["a new one"] * number)[number]
        text = f"Set colour {number + 1} of {self.settings.colours}: {hue}."
        detail = "Any filter or lamp near it will do. Go on when the light is steady."
        if again:
            text, detail = "Set the first colour again.", "Use the very same filter or lamp."
        run.ask(Confirm(text, detail=detail, action=Action("fit-filter", {"number": number})))

    def solve(self, points: Points) -> Result:
        result = super().solve(points)
        keys = {point.key for point in points.of("greys") if "skipped" in point}
        skipped = [name for number, name in enumerate(self._greys()) if str(number) in keys]
        reason = "The light was too low for a steady reading."
        result = replace(
            result, omissions=tuple(Omission(f"Colour {name}", reason) for name in skipped)
        )
        if not self.settings.light:
            return result
        return replace(result, description=f"{result.description} Light: {self.settings.light}.")

    def _greys(self) -> dict[str, float]:
        """Each one's level, as a part of the first colour's."""
        levels = (10 ** (-number / 2) for number in range(1, self.settings.greys + 1))
        return {f"grey {100 * level:.2g} %": level for level in levels}

    def _named(self, points: Points) -> dict[str, Point]:
        taken = {point.key: point for point in points.of("greys") if "d1" in point}
        greys = {name: taken[str(n)] for n, name in enumerate(self._greys()) if str(n) in taken}
        return super()._named(points) | greys

    def _measure_greys(self, run: Run) -> None:
        bench = ColourBench(run, self.settings)
        for key, (name, level) in run.remaining(self._greys().items()):
            self._present_grey(run, level)
            try:
                readings = bench.measure(name)
            except WeakSignal as failure:
                run.show(events.Notice(f"The {name} is left out. {failure}"))
                readings = {"skipped": Reading(level)}
            else:
                earlier = {f"colour {n}": point for n, point in self._named(run.points).items()}
                bench.require_new(readings, earlier, self.unchanged)
            run.record(key, **readings)

    def _present_grey(self, run: Run, level: float) -> None:
        if self._patches:
            drive = round(255 * level ** (1 / _GAMMA)) / 255
            run.show(events.Patch((drive, drive, drive)))
            run.wait(self.settings.settle)
            return
        text = f"Set the first colour, dimmed to about {100 * level:.2g} %."
        detail = "Use a grey filter, or move the lamp away. The exact level does not matter."
        run.ask(Confirm(text, detail=detail, action=Action("fit-grey", {"transmittance": level})))

    @property
    def _patches(self) -> bool:
        return self.settings.source == "patch-window"


def _drive(number: int) -> tuple[int, ...]:
    if number < len(_COLOURS):
        return list(_COLOURS.values())[number]
    return tuple(round(64 + 191 * (number * step % 1)) for step in _STEPS)
