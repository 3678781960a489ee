"""What all twins share.

Every method is called with the bench's lock held. Times are the clock's `elapsed`.
"""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable

from labcal_simulators import faults
from labcal_simulators.clock import BenchClock

Signal = Callable[[float], float]
"""A physical input, as a function of bench time."""


class Twin(ABC):
    """`leftover` is a reading as another program might have left it unread.

    `has_checksum` says that a flipped bit can be noticed; `senses`, that measured values pass
    through `sensed`.
    """

    leftover = b"+1.234567E+00\r\n"
    has_checksum = False
    senses = False

    def __init__(self, clock: BenchClock) -> None:
        self.clock = clock
        self.faults = faults.Faults()
        # Every message passes through this on its way out: the place for a test to corrupt one.
        self.outgoing: Callable[[bytes], bytes] = lambda message: message
        self._recent: deque[bytes] = deque(maxlen=4)
        self._late = b""

    @abstractmethod
    def power_cycle(self) -> None:
        """Forget everything that the instrument forgets when it is switched off."""

    def catch_up(self) -> None:  # noqa: B027
        """Finish what was due by now. The bench calls this before it changes an input."""

    def sensed(self, value: float, overload: float) -> float:
        """A measured value, noise and all, unless a fault makes it `overload` or the last one."""
        return self.faults.sensed(value, overload)

    @property
    def fault_kinds(self) -> tuple[str, ...]:
        """The passing faults that this twin can show."""
        return (
            *faults.ON_ANY_LINE,
            *(faults.WITH_CHECKSUM if self.has_checksum else ()),
            *(faults.IN_VALUE if self.senses else ()),
        )

    @property
    def plugged_in(self) -> bool:
        until = self.faults.unplugged_until
        return until == -math.inf or self.clock.elapsed >= until

    def inject(self, kind: str, reply: int = 0) -> None:
        """Inject at the `reply`-th reply from now; with 0, at once if the kind needs no reply."""
        if reply or kind in faults.NEEDS_A_REPLY:
            self.faults.plan(kind, max(reply, 1))
        else:
            self._strike(kind)

    def _strike(self, kind: str) -> None:
        self.faults.begin(kind)
        if kind == "power-cycle":
            self._late = b""
            self.power_cycle()
        elif kind in ("unplug", "dead"):
            lasting = math.inf if kind == "dead" else faults.UNPLUGGED_FOR
            self.faults.unplugged_until = self.clock.elapsed + lasting
        elif kind == "stale":
            # Readings are an instrument's longest messages, at least while it is being read.
            self._leave(max(reversed(self._recent), key=len, default=self.leftover))

    @abstractmethod
    def _leave(self, message: bytes) -> None:
        """Send a message that was not asked for."""
