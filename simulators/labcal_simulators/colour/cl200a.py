"""Twin of the Konica Minolta CL-200A with one receptor head."""

import math
from collections.abc import Callable, Sequence

from labcal_simulators.clock import BenchClock
from labcal_simulators.serial_twin import SerialTwin

_MEASURING, _REPLY_DELAY = 0.4, 0.015  # seconds
_BRIGHTEST, _DIMMEST = 99_990.0, 5.0  # lux; below the second, chromaticity is poor


def _check_sum(text: bytes) -> bytes:
    total = 0
    for byte in text:
        total ^= byte
    return format(total, "02X").encode()


def _field(value: float, least_exponent: int) -> str:
    """Sign, four digits and an exponent: the value is the digits times 10 ** (exponent - 4)."""
    for exponent in range(least_exponent, 10):
        digits = round(abs(value) * 10.0 ** (4 - exponent))
        if digits <= 9999:
            return f"{'=' if not digits else '+' if value > 0 else '-'}{digits:4d}{exponent}"
    return "+99999"


class CL200ATwin(SerialTwin):
    """`lux(time)` gives what its three channels see. Set `battery_low` to have it say so."""

    leftover = b"\x0200011 10+ 2693+ 2673+  563\x0307\r\n"
    has_checksum = True
    senses = True

    def __init__(self, clock: BenchClock, lux: Callable[[float], Sequence[float]]) -> None:
        super().__init__(clock)
        self.battery_low = False
        self._lux = lux
        self.power_cycle()

    def power_cycle(self) -> None:
        self._heard = b""
        self._connected = self._held = self._external = False
        self._seen: Sequence[float] = (0.0, 0.0, 0.0)
        self._ready_at = math.inf

    def receive(self, data: bytes) -> None:
        *frames, rest = (self._heard + data).split(b"\r\n")
        self._heard = rest[-64:]
        for frame in frames:
            start, body, total = frame[-12:-11], frame[-11:-2], frame[-2:]
            if start == b"\x02" and body[-1:] == b"\x03" and _check_sum(body) == total:
                text = body.decode("latin-1")
                self._obey(text[:2], text[2:4], text[4:8])

    def _obey(self, head: str, command: str, parameter: str) -> None:
        if (head, command) == ("00", "54"):
            self._connected = True
            self._reply("0054    ")
        elif not self._connected:
            return
        elif (head, command) == ("99", "55"):
            self._held = parameter[0] == "1"
        elif (head, command, parameter) == ("00", "40", "10  "):
            self._external = self._held
            self._reply("0040    " if self._held else "0040 4  ")
        elif (head, command, parameter) == ("99", "40", "21  ") and self._external:
            x, y, z = self._lux(self.clock.elapsed)
            self._seen = (x, self.sensed(y, 2 * _BRIGHTEST), z)
            self._ready_at = self.clock.elapsed + _MEASURING
        elif head == "00" and command in ("01", "02", "03"):
            self._reply(f"00{command}{self._status()}{self._values(command)}")

    def _status(self) -> str:
        illuminance = self._seen[1]
        error = "5" if illuminance > _BRIGHTEST else "6" if illuminance < _DIMMEST else " "
        in_use = 1 + sum(illuminance > limit for limit in (100, 1000, 10_000))
        return f"1{error}{in_use * (self.clock.elapsed >= self._ready_at)}{self.battery_low:d}"

    def _values(self, command: str) -> str:
        x, y, z = self._seen
        if command == "01":
            return "".join(_field(value, 3) for value in self._seen)
        parts, total = (
            ((x, y), x + y + z) if command == "02" else ((4 * x, 9 * y), x + 15 * y + 3 * z)
        )
        return _field(y, 3) + "".join(_field(part / total if total > 0 else 0, 0) for part in parts)

    def _reply(self, text: str) -> None:
        # A client that flushes its port after writing needs real time, however fast the bench runs.
        wait = self.clock.sleep if self.clock.speed == math.inf else self.clock.pause
        wait(_REPLY_DELAY)
        body = text.encode() + b"\x03"
        self.send(b"\x02" + body + _check_sum(body) + b"\r\n")
