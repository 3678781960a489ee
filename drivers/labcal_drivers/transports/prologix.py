"""GPIB through a Prologix or AR488 adapter, on USB or Ethernet. Instruments share the adapter.

Its answers and the instruments' replies come unlabelled down one line. So every operation ends
with an answer from it, and one that does not makes the next start by bringing it back in step.
"""

import re
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from weakref import WeakValueDictionary

from labcal_drivers.transports.ports import AddressError, PortError, SerialSettings, Silence
from labcal_drivers.transports.script import show
from labcal_drivers.transports.serial_port import SerialPort
from labcal_drivers.transports.waiting import Waiter

_RESOURCE = re.compile(r"GPIB[0-9]{0,3}::([0-9]{1,2})(?:::INSTR)?", re.IGNORECASE)
_VERSION = re.compile(rb"Prologix|AR488|GPIB", re.IGNORECASE)
_AR488 = re.compile(rb"AR488")
_ASK_VERSION, _ASK_TRUE_VERSION = b"++ver", b"++ver real"
_SPECIAL = re.compile(rb"[\r\n\x1b+]")

# Seconds. A read is kept short and asked for again, since the adapter is deaf until it ends.
_READ_LIMIT = 0.6
_READ_MARGIN = 0.2
_ANSWER_TIMEOUT = 3.0
_VERSION_TIMEOUT = 0.5
_VERSION_TRIES = 8  # an Arduino restarts when its port opens, and an earlier read may take 3 s

_SETTINGS = {
    "mode": 1,
    "auto": 0,
    "eoi": 1,
    "eos": 3,
    "eot_enable": 0,
    "read_tmo_ms": round(1000 * _READ_LIMIT),
}
_LONGEST_ANSWER = 65536


class _Adapter:
    """The line to one adapter. `reader` is the port for which a read is under way."""

    def __init__(self, url: str) -> None:
        self.url = url
        self.lock = threading.RLock()
        self.users: set[AdapterPort] = set()
        self.line: SerialPort | None = None
        self.in_step = False
        self.reports_settings = True
        self.make = ""  # "prologix", "ar488" or "other", once known
        self.version_query = _ASK_VERSION
        self.polls_by_address = True
        self.reader: AdapterPort | None = None
        self.received = b""
        self.busy_until = 0.0

    def disconnect(self) -> None:
        line, self.line, self.in_step = self.line, None, False
        if line is not None:
            line.close()


# A port can be opened only once, whoever makes the drivers.
_adapters: WeakValueDictionary[str, _Adapter] = WeakValueDictionary()
_adapters_lock = threading.Lock()


class AdapterPort:
    def __init__(self, url: str, resource: str, terminator: bytes, waiter: Waiter) -> None:
        match = _RESOURCE.fullmatch(resource.strip())
        self._address = int(match[1]) if match else -1
        self._terminator = terminator
        self._waiter = waiter
        self._last_received = 0.0
        self._asked_again = False
        with _adapters_lock:
            self._adapter = _adapters.setdefault(url, _Adapter(url))

    def connect(self) -> None:
        if not 0 <= self._address <= 30:
            raise AddressError(
                'behind an adapter it must be like "GPIB0::22::INSTR", with an address to 30.'
            )
        self._adapter.users.add(self)
        try:
            with self._turn():
                pass
        except BaseException:
            self.close()
            raise

    def write(self, data: bytes) -> None:
        with self._turn():
            self._confirmed(_SPECIAL.sub(lambda match: b"\x1b" + match[0], data))

    def read(self, count: int | None) -> bytes:
        adapter = self._adapter
        with adapter.lock:
            if adapter.reader is not self:
                with self._turn():
                    self._ask_to_talk(again=False)
                adapter.reader, adapter.in_step = self, False
            elif not adapter.received and self._read_has_expired():
                self._ask_to_talk(again=True)
            if not adapter.received:
                self._listen()
            end = adapter.received.find(self._terminator[-1:]) + 1 if count is None else count
            data = adapter.received[: end or None]
            adapter.received = adapter.received[len(data) :]
            if count is None and end:
                # A second request may have crossed with the reply, and still be under way.
                adapter.reader = None
                if not self._asked_again:
                    adapter.in_step, adapter.busy_until = True, 0.0
            return data

    def poll(self) -> int:
        with self._turn():
            answer = self._poll(by_address=True) if self._adapter.polls_by_address else None
            if answer is None:  # an AR488 before 0.51.14 answers only the bare command
                answer = self._poll(by_address=False)
                if answer is None:
                    raise PortError(f"nothing answers at GPIB address {self._address}")
                self._adapter.polls_by_address = False
            if not answer.isdigit() or len(answer) > 3 or int(answer) > 255:
                raise PortError(f"the adapter sent {show(answer[:60])} for a status byte")
        return int(answer)

    def clear(self) -> None:
        # The fault behind this clear may have been a restart of the adapter.
        self._adapter.in_step = False
        with self._turn():
            self._confirmed(b"++clr")

    def local(self) -> None:
        with self._turn():
            self._confirmed(b"++loc")

    def close(self) -> None:
        with self._adapter.lock:
            self._adapter.users.discard(self)
            if not self._adapter.users:
                self._adapter.disconnect()

    @contextmanager
    def _turn(self) -> Iterator[None]:
        adapter = self._adapter
        with adapter.lock:
            in_step, adapter.in_step, adapter.reader = adapter.in_step, False, None
            if not (in_step and self._is_quiet()):
                self._bring_in_step()
            yield
            adapter.in_step = True

    def _poll(self, *, by_address: bool) -> bytes | None:
        if not by_address:
            self._confirmed()
        self._send(b"++spoll %d" % self._address if by_address else b"++spoll")
        with suppress(Silence):
            return self._answer(_READ_LIMIT + _ANSWER_TIMEOUT / 2)
        return None

    def _is_quiet(self) -> bool:
        with self._line() as line:
            return not (self._adapter.received + line.take_waiting()).strip(b"\0")

    def _bring_in_step(self) -> None:
        adapter = self._adapter
        if adapter.line is None:
            line = SerialPort(adapter.url, SerialSettings(baud=115200), self._waiter)
            try:
                line.connect()
            except AddressError as error:
                raise AddressError(str(error), key="adapter") from error
            adapter.line, adapter.reports_settings, adapter.make = line, True, ""
        with self._line() as line:
            adapter.received = b""
            line.take_waiting()
            if adapter.make:
                self._ask_version()
            else:
                self._identify()
            if adapter.make == "prologix":
                # This spares the memory that keeps its settings. On an AR488 it would write it.
                self._send(b"++savecfg 0")
            elif adapter.make == "ar488":
                # If saved, these make it answer *IDN? itself and add lines of its own.
                self._send(b"++idn 0", b"++flags 0")
            reported = adapter.reports_settings
            self._set_up()
            if reported != adapter.reports_settings:  # or else it restarted half-way
                self._set_up()

    def _set_up(self) -> None:
        for name, value in _SETTINGS.items():
            try:
                self._send_and_check(name, value)
            except Silence:
                self._ask_version()
                self._adapter.reports_settings = False

    def _identify(self) -> None:
        """An AR488's version string can be changed, often to a Prologix's, so both are asked for.

        A Prologix may not know `++ver real`, so the plain question comes last.
        """
        adapter = self._adapter
        version = self._ask_version(_ASK_TRUE_VERSION + b"\n" + _ASK_VERSION)
        adapter.make = "prologix" if b"prologix" in version.lower() else "other"
        adapter.version_query = _ASK_VERSION
        if _AR488.search(version):
            adapter.make = "ar488"
            with suppress(Silence):
                now = time.monotonic()
                if not _VERSION.search(self._next_line(now + _VERSION_TIMEOUT, now)):
                    adapter.version_query = _ASK_TRUE_VERSION

    def _ask_version(self, query: bytes = b"") -> bytes:
        """Ask for the version, and drop all that comes before it."""
        began = time.monotonic()
        for _ in range(_VERSION_TRIES):
            self._send(query or self._adapter.version_query)
            deadline = time.monotonic() + _VERSION_TIMEOUT
            with suppress(Silence):
                while time.monotonic() < deadline + 1:
                    if _VERSION.search(line := self._next_line(deadline, began)):
                        return line
        raise PortError("no Prologix or AR488 adapter answers there")

    def _confirmed(self, *lines: bytes) -> None:
        # The address goes with every line: after a restart the adapter would use another.
        try:
            self._send_and_check("addr", self._address, *lines)
        except Silence:
            self._adapter.disconnect()
            raise PortError("the adapter does not answer") from None

    def _send_and_check(self, name: str, value: int, *lines: bytes) -> None:
        """Make a setting, send the lines, and read the setting back where the firmware can."""
        setting, query = f"++{name} {value}".encode(), f"++{name}".encode()
        if not self._adapter.reports_settings:
            self._send(setting, *lines)
            self._ask_version()
            return
        self._send(setting, *lines, query)
        if (answer := self._answer(_ANSWER_TIMEOUT)) != b"%d" % value:
            raise PortError(f"the adapter sent {show(answer[:60])} for ++{name}, not {value}")

    def _answer(self, timeout: float) -> bytes:
        began = time.monotonic()
        while True:
            line = self._next_line(began + timeout, began)
            # Earlier version queries may be answered late, and old firmware lacks some commands.
            is_answer = line and not (_VERSION.search(line) or line.startswith(b"Unrecognized"))
            if is_answer or time.monotonic() > began + timeout:
                return line

    def _next_line(self, deadline: float, began: float) -> bytes:
        adapter = self._adapter
        while b"\n" not in adapter.received:
            too_late = time.monotonic() > deadline
            if not self._listen():
                if too_late:
                    raise Silence
                self._waiter.check_patience(max(began, adapter.busy_until))
                self._waiter.checkpoint()
            elif time.monotonic() > deadline + 1 or len(adapter.received) > _LONGEST_ANSWER:
                raise Silence
        line, _, adapter.received = adapter.received.partition(b"\n")
        return line.strip(b"\0\r ")

    def _ask_to_talk(self, *, again: bool) -> None:
        self._send(b"++addr %d" % self._address, b"++read eoi")
        self._last_received, self._asked_again = time.monotonic(), again
        self._adapter.busy_until = self._last_received + _READ_LIMIT

    def _read_has_expired(self) -> bool:
        overdue = time.monotonic() - self._last_received > _READ_LIMIT + _READ_MARGIN
        return overdue and not self._listen()

    def _listen(self) -> bool:
        with self._line() as line:
            data = line.read(None)
            if data:
                self._adapter.received += data
                self._last_received = time.monotonic()
        return bool(data)

    def _send(self, *lines: bytes) -> None:
        with self._line() as line:
            line.write(b"\n".join(lines) + b"\n")

    @contextmanager
    def _line(self) -> Iterator[SerialPort]:
        if self._adapter.line is None:
            raise PortError("the adapter is not connected")
        try:
            yield self._adapter.line
        except PortError:
            self._adapter.disconnect()
            raise
