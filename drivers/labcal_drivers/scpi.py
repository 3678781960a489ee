"""What SCPI instruments have in common: identity, numbers and the error queue."""

import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from labcal_drivers.errors import CommunicationError, ConfigurationError, InstrumentError
from labcal_drivers.instrument import Identity, Instrument
from labcal_drivers.transports import SerialSettings, open_message_link

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([Ee][+-]?\d{1,3})?")
_ERROR = re.compile(r'([+-]?\d{1,6}), *"(.*)"')
# Command errors and query errors: a corrupted exchange or another program can cause them.
_GARBLED = re.compile(r"-[14]\d\d,")
_NEXT_ERROR = ":SYST:ERR?"
_LONGEST_QUEUE = 100


class Scpi:
    """A connection. After an exchange that failed or was aborted, the next starts with a clear.

    `timeout` is in real seconds. With `allowed`, a command that does not match it is never sent.
    """

    def __init__(
        self,
        instrument: Instrument,
        timeout: float,
        terminator: bytes = b"\n",
        *,
        serial: SerialSettings | None = None,
        allowed: re.Pattern[str] | None = None,
    ) -> None:
        self._link = open_message_link(instrument, terminator=terminator, serial=serial)
        self._allowed = allowed
        self._instrument = instrument
        self._timeout = timeout
        self._in_step = False

    def resynchronise(self) -> None:
        """Reconnect if need be, and drop any reply that has not been read."""
        self._in_step = False
        self._link.connect()
        self._link.clear()
        self._in_step = True

    def uninterrupted(self) -> AbstractContextManager[None]:
        """Ignore a pending abort, as switching an output off must."""
        return self._link.uninterrupted()

    def local(self) -> None:
        """Give the instrument back to its front panel."""
        self._link.local()

    def close(self) -> None:
        """Disconnect."""
        self._link.close()

    def identify(self, model: str) -> Identity:
        """Check that the model field matches the pattern `model`, and empty the error queue."""
        reply = self.query("*IDN?")
        fields = [field.strip() for field in reply.split(",")]
        if len(fields) != 4:
            raise self.bad_reply(reply, "an identity")
        if not re.search(model, fields[1]):
            raise ConfigurationError(
                self._instrument.name,
                f"{reply!r} answered, not a {self._instrument.title}. Check the address.",
            )
        details = {"firmware": fields[3], "old errors": "; ".join(self.errors()) or "none"}
        return Identity(f"{fields[0]} {fields[1]}", fields[2], details)

    def write(self, command: str) -> None:
        """Send a command that has no reply."""
        with self._exchange():
            self._send(command)

    def query(self, command: str) -> str:
        """Send a query and return its reply."""
        with self._exchange():
            self._send(command)
            return self.read_line()

    def read_line(self, extra: float = 0.0) -> str:
        """The next reply, which may take `extra` real seconds longer than usual."""
        return self._link.read_line(self._timeout + extra).strip()

    def checked_query(self, *queries: str) -> list[str]:
        """Ask several things and the error queue in one message; raise if it holds an error."""
        reply = self.query(";".join((*queries, _NEXT_ERROR)))
        *answers, error = (field.strip() for field in reply.split(";", len(queries)))
        if len(answers) != len(queries):
            raise self.bad_reply(reply, f"{len(queries) + 1} answers")
        if self._is_error(error):
            raise self.reported([error, *self.errors()])
        return answers

    def check_errors(self) -> None:
        """Raise if the error queue holds anything."""
        if errors := self.errors():
            raise self.reported(errors)

    def reported(self, errors: list[str]) -> InstrumentError:
        """The exception for these entries of the error queue."""
        garbled = all(map(_GARBLED.match, errors))
        return (CommunicationError if garbled else InstrumentError)(
            self._instrument.name,
            f"it reports {'; '.join(errors)}. Check its display and its settings.",
        )

    def errors(self) -> list[str]:
        """Empty the error queue; oldest first."""
        errors: list[str] = []
        while self._is_error(reply := self.query(_NEXT_ERROR)):
            errors.append(reply)
            if len(errors) > _LONGEST_QUEUE:
                raise InstrumentError(
                    self._instrument.name, f"it keeps reporting {reply}. Switch it off and on."
                )
        return errors

    def number(self, reply: str) -> float:
        """Any decimal form passes, so a measured value needs a stricter check of its own."""
        if not _NUMBER.fullmatch(reply):
            raise self.bad_reply(reply, "a number")
        return float(reply)

    def switch(self, query: str) -> bool:
        """The answer to a query about something that is on or off."""
        reply = self.query(query)
        if reply.upper() not in ("0", "1", "OFF", "ON"):
            raise self.bad_reply(reply, "on or off")
        return reply.upper() in ("1", "ON")

    def bad_reply(self, reply: str, expected: str) -> CommunicationError:
        """The error for a reply of the wrong form. The next exchange starts with a clear."""
        self._in_step = False
        return self._link.bad_reply(reply, expected)

    def _send(self, command: str) -> None:
        if self._allowed is not None and not self._allowed.fullmatch(command):
            raise ConfigurationError(
                self._instrument.name,
                f"{command!r} was not sent. Only commands known to leave calibration memory "
                "alone are allowed.",
            )
        self._link.write(command)

    def _is_error(self, reply: str) -> bool:
        match = _ERROR.fullmatch(reply)
        if match is None:
            raise self.bad_reply(reply, "an entry of the error queue")
        return int(match[1]) != 0

    @contextmanager
    def _exchange(self) -> Iterator[None]:
        if not self._in_step:
            self.resynchronise()
        self._in_step = False
        yield
        self._in_step = True
