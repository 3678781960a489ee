"""Notices a reading that may be stuck, on an instrument whose noise shows in its last digit."""

import math
from collections.abc import Callable

_PAUSE = 0.02  # bench seconds; in a longer one the input may have been changed
_ON_DISPLAY = 12
_MOST_ALIKE = 12


class Repeats:
    """Chance repeats a reading too, so a suspect one is tested, not refused."""

    def __init__(self) -> None:
        self._value = math.nan
        self._ended = -math.inf
        self._count = 0

    def suspect(self, value: float, began: float, ended: float, *, strict: bool) -> bool:
        """Strictly, only one repeat passes, and only if it follows at once."""
        self._count = self._count + 1 if value == self._value else 0
        paused = began - self._ended > _PAUSE
        self._value, self._ended = value, ended
        return self._count > ((0 if paused else 1) if strict else _ON_DISPLAY)

    def cleared(self, value: float, ended: float) -> None:
        """The test showed that the instrument is alive, and `value` is the reading that stands."""
        self._value, self._ended, self._count = value, ended, 0

    def live(self, read: Callable[[], float], *, strict: bool) -> float | None:
        """A reading, with no trust in the time between two: a source can move in an instant.

        Strictly, any repeat is replaced by the next reading that differs; None if none does.
        NaN stands for an overload, and is passed on without being remembered.
        """
        value = read()
        self._count = self._count + 1 if value == self._value else 0
        if self._count > (0 if strict else _ON_DISPLAY):
            for _ in range(_MOST_ALIKE):
                if (value := read()) != self._value:
                    break
            else:
                return None
            self._count = 0
        if not math.isnan(value):
            self._value = value
        return value
