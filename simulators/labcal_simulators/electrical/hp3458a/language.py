"""How the 3458A reads parameters and writes numbers."""

import math
import re
import struct
from collections.abc import Mapping

from labcal_simulators.electrical.hp3458a.analogue import OVERLOAD

ASCII, SINT, DINT, SREAL, DREAL = 1, 2, 3, 4, 5
FORMATS = {"ASCII": ASCII, "SINT": SINT, "DINT": DINT, "SREAL": SREAL, "DREAL": DREAL}
STORED_BYTES = {ASCII: 16, SINT: 2, DINT: 4, SREAL: 4, DREAL: 8}

SYNTAX, NOT_FROM_REMOTE, UNDEFINED_PARAMETER, OUT_OF_RANGE, MEMORY = 3, 4, 5, 6, 7
HARDWARE, OUT_OF_CALIBRATION, CALIBRATION_REQUIRED = 0, 9, 10
ERROR_TEXTS = {
    HARDWARE: "HARDWARE FAILURE",
    OUT_OF_CALIBRATION: "OUT OF CALIBRATION",
    CALIBRATION_REQUIRED: "CALIBRATION REQUIRED",
    2: "TRIGGER TOO FAST",
    SYNTAX: "SYNTAX -- Expected command header.",
    NOT_FROM_REMOTE: "NOT ALLOWED FROM REMOTE",
    UNDEFINED_PARAMETER: "UNDEFINED PARAMETER",
    OUT_OF_RANGE: "OUT OF RANGE",
    MEMORY: "MEMORY EMPTY",
}

_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)(E[+-]?\d+)?")
_COMMAND = re.compile(r"([^\s,?]*\??)\s*,?(.*)", re.DOTALL)


class CommandError(Exception):
    """A refused command sets this bit of the error register, and changes nothing."""

    def __init__(self, bit: int) -> None:
        super().__init__(bit)
        self.bit = bit


class Command:
    """A parameter that is left out, empty or -1 takes its default."""

    def __init__(self, text: str, time: float) -> None:
        self.time = time  # when it is carried out
        parts = _COMMAND.match(text.strip().upper())
        assert parts is not None
        self.header = {"T": "TRIG", "R": "RANGE"}.get(parts[1], parts[1])
        self._parameters = [each.strip() for each in parts[2].split(",")]

    def text(self, place: int) -> str:
        text = self._parameters[place] if place < len(self._parameters) else ""
        return "" if _NUMBER.fullmatch(text) and float(text) == -1 else text

    def number(self, place: int, default: float, low: float, high: float) -> float:
        text = self.text(place)
        if not text:
            return default
        if not _NUMBER.fullmatch(text):
            raise CommandError(UNDEFINED_PARAMETER)
        if not low <= float(text) <= high:
            raise CommandError(OUT_OF_RANGE)
        return float(text)

    def integer(self, place: int, default: int, low: int, high: int) -> int:
        return round(self.number(place, default, low, high))

    def keyword(self, place: int, default: int, codes: Mapping[str, int]) -> int:
        if self.text(place) in codes:
            return codes[self.text(place)]
        code = self.integer(place, default, 0, 255)
        if code not in codes.values():
            raise CommandError(UNDEFINED_PARAMETER)
        return code


def engineering(value: float) -> str:
    """Nine significant digits, and an exponent that is a multiple of three."""
    if value == 0:
        return " 0.0000000E+00"
    mantissa, power = f"{abs(value):.8E}".split("E")
    digits, shift = mantissa.replace(".", ""), int(power) % 3
    sign = "-" if value < 0 else " "
    return f"{sign}{digits[: shift + 1]}.{digits[shift + 1 :]}E{int(power) - shift:+03d}"


def integer_scale(form: int, nominal_range: float) -> float:
    return {SINT: nominal_range * 1e-4, DINT: nominal_range * 1e-9}.get(form, 1.0)


def encode(value: float, form: int, nominal_range: float) -> bytes:
    """One reading, with no terminator."""
    if form == ASCII:
        return f"{value: .9E}".encode("ascii") if value else b" 0.000000000E-01"
    if form in (SREAL, DREAL):
        return struct.pack(">f" if form == SREAL else ">d", value)
    size = STORED_BYTES[form]
    limit = 1 << (8 * size - 1)
    count = round(value / integer_scale(form, nominal_range))
    return max(-limit, min(limit - 1, count)).to_bytes(size, "big", signed=True)


def as_stored(value: float, form: int, nominal_range: float) -> float:
    """What is left of a reading in a memory format."""
    if abs(value) >= OVERLOAD:
        return value
    if form == SREAL:
        return float(struct.unpack(">f", struct.pack(">f", value))[0])
    if form in (SINT, DINT):
        return value - math.remainder(value, integer_scale(form, nominal_range))
    return value
