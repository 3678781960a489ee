"""Heidenhain ND 281 B on RS-232, showing an angle in decimal degrees or in degrees.minutes.seconds.

Values carry no checksum and no serial number. So each is followed by a query of the status
lamps, whose answer comes next only if the value was not stale, and which shows whether the
reference mark still holds. Each value must keep the layout first seen. On a readout that takes no
commands, the line must fall silent after each value.
"""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import ClassVar, NamedTuple

from labcal_drivers.errors import CommunicationError, ConfigurationError
from labcal_drivers.instrument import Identity, Measurement
from labcal_drivers.options import Options
from labcal_drivers.roles.angle import AngleReadout, EncoderFault
from labcal_drivers.transports import ByteLink, SerialSettings, open_byte_link
from labcal_drivers.wired import Wired

_STX, _NAK = b"\x02", b"\x15"
_IDENTITY, _ERROR_TEXT, _STATUS = b"\x1bA0000\r", b"\x1bA0301\r", b"\x1bA0900\r"
# Blank lines after a value, flow control, and the NULs of a line that has just come up.
_FILLER = b"\n\x00\x11\x13"
_MOST_STALE_LINES = 20
_UNNAMED = ("readout", "not reported")
_QUIET = 0.15  # seconds; a value begins within 50 ms of its request
_REF_LIT, _REF_BLINKING = "1", "2"
# What the last digit may count in, and how many different values show it: chance alone would make
# them all multiples less than once in a million times.
_COUNTING = {5: 9, 2: 20}
_MOST_COUNTS = 200

_TEN_CHARACTERS = rb"([ -~]{10})\r\n"
_VALUE = re.compile(
    rb"(?P<sign>[-+ ])(?P<number>[ .0-9]{10,12}) "
    rb"(?P<unit>[^\x00-\x1f])[ <=>?](?P<series>[ SAGD])\r\n"
)
_DECIMAL = re.compile(r"(?=.{10}$) *(\d+\.(\d+))")
_SEXAGESIMAL = re.compile(r" *(\d+)\.([0-5]\d)\.([0-5]\d(?:\.(\d+))?)")


class _Layout(NamedTuple):
    notation: str
    width: int
    resolution: float


class ND281(Wired[ByteLink], AngleReadout):
    """After a failed or aborted exchange, the next call first brings the readout back in step."""

    title = "Heidenhain ND 281 B"
    known_options: ClassVar[Mapping[str, str]] = {
        "serial": "Serial number; the readout cannot report it",
        "baud": "As set on the readout (default 9600)",
        "timeout": "Seconds to wait for a reply (default 2)",
        "step": "What the last digit counts in: 1, 2 or 5 (default: found from the readings)",
        "reference_mark": "false for an encoder that has none (default true)",
    }

    _takes_commands = True
    _mark = "not reported"

    def open(self) -> Identity:
        options = Options(self)
        serial = options.text("serial")
        self._timeout = options.number("timeout", 2, 0.05, 60)
        baud = int(options.number("baud", 9600, 110, 38400))
        self._needs_mark = "reference_mark" not in self.options or options.flag("reference_mark")
        self._step = options.optional_number("step", 0, 5)
        if self._step not in (None, 1, *_COUNTING):
            raise ConfigurationError(self.name, "option 'step' must be 1, 2 or 5.", key="step")
        self._counts: set[int] = set()
        with self.opening(lambda: open_byte_link(self, SerialSettings(baud, 7, "E", 2))):
            self.link.send(_IDENTITY)
            first = self.link.read_up_to(1, self._timeout)
            self._takes_commands = first not in (b"", _NAK)
            model, software = self._identity(first) if self._takes_commands else _UNNAMED
            self._layout = self._read()[1]
            # A damaged first reply must not become the pattern for the rest.
            if self._read()[1] != self._layout:
                raise CommunicationError(
                    self.name, "its first two values differ in layout. Check the cable."
                )
        self.resolution = self._layout.resolution * (self._step or 1)
        details = {
            "software": software,
            "display": self._layout.notation,
            "display step": f"{self.resolution * 3600:.3g} arcsec",
            "reference mark": self._mark,
        }
        return Identity(f"Heidenhain {model}", serial, details)

    def read_angle(self) -> Measurement:
        if not self._in_step:
            self.recover()
        degrees, layout = self._read()
        if layout != self._layout:
            self._in_step = False
            raise CommunicationError(
                self.name,
                "the layout of its value has changed. Check the cable; if the display's mode or "
                "step was changed, change it back.",
            )
        self._note_step(round(degrees / layout.resolution))
        return Measurement(degrees, "°")

    def sample(self) -> Measurement:
        return self.read_angle()

    def recover(self) -> None:
        self._in_step = False
        self.link.connect()
        self.link.drain()
        if self._takes_commands:
            self.link.send(_IDENTITY)
            self._identity()
        self._in_step = True

    def _note_step(self, count: int) -> None:
        """Keep `resolution` true to the values, given this one in units of its last digit."""
        if self._step:
            if count % self._step:
                raise ConfigurationError(
                    self.name,
                    f"its last digit does not count in steps of {self._step:g}. Correct 'step'.",
                    key="step",
                )
            return
        # Round values, such as those of a head that was set exactly, would fit any step.
        if count % 10 and len(self._counts) < _MOST_COUNTS:
            self._counts.add(count)
        common = math.gcd(*self._counts)
        found = (
            n for n, needed in _COUNTING.items() if not common % n and len(self._counts) >= needed
        )
        self.resolution = self._layout.resolution * next(found, 1)

    def _line(self) -> bytes:
        return self.link.read_until(b"\r\n", self._timeout).lstrip(_FILLER)

    def _expect(self, pattern: bytes, what: str) -> str:
        line = self._line()
        if not (match := re.fullmatch(pattern, line)):
            raise self.link.bad_reply(line, what)
        return match[1].decode().strip()

    def _identity(self, begun: bytes = b"") -> tuple[str, str]:
        """Model and software, after whatever was still on its way. `begun` was read already."""
        for _ in range(_MOST_STALE_LINES):
            line, begun = begun + self._line(), b""
            if found := re.search(rb"\x02 *(ND[ -~]{3,8})\r\n", line):
                break
        else:
            raise self.link.bad_reply(line, "its identity")
        model = found[1].decode().strip()
        software = self._expect(_TEN_CHARACTERS, "its software number")
        date = self._expect(_TEN_CHARACTERS, "its software's date")
        if not re.fullmatch(r"ND.281.*", model):
            raise ConfigurationError(
                self.name, f"{self.resource} is a Heidenhain {model}, not an ND 281 B."
            )
        return model, f"{software} of {date}"

    def _read(self) -> tuple[float, _Layout]:
        self._in_step = False
        self.link.send(_STX)
        line = self._line()
        # The number may be blank or garbled during a fault, so the flag is looked at first.
        if re.fullmatch(rb"[ -~]{11,13} \?[ -~]{2}\r\n", line):
            raise self._fault()
        match = _VALUE.fullmatch(line)
        if not match or not (parsed := _parse(match["number"].decode())):
            raise self.link.bad_reply(line, "an angle")
        lamp = self._reference_lamp()
        if match["unit"] == b'"':
            raise ConfigurationError(self.name, "it shows inches. Set it up for an angle encoder.")
        if match["series"] in b"SGD":
            raise ConfigurationError(
                self.name, "it shows a minimum, maximum or difference. Show the actual value."
            )
        self._in_step = True
        self._require_mark(lamp)
        degrees, layout = parsed
        return -degrees if match["sign"] == b"-" else degrees, layout

    def _reference_lamp(self) -> str | None:
        """The state of REF, if the readout can say. This also proves that the value was new."""
        if self._takes_commands:
            self.link.send(_STATUS)
            return self._expect(_STX + rb"([012])[012]{13}\r\n", "its status lamps")
        if more := self.link.read_up_to(64, _QUIET).strip(_FILLER):
            raise self.link.bad_reply(more, "one value alone")
        return None

    def _require_mark(self, lamp: str | None) -> None:
        if lamp is None:
            return
        self._mark = "crossed" if lamp == _REF_LIT else "not used"
        if lamp == _REF_BLINKING or (lamp != _REF_LIT and self._needs_mark):
            advice = (
                "Turn the head across the mark until REF stops blinking."
                if lamp == _REF_BLINKING
                else "Switch the readout off and on, press ENT, and turn the head across the mark. "
                "If the encoder has no mark, set reference_mark = false."
            )
            raise EncoderFault(
                self.name,
                "the reference mark has not been crossed, so the zero of the angle is arbitrary "
                f"and is lost at power-off. {advice}",
            )

    def _fault(self) -> EncoderFault:
        text = ""
        with suppress(CommunicationError):
            self.link.send(_ERROR_TEXT)
            # With no message on the display, the answer is NAK.
            first = self.link.read(1, self._timeout)
            if first in _FILLER:
                first = self.link.read(1, self._timeout)
            if first == _STX:
                text = self._expect(rb"([ -~]+)\r\n", "an error message")
        return EncoderFault(
            self.name,
            f"it flags a fault{f' ({text})' if text else ''}, so its angle cannot be trusted. "
            "Check the encoder's cable, press CL, and cross the reference mark again.",
        )


def _parse(number: str) -> tuple[float, _Layout] | None:
    if match := _DECIMAL.fullmatch(number):
        return float(match[1]), _Layout("decimal degrees", len(number), 10.0 ** -len(match[2]))
    if match := _SEXAGESIMAL.fullmatch(number):
        degrees = int(match[1]) + int(match[2]) / 60 + float(match[3]) / 3600
        step = 10.0 ** -len(match[4] or "") / 3600
        return degrees, _Layout("degrees, minutes and seconds", len(number), step)
    return None
