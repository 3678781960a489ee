"""The bench on which a spectroradiometer looks at line lamps."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from labcal_simulators import options
from labcal_simulators.bench import SimulatedBench
from labcal_simulators.spectrometer.array import ArraySpectrometer
from labcal_simulators.spectrometer.optics import FINE, Array
from labcal_simulators.spectrometer.pr655 import PR655Twin

# Wavelength in air, in nm, and a typical relative strength in a low-pressure pencil lamp.
_LAMPS: dict[str, tuple[tuple[float, float], ...]] = {
    "mercury": (
        (404.656, 0.42), (407.784, 0.04), (435.833, 0.9), (491.607, 0.004), (546.075, 1.0),
        (576.961, 0.11), (579.067, 0.12),
    ),
    "argon": (
        (696.543, 0.25), (706.722, 0.2), (714.704, 0.03), (727.294, 0.08), (738.398, 0.35),
        (750.387, 0.6), (751.465, 0.4), (763.511, 1.0), (772.376, 0.2), (772.421, 0.25),
        (794.818, 0.35), (800.616, 0.25), (801.479, 0.4),
    ),
    "neon": (
        (540.056, 0.02), (585.249, 0.55), (588.190, 0.15), (594.483, 0.25), (597.553, 0.07),
        (603.000, 0.07), (607.434, 0.25), (609.616, 0.35), (614.306, 0.55), (616.359, 0.18),
        (621.728, 0.15), (626.650, 0.3), (630.479, 0.12), (633.443, 0.42), (638.299, 0.5),
        (640.225, 1.0), (650.653, 0.55), (653.288, 0.22), (659.895, 0.25), (667.828, 0.4),
        (671.704, 0.25), (692.947, 0.35), (703.241, 0.7), (717.394, 0.06), (724.517, 0.3),
        (743.890, 0.07),
    ),
}  # fmt: skip
_LAMPS["mercury-argon"] = (*_LAMPS["mercury"], *((at, 0.6 * size) for at, size in _LAMPS["argon"]))
_LINE_SD = 0.1  # nm: far below any bandwidth, yet wide enough to be sampled
_STRONGEST = 0.05  # W/(sr m²)
_MISTAKES = ("cap-on", "no-cap", "wrong-lamp", "too-bright", "room-light")
_ROOM_LINE = (611.6, 0.4)  # the red phosphor of a fluorescent tube


class SpectrometerBench(SimulatedBench):
    OPTIONS: ClassVar[Mapping[str, options.Option]] = {
        "source": options.choice("instrument", "files"),
        "model": options.choice("PR-670", "PR-655"),
        "bandwidth": options.number(None, 1.0, 20.0),
        "stretch": options.number(0.0, -5.0, 5.0),
        "all": options.flag(),
        "mistake": options.several(*_MISTAKES),
    }

    array: ArraySpectrometer | None = None

    def build(self) -> None:
        self.lamp = "mercury" if self.options["all"] else "none"
        self._brightness = 1.0
        self._mistakes = list(self.options["mistake"])
        self._strengths = {
            name: np.array(lines)[:, 1] * self.rng(name).lognormal(0, 0.15, len(lines))
            for name, lines in _LAMPS.items()
        }
        twin = PR655Twin(
            self.clock,
            self.rng("spectrometer"),
            self.noise("spectrometer"),
            self.radiance,
            model=self.options["model"],
            bandwidth=self.options["bandwidth"] or 8.0,
            wavelength_limit=1.0,
            stretch=self.options["stretch"],
        )
        self.add_serial("spectrometer", "pr655", twin)
        self.actions = {"show-lamp": self._show_lamp}
        optics = twin.optics
        if self.options["source"] == "files":
            self.array = ArraySpectrometer(
                self.rng("array"),
                self.noise("array"),
                self.options["bandwidth"] or 2.5,
                self.options["stretch"],
            )
            self.actions["export"], optics = self._export, self.array.optics
        self.curves = {
            "wavelength": lambda at: np.interp(at, optics.wavelengths, optics.wavelength_error)
        }

    def radiance(self, wavelengths: Array, time: float) -> Array:
        if self.lamp == "none":
            return np.zeros_like(wavelengths)
        centres, strengths = np.array(_LAMPS[self.lamp])[:, :1], self._strengths[self.lamp]
        if "room-light" in self._mistakes:
            centres, strengths = np.r_[centres, [_ROOM_LINE[:1]]], np.r_[strengths, _ROOM_LINE[1]]
        shapes = np.exp(-0.5 * ((wavelengths - centres) / _LINE_SD) ** 2)
        scale = self._brightness * _STRONGEST / (_LINE_SD * np.sqrt(2 * np.pi))
        radiance: Array = scale * (strengths @ shapes)
        return radiance

    def close(self) -> None:
        super().close()
        if self.array is not None:
            self.array.close()

    def _export(self, arguments: Mapping[str, Any]) -> str:
        assert self.array is not None
        light = self.radiance(FINE, self.clock.elapsed)
        return str(self.array.export(0 * light if arguments.get("capped") else light))

    def _show_lamp(self, arguments: Mapping[str, Any]) -> None:
        lamp = arguments.get("lamp")
        if lamp != "none" and lamp not in _LAMPS:
            raise ValueError(f"There is no lamp {lamp!r}. Known: none, {', '.join(_LAMPS)}.")
        self._brightness = 1.0
        if lamp == "none":
            lamp = "mercury" if self._makes_mistake("no-cap") else lamp
        elif self._makes_mistake("cap-on"):
            lamp = "none"
        elif self._makes_mistake("wrong-lamp"):
            lamp = "mercury" if lamp == "neon" else "neon"
        elif self._makes_mistake("too-bright"):
            self._brightness = 1e4
        self.spend(10)
        self.lamp = str(lamp)
