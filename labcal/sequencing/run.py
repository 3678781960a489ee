"""What a step works with: instruments, the operator and the stored points."""

from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import TypeVar, cast

import numpy as np

from labcal.records import Point, Points, Reading, Recorder
from labcal.results import Array
from labcal.sequencing import events
from labcal.sequencing.desk import Desk
from labcal.units import format_quantity
from labcal_drivers.instrument import Instrument, Measurement
from labcal_drivers.prompts import Action, Instruction, Prompt
from labcal_drivers.surroundings import Surroundings

T = TypeVar("T")
R = TypeVar("R", bound=Instrument)


class CheckFailed(Exception):
    """A step found something wrong. The message says what to check; the step can be redone.

    The step's points are kept, unless `discard` says that the fault makes them wrong too.
    """

    def __init__(self, message: str, *, discard: bool = False) -> None:
        super().__init__(message)
        self.discard = discard


class Run:
    """A calibration in progress, as its steps see it."""

    def __init__(
        self,
        instruments: Mapping[str, Instrument],
        surroundings: Surroundings,
        desk: Desk,
        recorder: Recorder,
        points: Iterable[Point],
        on_change: Callable[[], None],
    ) -> None:
        self.step = ""
        self._instruments = instruments
        self._surroundings = surroundings
        self._desk = desk
        self._recorder = recorder
        stored = list(points)
        self._points = [point for point in stored if point.exclusion is None]
        self._excluded = [point for point in stored if point.exclusion is not None]
        self._counts = Counter(point.step for point in self._points)
        self._on_change = on_change
        desk.last_point = self._points[-1].number if self._points else None

    def instrument(self, name: str, role: Callable[..., R]) -> R:
        """The instrument that fills a Need. `role` gives it its type."""
        return cast(R, self._instruments[name])

    def has(self, name: str) -> bool:
        """Whether an optional Need is filled."""
        return name in self._instruments

    @property
    def points(self) -> Points:
        """Every step's points, less the excluded ones."""
        return Points(self._points)

    @property
    def excluded(self) -> Points:
        """The points that were excluded or retaken, each with its reason."""
        return Points(self._excluded)

    def count(self, step: str) -> int:
        """How many of `points` belong to a step."""
        return self._counts[step]

    def remaining(self, plan: Iterable[T]) -> Iterator[tuple[str, T]]:
        """The entries of this step's plan that have no point yet, each with its key."""
        done = {point.key for point in self._points if point.step == self.step}
        for index, entry in enumerate(plan):
            if str(index) not in done:
                self._desk.between_points()
                yield str(index), entry

    def between_points(self) -> None:
        """Let the operator pause, retake or stop here. `remaining` does this by itself."""
        self._desk.between_points()

    def record(self, key: str, **readings: Reading) -> Point:
        """Store a point, and only then show it."""
        point = self._recorder.add(self.step, key, self.now(), readings)
        self._points.append(point)
        self._counts[self.step] += 1
        self._desk.last_point = point.number
        self._desk.tell(events.Stored(point))
        self._on_change()
        return point

    def record_excluded(self, key: str, reason: str, **readings: Reading) -> None:
        """Store readings that are known to be wrong. They are not shown, and are no progress."""
        point = self._recorder.add(self.step, key, self.now(), readings)
        self._recorder.exclude([point], self.now(), reason)
        self._excluded.append(replace(point, exclusion=reason))

    def exclude(self, points: Iterable[Point], reason: str) -> None:
        """Leave points out of the result. They stay in the records, with the reason."""
        points = list(points)
        self._recorder.exclude(points, self.now(), reason)
        self._excluded += [replace(point, exclusion=reason) for point in points]
        numbers = {point.number for point in points}
        self._points = [point for point in self._points if point.number not in numbers]
        self._counts = Counter(point.step for point in self._points)
        self._desk.last_point = self._points[-1].number if self._points else None
        self._on_change()

    def attach(self, name: str, content: bytes) -> None:
        """Keep a file with the run."""
        self._recorder.attach(name, content)

    def remark(self, message: str) -> None:
        """Keep a sentence with the run, for its certificate, and show it."""
        self._recorder.note(self.now(), "remark", self.step, message)
        self._desk.tell(events.Notice(message))

    def ask(self, prompt: Prompt[T]) -> T:
        """Wait for the operator's answer."""
        return self._desk.ask(prompt)

    def instruct(self, text: str, detail: str = "", action: Action | None = None) -> None:
        """Show an instruction that needs no answer."""
        self._desk.instruct(Instruction(text, detail, action))

    def show(self, display: events.Display) -> None:
        """Show something that is not stored."""
        self._desk.tell(display)
        if isinstance(display, events.Patch) and display.rgb is not None:
            # The program shows a patch, so a simulated display follows whoever operates.
            self._desk.act(Action("show-patch", dict(zip("rgb", display.rgb, strict=True))))

    def now(self) -> float:
        """Bench time, in seconds since 1970."""
        return self._surroundings.clock.now()

    def wait(self, seconds: float) -> None:
        """Let bench time pass. An abort ends the wait."""
        self._surroundings.wait(seconds)

    def watch(
        self, label: str, read: Callable[[], Measurement], *, within: float, count: int = 4
    ) -> Iterator[tuple[Array, bool]]:
        """Read and show without end. Yields the last `count` values and whether they are steady.

        Steady means that they span no more than `within`.
        """
        window: deque[float] = deque(maxlen=count)
        while True:
            self._desk.between_points()
            measurement = read()
            window.append(measurement.value)
            spread = max(window) - min(window)
            steady = len(window) == count and spread <= within
            self.show(events.LiveReading(label, window[-1], measurement.unit, steady, spread))
            yield np.array(window), steady

    def wait_until_steady(
        self,
        label: str,
        read: Callable[[], Measurement],
        *,
        within: float,
        unit: str,
        advice: str,
        count: int = 4,
        timeout: float = 30,
    ) -> Array:
        """The first steady values, or CheckFailed with `advice` after `timeout` of reading."""
        stopwatch = Stopwatch(self.now)
        readings = self.watch(label, stopwatch.timing(read), within=within, count=count)
        while True:
            values, steady = next(readings)
            if steady:
                return values
            if stopwatch.seconds > timeout and len(values) == count:
                raise CheckFailed(
                    f"{label} does not settle: it still moves by "
                    f"{format_quantity(float(np.ptp(values)), unit, 2)}, and must stay within "
                    f"{format_quantity(within, unit, 2)}. {advice}"
                )


class Stopwatch:
    """Counts only the time spent reading, so that a pause cannot cause a time-out."""

    def __init__(self, now: Callable[[], float]) -> None:
        self.seconds = 0.0
        self._now = now

    def timing(self, read: Callable[[], T]) -> Callable[[], T]:
        def timed() -> T:
            start = self._now()
            try:
                return read()
            finally:
                # The floor ends a wait even on a clock that reading does not advance.
                self.seconds += max(self._now() - start, 0.01)

        return timed
