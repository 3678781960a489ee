"""Links: a port with a wire log, time-outs in real seconds, and reads that can be aborted."""

import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Generic, TypeVar

from labcal_drivers.errors import CommunicationError, ConfigurationError, NoReplyError
from labcal_drivers.instrument import Instrument
from labcal_drivers.transports.ports import (
    AddressError,
    BytePort,
    MessagePort,
    Port,
    PortError,
    Silence,
)
from labcal_drivers.transports.script import show
from labcal_drivers.transports.waiting import Waiter

P = TypeVar("P", bound=Port)
T = TypeVar("T")

_LONGEST_REPLY = 65536
_LONGEST_DRAIN = 2.0
_ADVICE = "Check the instrument's power, its cable and the address in the bench file."


class Link(Generic[P]):
    """Every failure is raised as an InstrumentError that names the instrument and the command."""

    def __init__(self, instrument: Instrument, port: P, waiter: Waiter) -> None:
        self._name = instrument.name
        self._route = {"resource": instrument.resource, "adapter": instrument.adapter}
        self._surroundings = instrument.surroundings
        self._port = port
        self._connected = False
        self._waiter = waiter
        self._received = bytearray()
        self._command = b""

    @property
    def is_connected(self) -> bool:
        return self._connected

    def connect(self) -> None:
        """Connect, or connect again if the connection was lost. Otherwise do nothing."""
        if self._connected:
            return
        self.close()
        self._waiter.gave_up = False
        try:
            self._port.connect()
        except AddressError as error:
            raise ConfigurationError(
                self._name,
                f"cannot use {error.key} {self._route[error.key]!r}: {error}",
                key=error.key,
            ) from error
        except PortError as error:
            where = self._route["adapter"] or self._route["resource"]
            raise CommunicationError(
                self._name,
                f"cannot open {where} ({error}). {_ADVICE} Close any other program that uses it.",
            ) from error
        self._connected = True

    def close(self) -> None:
        self._connected = False
        self._received.clear()
        self._port.close()

    @contextmanager
    def uninterrupted(self) -> Iterator[None]:
        """Ignore a pending abort, as switching an output off must."""
        before, self._waiter.abortable = self._waiter.abortable, False
        try:
            yield
        finally:
            self._waiter.abortable = before

    def remark(self, text: str) -> None:
        self._surroundings.log(self._name, "#", text.encode())

    def send(self, data: bytes) -> None:
        self._command = data
        self._surroundings.log(self._name, ">", data)
        self._attempt(None, self._port.write, data)

    def read(self, count: int, timeout: float) -> bytes:
        """Exactly `count` bytes."""
        data = self.read_up_to(count, timeout)
        if len(data) < count:
            raise self._no_reply(data)
        return data

    def read_up_to(self, count: int, timeout: float) -> bytes:
        """`count` bytes, or fewer if time runs out."""
        deadline = time.monotonic() + timeout
        while len(self._received) < count:
            if not self._receive(count - len(self._received), deadline):
                return self._give_up()
        return self._take(count)

    def read_until(self, terminator: bytes, timeout: float) -> bytes:
        """A reply with its terminator. A fragment is never returned."""
        return self._read_through(re.escape(terminator), timeout)

    def bad_reply(self, reply: bytes | str, expected: str) -> CommunicationError:
        """The error for a reply of the wrong shape."""
        data = reply.encode("latin-1") if isinstance(reply, str) else reply
        return CommunicationError(
            self._name,
            f"the reply to {show(self._command)} was {show(data[:60])}, not {expected}. "
            "Check the cable, and that no other program is using the instrument.",
        )

    def _read_through(self, pattern: bytes, timeout: float) -> bytes:
        deadline = time.monotonic() + timeout
        while (ending := re.search(pattern, self._received)) is None:
            if len(self._received) > _LONGEST_REPLY or not self._receive(None, deadline):
                raise self._no_reply(self._give_up())
        return self._take(ending.end())

    def _receive(self, count: int | None, deadline: float) -> bool:
        """Wait for one slice; False once nothing more can be expected."""
        self._waiter.checkpoint()
        # A read begun after the deadline gets what arrived while this process was held up.
        last_chance = time.monotonic() > deadline
        try:
            data = self._attempt(None, self._port.read, count)
        except Silence:
            return False
        self._received += data
        return not last_chance or (bool(data) and time.monotonic() < deadline + 1)

    def _take(self, count: int) -> bytes:
        data = bytes(self._received[:count])
        del self._received[:count]
        if data:
            self._surroundings.log(self._name, "<", data)
        return data

    def _give_up(self) -> bytes:
        fragment = self._take(len(self._received))
        self.remark("silence")
        return fragment

    def _no_reply(self, fragment: bytes) -> CommunicationError:
        what = f"an incomplete reply, {show(fragment[:60])}," if fragment else "no reply"
        kind = CommunicationError if fragment else NoReplyError
        return kind(self._name, f"{what} to {show(self._command)}. {_ADVICE}")

    def _attempt(self, what: str | None, operation: Callable[..., T], *arguments: object) -> T:
        try:
            if not self._connected:
                raise PortError("not connected")
            return operation(*arguments)
        except PortError as error:
            self._connected = False
            self.remark(f"lost {error}")
            raise CommunicationError(
                self._name,
                f"the connection failed at {what or show(self._command)} ({error}). {_ADVICE}",
            ) from error
        finally:
            self._connected &= not self._waiter.gave_up


class MessageLink(Link[MessagePort]):
    """Lines of ASCII, with the bus operations of GPIB."""

    def __init__(
        self,
        instrument: Instrument,
        port: MessagePort,
        waiter: Waiter,
        terminator: bytes,
        reply_endings: bytes = b"",
    ) -> None:
        super().__init__(instrument, port, waiter)
        self._terminator = terminator
        self._reply_endings = reply_endings or terminator

    def write(self, command: str) -> None:
        """Send a command, followed by the terminator."""
        self.send(command.encode("ascii") + self._terminator)

    def read_line(self, timeout: float) -> str:
        """One line without its ending, or the NUL bytes that some adapters put before it."""
        # The second byte of the last line's ending is no line.
        line = self._read_through(rb"[^\0\r\n]\0*\r?[%s]" % self._reply_endings, timeout)
        return line.lstrip(b"\0\r\n").rstrip(b"\r\n").decode("latin-1")

    def poll(self) -> int | None:
        """The status byte, or None on a serial line or a bare socket."""
        status = self._attempt("a serial poll", self._port.poll)
        self.remark(f"poll {'none' if status is None else status}")
        return status

    def clear(self) -> None:
        """Device clear: the instrument drops its pending input and output, and so does the link."""
        self._take(len(self._received))
        self.remark("clear")
        self._attempt("a device clear", self._port.clear)

    def local(self) -> None:
        """Give the instrument back to its front panel."""
        self.remark("local")
        self._attempt("the return to local", self._port.local)


class ByteLink(Link[BytePort]):
    """A serial line."""

    def set_baud(self, baud: int) -> None:
        """Change the serial port's rate, in baud."""
        self.remark(f"baud {baud}")
        self._attempt("a change of baud rate", self._port.set_baud, baud)

    def set_dtr(self, high: bool) -> None:
        """Set the serial port's DTR line."""
        self.remark(f"dtr {high:d}")
        self._attempt("a change of DTR", self._port.set_dtr, high)

    def discard(self) -> None:
        """Drop what has arrived."""
        self._received += self._attempt("emptying the input", self._port.take_waiting)
        self._take(len(self._received))

    def take_waiting(self) -> bytes:
        """What has arrived from an instrument that talks without being asked."""
        self._waiter.checkpoint()
        self._received += self._attempt("listening", self._port.take_waiting)
        data = self._take(len(self._received))
        self.remark("pause")
        return data

    def drain(self) -> None:
        """Drop what has arrived and what is still arriving, until the line is quiet."""
        deadline = time.monotonic() + _LONGEST_DRAIN
        self.discard()
        while self.read_up_to(_LONGEST_REPLY, 0) and time.monotonic() < deadline:
            pass
