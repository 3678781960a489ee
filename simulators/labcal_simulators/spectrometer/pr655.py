"""Twin of the Photo Research PR-655 and PR-670 in remote mode."""

import math
import re
from dataclasses import dataclass
from typing import Literal

import numpy as np

from labcal_simulators.clock import BenchClock
from labcal_simulators.serial_twin import SerialTwin
from labcal_simulators.spectrometer.optics import (
    FINE,
    Array,
    Observer,
    Optics,
    Radiance,
    approximate_observer,
)

_OVERLOAD, _WEAK_LIGHT, _ILLEGAL, _WRONG_MODEL, _NO_REPORT = -2, -8, -1000, -1035, -2000
_NO_FREQUENCY = -10
_SYNC_RANGE = range(20, 401)  # Hz
_FULL_WELL = 0.005  # the peak radiance, times the seconds of exposure, that fills a pixel
_WEAKEST = 0.001  # of a full well
_LUMENS_PER_WATT = 683.0
_PHOTONS_PER_JOULE_NM = 5.034e15
_SECOND_RADIATION_CONSTANT = 1.4388e7  # nm K
# By receptor: the unit code, and the English unit (foot-lambert, foot-candle) in metric units.
_RECEPTORS = {"lens": (0, 3.4262591), "cosine": (1, 10.763910)}


@dataclass(frozen=True)
class Flicker:
    """A source that is lit for the fraction `duty` of each period, at `frequency` in Hz."""

    frequency: float
    duty: float = 0.25

    def mean(self, phase: float, seconds: float) -> float:
        """The light in an exposure that starts at `phase` (in periods), over the long-term mean."""

        def lit_until(periods: float) -> float:
            return math.floor(periods) + min(periods % 1 / self.duty, 1)

        periods = seconds * self.frequency
        return (lit_until(phase + periods) - lit_until(phase)) / periods


class PR655Twin(SerialTwin):
    """`radiance` is the light that it measures, averaged over any `flicker`.

    With the `receptor` "cosine", that is read as spectral irradiance in W/(m² nm). `bandwidth` is
    the full width of a line at half height, and `wavelength_limit` the largest wavelength error
    apart from `stretch`, in nm. `radiance`, `flicker`, `receptor` and `battery_low` may be set at
    any time.
    """

    leftover = b"00000,0,6.136e+01,1.865e+01,2.681e+01\r\n"
    senses = True

    def __init__(
        self,
        clock: BenchClock,
        errors: np.random.Generator,
        noise: np.random.Generator,
        radiance: Radiance,
        *,
        model: str = "PR-655",
        observer: Observer = approximate_observer,
        bandwidth: float = 8.0,
        wavelength_limit: float = 0.2,
        stretch: float = 0.0,
        flicker: Flicker | None = None,
        receptor: Literal["lens", "cosine"] = "lens",
    ) -> None:
        super().__init__(clock)
        self.model = model
        self.battery_low = False
        self._step = {"PR-655": 4, "PR-670": 2}[model]
        self.optics = Optics(errors, self._step, bandwidth, wavelength_limit, stretch)
        self._serial = f"{model[3:]}{errors.integers(10000, 100000)}"
        self._noise = noise
        self.radiance = radiance
        self.flicker = flicker
        self.receptor = receptor
        self._observer = observer(self.optics.wavelengths)
        self.power_cycle()

    def power_cycle(self) -> None:
        self.remote = False
        self._typed = ""
        self._settings = {"U": 0, "E": 0, "N": 1, "O": 2, "S": 0, "K": 60, "H": 0}
        self._status = _NO_REPORT
        self._exposure = 0.0
        self._spectrum: Array = np.zeros_like(self.optics.wavelengths)

    def receive(self, data: bytes) -> None:
        for character in data.decode("latin-1"):
            if not self.remote:
                self._typed = (self._typed + character)[-5:]
                if self._typed == "PHOTO":
                    self.remote, self._typed = True, ""
                    self.send(b" REMOTE MODE\r\n")
            elif character == "Q" and not self._typed:
                self.remote = False
            elif character not in "\r\n":
                self._typed = (self._typed + character)[:80]
            elif self._typed:
                command, self._typed = self._typed, ""
                reply = self._obey(command)
                text = f"{reply:05d}" if isinstance(reply, int) else f"00000,{reply}"
                self.send(text.encode() + b"\r\n")

    def _obey(self, command: str) -> int | str:
        """A bare status, or the fields that follow a good one."""
        if match := re.fullmatch(r"S([UENOSKH])([0-9]+)", command):
            return self._set(match[1], int(match[2]))
        if match := re.fullmatch(r"([MD])([0-9]+)", command):
            if match[1] == "M":
                self._measure()
            return self._report(int(match[2]))
        return _ILLEGAL

    def _exposures(self) -> range:
        if self.model == "PR-655":
            return range(3, 6001)
        return range(6, 30001 if self._settings["H"] else 6001)

    def _set(self, letter: str, value: int) -> int:
        if letter == "H" and self.model == "PR-655":
            return _WRONG_MODEL
        allowed, refusal = {
            "U": (value in (0, 1), -1009),
            "E": (value == 0 or value in self._exposures(), -1010),
            "N": (1 <= value <= 99, -1012),
            "O": (value == 2, -1015),  # the 10° observer is not simulated
            "S": (value in (0, 1, 3), -1019),
            "K": (value in _SYNC_RANGE, -1023),
            "H": (value in (0, 1), _ILLEGAL),
        }[letter]
        if not allowed:
            return refusal
        self._settings[letter] = value
        return 0

    def _sync_frequency(self) -> float:
        """The frequency in Hz to whose whole periods the exposure is cut, or 0."""
        if self._settings["S"] == 1 and self.flicker:
            found = self.flicker.frequency
            return found if _SYNC_RANGE[0] <= found <= _SYNC_RANGE[-1] else 0.0
        return self._settings["K"] if self._settings["S"] == 3 else 0.0

    def _measure(self) -> None:
        began, averages = self.clock.elapsed, self._settings["N"]
        # A stuck instrument gives the time, and so the result, of the measurement before.
        taken = self.sensed(began, -1.0)
        if taken < 0 or (taken != began and self._spectrum.any()):
            self._status = _OVERLOAD if taken < 0 else 0
            self.clock.wait_until(began + 0.3)
            return
        frequency = self._sync_frequency()
        if self._settings["S"] and not frequency:
            self._status = _NO_FREQUENCY
            self.clock.wait_until(began + 0.3)
            return
        seen = self.optics.see(self.radiance(FINE, began))
        peak, allowed = max(float(seen.max()), 1e-30), self._exposures()
        adaptive = min(max(800 * _FULL_WELL / peak, allowed[0]), allowed[-1])
        self._exposure = (self._settings["E"] or adaptive) / 1000
        if frequency:
            self._exposure = max(math.floor(self._exposure * frequency), 1) / frequency
        if self.flicker:
            phases = self._noise.random(averages)
            seen = seen * np.mean([self.flicker.mean(phase, self._exposure) for phase in phases])
            peak = float(seen.max())
        full_scale = _FULL_WELL / self._exposure
        filled = np.clip(seen / full_scale, 0, 1)
        # Read noise and shot noise, as fractions of a full well.
        spread = np.sqrt((1e-4**2 + 1e-3**2 * filled) / averages)
        self._spectrum = seen + full_scale * spread * self._noise.standard_normal(seen.size)
        self._status = (
            _OVERLOAD if peak > full_scale else _WEAK_LIGHT if peak < _WEAKEST * full_scale else 0
        )
        self.clock.wait_until(began + 0.3 + 2 * self._exposure * averages)

    def _report(self, number: int) -> int | str:
        wavelengths = self.optics.wavelengths
        fixed = {
            110: self._serial,
            111: self.model,
            114: "2.22D",
            115: str(int(self.battery_low)),
            120: f"{wavelengths.size},0.00,380,780,{self._step},"
            + ("128,3,123" if self.model == "PR-655" else "256,7,247"),
        }
        if number in fixed:
            return fixed[number]
        if number not in (*range(8), 13):
            return _NO_REPORT
        if self._status or number == 0:
            return self._status
        if number == 13:
            return f"Normal,{self._exposure * 1000:.0f} msec"
        code = _RECEPTORS[self.receptor][0]
        if number == 5:
            power = self._spectrum * self._step
            peak, photons = wavelengths[power.argmax()], power @ wavelengths * _PHOTONS_PER_JOULE_NM
            rows = zip(wavelengths, self._spectrum, strict=True)
            lines = "".join(f"\r\n{at:.0f},{value:.3e}" for at, value in rows)
            return f"{code},{peak:.3e},{power.sum():.3e},{photons:.3e}{lines}"
        return f"{code},{self._colour(number)}"

    def _colour(self, number: int) -> str:
        xyz = _LUMENS_PER_WATT * self._step * (self._observer @ self._spectrum)
        big_x, big_y, big_z = xyz if self._settings["U"] else xyz / _RECEPTORS[self.receptor][1]
        total, weighted = big_x + big_y + big_z, big_x + 15 * big_y + 3 * big_z
        xy = f"{big_x / total:.4f},{big_y / total:.4f}"
        uv = f"{4 * big_x / weighted:.4f},{9 * big_y / weighted:.4f}"
        u, v = _uv_1960(xyz)
        if number == 4:
            kelvin, deviation = self._colour_temperature(u, v)
            return f"{big_y:.3e},{kelvin:.0f},{deviation:.4f}"
        return {
            1: f"{big_y:.3e},{xy}",
            2: f"{big_x:.3e},{big_y:.3e},{big_z:.3e}",
            3: f"{big_y:.3e},{uv}",
            6: f"{big_y:.3e},{xy},{uv}",
            7: f"{big_y:.3e},{u:.4f},{v:.4f}",
        }[number]

    def _colour_temperature(self, u: float, v: float) -> tuple[float, float]:
        """The nearest point of the Planckian locus in kelvin, and the signed distance (CIE 15)."""
        at, kelvin = self.optics.wavelengths[:, None], np.geomspace(1000, 99999, 10000)
        planck = at**-5 / np.expm1(_SECOND_RADIATION_CONSTANT / (at * kelvin))
        locus_u, locus_v = _uv_1960(self._observer @ planck)
        distance = np.hypot(u - locus_u, v - locus_v)
        nearest = distance.argmin()
        return kelvin[nearest], math.copysign(distance[nearest], v - locus_v[nearest])


def _uv_1960(xyz: Array) -> Array:
    return np.asarray(np.array([4 * xyz[0], 6 * xyz[1]]) / (xyz[0] + 15 * xyz[1] + 3 * xyz[2]))
