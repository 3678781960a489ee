"""The sweep: both ends of what can be read, then the levels between them in several passes.

Each pass lies between the earlier ones, and by hand they go up and down in turn. So the levels are
spread evenly whenever the sweep stops, and a drift with time cannot look like a shape of the curve.
"""

import math
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from labcal.procedures.adc.inputs import Input
from labcal.procedures.adc.instruments import ITEM_ERROR, ConverterBench, Readings, Wanted
from labcal.procedures.adc.readings import in_volts
from labcal.procedures.adc.steadiness import Probe
from labcal.records import Point, Reading
from labcal.results import Array
from labcal.sequencing import CheckFailed, events
from labcal_drivers.errors import OverloadError

_LEVELS_A_PASS, _MOST_PASSES = 8, 16
_GOLDEN = (math.sqrt(5) - 1) / 2
_ATTEMPTS = 8  # at one level, before the operator is told what is wrong
# Parts of the range: the distance kept from a clipping code, the step away from a level that
# clips, and the gain in range that is not worth another level.
_CLEARANCE, _INWARD, _NEAR_ENOUGH = 0.001, 0.1, 0.004
_MOST_AT_AN_END, _MOST_CLIPPED = 3, 4
# Seconds for which a hand must rest short of a level, or of an end, before that will do.
_REST, _REST_AT_END = 2.0, 5.0
_SIDES = {"high": 1, "low": -1}


class Moved(Exception):
    """A probe moved by `spread` volts while it was read."""

    def __init__(self, probe: Probe, spread: float) -> None:
        self.probe, self.spread = probe, spread


def passes(count: int, *, by_hand: bool = True) -> list[list[int]]:
    """The levels 0 to `count` - 1, from the lowest up, shared among passes in the order taken.

    Unless the source is set `by_hand`, each pass is shuffled, always in the same way. A program
    keeps so regular a pace that a periodic disturbance could otherwise follow the level.
    """
    number = min(max(round(count / _LEVELS_A_PASS), 2), _MOST_PASSES)
    # Steps of the golden ratio put each pass in the widest gap that the earlier ones left.
    starts = np.argsort(np.argsort((0.5 + _GOLDEN * np.arange(number)) % 1))
    rising = [list(range(start, count, number)) for start in starts]
    if by_hand:
        return [each[:: -1 if index % 2 else 1] for index, each in enumerate(rising)]
    shuffle = np.random.default_rng(0).permutation
    return [shuffle(each).tolist() for each in rising]


def take_pair(bench: ConverterBench) -> Readings:
    """Each input in turn and then back again, so that a steady drift of the source cancels."""
    out = {each: bench.block(each) for each in bench.inputs}
    blocks = {each: np.concatenate([out[each], bench.block(each)]) for each in reversed(out)}
    readings = steady_readings(bench, {bench.direct: blocks[bench.direct], **blocks})
    for each, block in blocks.items():
        due = float(blocks[bench.direct].mean()) * (bench.ratio if each.divided else 1)
        bench.require_near(each, float(block.mean()), due)
    return readings


def steady_readings(bench: ConverterBench, blocks: Mapping[Input, Array]) -> Readings:
    """The blocks as they are stored. Raises Moved for the first that did not hold still."""
    limit = 0.0
    for each, block in blocks.items():
        probe = bench.probe(each)
        if not bench.steadiness.stayed(probe, block, limit):
            raise Moved(probe, float(np.ptp(block)))
        limit = limit or bench.steadiness.limit(probe)
    return {each.quantity: bench.reading(each, block) for each, block in blocks.items()}


def repeat_until_steady(bench: ConverterBench, work: Callable[[], None]) -> None:
    """Do `work` again while it raises Moved, or a single reading is over range."""
    overloads = 0
    for attempt in range(1, _ATTEMPTS + 1):
        try:
            work()
            return
        except Moved as moved:
            if attempt == _ATTEMPTS:
                raise CheckFailed(bench.steadiness.complaint(moved.probe, moved.spread)) from None
            bench.steadiness.settle(moved.probe, measure_noise=True, waits_for_hand=True)
        except OverloadError:
            overloads += 1
            if overloads > 1 or attempt == _ATTEMPTS or not bench.is_at_rest:
                raise


class Sweep:
    """Takes `count` points with `take`, or fewer if `enough` says so after a pass."""

    def __init__(
        self,
        bench: ConverterBench,
        count: int,
        take: Callable[[], Readings],
        enough: Callable[[], bool] | None = None,
    ) -> None:
        self._bench = bench
        self._run = bench.run
        self._width = bench.layout.width
        self._count = count
        self._take = take
        self._enough = enough

    def run(self) -> None:
        """Take what is not stored yet."""
        ends = {side: self._reach(side) for side in _SIDES}
        inside = max(self._count - sum(len(self._at_end(side)) for side in _SIDES), 2)
        levels = np.linspace(ends["low"], ends["high"], inside + 2)[1:-1].tolist()
        for indices in passes(inside, by_hand=self._bench.source.hand_set):
            for index in self._left(indices):
                self._show(ends, levels, index)
                self._visit_inside(levels, index)
            self._show(ends, levels, None)
            if self._enough is not None and self._enough():
                break

    def _left(self, indices: list[int]) -> Iterator[int]:
        while self._run.count(self._run.step) < self._count:
            done = self._keys()
            if (index := next((i for i in indices if str(i) not in done), None)) is None:
                return
            self._run.between_points()
            yield index

    def _keys(self) -> set[str]:
        return {point.key for point in self._run.points.of(self._run.step)}

    def _show(self, ends: Mapping[str, float], levels: list[float], index: int | None) -> None:
        keys, half = self._keys(), (ends["high"] - ends["low"]) / (len(levels) + 1) / 2
        done = tuple(str(each) in keys for each in range(len(levels)))
        target = None if index is None else levels[index]
        self._run.show(events.Coverage(ends["low"] + half, ends["high"] - half, "V", done, target))

    def _visit_inside(self, levels: list[float], index: int) -> None:
        """A hand may also stop at any other level that is still to be taken."""
        keys, spacing = self._keys(), levels[1] - levels[0]
        wanted = self._near(levels[index], spacing, _REST)

        def place(value: float | None) -> int | None:
            if value is None or abs(value - levels[index]) <= ITEM_ERROR * self._width:
                return index
            other = round((value - levels[0]) / spacing)
            free = 0 <= other < len(levels) and str(other) not in keys
            return other if free and self._bench.source.hand_set else None

        def work() -> None:
            value = self._bench.move_to(
                levels[index],
                self._bench.direct,
                lambda v: wanted(v) or place(v) not in (index, None),
            )
            taken = index if (found := place(value)) is None else found
            self._store(str(taken), levels[taken])

        for last in (False,) * (_ATTEMPTS * self._bench.source.hand_set) + (True,):
            try:
                repeat_until_steady(self._bench, work)
                return
            except OverloadError:  # a knob is easily turned too far, and as easily turned back
                if last:
                    raise
                self._bench.forget_level()

    def _near(self, level: float, within: float, rest: float) -> Wanted:
        """Accepts a reading within `within` volts at once, and a worse one after `rest` seconds."""
        since: tuple[float, float] | None = None

        def wanted(value: float) -> bool:
            nonlocal since
            if abs(value - level) > ITEM_ERROR * self._width:
                return False
            if abs(value - level) <= within or not self._bench.source.hand_set:
                return True
            if since is None or abs(value - since[1]) > _NEAR_ENOUGH * self._width:
                since = (self._run.now(), value)
            return self._run.now() - since[0] >= rest

        return wanted

    def _store(self, key: str, level: float) -> None:
        setting = Reading(level, "V", instrument=self._bench.source.name)
        self._bench.record(key, {**self._take(), "setting": setting})

    def _at_end(self, side: str) -> list[Point]:
        """The points taken in search of one end, from the inside outwards."""
        points = in_volts(self._run.points.of(self._run.step), self._bench.inputs)
        found = (point for point in points if point.key.startswith(side))
        return sorted(found, key=lambda point: _SIDES[side] * point.mean("setting"))

    def _reach(self, side: str) -> float:
        """Go as far as the range goes or the item can read. Returns the outermost setting."""
        sign, clipped = _SIDES[side], list[float]()
        searching = not any(key.isdigit() for key in self._keys())
        while True:
            found = self._at_end(side)
            level = self._next_at_end(side, found, clipped)
            if found and (
                not searching
                or len(found) >= _MOST_AT_AN_END
                or len(clipped) >= _MOST_CLIPPED
                or sign * (level - found[-1].mean("setting")) < _NEAR_ENOUGH * self._width
            ):
                return found[-1].mean("setting")
            self._run.between_points()
            try:
                self._visit_end(f"{side} {len(found) + 1}", level)
            except OverloadError:
                clipped.append(level)
                if not found and len(clipped) >= _MOST_CLIPPED:
                    raise

    def _visit_end(self, key: str, level: float) -> None:
        wanted = self._near(level, _NEAR_ENOUGH * self._width, _REST_AT_END)
        layout = self._bench.layout
        self._run.show(events.Coverage(layout.low, layout.high, "V", (), level))

        def work() -> None:
            self._bench.move_to(level, self._bench.direct, wanted)
            self._store(key, level)

        repeat_until_steady(self._bench, work)

    def _next_at_end(self, side: str, found: list[Point], clipped: list[float]) -> float:
        """The level at which the first input should be just clear of clipping."""
        bench, sign = self._bench, _SIDES[side]
        end, clip = ((bench.layout.low, bench.layout.high)[sign > 0], bench.layout.clips[sign > 0])
        clearance = max(_CLEARANCE * self._width, bench.steadiness.limit(bench.probe(bench.direct)))
        last_readable = clip - sign * clearance
        if not found:
            first = sign * min(sign * end, sign * last_readable)
            return first - sign * _INWARD * self._width * len(clipped)
        setting, room = found[-1].mean("setting"), sign * (end - found[-1].mean("setting"))
        for each in (each for each in bench.inputs if each.quantity in found[-1]):
            slope = nominal = bench.ratio if each.divided else 1.0
            if len(found) > 1 and (step := setting - found[-2].mean("setting")):
                slope = (found[-1].mean(each.quantity) - found[-2].mean(each.quantity)) / step
                slope = min(max(slope, nominal / 2), 3 * nominal)
            room = min(room, sign * (last_readable - found[-1].mean(each.quantity)) / slope)
        for level in clipped:
            if 0 < (gap := sign * (level - setting)) < room + clearance:
                room = min(room, gap / 2)
        return setting + sign * room
