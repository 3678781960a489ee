"""Connects to a SCPI instrument on a bus, a socket or RS-232, and names set-up mistakes."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

from labcal_drivers.errors import CommunicationError, InstrumentError, NoReplyError
from labcal_drivers.instrument import Identity, Instrument
from labcal_drivers.options import Options
from labcal_drivers.scpi import Scpi
from labcal_drivers.transports import SerialSettings, open_message_link, route_kind

SERIAL_OPTIONS = {
    "baud": "On RS-232: the rate set on its front panel (default 9600)",
    "parity": "On RS-232: none (8 data bits), or even or odd (7 data bits)",
}
_PARITIES: Mapping[str, Literal["N", "E", "O"]] = {"none": "N", "even": "E", "odd": "O"}
_IDENTITY = re.compile(r"[A-Za-z][ -+\--~]*(,[ -+\--~]*){3}")
_MOST_OLD_REPLIES = 4
_DEVICE_CLEAR = "\x03"


@dataclass(frozen=True)
class Rs232:
    """A model's serial port.

    `parities` are tried in turn unless the bench file gives one. `clears` says that byte 03 is
    its device clear, and `remote` that it is sent SYST:REM. `cable` is named in messages.
    """

    cable: str
    ending: bytes = b"\n"
    stop_bits: int = 1
    parities: tuple[str, ...] = ("none",)
    clears: bool = False
    remote: bool = False


class ScpiSession(Scpi):
    """`rs232` is None for a model with no serial port.

    `command_set` tells the operator how to select SCPI, on a model that has other command sets.
    """

    def __init__(
        self,
        instrument: Instrument,
        rs232: Rs232 | None,
        *,
        command_set: str = "",
        allowed: re.Pattern[str] | None = None,
    ) -> None:
        options = Options(instrument)
        timeout = options.number("timeout", 3, 0.05, 60)
        self.route = route_kind(instrument.resource, instrument.adapter)
        self._rs232 = None if self.route == "bus" else rs232
        self._command_set = command_set
        self._in_remote = False
        self._baud = options.whole("baud", 9600, 300, 115200)
        parity = options.choice("parity", "none", _PARITIES)
        given = "parity" in instrument.options or self.route != "serial"
        self._parities = (parity,) if given or rs232 is None else rs232.parities
        ending = b"\n" if self._rs232 is None else self._rs232.ending
        if self.route == "socket" and ending == b"\r":
            ending = b"\r\n"  # the socket may lead to GPIB, where CR ends nothing
        self._ending = ending
        serial = self._settings(self._parities[0])
        super().__init__(instrument, timeout, ending, serial=serial, allowed=allowed)

    def check_model(self, models: str) -> Identity:
        """Get in step, and check that the model field matches the pattern `models`.

        Old replies are dropped. The identity's description is the maker and the model.
        """
        maker, model, serial, firmware = (each.strip() for each in self._identity().split(","))
        if not re.search(models, model, re.IGNORECASE):
            advice = f" If it is one, it is imitating another model. {self._command_set}"
            raise InstrumentError(
                self._instrument.name,
                f"a {maker} {model} answered, not a {self._instrument.title}. Check the address "
                f"and the model in the bench file.{advice if self._command_set else ''}",
            )
        return Identity(
            f"{maker} {model}", serial if serial.strip("0") else "", {"firmware": firmware}
        )

    def require_scpi(self) -> None:
        """On a Keithley that has *LANG?, check the command set. It is never changed."""
        language = self.query("*LANG?")
        if language in ("TSP", "SCPI2000", "SCPI34401", "SCPI2400"):
            raise InstrumentError(
                self._instrument.name,
                f"its command set is {language}, and labcal needs SCPI. {self._command_set}",
            )
        if language != "SCPI":
            raise self.bad_reply(language, "the name of a command set")

    def take_control(self) -> list[str]:
        """Put it in remote, where that takes a command. Returns the old errors in its queue."""
        old_errors = self.errors()
        if self._rs232 is not None and self._rs232.remote:
            self.write("SYST:REM")
            # A socket may lead to GPIB or a LAN port, where this is refused and is not needed.
            self._in_remote = not self.errors()
        return old_errors

    def local(self) -> None:
        if self._in_remote:
            self.write("SYST:LOC")
        else:
            super().local()

    def resynchronise(self) -> None:
        if self._rs232 is not None and self._rs232.clears:
            self._in_step = False
            self._link.connect()
            self._link.write(_DEVICE_CLEAR)
        super().resynchronise()

    def _settings(self, parity: str) -> SerialSettings:
        settings = SerialSettings(self._baud, 8 if parity == "none" else 7, _PARITIES[parity])
        return replace(settings, stop_bits=self._rs232.stop_bits if self._rs232 else 1)

    def _identity(self) -> str:
        for number, parity in enumerate(self._parities):
            if number:
                self.close()
                self._link = open_message_link(
                    self._instrument, terminator=self._ending, serial=self._settings(parity)
                )
            reply = self._ask_identity()
            if reply is not None and _IDENTITY.fullmatch(reply):
                self._parities = (parity,)
                return reply
        self._in_step = False
        raise CommunicationError(self._instrument.name, self._diagnosis(reply))

    def _ask_identity(self) -> str | None:
        """The identity, or else the last line received; None for silence, "" for a broken line."""
        self.resynchronise()
        if self.route == "serial" and self._rs232 is not None and self._rs232.remote:
            self.write("SYST:REM")  # an E363xA takes nothing else before it
        self.write("*IDN?")
        reply = None
        try:
            # Without a device clear, late replies come first.
            for _ in range(_MOST_OLD_REPLIES):
                if _IDENTITY.fullmatch(reply := self.read_line()) or self.route == "bus":
                    break
        except NoReplyError:
            pass
        except CommunicationError:
            if not self._link.is_connected:
                raise
            reply = reply or ""
        return reply

    def _diagnosis(self, reply: str | None) -> str:
        legible = bool(reply) and str(reply).isascii() and str(reply).isprintable()
        what = "no reply" if reply is None else "an unreadable reply"
        what = f"the reply {str(reply)[:40]!r}" if legible else what
        command_set = ""
        if self._command_set:
            command_set = f" It may be set to another command set. {self._command_set}"
        if self.route == "bus" and (reply is not None or self._answers_a_poll()):
            other = "Check that this address is the right instrument's."
            return f"something is at this address, but gives {what} to *IDN?.{command_set} {other}"
        advice = "Check its power, its cable and the address in the bench file."
        if self._rs232 is not None and not legible:
            advice = (
                f"Check the baud rate: labcal used {self._baud} with parity "
                f"{' and '.join(self._parities)}. Set `baud` and `parity` as on its front panel"
                f"{' and on the serial server' if self.route == 'socket' else ''}. Check that "
                f"RS-232 is its selected interface, and that the cable is {self._rs232.cable}."
            )
        return f"{what} to *IDN?. {advice}{command_set if reply is None or legible else ''}"

    def _answers_a_poll(self) -> bool:
        with suppress(CommunicationError):
            return self._link.poll() is not None
        return False


def error_code(entry: str) -> int:
    """The number of an entry of the error queue."""
    return int(entry.partition(",")[0])
