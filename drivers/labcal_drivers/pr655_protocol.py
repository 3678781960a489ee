"""The remote mode of the PR-655 and PR-670: typed commands, and replies that open with a status."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress

from labcal_drivers.errors import (
    CommunicationError,
    ConfigurationError,
    InstrumentError,
    NoReplyError,
    OverloadError,
)
from labcal_drivers.instrument import Instrument
from labcal_drivers.roles.spectroradiometer import LowLightError
from labcal_drivers.transports import SerialSettings, open_byte_link

_GREETING = "REMOTE MODE"
_BETWEEN_CHARACTERS = 0.05

LOW_LIGHT = "there is too little light. Remove the lens cap and aim at the source."
_UNSTEADY = "Let the source settle. If it flickers, as displays do, set the option `sync`."
_NO_SYNC = "Set the option `sync` to the source's frequency in Hz, or to off for a steady source."
_REFUSALS: Mapping[int, tuple[type[InstrumentError], str]] = {
    -1: (InstrumentError, f"the light is not steady. {_UNSTEADY}"),
    -2: (OverloadError, "the light overloads it. Dim the source, or shorten the exposure."),
    -3: (InstrumentError, f"it cannot synchronise with the source. {_NO_SYNC}"),
    -4: (InstrumentError, f"it found no exposure that suits the light. {_UNSTEADY}"),
    -8: (LowLightError, LOW_LIGHT),
    -9: (InstrumentError, f"it lost its synchronisation with the source. {_NO_SYNC}"),
    -10: (InstrumentError, f"it cannot find the source's frequency. {_NO_SYNC}"),
    -12: (InstrumentError, f"it ran out of time in choosing an exposure. {_UNSTEADY}"),
    -1010: (ConfigurationError, "it refuses this exposure. Change the option `exposure`."),
    -1012: (ConfigurationError, "it refuses so many averages. Change the option `averages`."),
    -1023: (ConfigurationError, "it refuses this frequency. Change the option `sync`."),
}


class Conversation:
    """The serial link to one instrument. `timeout` is in seconds."""

    def __init__(self, meter: Instrument, timeout: float) -> None:
        self._link = open_byte_link(meter, SerialSettings())
        self._meter = meter
        self._timeout = timeout
        self._busy_for = 0.0  # real seconds that an unanswered measurement may take
        self._answered: dict[str, bool] = {}

    def enter_remote_mode(self) -> None:
        """Leave remote mode and enter it again. Input before the greeting is discarded."""
        self._link.connect()
        for attempt in range(2 + math.ceil(self._busy_for / self._timeout)):
            self._link.drain()
            # The carriage return ends a command that was left half sent.
            self._type("\rQ" if attempt else "Q")
            self._meter.surroundings.wait(0.5)
            self._type("PHOTO")
            with suppress(CommunicationError):
                self._link.read_until(_GREETING.encode(), self._timeout)
                self._busy_for = 0.0
                return
        raise CommunicationError(
            self._meter.name,
            f'no answer to "PHOTO" at {self._meter.resource}. Check the port and the cable, '
            "and that the instrument is switched on and its battery charged.",
        )

    def line(self, command: str, duration: float = 0) -> str:
        for _ in range(8):
            try:
                data = self._link.read_until(b"\n", self._timeout + duration)
            except CommunicationError as error:
                # The link knows only the last character sent.
                raise type(error)(
                    self._meter.name,
                    f'no complete reply to "{command}". Check its power and its cable.',
                ) from error
            line = data.decode("latin-1").lstrip("\0").rstrip("\r\n")
            if line.strip() not in ("", _GREETING):
                break
        return line

    def bad_reply(self, command: str, line: str, expected: str) -> CommunicationError:
        return CommunicationError(
            self._meter.name,
            f'the reply to "{command}" was {line[:60]!a}, not {expected}. Check the cable, '
            "and that no other program is using the instrument.",
        )

    def query(
        self, command: str, fields: str | None, expected: str, duration: float = 0
    ) -> re.Match[str]:
        """`duration` is the real seconds that the command may take, if it measures."""
        if duration:
            self._link.discard()
            self._busy_for = duration
        self._type(command + "\r")
        line = self.line(command, duration)
        self._busy_for = 0.0
        if (refusal := re.fullmatch(r" *(-0*[1-9]\d{0,3})(?:,.*)?", line)) is not None:
            code = int(refusal[1])
            # A command that the instrument does not know was corrupted on the cable.
            kind, text = _REFUSALS.get(code, (CommunicationError, "it refused the command."))
            raise kind(self._meter.name, f'{text} (Error {code} to "{command}".)')
        match = re.fullmatch(" *0+ *" if fields is None else f" *0{{4,5}},{fields} *", line)
        if match is None:
            raise self.bad_reply(command, line, expected)
        return match

    def optional(self, command: str) -> str | None:
        """The reply as it came, or None from an instrument that has never answered this."""
        if not self._answered.get(command, True):
            return None
        self._type(command + "\r")
        try:
            line = self.line(command)
        except NoReplyError:
            if command in self._answered:
                raise
            # A reply that was only late or lost makes this fail.
            self.query("D111", " *PR-.*", "its model")
            line = None
        self._answered[command] = line is not None
        return line

    def close(self) -> None:
        with suppress(InstrumentError):
            self._link.send(b"Q")
        self._link.close()

    def _type(self, text: str) -> None:
        for character in text:
            self._link.send(character.encode())
            self._meter.surroundings.clock.sleep(_BETWEEN_CHARACTERS)
