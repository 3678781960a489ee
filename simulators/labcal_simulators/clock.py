"""Bench time: virtual for a client in this process, free-running for clients in others."""

import math
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable

_CATCH_UP = 0.05  # real seconds of lateness made up; a longer pause is not followed by a rush
_TICK = 0.02  # real seconds


class BenchClock(ABC):
    """`lock` guards the whole bench. It is released during every real wait."""

    def __init__(self, speed: float, start_time: float) -> None:
        self.start_time = start_time
        self.lock = threading.Condition()
        self.drain: Callable[[], None] = lambda: None
        self.stopped = False
        self._speed = self._checked(speed)

    @property
    def speed(self) -> float:
        """Bench seconds per real second. It may be changed at any time, from any thread."""
        return self._speed

    @speed.setter
    def speed(self, speed: float) -> None:
        with self.lock:
            self._change_speed(self._checked(speed))
            self.lock.notify_all()

    @property
    @abstractmethod
    def elapsed(self) -> float:
        """Bench seconds since the start. All physics is a function of this."""

    @abstractmethod
    def sleep(self, seconds: float) -> None:
        """Let bench time pass."""

    @abstractmethod
    def wait_until(self, elapsed: float) -> None:
        """Return once `self.elapsed` has reached the given value."""

    @abstractmethod
    def watch(self, tick: Callable[[], None]) -> None:
        """Call `tick`, with the lock held, as time passes: for a twin that talks unasked."""

    @abstractmethod
    def _change_speed(self, speed: float) -> None: ...

    def now(self) -> float:
        """Seconds since 1970."""
        return self.start_time + self.elapsed

    def pause(self, seconds: float) -> None:
        """Let real time pass, whatever the speed."""
        end = time.perf_counter() + seconds
        with self.lock:
            self._pause_until(lambda: end)

    def stop(self) -> None:
        """End all real waiting, now and later."""
        with self.lock:
            self.stopped = True
            self.lock.notify_all()

    def _checked(self, speed: float) -> float:
        if not speed > 0:
            raise ValueError(f"The speed must be above zero, not {speed:g}.")
        return speed

    def _pause_until(self, real_time: Callable[[], float]) -> None:
        """The end of the pause is asked for afresh, since the speed may change during it."""
        while not self.stopped and (left := real_time() - time.perf_counter()) > 0:
            self.lock.wait(min(left, 60))


class VirtualClock(BenchClock):
    """Stands still unless somebody sleeps, so readings do not depend on speed or CPU load."""

    def __init__(self, speed: float, start_time: float) -> None:
        super().__init__(speed, start_time)
        self._slept = 0.0
        self._due = time.perf_counter()
        self._ticks: list[Callable[[], None]] = []

    @property
    def elapsed(self) -> float:
        # Rounded, so that one long sleep and the same sleep in slices end at the same instant.
        return round(self._slept, 6)

    def sleep(self, seconds: float) -> None:
        with self.lock:
            self.drain()  # what was sent before the sleep happened before it
            self._advance(self._slept + seconds)

    def wait_until(self, elapsed: float) -> None:
        with self.lock:
            self.drain()
            self._advance(math.ceil(elapsed * 1e6 + 1e-3) / 1e6)

    def watch(self, tick: Callable[[], None]) -> None:
        self._ticks.append(tick)

    def _advance(self, elapsed: float) -> None:
        seconds = elapsed - self._slept
        if not seconds > 0:
            return
        self._slept = elapsed
        for tick in self._ticks:
            tick()
        if self.speed != math.inf:
            self._due = max(self._due, time.perf_counter() - _CATCH_UP) + seconds / self.speed
            self._pause_until(lambda: self._due)

    def _change_speed(self, speed: float) -> None:
        now = time.perf_counter()
        self._due = now + (self._due - now) * self._speed / speed if self._due > now else now
        self._speed = speed


class FreeRunningClock(BenchClock):
    """Real time, multiplied by the speed."""

    def __init__(self, speed: float, start_time: float) -> None:
        super().__init__(speed, start_time)
        self._origin = time.perf_counter()

    @property
    def elapsed(self) -> float:
        with self.lock:
            return (time.perf_counter() - self._origin) * self.speed

    def sleep(self, seconds: float) -> None:
        self.wait_until(self.elapsed + seconds)

    def wait_until(self, elapsed: float) -> None:
        with self.lock:
            self._pause_until(lambda: self._origin + elapsed / self.speed)

    def watch(self, tick: Callable[[], None]) -> None:
        def run() -> None:
            while not self.stopped:
                with self.lock:
                    tick()
                time.sleep(_TICK)

        threading.Thread(target=run, name="labcal clock", daemon=True).start()

    def _checked(self, speed: float) -> float:
        # Time that runs by itself cannot run infinitely fast.
        return 1.0 if speed == math.inf else super()._checked(speed)

    def _change_speed(self, speed: float) -> None:
        now = time.perf_counter()
        self._origin = now - (now - self._origin) * self._speed / speed
        self._speed = speed
