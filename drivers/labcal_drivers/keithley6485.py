"""Keithley 6485 picoammeter, on GPIB or RS-232."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from statistics import fmean
from typing import ClassVar

from labcal_drivers.errors import (
    CommunicationError,
    ConfigurationError,
    InstrumentError,
    OverloadError,
)
from labcal_drivers.instrument import Identity, Measurement
from labcal_drivers.options import Options
from labcal_drivers.repeats import Repeats
from labcal_drivers.roles.colour import ShuntedInput
from labcal_drivers.roles.electrical import Ammeter
from labcal_drivers.scpi import Scpi
from labcal_drivers.transports import route_kind
from labcal_drivers.wired import Wired

# One-year limits by range: a fraction of the reading, and amperes.
_ACCURACY = {
    2e-9: (0.004, 400e-15),
    2e-8: (0.004, 1e-12),
    2e-7: (0.002, 10e-12),
    2e-6: (0.0015, 100e-12),
    2e-5: (0.001, 1e-9),
    2e-4: (0.001, 10e-9),
    2e-3: (0.001, 100e-9),
    2e-2: (0.001, 1e-6),
}
_OVER_RANGE = 1.05
_MOST_CYCLES = 5  # in one reading: the most that every source agrees on
_FIELD = r"[+-]\d\.\d{6}E[+-]\d\d"
_READING = re.compile(rf"({_FIELD}|\+9\.91?E37)A?, *({_FIELD}), *({_FIELD})")
_OVERFLOW, _OVERVOLTAGE, _ZERO_CHECK = 1, 128, 512
_ALTERED = 4 | 8  # maths and null
_MOST_OLD_REPLIES = 4
_STAMP_WRAP = 100_000.0


class Keithley6485(Wired[Scpi], Ammeter, ShuntedInput):
    """Each reading's time stamp must be later than the last, so an old reply cannot pass."""

    title = "Keithley 6485"
    known_options: ClassVar[Mapping[str, str]] = {
        "range": "Amperes to hold until a procedure chooses a range (default 2e-6)",
        "timeout": "Seconds to wait for a reply (default 3)",
    }

    def open(self) -> Identity:
        options = Options(self)
        self._range = self._range_for(options.number("range", 2e-6, 0, 0.021))
        self._nplc, self._readings = float(_MOST_CYCLES), 1
        timeout = options.number("timeout", 3, 0.05, 60)
        self._repeats = Repeats()
        with self.opening(lambda: Scpi(self, timeout, self._terminator())) as scpi:
            identity = scpi.identify(r"\b6485\b")
            self._set_up()
        return identity

    def configure_current(self, maximum: float, *, nplc: float = 10) -> None:
        """More than five cycles are the mean of several readings."""
        if not 0.01 <= nplc <= 1000:
            raise ConfigurationError(self.name, f"NPLC must be from 0.01 to 1000, not {nplc:g}.")
        self._range = self._range_for(maximum)
        self._readings = math.ceil(nplc / _MOST_CYCLES)
        self._nplc = round(nplc / self._readings, 2)
        if self._in_step:
            self._apply()
        else:
            self.recover()

    def read_current(self) -> Measurement:
        return self._measure(strict=True)

    def sample(self) -> Measurement:
        return self._measure(strict=False)

    @contextmanager
    def input_shunted(self) -> Iterator[None]:
        """With zero check on. If the block fails, it stays on until the next reading."""
        if not self._in_step:
            self.recover()
        self._in_step = False
        self.link.write("SYST:ZCH ON")
        # The answer proves that the meter has acted, before the operator touches the lead.
        if (reply := self.link.query("SYST:ZCH?")) != "1":
            raise self.link.bad_reply(reply, "1, for zero check on")
        yield
        self.link.write("SYST:ZCH OFF")
        self._in_step = True

    def recover(self) -> None:
        self._in_step = False
        scpi = self.link
        scpi.resynchronise()
        # RS-232 has no device clear, so replies that were still owed come before this one.
        reply = scpi.query("*IDN?")
        for _ in range(_MOST_OLD_REPLIES):
            if "MODEL 6485" not in reply:
                reply = scpi.read_line()
        scpi.errors()
        self._set_up()

    def release(self) -> None:
        self.link.local()

    def _terminator(self) -> bytes:
        """LF on GPIB and CR on RS-232. A bare socket may lead to either."""
        kind = route_kind(self.resource, self.adapter)
        return {"bus": b"\n", "serial": b"\r", "socket": b"\r\n"}[kind]

    def _range_for(self, maximum: float) -> float:
        for nominal in _ACCURACY:
            if abs(maximum) <= nominal * _OVER_RANGE * (1 + 1e-9):
                return nominal
        raise ConfigurationError(self.name, f"no range holds {maximum:g} A; its limit is 21 mA.")

    def _set_up(self) -> None:
        """Reset, and take the amplifier's offset with the input shunted."""
        for command in ("*RST", "SYST:ZCH ON", "CURR:RANG 2e-9", "INIT", "SYST:ZCOR:ACQ"):
            self.link.write(command)
        self.link.write("SYST:ZCH OFF")
        self.link.write("SYST:ZCOR ON")
        self._stamp = -math.inf
        self._apply()

    def _apply(self) -> None:
        scpi, self._in_step = self.link, False
        scpi.write("CURR:RANG:AUTO OFF")
        scpi.write(f"CURR:RANG {self._range:g}")
        scpi.write(f"CURR:NPLC {self._nplc:g}")
        found_range = scpi.number(scpi.query("CURR:RANG?"))
        found_nplc = scpi.number(scpi.query("CURR:NPLC?"))
        if errors := scpi.errors():
            raise InstrumentError(self.name, f"it reports {'; '.join(errors)}. Check its display.")
        if not (0.99 < found_range / self._range < 1.06 and abs(found_nplc - self._nplc) < 0.006):
            raise CommunicationError(
                self.name,
                f"it was set to {self._range:g} A and {self._nplc:g} cycles, but reports "
                f"{found_range:g} A and {found_nplc:g}. Check that nothing else is using it.",
            )
        self._in_step = True

    def _measure(self, strict: bool) -> Measurement:
        if not self._in_step:
            self.recover()
        value = fmean(self._read_live(strict) for _ in range(self._readings))
        of_reading, offset = _ACCURACY[self._range]
        return Measurement(value, "A", (of_reading * abs(value) + offset) / math.sqrt(3))

    def _read_live(self, strict: bool) -> float:
        value = self._repeats.live(self._read, strict=strict)
        if value is None:
            raise CommunicationError(
                self.name, "it is stuck: it keeps giving one value. Switch it off and on."
            )
        return value

    def _read(self) -> float:
        self._in_step = False
        reply = self.link.query("READ?")
        match = _READING.fullmatch(reply)
        if match is None:
            raise self.link.bad_reply(reply, "a reading with its time and status")
        value, stamp, status = float(match[1]), float(match[2]), int(float(match[3]))
        if status & (_ZERO_CHECK | _ALTERED):
            raise CommunicationError(
                self.name,
                "zero check, null or maths is on, so the reading is not the input current. "
                "Check whether it was switched off or set by hand.",
            )
        if 0 <= self._stamp - stamp < _STAMP_WRAP / 2:
            raise self.link.bad_reply(reply, "a new reading")
        self._stamp = stamp
        if status & (_OVERFLOW | _OVERVOLTAGE) or abs(value) == 9.9e37:
            self._in_step = True
            raise OverloadError(
                self.name, f"over range on its {self._range:g} A range. Lower the current."
            )
        if abs(value) > 1.001 * _OVER_RANGE * self._range:
            raise self.link.bad_reply(reply, f"a valid reading on the {self._range:g} A range")
        self._in_step = True
        return value
