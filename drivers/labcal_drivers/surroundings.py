"""What a driver needs from the program around it. The defaults suit a plain script."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

from labcal_drivers.prompts import Operator

_SLICE = 0.1  # real seconds between chances to abort


class Clock(Protocol):
    """Bench time, in seconds since 1970. A simulated bench has its own."""

    @property
    def speed(self) -> float:
        """Bench seconds per real second; infinite for as fast as possible."""

    def now(self) -> float: ...

    def sleep(self, seconds: float) -> None: ...


class WallClock:
    """Real time, which never steps back when the computer's clock is set."""

    speed = 1.0

    def __init__(self) -> None:
        self._offset = time.time() - time.perf_counter()

    def now(self) -> float:
        return self._offset + time.perf_counter()

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)


@dataclass
class Surroundings:
    """`checkpoint` is called during every wait, and raises to abort it.

    `log` gets the instrument's name, ">" (sent), "<" (received) or "#" (a remark), and the bytes.
    `instruments` holds the others on the bench, for a device that is read through one of them.
    That device checks their roles.
    `scripts` holds, by instrument name, a `transports.Script` to replay in place of a connection.
    `remark` is told of anything that may affect the readings, such as a power cut.
    `fault` gets an instrument's name and its report of faulty hardware or calibration. Reading
    such a report erases it from the instrument, so the receiver must store it.
    `patience` is the real seconds for which a connection may hang, if less than its own time-outs.
    """

    clock: Clock = field(default_factory=WallClock)
    operator: Operator | None = None
    checkpoint: Callable[[], None] = lambda: None
    log: Callable[[str, str, bytes], None] = lambda name, direction, data: None
    instruments: dict[str, object] = field(default_factory=dict)
    scripts: dict[str, Any] = field(default_factory=dict)
    remark: Callable[[str], None] = lambda text: None
    patience: float = math.inf
    fault: Callable[[str, str], None] = lambda name, report: None

    def wait(self, seconds: float) -> None:
        """Let bench time pass."""
        self.checkpoint()
        while seconds > 0:
            step = min(seconds, _SLICE * self.clock.speed)
            self.clock.sleep(step)
            seconds -= step
            self.checkpoint()
