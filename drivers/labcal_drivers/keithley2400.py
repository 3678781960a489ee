"""Keithley 2400 or 2450 source-measure unit, as a voltage source."""

import math
from collections.abc import Mapping
from typing import ClassVar

from labcal_drivers.instrument import Identity
from labcal_drivers.options import Options
from labcal_drivers.scpi_session import SERIAL_OPTIONS, Rs232, ScpiSession
from labcal_drivers.scpi_source import ScpiSource

_RS232 = Rs232("straight through", ending=b"\r", clears=True)
_COMMAND_SET = "In its communication or system settings, choose SCPI; a 2450 then needs a restart."
_RANGES = (0.2, 2.0, 20.0, 200.0)
_OVER_RANGE = 1.05
_STEP = 2.5e-5  # of range
_TERMINALS = {"front": "FRON", "rear": "REAR"}


class Keithley2400(ScpiSource[ScpiSession]):
    """It stays on the range that holds the item's, so that no range changes in a sweep."""

    title = "Keithley 2400 or 2450"
    known_options: ClassVar[Mapping[str, str]] = {
        "current_limit": "Amperes (default 0.02)",
        "ceiling": "Volts that are never exceeded, of either sign (default 30)",
        "terminals": "Where the leads are: front (default) or rear",
        "channel": "It has one output, so only 1 is allowed",
        **SERIAL_OPTIONS,
        "timeout": "Seconds to wait for a reply (default 3)",
    }
    span = (-210.0, 210.0)
    _range = _wanted_range = 20.0

    def open(self) -> Identity:
        options = Options(self)
        options.whole("channel", 1, 1, 1)
        self.current_limit = options.number("current_limit", 0.02, 1e-6, 1.05)
        self.ceiling = options.number("ceiling", 30, 0.01, 210)
        terminals = options.choice("terminals", "front", _TERMINALS)
        self._terminals, self._level, self._on = _TERMINALS[terminals], 0.0, False
        with self.opening(lambda: ScpiSession(self, _RS232, command_set=_COMMAND_SET)):
            found, old_errors = self._start_session()
            self._set_up()
        details = {
            **found.details,
            "old errors": "; ".join(old_errors) or "none",
            "terminals": terminals,
            "current limit": f"{self.current_limit:g} A",
        }
        return Identity(found.description, found.serial, details)

    def restrict(self, low: float, high: float) -> None:
        super().restrict(low, high)
        self._wanted_range = _range_for(max(map(abs, self.limits)))
        self.step = _STEP * self._wanted_range

    def _start_session(self) -> tuple[Identity, list[str]]:
        found = self.link.check_model(r"MODEL 24[05]0\b")
        self._is_2450 = "2450" in found.description
        if self._is_2450:
            self.link.require_scpi()
        return found, self.link.take_control()

    def _reconnect(self) -> None:
        self._start_session()

    @property
    def _limit_header(self) -> str:
        # :SOUR:CURR is the level of the current source, not a limit.
        return ":SOUR:VOLT:ILIM" if self._is_2450 else ":SENS:CURR:PROT"

    def _set_up(self) -> None:
        self.step = _STEP * self._range
        for command in (
            ":OUTP OFF",
            "*RST",
            f":ROUT:TERM {self._terminals}",
            ":SOUR:FUNC VOLT",
            f":SOUR:VOLT:RANG {self._range:g}",
            f"{self._limit_header} {self.current_limit:g}",
            *(() if self._is_2450 else (":SENS:FUNC 'CURR'", ":FORM:ELEM CURR")),
            f":SOUR:VOLT {self._level:.7f}",
        ):
            self.link.write(command)
        self._verify(self._level, False)

    def _send_level(self, volts: float) -> None:
        self._wanted_range = max(self._wanted_range, _range_for(volts))
        if self._wanted_range != self._range:
            self._range, self._level, self._on = self._wanted_range, 0.0, False
            self._set_up()
        self.link.write(f":SOUR:VOLT {volts:.7f}")

    def _send_output(self, on: bool) -> None:
        self.link.write(f":OUTP {'ON' if on else 'OFF'}")

    def _verify(self, level: float, on: bool) -> None:
        unit = self.link
        unit.check_errors()
        function, terminals = unit.query(":SOUR:FUNC?"), unit.query(":ROUT:TERM?")
        headers = (":SOUR:VOLT:RANG", self._limit_header, ":SOUR:VOLT")
        found_range, limit, volts = (unit.number(unit.query(f"{each}?")) for each in headers)
        is_on = self._is_on()
        if not (
            (function, terminals, is_on) == ("VOLT", self._terminals, on)
            and 0.99 < found_range / self._range < _OVER_RANGE + 0.01
            and math.isclose(limit, self.current_limit, rel_tol=0.01)
            and abs(volts - level) <= _STEP * self._range
        ):
            raise self._not_as_set(
                level,
                on,
                f"{function[:9]} {volts:g} on range {found_range:g}, limit {limit:g} A, terminals "
                f"{terminals[:9]}, output {'on' if is_on else 'off'}",
            )

    def _is_limiting(self) -> bool:
        if self._is_2450:
            is_limiting = self.link.switch(":SOUR:VOLT:ILIM:TRIP?")
        else:
            amperes = self.link.number(self.link.query(":READ?"))
            is_limiting = abs(amperes) >= 0.98 * self.current_limit
        self.link.check_errors()  # also shows that the reply was in step
        return is_limiting


def _range_for(volts: float) -> float:
    return next((each for each in _RANGES if abs(volts) <= each * _OVER_RANGE), _RANGES[-1])
