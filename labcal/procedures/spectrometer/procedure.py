"""A spectrometer's wavelength scale and line-shape filter, from one lamp, checked on another."""

import re
from dataclasses import replace
from functools import partial
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from labcal.errors import InputError
from labcal.procedures import devices
from labcal.procedures.spectrometer import acquisition, setups
from labcal.records import Points
from labcal.results import Result
from labcal.results.views import curve_plot
from labcal.sequencing import Need, Procedure, Run, Settings, Step, Use, in_unit
from labcal.sequencing.events import Notice
from labcal.sequencing.settings import STEERS
from labcal.units import parse_quantity

Lamp = Literal["mercury-argon", "mercury", "argon", "neon"]


def _wavelengths(text: str) -> list[float]:
    return [parse_quantity(each, "nm") for each in re.split(r"[,;]? +|;", text.strip()) if each]


class SpectrometerSettings(Settings):
    tolerance: str = Field(
        "", title="Tolerance", description="Of wavelength, such as 0.5 nm", max_length=2000
    )
    source: Annotated[Literal["instrument", "files"], STEERS] = Field(
        "instrument",
        title="Spectra from",
        description="A connected spectroradiometer, or files that you export",
    )
    lamp: Lamp = Field("mercury-argon", title="Known lamp", description="It is fitted")
    check_lamp: Lamp = Field("neon", title="Second lamp", description="It checks the fit")
    lamp_lines: str = Field(
        "",
        max_length=20_000,
        title="The known lamp's lines",
        description="Your own list, in place of the built-in one: wavelengths in nm, with spaces",
    )
    repeats: Annotated[int, STEERS] = Field(
        3, ge=1, le=50, title="Repeats", description="Spectra of each lamp, from an instrument"
    )
    line_width: Annotated[float, in_unit("nm")] = Field(
        0,
        ge=0,
        title="Line width",
        description="Full width at half height to aim for; 0 chooses it",
    )
    parameter_bound: float = Field(
        0.001,
        ge=0,
        le=0.1,
        title="Parameter bound",
        description="Relative bound on each of the filter's parameters",
    )

    @field_validator("lamp_lines")
    @classmethod
    def _is_a_line_list(cls, text: str) -> str:
        if text.strip() and (len(_wavelengths(text)) < 2 or min(_wavelengths(text)) <= 0):
            raise ValueError("give two or more wavelengths, all above zero")
        return text.strip()

    @property
    def known_lamp(self) -> str | list[float]:
        """The user's own list of wavelengths in nm, or else the lamp's name."""
        return _wavelengths(self.lamp_lines) or self.lamp

    @model_validator(mode="after")
    def _independent_lamps(self) -> Self:
        if not self.lamp_lines and set(self.lamp.split("-")) & set(self.check_lamp.split("-")):
            raise ValueError("`check_lamp` must share no lines with `lamp`, or it checks nothing")
        return self


class Spectrometer(Procedure[SpectrometerSettings]):
    title = "Spectrometer"
    purpose = "The wavelength error, and a filter that narrows the lines, from two line lamps."
    unit = "nm"
    position = 80
    uses = (
        Use(
            devices.SPECTROMETER,
            "labcal can take the lamps' spectra itself",
            (devices.LINE_LAMPS, devices.CONNECTED_SPECTROMETER),
            rank=10,
        ),
        Use(
            devices.SPECTROMETER,
            "it also works from spectra that you export as files",
            (devices.LINE_LAMPS,),
            settings={"source": "files"},
        ),
    )
    simulated_bench = "spectrometer"
    settings_type = SpectrometerSettings

    def needs(self) -> list[Need]:
        return [] if self.settings.source == "files" else [acquisition.SPECTROMETER]

    def simulation_options(self) -> dict[str, str]:
        return {"source": self.settings.source}

    def steps(self) -> list[Step]:
        from_files, settings = self.settings.source == "files", self.settings

        def lamp_step(key: str, title: str, name: str, lamp: str | list[float]) -> Step:
            if from_files:
                work, count = partial(acquisition.import_lamp, lamp=lamp), 1
            else:
                count = settings.repeats
                work = partial(acquisition.measure_lamp, lamp=lamp, repeats=count)
            return Step(key, title, work, setups.facing(name, lamp != name), count, 60 + 5 * count)

        dark = acquisition.import_dark if from_files else acquisition.measure_dark
        return [
            Step("dark", "Dark", dark, setups.DARK, seconds=45),
            lamp_step("lamp", "Known lamp", settings.lamp, settings.known_lamp),
            Step("fit", "Fit the filter", self._fit, seconds=2),
            lamp_step("check", "Check on a second lamp", settings.check_lamp, settings.check_lamp),
        ]

    def solve(self, points: Points) -> Result:
        from labcal.solvers._spectrum import spectrum, verify_on_lamp

        if not len(points.of("lamp")):
            raise InputError("The fit needs the known lamp's spectrum.")
        grid, raw, dark = acquisition.spectrum_of(points, "lamp")
        unit = points.of("lamp")[0].readings["raw"].unit
        result = spectrum(
            raw,
            wavelength=grid,
            dark=dark,
            lamp=self.settings.known_lamp,
            line_width=self.settings.line_width or None,
            parameter_bound=self.settings.parameter_bound,
            unit=unit,
        )
        result = replace(result, model=result.model | {"raw_unit": unit})
        if not len(points.of("check")):
            return result
        grid, raw, dark = acquisition.spectrum_of(points, "check")
        signal = raw if dark is None else raw - dark
        return verify_on_lamp(result, signal, grid, self.settings.check_lamp)

    def preview(self, points: Points) -> Result:
        """At the bench the spectrum comes first, and the wavelength curve after it."""
        result = self.solve(points)
        return replace(
            result, curves={}, plots=(*result.plots, curve_plot(result.curves["wavelength"]))
        )

    def _fit(self, run: Run) -> None:
        """Show any warning before the second lamp is set up."""
        for warning in self.solve(run.points).warnings:
            run.show(Notice(warning.message))
