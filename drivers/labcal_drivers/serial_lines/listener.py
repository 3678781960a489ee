"""Listens to a board that prints without being asked, and passes on only lines that are new."""

import math
import re
from collections import deque

from labcal_drivers.errors import CommunicationError, NoReplyError
from labcal_drivers.instrument import Instrument
from labcal_drivers.serial_lines.lines import Line, parse, readable
from labcal_drivers.transports import SerialSettings, open_byte_link

# Bench seconds.
_POLL = 0.05
_BATCHING = 0.25  # for which USB or a network may hold lines back in ordinary use
_ALIKE = 4  # lines of one shape in a row; an ESP32's boot text has three
_BOARD_BUFFER = 256  # bytes that a board may still hold when the computer's buffer is empty
_BITS_IN_A_BYTE = 10
_FULL_TAKE = 4096  # bytes: a take this large may have left more
_LARGEST_BACKLOG = 4096  # takes


class Listener:
    """Nothing is ever sent to the board. `timeout` is the bench seconds to wait for a line."""

    def __init__(self, board: Instrument, baud: int, timeout: float) -> None:
        self.rate = math.inf  # lines per second
        self._link = open_byte_link(board, SerialSettings(baud=baud))
        self._name, self._surroundings = board.name, board.surroundings
        self._baud, self._timeout = baud, timeout
        self._shape = ""
        self._batch = math.inf
        self._unfinished: bytes | None = None  # None: the start of this line was not seen
        self._others: deque[bytes] = deque(maxlen=_ALIKE)
        self._polled_at = 0.0

    def reconnect(self) -> None:
        self._link.connect()

    def close(self) -> None:
        self._link.close()

    def learn(self) -> Line:
        """Wait through any boot text for lines of one shape, and time them. Returns one."""
        self._drop_backlog()
        latest: deque[Line | None] = deque(maxlen=_ALIKE)
        for _ in range(math.ceil(self._timeout / _POLL)):
            for data in self._poll():
                latest.append(line := parse(data))
                shapes = {each and each.shape for each in latest}
                if line and len(latest) == _ALIKE and len(shapes) == 1:
                    self._shape = line.shape
                    self._measure_rate()
                    return line
        raise self._no_readings()

    def new_lines(self, count: int) -> list[Line]:
        """At least `count` lines that were printed after this call began."""
        self._drop_backlog()
        lines: list[Line] = []
        longest = self._timeout + 3 * count / self.rate
        for _ in range(math.ceil(longest / _POLL)):
            since = self._polled_at
            batch = self._readings()
            expected = self.rate * (self._polled_at - since + _BATCHING)
            if len(batch) > max(1.5 * expected + 3, 2 * self._batch):
                # More than the board can have printed: they were held up on the way, and are old.
                lines, self._unfinished = [], None
                continue
            lines += batch
            if len(lines) >= count:
                return lines
        raise self._no_readings()

    def _measure_rate(self) -> None:
        self._drop_backlog()
        batches: list[int] = []
        while len(batches) * _POLL < _BATCHING or sum(batches) < 2:
            if len(batches) * _POLL > self._timeout:
                raise self._no_readings()
            batches.append(len(self._readings()))
        self.rate, self._batch = sum(batches) / (len(batches) * _POLL), max(batches)

    def _readings(self) -> list[Line]:
        return [line for line in map(parse, self._poll()) if line and line.shape == self._shape]

    def _poll(self) -> list[bytes]:
        """Wait a moment, and return the lines that have ended."""
        self._surroundings.wait(_POLL)
        data = self._take()
        self._polled_at = self._surroundings.clock.now()
        *lines, rest = re.split(rb"[\r\n]", (self._unfinished or b"") + data)
        if self._unfinished is None and not lines:
            self._others.extend([rest] if rest else [])
            return []
        if self._unfinished is None:
            del lines[0]
        self._unfinished = rest if len(rest) < _FULL_TAKE else None
        lines = [line for line in lines if line.strip()]
        self._others.extend(lines)
        return lines

    def _take(self) -> bytes:
        pieces = [self._link.take_waiting()]
        while len(pieces[-1]) >= _FULL_TAKE and len(pieces) < _LARGEST_BACKLOG:
            pieces.append(self._link.take_waiting())
        return b"".join(pieces)

    def _drop_backlog(self) -> None:
        self._take()
        self._surroundings.wait(_POLL + _BOARD_BUFFER * _BITS_IN_A_BYTE / self._baud)
        self._take()
        self._unfinished, self._polled_at = None, self._surroundings.clock.now()
        self._others.clear()

    def _no_readings(self) -> CommunicationError:
        if not self._others:
            return NoReplyError(
                self._name,
                f"it printed nothing for {self._timeout:g} s. Check the port, that the board's "
                "program is running, and that no serial monitor has the port open.",
            )
        texts = [readable(each) for each in self._others]
        if 2 * texts.count(None) > len(texts):
            return CommunicationError(
                self._name,
                f"what it prints is unreadable at {self._baud} baud. Set `baud` to the rate that "
                "the board's program uses, such as 9600 or 115200.",
            )
        last = next(filter(None, reversed(texts)))
        return CommunicationError(
            self._name,
            f"it prints no steady lines of readings; its last line was {last[:60]!r}. Its program "
            "must print the same fields in every line, at least once a second.",
        )
