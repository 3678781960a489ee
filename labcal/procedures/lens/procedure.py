"""A lens's radial distortion, from two pictures of a dot plate at unknown distances."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from labcal.errors import InputError
from labcal.files.formats.dot_plate import PRINTING, write_plate
from labcal.files.formats.images import PATTERNS, as_png, read_image
from labcal.procedures import devices
from labcal.procedures.given_files import keep_original, offering_retake
from labcal.records import Points, Reading
from labcal.results import Array, Result
from labcal.sequencing import (
    Diagram,
    Link,
    Need,
    Part,
    Printable,
    Procedure,
    Run,
    Settings,
    Setup,
    Step,
    Use,
    in_unit,
)
from labcal_drivers.prompts import Action, Confirm, File, Number

Size = tuple[int, int]


class LensSettings(Settings):
    tolerance: str = Field("", title="Tolerance", description="Such as 100 µm", max_length=2000)
    pixel_size: Annotated[float, in_unit("mm")] = Field(
        0, ge=0, le=0.1, title="Pixel size", description="Such as 9.9 µm; at 0 it is asked for"
    )
    distance: Annotated[float, in_unit("mm")] = Field(
        750, ge=10, le=1e5, title="Near distance", description="Lens to plate, roughly"
    )
    flatness: Annotated[float, in_unit("mm")] = Field(
        0.1, ge=0, title="Flatness", description="How far the plate may bow, middle to corner"
    )

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        if self.flatness > 0.05 * self.distance:
            raise ValueError("`flatness` must be less than 5 % of `distance`")
        if 0 < self.pixel_size < 1e-4:
            raise ValueError("`pixel_size` must be at least 100 nm; a number with no unit is in mm")
        return self


class Lens(Procedure[LensSettings]):
    title = "Lens distortion"
    purpose = (
        "Radial distortion from two pictures of any flat plate of dots. No standard is needed."
    )
    unit = "mm"
    position = 90
    uses = (Use(devices.LENS, "a printed plate is all that it needs", (devices.DOT_PLATE,)),)
    printables = (Printable("the dot plate", "dot-plate.pdf", write_plate, PRINTING),)
    simulated_bench = "lens"
    settings_type = LensSettings

    def needs(self) -> list[Need]:
        return []

    def steps(self) -> list[Step]:
        distance = self.settings.distance
        near = Setup(
            "Stand the plate square-on, so that its dots fill the picture.",
            f"About {distance:.0f} mm from the lens, evenly lit. Focus a little behind it, then "
            "lock focus, zoom and aperture. If you have no plate, print one from `labcal plate`.",
            _diagram(62, f"about {distance:.0f} mm"),
            Action("place-plate", {"place": "near"}),
        )
        far = Setup(
            "Move the plate straight back by about a quarter of its distance.",
            f"To about {1.25 * distance:.0f} mm. Keep it centred, square-on and the same way up. "
            "Do not touch the lens.",
            _diagram(84, f"about {1.25 * distance:.0f} mm"),
            Action("place-plate", {"place": "far"}),
        )
        return [
            Step("camera", "Pixel size", self._pixel_size, seconds=20),
            Step("near", "Near picture", self._near, near, seconds=120),
            Step("far", "Far picture", self._far, far, seconds=90),
            Step("review", "Review", self._review, seconds=20),
        ]

    def solve(self, points: Points) -> Result:
        if not len(points.of("near")) or not len(points.of("far")):
            raise InputError("The curve needs both pictures.")
        return self._solve(points, _stored(points, "far")[0])

    def _solve(self, points: Points, far: Array) -> Result:
        from labcal.solvers._lens import lens

        near, size = _stored(points, "near")
        return lens(
            near,
            far,
            size=size,
            pixel_size=self.settings.pixel_size or points.of("camera")[0].mean("pixel_size"),
            flatness=self.settings.flatness / self.settings.distance,
        )

    def _pixel_size(self, run: Run) -> None:
        prompt = Number(
            "Enter the camera's pixel size.",
            "µm",
            0.1,
            100,
            detail="The distance between pixels, from its data sheet. With binning, multiply it.",
            action=Action("read-pixel-size"),
        )
        for key, _ in run.remaining([None]):
            size = self.settings.pixel_size or run.ask(prompt) / 1000
            run.record(key, pixel_size=Reading(size, "mm"))

    def _near(self, run: Run) -> None:
        for key, view in run.remaining(["near"]):
            with offering_retake():
                dots, size = _take(run, view)
            _record(run, key, dots, size)

    def _far(self, run: Run) -> None:
        from labcal.solvers._lens import require_one_size

        for key, view in run.remaining(["far"]):
            with offering_retake(" If the near picture is at fault, press Retake."):
                dots, size = _take(run, view)
                require_one_size({"the near picture": _stored(run.points, "near")[1], "this": size})
                self._solve(run.points, dots)
            _record(run, key, dots, size)

    def _review(self, run: Run) -> None:
        result = self.solve(run.points)
        dots = result.model["dots"]
        run.ask(
            Confirm(
                "Look over the dots in Near view and Far view, then continue.",
                detail=" ".join(
                    [
                        f"{dots['matched']} dots are matched, of {dots['near']} in the near view "
                        f"and {dots['far']} in the far one.",
                        *(warning.message for warning in result.warnings),
                    ]
                ),
            )
        )


def _take(run: Run, view: str) -> tuple[Array, Size]:
    """Ask for a picture, keep it, and find and show its dots."""
    from labcal.solvers._lens import PICTURES, find_dots, found_plot

    path = run.ask(
        File(
            f"Take the {view} picture, and choose its file.",
            PATTERNS,
            detail="PNG or TIFF is best. It must be neither cropped, resized nor corrected.",
            action=Action("take-picture"),
        )
    )
    run.instruct("Finding the dots…")
    grey = read_image(path)
    keep_original(run, view, path)
    run.attach(PICTURES[view], as_png(grey))
    dots = np.empty((0, 2))
    try:
        dots = find_dots(grey, path.name)
    finally:  # a picture without dots is the one that most needs looking at
        run.show(found_plot(view, dots))
    return dots, (grey.shape[1], len(grey))


def _record(run: Run, key: str, dots: Array, size: Size) -> None:
    x, y = (Reading(values, "px") for values in dots.T)
    run.record(key, x=x, y=y, width=Reading(size[0], "px"), height=Reading(size[1], "px"))


def _stored(points: Points, view: str) -> tuple[Array, Size]:
    point = points.of(view)[0]
    size = round(point.mean("width")), round(point.mean("height"))
    return np.column_stack([point.values("x"), point.values("y")]), size


def _diagram(plate: float, distance: str) -> Diagram:
    return Diagram(
        (
            Part("camera", "Camera", 11, 25, 20, 14),
            Part("lens", "Lens", 26, 25, 10, 10, "disc"),
            Part("plate", "Dot plate", plate + 8, 25, 6, 38, "plate"),
        ),
        (Link("lens", "plate", distance, "distance"),),
    )
