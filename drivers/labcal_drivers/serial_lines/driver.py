"""A board's converter, read from the lines that the board prints."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, Literal

from labcal_drivers.errors import CommunicationError, ConfigurationError
from labcal_drivers.instrument import Identity, Measurement
from labcal_drivers.options import Options
from labcal_drivers.roles.electrical import COUNTS, ClippedError, Converter
from labcal_drivers.serial_lines.lines import step_of, undamaged
from labcal_drivers.serial_lines.listener import Listener
from labcal_drivers.wired import Wired

_LARGEST = 1e15
_SPARE_LINES = 2  # so that one damaged line is outvoted


class SerialLines(Wired[Listener], Converter):
    """Readings are in volts if `volts_per_count` is given, and otherwise in counts."""

    title = "Board that prints readings"
    serial_only = True
    known_options: ClassVar[Mapping[str, str]] = {
        "serial": "Serial number, or a name for this board",
        "baud": "The rate that its program uses (default 115200)",
        "fields": "Which numbers of a line are the channels, from 1, such as 1, 2 (default 1)",
        "volts_per_count": "Nominal, such as 3.3/4095; without it, readings stay in counts",
        "low": "The count at which it clips at the bottom, such as 0",
        "high": "The count at which it clips at the top, such as 4095",
        "timeout": "Seconds to wait for it to start printing (default 10)",
    }
    channels = 1

    @classmethod
    def channel_count(cls, options: Mapping[str, Any]) -> int:
        return len(cls(options=options)._read_fields())

    def _read_fields(self) -> tuple[int, ...]:
        return tuple(Options(self).wholes("fields", 1, 1, 100))

    @property
    def limits(self) -> tuple[float, float]:
        return self._low * self._scale, self._high * self._scale

    def open(self) -> Identity:
        options = Options(self)
        self._fields = self._read_fields()
        scale = options.optional_number("volts_per_count", 1e-15, 1000)
        low, high = (options.optional_number(key, -_LARGEST, _LARGEST) for key in ("low", "high"))
        self._low = -math.inf if low is None else low
        self._high = math.inf if high is None else high
        if self._low >= self._high:
            raise ConfigurationError(self.name, "`high` must be above `low`.", key="high")
        self._scale, self.unit = (1.0, COUNTS) if scale is None else (scale, "V")
        self.channels, self.full_scale = len(self._fields), max(map(abs, self.limits))
        baud, serial = options.whole("baud", 115200, 300, 12_000_000), options.text("serial")
        timeout = options.number("timeout", 10, 0.05, 600)
        with self.opening(lambda: Listener(self, baud, timeout)) as listener:
            line = listener.learn()
            if max(self._fields) > len(line.numbers):
                raise ConfigurationError(
                    self.name,
                    f"there is no field {max(self._fields)}: its lines hold only the numbers "
                    f"{', '.join(line.numbers)}.",
                    key="fields",
                )
        self.resolution = self._scale * min(step_of(line.numbers[f - 1]) for f in self._fields)
        codes = ("not given" if code is None else f"{code:g}" for code in (low, high))
        details = {"lines": f"{listener.rate:.2g} a second", "clips at": " and ".join(codes)}
        if scale is not None:
            details["volts per count"] = f"{scale:.10g}"
        return Identity(self.title, serial, details)

    def read_channel(self, channel: int) -> Measurement:
        return self.read_series(channel, 1)[0]

    def read_series(self, channel: int, count: int) -> list[Measurement]:
        codes = self._codes(channel, count)
        if min(codes) <= self._low:
            raise self._clipped(channel, "low", self._low, "Raise")
        if max(codes) >= self._high:
            raise self._clipped(channel, "high", self._high, "Lower")
        return [Measurement(code * self._scale, self.unit) for code in codes]

    def sample(self) -> Measurement:
        """A clipping code is shown too: a board with nothing connected is not at fault."""
        return Measurement(self._codes(0, 1)[0] * self._scale, self.unit)

    def recover(self) -> None:
        self.link.reconnect()

    def _codes(self, channel: int, count: int) -> list[float]:
        self.require_open()
        if not isinstance(channel, int) or not 0 <= channel < self.channels:
            raise ConfigurationError(
                self.name, f"it has no channel {channel}. List a field for each in `fields`."
            )
        if count < 1:
            raise ConfigurationError(self.name, f"it cannot take {count} readings.")
        with self.exchange() as listener:
            lines = listener.new_lines(count + _SPARE_LINES + count // 16)
        codes = undamaged([line.numbers[self._fields[channel] - 1] for line in lines])
        if len(codes) < count + 1:
            raise CommunicationError(
                self.name,
                "its numbers jumped during a reading, as they do when the input is moved. If the "
                "input was steady, characters are being lost: check the cable, or use a lower "
                "baud rate.",
            )
        return codes[-count:]

    def _clipped(
        self, channel: int, side: Literal["low", "high"], code: float, advice: str
    ) -> ClippedError:
        return ClippedError(
            self.name,
            f"channel {channel} is clipped at its {side} count, {code:g}. {advice} the input, and "
            "check that it and the ground are connected.",
            side,
        )
