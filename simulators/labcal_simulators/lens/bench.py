"""The bench on which a lens is calibrated: a camera, a dot plate and the operator who moves it."""

import math
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from PIL import Image

from labcal_simulators import options
from labcal_simulators.bench import SimulatedBench
from labcal_simulators.lens.camera import Camera, Plate, Pose

_NEAR = 750.0


class LensBench(SimulatedBench):
    """No instrument is connected: the operator hands over each picture as a file.

    An option that is not given is drawn from the seed.
    """

    OPTIONS: ClassVar[Mapping[str, options.Option]] = {
        "k1": options.number(None, -0.005, 0.005),
        "k2": options.number(None, -5e-5, 5e-5),
        "scale": options.number(None, 0.4, 1),
        "tilt": options.number(None, 0, 15),
        "offset": options.number(None, 0, 60),
        "bow": options.number(None, -20, 20),
        "blur": options.number(0.8, 0.2, 3),
        "noise": options.number(2.0, 0, 40),
        "dots": options.choice("light", "dark"),
        "mistake": options.several("lens-cap", "not-moved"),
    }
    _folder: tempfile.TemporaryDirectory[str] | None = None

    def build(self) -> None:
        rng = self.rng("lens")
        k1 = self._setting("k1", rng.uniform(0.0009, 0.0017))
        # Lens designs balance the cubic with a little of the fifth power.
        k2 = self._setting("k2", -k1 * rng.uniform(0, 0.01))
        self.camera = Camera(
            k1,
            k2,
            _anywhere(rng, self._setting("offset", rng.uniform(0, 8))),
            blur=self.options["blur"],
            noise=self.options["noise"],
        )
        self.plate = Plate(
            rng.normal(0, 0.2, (11, 11, 2)),
            dark_dots=self.options["dots"] == "dark",
            bow=self._setting("bow", rng.uniform(-0.1, 0.1)),
        )
        far = _NEAR / self._setting("scale", rng.uniform(0.78, 0.85))
        self.poses = {"near": self._pose(rng, _NEAR), "far": self._pose(rng, far)}
        self._place = "near"
        self._mistakes = list(self.options["mistake"])
        self._sensor = self.noise("sensor")
        self._pictures = 0
        self.curves["device"] = self.camera.bias
        self.actions = {
            "place-plate": self._place_plate,
            "take-picture": self._take_picture,
            "read-pixel-size": lambda arguments: self.camera.pixel * 1000,
        }

    def close(self) -> None:
        super().close()
        if self._folder is not None:
            self._folder.cleanup()

    def _setting(self, name: str, drawn: float) -> float:
        return drawn if self.options[name] is None else float(self.options[name])

    def _pose(self, rng: np.random.Generator, distance: float) -> Pose:
        """A plate set by hand. With no tilt it is also exactly centred and upright."""
        tilt = self._setting("tilt", rng.uniform(0.1, 1))
        shift, turn = _anywhere(rng, rng.uniform(0, 5)), rng.uniform(-0.5, 0.5)
        return Pose(distance, shift, (*_anywhere(rng, tilt), turn)) if tilt else Pose(distance)

    def _place_plate(self, arguments: Mapping[str, Any]) -> None:
        place = arguments.get("place")
        if place not in self.poses:
            raise ValueError(f"The plate stands near or far, not {place!r}.")
        self.spend(20)
        if place == "near" or not self._makes_mistake("not-moved"):
            self._place = place

    def _take_picture(self, arguments: Mapping[str, Any]) -> Path:
        self.spend(10)
        if self._folder is None:
            self._folder = tempfile.TemporaryDirectory(
                prefix="labcal-camera-", ignore_cleanup_errors=True
            )
        self._pictures += 1
        path = Path(self._folder.name) / f"simulated-{self._pictures}.png"
        plate = None if self._makes_mistake("lens-cap") else self.plate
        pixels = self.camera.picture(plate, self.poses[self._place], self._sensor)
        Image.fromarray(pixels).save(path, compress_level=1)
        return path


def _anywhere(rng: np.random.Generator, length: float) -> tuple[float, float]:
    angle = rng.uniform(0, 2 * math.pi)
    return length * math.cos(angle), length * math.sin(angle)
