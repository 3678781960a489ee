"""Decides when a reading is steady, from the noise that the bench really has."""

import statistics
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from labcal.results import Array
from labcal.sequencing import CheckFailed, Run, events
from labcal.sequencing.run import Stopwatch
from labcal.units import format_quantity
from labcal_drivers.errors import OverloadError
from labcal_drivers.instrument import Measurement
from labcal_drivers.roles.electrical import ClippedError

_PACE = 0.1  # seconds between watched readings, so that a slowly turned knob shows as movement
_SLOW = 1.0  # seconds a reading; a slower instrument is judged on fewer readings
# The range of 4 normal readings exceeds 2.5 times the usual range of 8 about 3 times in a million.
_MARGIN = 2.5
# The limit is never below the drift of a good source, as a part of the range. Above the ceiling,
# or at this many times the noise seen so far, movement is taken for an open input and not noise.
_FLOOR, _CEILING, _LARGEST_RISE = 6e-6, 0.005, 10
_CEILING_STEPS = 40  # a real ESP32 jumps by up to 24 codes
# Seconds to wait: for a reading to settle, and for an overload to end. A hand needs longer.
_PATIENCE, _HAND_PATIENCE = 10, 60
_OVERLOAD, _HAND_OVERLOAD, _HAND_REACTION = 2, 4, 15


@dataclass(frozen=True)
class Probe:
    """Something to read, in volts. `resolution` is its step, and `leads` says what feeds it."""

    label: str
    read: Callable[[], Measurement]
    resolution: float = 0.0
    leads: str = "its leads"


class NotReached(CheckFailed):
    """The reading is steady, but not at the level that was wanted."""


class Steadiness:
    """Keeps each probe's recent noise. A `setting`, in volts, replaces the limit that follows it.

    `width` is that of the range, in volts. `by_hand` says that an operator sets the source.
    """

    def __init__(self, run: Run, setting: float | None, width: float, by_hand: bool) -> None:
        self._run = run
        self._setting = setting
        self._width = width
        self._by_hand = by_hand
        self._spreads: dict[str, deque[float]] = defaultdict(lambda: deque(maxlen=5))
        self._seconds: dict[str, float] = {}

    def forget(self) -> None:
        """Measure the noise again, after the wiring has changed."""
        self._spreads.clear()

    def limit(self, probe: Probe) -> float:
        """How far a steady reading may move, in volts."""
        if self._setting is not None:
            return self._setting
        floor = max(_MARGIN * probe.resolution, _FLOOR * self._width)
        if not (spreads := self._spreads[probe.label]):
            return floor
        usual = max(_MARGIN * statistics.median(spreads), 1.5 * spreads[-1])
        return max(floor, min(usual, _MARGIN * self._ceiling(probe)))

    def seconds(self, probe: Probe) -> float:
        """How long its last watched reading took."""
        return self._seconds.get(probe.label, _PACE)

    def stayed(self, probe: Probe, values: Array, limit: float = 0.0) -> bool:
        """Whether a block of readings held still. `limit` is another probe's, if that is wider."""
        own = self.limit(probe)
        spread = float(np.ptp(values))
        if spread > 2 * max(own, limit):
            return False
        if len(values) >= 8:
            self._spreads[probe.label].append(min(spread, 2 * own))
        return True

    def complaint(self, probe: Probe, spread: float) -> str:
        """What to tell the operator about a probe that moves by `spread` volts."""
        moves, limit = (format_quantity(each, "V", 2) for each in (spread, self.limit(probe)))
        return (
            f"{probe.label} does not settle: it moves by {moves}, and must stay within {limit} "
            f"(the setting `steady`). Its input may be open: check {probe.leads}. If the bench "
            f"really is this noisy, start again with `steady` above {moves}."
        )

    def settle(
        self,
        probe: Probe,
        wanted: Callable[[float], bool] = lambda level: True,
        *,
        measure_noise: bool = False,
        waits_for_hand: bool = False,
    ) -> float:
        """Watch until the reading is steady at a wanted level, and return that level in volts.

        Movement above the limit counts as noise if a longer series shows no trend. Such a series
        is always taken for a new probe, and with `measure_noise`.
        """
        by_hand = self._by_hand and waits_for_hand
        patience = _HAND_PATIENCE if by_hand else _PATIENCE
        automatic = self._setting is None
        measure_noise = automatic and (measure_noise or not self._spreads[probe.label])
        stopwatch, resting_at = Stopwatch(self._run.now), None
        history: list[float] = []
        for values, steady in self._watch(probe, stopwatch, by_hand):
            history.append(float(values[-1]))
            length = 6 if self.seconds(probe) > _SLOW else 18
            level = float(values.mean())
            noise = self._noise(probe, history[-length:]) if len(history) >= length else None
            noisy = automatic and noise is not None
            if (noisy or (steady and not measure_noise)) and wanted(level):
                if noise is not None and (measure_noise or not steady):
                    self._spreads[probe.label].append(noise)
                    self._run.show(events.LiveReading(probe.label, level, "V", True, noise))
                return level
            if (steady or noisy) and (resting_at is None or abs(level - resting_at) > self._nudge):
                resting_at, stopwatch.seconds = level, 0.0
            if stopwatch.seconds > patience and len(history) > 3 * length:
                if steady and wanted(level):
                    return level
                if steady or noisy:
                    raise NotReached(_stuck(probe, level))
                raise CheckFailed(self.complaint(probe, float(np.ptp(history[-length:]))))
        raise AssertionError("watching has no end")

    @property
    def _nudge(self) -> float:
        return _CEILING * self._width

    def _ceiling(self, probe: Probe) -> float:
        return max(_CEILING * self._width, _CEILING_STEPS * probe.resolution)

    def _noise(self, probe: Probe, series: list[float]) -> float | None:
        """The spread of a series that is only noise; None if it has a trend or is too wide."""
        halves = np.reshape(series, (2, -1))
        scatter = float(np.sqrt(halves.var(axis=1, ddof=1).mean()))
        largest = self._ceiling(probe)
        if self._spreads[probe.label]:
            largest = min(largest, _LARGEST_RISE * self.limit(probe))
        # A steady ramp puts 3.5 times the scatter between the halves' means.
        trend = abs(halves[1].mean() - halves[0].mean()) > max(scatter, probe.resolution / 2)
        spread = float(np.ptp(halves))
        if spread > largest or (trend and spread > self.limit(probe)):
            return None
        return float(np.ptp(series[len(series) // 3 :]))  # the start may still have been settling

    def _watch(
        self, probe: Probe, stopwatch: Stopwatch, by_hand: bool
    ) -> Iterator[tuple[Array, bool]]:
        """As `Run.watch`, but an overload is raised only when it has lasted."""
        run = self._run

        def read() -> Measurement:
            began = run.now()
            try:
                return probe.read()
            finally:
                self._seconds[probe.label] = max(run.now() - began, 1e-3)
                run.wait(began + _PACE - run.now())

        count = 3 if self.seconds(probe) > 3 * _PACE else 6 if by_hand else 4
        overloaded = Stopwatch(run.now)
        allowed = _HAND_REACTION if by_hand else _OVERLOAD
        timed = overloaded.timing(stopwatch.timing(read))
        while True:
            try:
                for item in run.watch(probe.label, timed, within=self.limit(probe), count=count):
                    overloaded.seconds = 0.0
                    allowed = _HAND_OVERLOAD if by_hand else _OVERLOAD
                    yield item
            except OverloadError as error:
                side = error.side if isinstance(error, ClippedError) else ""
                run.show(events.Clipped(probe.label, side))
                if overloaded.seconds > max(allowed, 2.5 * self.seconds(probe)):
                    raise
                if stopwatch.seconds > (
                    _HAND_PATIENCE if by_hand else _PATIENCE
                ) + 6 * self.seconds(probe):
                    raise  # it rests on the edge of its range


def _stuck(probe: Probe, level: float) -> str:
    return (
        f"The source does not move to the level: {probe.label[0].lower()}{probe.label[1:]} stays "
        f"at {format_quantity(level, 'V')}. Check that the source's output is on, that it "
        "responds, and that its leads are in place. If it cannot go that far, start again with "
        "`low` and `high` set to what it gives."
    )
