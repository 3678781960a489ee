"""Quantities that vary with bench time. Evaluating one does not change it."""

import math
from collections import deque

import numpy as np


def signed(rng: np.random.Generator, low: float, high: float) -> float:
    """A magnitude between two limits, with either sign."""
    return float(rng.uniform(low, high) * rng.choice((-1, 1)))


class Wander:
    """Smooth random motion with equal power in each octave between two periods, like 1/f noise."""

    _WAVES = 6

    def __init__(self, rng: np.random.Generator, rms: float, shortest: float, longest: float):
        places = (np.arange(self._WAVES) + rng.random(self._WAVES)) / self._WAVES
        periods = shortest * (longest / shortest) ** places
        self._waves = [(math.tau / float(period), rng.uniform(0, math.tau)) for period in periods]
        self._amplitude = rms * math.sqrt(2 / self._WAVES)

    def __call__(self, time: float) -> float:
        return self._amplitude * sum([math.sin(rate * time + phase) for rate, phase in self._waves])


class Sawtooth:
    """A level of mean zero that rises by `height` and drops back every `period` seconds."""

    def __init__(self, rng: np.random.Generator, height: float, period: float) -> None:
        self._height = height
        self._period = period
        self._phase = rng.random()

    def __call__(self, time: float) -> float:
        return self._height * ((time / self._period + self._phase) % 1 - 0.5)


class Lagging:
    """A level that is moved along ramps, and follows them with a first-order lag."""

    def __init__(self, level: float, time_constant: float) -> None:
        self._time_constant = time_constant
        self._first = level
        # Filters and integrations ask for recent times too, so the last few moves are kept.
        self._moves: deque[tuple[float, float, float, float]] = deque(maxlen=8)

    def move(self, start: float, target: float, duration: float = 0.0) -> None:
        """Ramp to `target` in `duration` seconds from `start`. Later moves are cancelled."""
        while self._moves and self._moves[-1][0] > start:
            self._moves.pop()
        origin = self(start)
        if len(self._moves) == self._moves.maxlen:
            self._first = self._moves[1][2]
        self._moves.append((start, max(duration, 1e-9), origin, target))

    def __call__(self, time: float) -> float:
        lag = self._time_constant
        for start, duration, origin, target in reversed(self._moves):
            age = time - start
            if age < 0:
                continue
            if age < duration:
                left = 1 - (age + lag * math.expm1(-age / lag)) / duration
            else:
                left_at_end = -lag / duration * math.expm1(-duration / lag)
                left = left_at_end * math.exp((duration - age) / lag)
            return target + (origin - target) * left
        return self._first
