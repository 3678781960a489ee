"""The commands that both Fluke calibrator families share. They are not SCPI."""

import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from labcal_drivers.errors import CommunicationError, ConfigurationError, InstrumentError
from labcal_drivers.instrument import Instrument
from labcal_drivers.transports import open_message_link, stream_url

# Bits of the instrument status register, which ISR? reads.
OPERATING, REMOTE, SETTLED = 1 << 0, 1 << 11, 1 << 12

NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[Ee][+-]?\d{1,3})?"
# Nothing else can be sent, so nothing can adjust the calibrator or erase its constants.
_ALLOWED = re.compile(
    rf"OUT {NUMBER} (?:[VA], 0 HZ|OHM)|OPER|STBY|REMOTE|LOCAL|\*RST|EXPLAIN\? \d+"
    r"|EXTSENSE (?:ON|OFF)|ZCOMP (?:WIRE4|NONE)|CAL_DAYS\? (?:CAL|ZERO)"
    r"|(?:\*IDN|ISR|OUT|OPER|FAULT|UNCERT|ZCOMP|ONTIME|CAL_CONF|CAL_INTV)\?"
)
_LONGEST_QUEUE = 32  # twice the 57xx's


class FlukeLink:
    """A connection. After an exchange that failed or was aborted, the next starts with a clear."""

    def __init__(self, instrument: Instrument, timeout: float) -> None:
        self.serial = not instrument.adapter and bool(stream_url(instrument.resource))
        # A serial port's replies end in CR, LF or both, as its menu is set.
        self._link = open_message_link(instrument, terminator=b"\r\n" if self.serial else b"\n")
        self._name = instrument.name
        self._timeout = timeout
        self._in_step = False

    def resynchronise(self) -> None:
        """Reconnect if necessary, and drop any reply that is still owed."""
        self._in_step = False
        self._link.connect()
        if self.serial:
            self._link.send(b"\x03")
        self._link.clear()
        self._in_step = True

    def uninterrupted(self) -> AbstractContextManager[None]:
        """Ignore a pending abort, as going to standby must."""
        return self._link.uninterrupted()

    def remote(self) -> None:
        """Lock out the front panel. On GPIB, being addressed does that."""
        if self.serial:
            self.write("REMOTE")

    def local(self) -> None:
        if self.serial:
            self.write("LOCAL")
        else:
            self._link.local()

    def close(self) -> None:
        self._link.close()

    def write(self, command: str) -> None:
        with self._exchange(command):
            self._link.write(command)

    def query(self, command: str) -> str:
        with self._exchange(command):
            self._link.write(command)
            return self._link.read_line(self._timeout).strip(" \x11\x13")  # XON and XOFF

    def matched(self, command: str, pattern: str, expected: str) -> re.Match[str]:
        """A reply of the given form, asked for twice: half a number is still a number."""
        reply = self.query(command)
        match = re.fullmatch(pattern, reply.replace(" ", ""), re.IGNORECASE)
        if match is None:
            raise self.bad_reply(reply, expected)
        if (again := self.query(command)) != reply:
            raise self.bad_reply(again, f"{reply!r} again")
        return match

    def integer(self, command: str) -> int:
        reply = self.query(command)
        if not re.fullmatch(r"\+?[0-9]{1,9}", reply):
            raise self.bad_reply(reply, "a whole number")
        return int(reply)

    def faults(self) -> dict[int, str]:
        """Empty the error queue. Returns each code with its text."""
        codes: list[int] = []
        while code := self.integer("FAULT?"):
            codes.append(code)
            if len(codes) > _LONGEST_QUEUE:
                raise InstrumentError(
                    self._name, f"it keeps reporting fault {code}. Switch it off and on."
                )
        return {code: self._explanation(code) for code in dict.fromkeys(codes)}

    def bad_reply(self, reply: str, expected: str) -> CommunicationError:
        self._in_step = False
        return self._link.bad_reply(reply, expected)

    def _explanation(self, code: int) -> str:
        reply = self.query(f"EXPLAIN? {code}")
        if not re.search("[A-Za-z]{2}", reply):  # then the code was the answer to something else
            raise self.bad_reply(reply, "the text of a fault")
        return f"{code} {reply[:200]}"

    @contextmanager
    def _exchange(self, command: str) -> Iterator[None]:
        if not _ALLOWED.fullmatch(command):
            raise ConfigurationError(self._name, f"the driver never sends {command!r}.")
        if not self._in_step:
            self.resynchronise()
        self._in_step = False
        yield
        self._in_step = True
