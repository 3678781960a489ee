"""Photo Research PR-655 and PR-670 spectroradiometers, on their USB serial port."""

import math
import re
from collections.abc import Mapping
from typing import ClassVar

from labcal_drivers.errors import (
    CommunicationError,
    ConfigurationError,
)
from labcal_drivers.instrument import Identity, Measurement
from labcal_drivers.options import Options
from labcal_drivers.pr655_protocol import LOW_LIGHT, Conversation
from labcal_drivers.roles.spectroradiometer import (
    Colour,
    LowBatteryError,
    LowLightError,
    Spectroradiometer,
    Spectrum,
)
from labcal_drivers.wired import Wired

_NUMBER = r" *([-+]?\d\.\d{3,}[eE][-+]\d{2,3})"
_COLOUR = rf" *(\d+),{_NUMBER},{_NUMBER},{_NUMBER}"
_GRID = r" *(\d{1,4}), *[\d.]+, *(\d{3,4}), *(\d{3,4}), *(\d{1,2})(?:, *\d+){3}"
_LONGEST_EXPOSURE = {"PR-655": 6, "PR-670": 30}  # seconds
_LUMINANCE, _ILLUMINANCE = ("cd/m²", "W/(sr m² nm)"), ("lx", "W/(m² nm)")
# Units of the colour and of the spectrum, by unit code. Published examples show 0 for luminance,
# and a published table has 111 and 112. That 1 means illuminance is unconfirmed.
_UNITS = {0: _LUMINANCE, 111: _LUMINANCE, 1: _ILLUMINANCE, 112: _ILLUMINANCE}


class PR655(Wired[Conversation], Spectroradiometer):
    """Replies carry no checksum, so every report is fetched twice and the two must agree."""

    title = "Photo Research PR-655/670"
    known_options: ClassVar[Mapping[str, str]] = {
        "exposure": "Milliseconds, or 0 to let the instrument choose (default)",
        "averages": "Measurements averaged into one, 1 to 99 (default 1)",
        "sync": "For a source that flickers: auto, or its frequency, 20 to 400 Hz (default off)",
        "luminance_accuracy": "Limit of error of luminance or illuminance, in percent (default 2)",
        "chromaticity_accuracy": "Limit of error of x and of y (default 0.0015)",
        "ignore_battery": "true to measure without asking for the battery's state",
        "timeout": "Seconds to wait for a reply, beyond the time of a measurement (default 3)",
    }

    _last_colour: Colour | None = None

    def open(self) -> Identity:
        options = Options(self)
        self._exposure = round(options.number("exposure", 0, 0, 30000))
        self._averages = round(options.number("averages", 1, 1, 99))
        synchronisation, self._sync_commands = self._sync()
        self._u_luminance = options.number("luminance_accuracy", 2, 0.01, 50) / 100 / math.sqrt(3)
        self._u_xy = options.number("chromaticity_accuracy", 0.0015, 1e-5, 0.1) / math.sqrt(3)
        self._asks_battery = not options.flag("ignore_battery")
        timeout = options.number("timeout", 3, 0.05, 300)
        with self.opening(lambda: Conversation(self, timeout)), self.exchange() as meter:
            serial = meter.query("D110", r" *(\w+)", "a serial number")[1]
            firmware = meter.query("D114", r" *(\d+\.[\w.]+)", "a firmware version")[1]
        grid = self._wavelengths
        details = {
            "firmware": firmware,
            "wavelengths": f"{grid[0]} to {grid[-1]} nm in steps of {grid.step} nm",
            "exposure": f"{self._exposure} ms" if self._exposure else "adaptive",
            "averages": str(self._averages),
            "synchronisation": synchronisation,
        }
        return Identity(f"Photo Research {self._model}", serial, details)

    def read_colour(self) -> Colour:
        before, colour = self._last_colour, self._read_colour()
        if colour != before:
            return colour
        with self.exchange():
            values = self._fetch_spectrum()
        return self._unless_stuck(values).colour

    def read_spectrum(self) -> Spectrum:
        before, spectrum = self._last_colour, self._read_spectrum()
        return spectrum if spectrum.colour != before else self._unless_stuck(spectrum.values)

    def sample(self) -> Measurement:
        colour = self._read_colour()
        return Measurement(colour.xyz[1], colour.unit, colour.u[1])

    def recover(self) -> None:
        self._in_step = False
        self.link.enter_remote_mode()
        self._model = self.link.query("D111", r" *(PR-6(?:55|70))", "PR-655 or PR-670")[1]
        settings = ["SU1", "SO2", *self._sync_commands]
        settings += [f"SE{self._exposure}", f"SN{self._averages}"]
        if self._model == "PR-670" and self._exposure > 6000:
            settings.insert(0, "SH1")
        for setting in settings:
            self.link.query(setting, None, "a status")
        grid = self.link.query("D120", _GRID, "a wavelength grid")
        count, first, last, step = map(int, grid.groups())
        if count < 2 or step == 0 or first + (count - 1) * step != last:
            raise self.link.bad_reply("D120", grid.string, "a wavelength grid")
        self._wavelengths = range(first, last + 1, step)
        self._in_step = True

    def _sync(self) -> tuple[str, tuple[str, ...]]:
        """The option `sync` in words, and the commands that set it."""
        given = self.options.get("sync", "off")
        text = str(given).strip().lower()
        if text in ("off", "auto"):
            return text, ("SS1" if text == "auto" else "SS0",)
        number = re.fullmatch(r"([0-9]{2,3}(?:\.[0-9]*)?) ?(?:hz)?", text)
        if number is None or not 20 <= float(number[1]) <= 400:
            raise ConfigurationError(
                self.name,
                f"option 'sync' must be off, auto or a frequency of 20 to 400 Hz, not {given!r}.",
                key="sync",
            )
        hertz = round(float(number[1]))  # the instrument takes whole numbers
        return f"{hertz} Hz", ("SS3", f"SK{hertz:03d}")

    def _measuring_time(self) -> float:
        """The most that a measurement and its dark can take, in real seconds."""
        exposure = self._exposure / 1000 or _LONGEST_EXPOSURE[self._model]
        return (20 + 2 * exposure * self._averages) / self.surroundings.clock.speed

    def _require_same(self, first: object, second: object) -> None:
        if first != second:
            raise CommunicationError(
                self.name, "two reports of one measurement differ. Check the cable."
            )

    def _read_colour(self) -> Colour:
        with self.exchange():
            colour = self._measure()
            self._finish()
        return colour

    def _read_spectrum(self) -> Spectrum:
        with self.exchange():
            colour = self._measure()
            values = self._fetch_spectrum()
            self._require_same(values, self._fetch_spectrum())
            self._finish()
        unit = dict(_UNITS.values())[colour.unit]
        return Spectrum(tuple(map(float, self._wavelengths)), values, unit, colour)

    def _unless_stuck(self, values: tuple[float, ...]) -> Spectrum:
        """A colour's four digits may repeat by chance; the noise of a whole spectrum cannot."""
        again = self._read_spectrum()
        if again.values == values:
            raise CommunicationError(
                self.name, "its reading is stuck, without its usual noise. Switch it off and on."
            )
        return again

    def _measure(self) -> Colour:
        fields = self.link.query("M2", _COLOUR, "X, Y and Z", self._measuring_time()).groups()
        self._require_same(fields, self.link.query("D2", _COLOUR, "X, Y and Z").groups())
        if (units := _UNITS.get(int(fields[0]))) is None:
            raise ConfigurationError(
                self.name,
                f"it reports unit code {fields[0]}, which is neither luminance nor illuminance. "
                "Fit a lens or a cosine receptor, and select it on the instrument.",
            )
        x, y, z = map(float, fields[1:])
        if y <= 0 or x + y + z <= 0:
            raise LowLightError(self.name, LOW_LIGHT)
        self._last_colour = Colour((x, y, z), units[0], self._u_luminance, self._u_xy)
        return self._last_colour

    def _fetch_spectrum(self) -> tuple[float, ...]:
        self.link.query("D5", _COLOUR, "the head of a spectrum")
        values = []
        for wavelength in self._wavelengths:
            line = self.link.line("D5")
            if (match := re.fullmatch(f" *{wavelength},{_NUMBER} *", line)) is None:
                raise self.link.bad_reply("D5", line, f"the value at {wavelength} nm")
            values.append(float(match[1]))
        return tuple(values)

    def _finish(self) -> None:
        """A reply of another shape shows that the reports before it were not late ones."""
        if self._asks_battery:
            line = self.link.optional("D115")
            if line is not None and re.fullmatch(r" *0+, *1 *", line):
                raise LowBatteryError(self.name, "its battery is low. Connect its charger.")
            if line is not None and not re.fullmatch(r" *(0+,[\w .%]+|-\d+)", line):
                raise self.link.bad_reply("D115", line, "the battery's state")
        self.link.query("D111", f" *{self._model}", self._model)
