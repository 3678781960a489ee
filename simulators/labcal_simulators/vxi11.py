"""A LAN-to-GPIB gateway: the VXI-11 core channel, over ONC RPC, with no portmapper."""

import re
import struct

from labcal_simulators.controller import Controller
from labcal_simulators.gpib_twin import GpibTwin
from labcal_simulators.loopback import Connection, Receiver

_CORE_PROGRAM = 0x0607AF
_LAST_FRAGMENT = 0x8000_0000
_LARGEST_DATA = 16384
_LARGEST_CALL = 2 * _LARGEST_DATA

_SUCCESS, _NO_SUCH_PROGRAM, _NO_SUCH_PROCEDURE, _GARBAGE = 0, 1, 3, 4
_PING, _CREATE_LINK, _WRITE, _READ, _READ_STATUS, _TRIGGER, _CLEAR = 0, 10, 11, 12, 13, 14, 15
_REMOTE, _LOCAL, _LOCK, _UNLOCK, _DESTROY_LINK = 16, 17, 18, 19, 23
_NOT_ACCESSIBLE, _INVALID_LINK, _NOT_SUPPORTED, _TIMEOUT, _IO_ERROR = 3, 4, 8, 15, 17
_FLAG_END, _FLAG_TERMINATOR = 8, 128
_REASON_COUNT, _REASON_TERMINATOR, _REASON_END = 1, 2, 4

# How many words follow the error code in each reply.
_RESULT_WORDS = {_WRITE: 1, _READ: 2, _READ_STATUS: 1} | dict.fromkeys(
    (_TRIGGER, _CLEAR, _REMOTE, _LOCAL, _LOCK, _UNLOCK, _DESTROY_LINK), 0
)


def _pack(*words: int) -> bytes:
    return struct.pack(f">{len(words)}I", *words)


class _Call:
    """Reads the XDR fields of one call in turn."""

    def __init__(self, record: bytes) -> None:
        self._record = record
        self._offset = 0

    def words(self, count: int) -> tuple[int, ...]:
        words = struct.unpack_from(f">{count}I", self._record, self._offset)
        self._offset += 4 * count
        return words

    def opaque(self) -> bytes:
        (size,) = self.words(1)
        (data,) = struct.unpack_from(f"{size}s", self._record, self._offset)
        self._offset += size + -size % 4
        return bytes(data)


class Gateway(Controller):
    def serve(self, client: Connection) -> Receiver:
        return _Session(client, self).receive


class _Session:
    """One client of the gateway, with its links to instruments on the bus."""

    def __init__(self, client: Connection, gateway: Gateway) -> None:
        self._client = client
        self._gateway = gateway
        self._clock = gateway.clock
        self._links: dict[int, int] = {}  # to addresses
        self._links_made = 0
        self._stream = b""
        self._record = b""

    def receive(self, data: bytes) -> None:
        self._stream += data
        while len(self._stream) >= 4:
            mark = int.from_bytes(self._stream[:4], "big")
            end = 4 + (mark & ~_LAST_FRAGMENT)
            if len(self._record) + end > _LARGEST_CALL:
                self._client.hang_up()
                return
            if len(self._stream) < end:
                return
            self._record += self._stream[4:end]
            self._stream = self._stream[end:]
            if mark & _LAST_FRAGMENT:
                record, self._record = self._record, b""
                self._answer(record)

    def _answer(self, record: bytes) -> None:
        call = _Call(record)
        try:
            _, _, _, program, _, procedure = call.words(6)
            for _ in ("credentials", "verifier"):
                call.words(1)
                call.opaque()
            if program != _CORE_PROGRAM:
                result = _pack(_NO_SUCH_PROGRAM)
            elif procedure == _PING:
                result = _pack(_SUCCESS)
            elif procedure == _CREATE_LINK:
                result = _pack(_SUCCESS) + self._create_link(call)
            elif procedure in _RESULT_WORDS:
                result = _pack(_SUCCESS) + self._use_link(procedure, call)
            else:
                result = _pack(_NO_SUCH_PROCEDURE)
        except struct.error:
            result = _pack(_GARBAGE)
        reply = record[:4] + _pack(1, 0, 0, 0) + result  # a reply, accepted, with no verifier
        self._client.send(_pack(_LAST_FRAGMENT | len(reply)) + reply)

    def _create_link(self, call: _Call) -> bytes:
        call.words(3)
        name = re.fullmatch(rb"gpib0,(\d{1,2})", call.opaque(), re.IGNORECASE)
        if name is None or int(name[1]) > 30:
            return _pack(_NOT_ACCESSIBLE, 0, 0, 0)
        # The gateway cannot know yet whether anything is at that address.
        self._links_made += 1
        self._links[self._links_made] = int(name[1])
        return _pack(0, self._links_made, 0, _LARGEST_DATA)

    def _use_link(self, procedure: int, call: _Call) -> bytes:
        (link,) = call.words(1)
        nothing = bytes(4 * _RESULT_WORDS[procedure])
        if link not in self._links:
            return _pack(_INVALID_LINK) + nothing
        if procedure == _DESTROY_LINK:
            del self._links[link]
            return _pack(0)
        if procedure in (_LOCK, _UNLOCK):
            return _pack(_NOT_SUPPORTED)
        twin = self._gateway.at(self._links[link])
        if twin is None:
            return _pack(_IO_ERROR) + nothing
        if procedure == _WRITE:
            return self._write(twin, call)
        if procedure == _READ:
            return self._read(twin, call)
        if procedure == _READ_STATUS:
            return _pack(0, twin.serial_poll())
        if procedure == _TRIGGER:
            twin.trigger()
        elif procedure == _CLEAR:
            twin.clear()
        return _pack(0)

    def _write(self, twin: GpibTwin, call: _Call) -> bytes:
        timeout, _, flags = call.words(3)
        data = call.opaque()
        began = self._clock.elapsed
        if twin.listen(data, bool(flags & _FLAG_END), self._deadline(timeout)):
            return _pack(0, len(data))
        self._time_out(began, timeout)
        return _pack(_TIMEOUT, 0)

    def _read(self, twin: GpibTwin, call: _Call) -> bytes:
        count, timeout, _, flags, character = call.words(5)
        terminator = character & 0xFF if flags & _FLAG_TERMINATOR else None
        count = min(count, _LARGEST_DATA)
        began = self._clock.elapsed
        data, eoi = twin.talk(count, terminator, self._deadline(timeout))
        reason = (
            _REASON_END * eoi
            | _REASON_TERMINATOR * (bool(data) and data[-1] == terminator)
            | _REASON_COUNT * (len(data) == count)
        )
        if not reason:
            self._time_out(began, timeout)
        return _pack(0 if reason else _TIMEOUT, reason, len(data)) + data + bytes(-len(data) % 4)

    def _deadline(self, milliseconds: int) -> float:
        """The client's time-out is in real time."""
        allowed = milliseconds / 1000 * self._clock.speed if milliseconds else 0.0
        return self._clock.elapsed + allowed

    def _time_out(self, began: float, milliseconds: int) -> None:
        # Nothing is coming, so a fast bench need not keep the client waiting in real time.
        self._clock.wait_until(began + milliseconds / 1000 * min(self._clock.speed, 1))
