"""What a column is likely to be, by the words of its header, its unit and its values."""

import re
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Literal

import numpy as np

from labcal.files.tables.cells import Marks, Notation, numbers, unit_in
from labcal.files.tables.grid import Comment
from labcal.files.tables.headers import Header, key, stated_unit
from labcal.files.tables.layout import Layout
from labcal.files.tables.sequence import is_clock_or_date
from labcal.results import Array
from labcal.units import convertible, plain, symbol

_ROWS = 2000  # at least so many of a long file are looked at, and at most twice as many
_MOST_CELLS = 400_000
# Two columns of a sweep have a rank correlation near 1. Unrelated ones of 10 rows pass this about
# once in 200, and that only leads to a question.
_RELATED = 0.8
# A slope within this factor of one is a gain error. Beyond it the reading is another quantity.
GAIN_LIMIT = 1.25


class Part(IntEnum):
    """A column's part in a comparison. Of two columns, the higher is the likelier reference."""

    ITEM = -4
    SENSOR = -3
    READING = -2
    METER = -1
    UNKNOWN = 0
    ACTUAL = 1
    SETTING = 2
    REFERENCE = 3


# In order of precedence: "reference meter reading" is a reference.
_PARTS = {
    Part.REFERENCE: r"[viurtp]?ref|referen[cz]\w*|true|truth|standard|std|master|known|etalon"
    r"|deadweight|dwt|sprt|certified|conventional",
    Part.ITEM: r"[viurtp]?[due]ut[a-d]?|device|item|pr[uü]e?fling",
    Part.SETTING: r"[viurtp]?set|setting|setpoint|sp|nominal|nom|source|src|applied|input|[viu]?in"
    r"|target|calibrator|stimulus|commanded|command|cmd|expected|ideal|programmed|dac|soll\w*"
    r"|consigne|supply|psu|5[57][023]0",
    Part.SENSOR: r"v?adc|raw|codes?|counts?|sensor|transducer|encoder|arduino|esp|analog|bits",
    Part.ACTUAL: r"actual|real|load|weight|mass|level",
    Part.METER: r"\w*meter|gauge|gage|dmm|dvm|fluke|keithley|keysight|agilent|hp|\d{4,5}",
    Part.READING: r"readings?|read|readback|readout|[viu]?meas|measured|measurement|indicat\w+"
    r"|display\w*|[viu]?out|output|response|signal|observed|ist|istwert|messwert|anzeige|mean"
    r"|avg|average",
}
_DERIVED = re.compile(
    r"err|errors?|diff\w*|delta|dev|deviation|resid\w*|bias|correct\w+|calc\w*|fit|fitted|[id]nl"
    r"|stdd?ev|sd|sigma|sem|cv|var|variance|spread|noise|unc|uncertainty|tol|tolerance|limit|min"
    r"|max|minimum|maximum|median|mode|range|nplc|gain|offset|ratio|fehler|abweichung"
)
_TIME = re.compile(r"time\w*|date\w*|elapsed|epoch|millis|zeit|datum")
_COUNTER = re.compile(
    r"index|idx|no|nr|num|number|id|row|line|step|point|pt|sample|run|trial|cycle|channel|serial"
    r"|direction|dir|unnamed"
)
_ROOM = re.compile(r"temp\w*|humid\w*|rh|baro\w*")
_ELECTRICAL = re.compile(r".?[VAΩ]|.?V/V|.?Hz|counts|volt\w*|current|resistance|frequency")
_PHYSICAL = re.compile(r"pressure|force|distance|position|angle|temp\w*|speed|velocity|flow|torque")
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+|\d+")


@dataclass(frozen=True, eq=False)
class Profile:
    """One column of numbers. `place` counts from 0; `values` are a sample, with NaN for gaps."""

    place: int
    header: Header
    unit: str
    values: Array

    @cached_property
    def words(self) -> tuple[str, ...]:
        named = plain(f"{self.header.name} {self.header.remark}")
        return tuple(word.lower() for word in _WORD.findall(named))

    def says(self, form: str | re.Pattern[str]) -> bool:
        """Whether a word of the header has this form."""
        return any(re.fullmatch(form, word) for word in self.words)

    @cached_property
    def part(self) -> Part:
        named = [part for part, form in _PARTS.items() if self.says(form)]
        if Part.ITEM in named and max(named) > Part.ACTUAL:
            return Part.UNKNOWN
        if named:
            return named[0]
        axes: dict[tuple[str, ...], Part] = {("x",): Part.ACTUAL, ("y",): Part.READING}
        return Part.SENSOR if self.unit == "counts" else axes.get(self.words, Part.UNKNOWN)

    @cached_property
    def aside(self) -> Literal["", "temperature", "other"]:
        """Why the column is probably neither side of a comparison. A "temperature" may be one."""
        # The "max" of MAX31865 belongs to a part's number.
        derived = self.says(_DERIVED) and not re.search(r"(?i)max\d{3}", self.header.name)
        if derived or self.words == ("std",) or self.says("t?amb|ambient|room"):
            return "other"
        if self.part == Part.UNKNOWN and self._of_the_room:
            return "temperature"
        whole = not self.unit and bool(np.all(self.levels == self.levels.round()))
        if self.part != Part.UNKNOWN:
            return "other" if whole and self.says("id|no|index|serial") else ""
        clock = self.words == ("t",) or convertible(self.unit, "s")
        rising = bool(np.all(np.diff(self.values) > 0))
        counter = self.says(_COUNTER) or (self.words in ((), ("n",), ("i",)) and self.counts_rows)
        return "other" if self.says(_TIME) or (clock and rising) or (whole and counter) else ""

    @property
    def _of_the_room(self) -> bool:
        return self.says(_ROOM) or self.unit in ("°C", "°F", "%RH")

    @cached_property
    def levels(self) -> Array:
        return np.unique(self.values[np.isfinite(self.values)])

    @property
    def counts_rows(self) -> bool:
        steps = np.diff(self.values)
        return len(steps) > 1 and self.values[0] in (0, 1) and bool(np.all(steps == steps[0]))

    @cached_property
    def stepped(self) -> bool:
        """Whether the levels are a setting's: in equal steps, or round as in 1, 2, 5, 10."""
        steps = np.diff(self.levels)
        if len(steps) < 3:
            return False
        step, slack = np.median(steps), 1e-12 * np.abs(self.levels).max()
        # Steps such as 1/3 differ by one in the last digit, and by no more.
        digit = next(
            (
                10.0**-n
                for n in range(12)
                if np.allclose(self.levels.round(n), self.levels, 0, slack)
            ),
            0,
        )
        rounded = 1000 * digit < step and np.ptp(steps) < 1.5 * digit
        leading = np.array([float(f"{abs(level):.11e}"[:13]) for level in self.levels[:100]])
        short = np.all(leading.round(1) == leading) and np.mean(leading % 0.5 == 0) >= 0.8
        even = np.abs(steps - step) <= slack
        if step < 1.5 * digit:
            # Any dense readings take every value of their last digit, but not equally often.
            counts = np.unique(self.values, return_counts=True)[1]
            even &= np.mean(np.abs(counts - np.median(counts)) <= 0.1 * np.median(counts)) >= 0.8
        return bool(
            (even.mean() >= 0.8 and steps[even].sum() > steps.sum() / 2) or rounded or short
        )

    @property
    def electrical(self) -> bool | None:
        """Whether it is the kind of quantity that a transducer puts out. None if nothing tells."""
        if _ELECTRICAL.fullmatch(self.unit) or (not self.unit and self.says(_ELECTRICAL)):
            return True
        return False if self.unit or self.says(_PHYSICAL) else None

    def beside(self, other: "Profile") -> tuple[Array, Array]:
        """The other's values and this one's, in the rows where both have one."""
        both = np.isfinite(self.values) & np.isfinite(other.values)
        return other.values[both], self.values[both]

    def follows(self, other: "Profile") -> bool:
        """Whether it rises or falls with the other, as a whole or, if it wraps, step by step."""
        x, y = self.beside(other)
        if len(x) < 2 or not np.ptp(x) or not np.ptp(y):
            return False
        ranks = [np.unique(each, return_inverse=True)[1] for each in (x, y)]
        steps = np.sign(np.diff(y[np.unique(x, return_index=True)[1]]))
        return bool(max(abs(np.corrcoef(ranks[0], ranks[1])[0, 1]), abs(steps.mean())) >= _RELATED)

    def agrees(self, other: "Profile") -> bool:
        """Whether both show the same quantity."""
        return self.follows(other) and near_one(slope(*self.beside(other)))


def slope(x: Array, y: Array) -> float:
    """The median slope between points half the data apart, which outliers do not move.

    H. Theil, Proc. K. Ned. Akad. Wet. 53 (1950) 386, the incomplete method. NaN if x is constant.
    """
    rising, half = np.argsort(x, kind="stable"), len(x) // 2
    run, rise = (each[rising[len(x) - half :]] - each[rising[:half]] for each in (x, y))
    return float(np.median(rise[run > 0] / run[run > 0])) if np.any(run > 0) else np.nan


def near_one(gain: float) -> bool:
    return 1 / GAIN_LIMIT < gain < GAIN_LIMIT


def profiles(layout: Layout) -> list[Profile]:
    """The columns that hold numbers, without dates and stated uncertainties."""
    rows, found = _spread_rows(layout), []
    names = {key(header.name) for header in layout.headers}
    for place in range(max(layout.width, len(layout.headers))):
        header = layout.headers[place] if place < len(layout.headers) else Header("", "")
        cells = [row[place] if place < len(row) else "" for row in rows]
        filled = [cell for cell in cells if cell]
        unit = stated_unit(header) or unit_in(filled[:20])
        uncertainty = key(header.name)[:1] == "u" and key(header.name)[1:] in names - {""}
        if not filled or uncertainty or (not unit and is_clock_or_date(filled[0])):
            continue
        values, faults = numbers(cells, Notation(Marks.of(filled[:200]).likely, True, unit))
        values[list(faults)] = np.nan
        if np.isfinite(values).sum() > len(filled) / 2:
            found.append(Profile(place, header, symbol(unit) or unit, values))
    return found


def _spread_rows(layout: Layout) -> list[list[str]]:
    """Rows from the whole file, evenly spaced: its first thousands may all be of one level."""
    rows: list[list[str]] = []
    most, stride = 2 * max(20, min(_ROWS, _MOST_CELLS // layout.width)), 1
    data = (row for line, row in layout.grid.rows() if line >= layout.start)
    for index, cells in enumerate(row for row in data if not isinstance(row, Comment)):
        if index % stride == 0:
            rows.append(cells)
        if len(rows) > most:
            rows, stride = rows[::2], 2 * stride
    return rows
