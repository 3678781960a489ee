"""A twin on GPIB, and how faults show there."""

import math
from abc import abstractmethod
from collections import deque

from labcal_simulators import faults
from labcal_simulators.clock import BenchClock
from labcal_simulators.twin import Twin


class GpibTwin(Twin):
    """An instrument as a bus controller sees it. A `deadline` may be infinite."""

    def __init__(self, clock: BenchClock) -> None:
        super().__init__(clock)
        self.output: deque[tuple[bytes, bool]] = deque()  # messages, and whether EOI ends each
        self._sending = b""
        self._sending_eoi = False
        self._stall_at = 0  # bytes still to go when the message stalls, if it is to
        self._held_until = -math.inf

    @abstractmethod
    def write(self, data: bytes, eoi: bool, deadline: float) -> bool:
        """Listen. False if the instrument was still holding up the bus at the deadline."""

    @abstractmethod
    def serial_poll(self) -> int:
        """The status byte."""

    def listen(self, data: bytes, eoi: bool, deadline: float) -> bool:
        """`write`, as a controller calls it: a late reply goes first in the output queue."""
        late, self._late = self._late, b""
        accepted = self.write(data, eoi, deadline)
        if late:
            self.output.appendleft((late, True))
        return accepted

    def clear(self) -> None:
        """`device_clear`, as a controller calls it."""
        self._late = b""
        self.device_clear()

    def device_clear(self) -> None:
        """What a device clear does. Extend it to drop pending input too."""
        self.discard_output()

    def trigger(self) -> None:
        """Group Execute Trigger."""

    def await_output(self, deadline: float) -> None:
        """Addressed to talk with nothing to say: wait for whatever is on its way to `output`."""

    @property
    def fault_kinds(self) -> tuple[str, ...]:
        return (*super().fault_kinds, *faults.ON_GPIB)

    @property
    def has_output(self) -> bool:
        """Whether a reply waits to be read."""
        return bool(self._sending or self.output)

    def discard_output(self) -> None:
        """Drop every reply that waits, or is being sent."""
        self.output.clear()
        self._sending, self._stall_at, self._held_until = b"", 0, -math.inf

    def talk(self, count: int, terminator: int | None, deadline: float) -> tuple[bytes, bool]:
        """Send until EOI, `terminator` or `count` bytes. Returns the bytes, and whether EOI came.

        If they end in none of these ways, the controller will time out.
        """
        self.catch_up()
        data = bytearray()
        while len(data) < count and self.plugged_in and not self._late:
            if not self._sending:
                if not self.output:
                    self.await_output(deadline)
                if not self.output:
                    break
                self._take_message()
                continue
            if self._stalls(deadline):
                break
            piece = self._sending[: min(count - len(data), len(self._sending) - self._stall_at)]
            end = 0 if terminator is None else piece.find(terminator) + 1
            piece = piece[:end] if end else piece
            data += piece
            self._sending = self._sending[len(piece) :]
            eoi = bool(piece) and self._sending_eoi and not self._sending
            if eoi or end:
                return bytes(data), eoi
        return bytes(data), False

    def _take_message(self) -> None:
        message, self._sending_eoi = self.output.popleft()
        self._sending = message = self.outgoing(message)
        kind = self.faults.next_reply()
        if kind in faults.NEEDS_A_REPLY:
            self.faults.begin(kind)
            self._sending = self.faults.spoil(kind, message)
            self._sending_eoi &= kind not in ("cut", "no-eoi")
            if kind == "late":
                self._late, self._sending = message, b""
            elif kind == "slow":
                self._held_until = self.clock.elapsed + faults.SLOW_BY
            elif kind == "split":
                self._stall_at = self.faults.inside(message)
        elif kind is not None:
            self._strike(kind)
        self._recent.append(message)

    def _stalls(self, deadline: float) -> bool:
        """Whether a fault keeps the next byte back until this read has ended."""
        if self._stall_at == len(self._sending):
            self._stall_at = 0
            return True
        if self._held_until > self.clock.elapsed:
            self.clock.wait_until(min(self._held_until, deadline))
            return self._held_until > deadline
        return False

    def _strike(self, kind: str) -> None:
        super()._strike(kind)
        if kind == "old-errors":
            waiting = (*self.output,), self._sending
            self.write(b"BOGUS\n", True, self.clock.elapsed)
            self.output, self._sending = deque(waiting[0]), waiting[1]

    def _leave(self, message: bytes) -> None:
        self.output.append((message, True))
