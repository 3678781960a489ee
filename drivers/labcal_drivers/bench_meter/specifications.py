"""The bench meters' ranges and accuracy, from their data sheets, for 18 to 28 °C.

Each figure is (ppm of reading, ppm of the nominal range). The two add linearly.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from labcal_drivers.roles.electrical import Accuracy, Function, MeterSetting

INTERVALS = {"24h": 1, "90d": 90, "1y": 366}
_PPM = 1e-6
_OVER_RANGE = 1.2
_NO_OVER_RANGE = {("dcv", 1000), ("dci", 3)}
# The 34401A's noise term for 1 mains cycle, in ppm of range. The others' figures also assume
# longer integration or a filter, so it is used for them too.
_SHORT_INTEGRATION = 10
_HIGH_VOLTAGE = 500.0

Figure = tuple[float, float]
Table = Mapping[float, Mapping[str, Figure]]
"""By nominal range, then by interval. A range with no figure has no guaranteed accuracy."""


@dataclass(frozen=True)
class Specification:
    """`divisor` turns a limit into a standard uncertainty. `two_wire` is added to 2-wire ohms.

    Each volt above 500 V adds `per_high_volt`: (ppm of reading, volts).
    """

    tables: Mapping[Function, Table]
    divisor: float = math.sqrt(3)
    two_wire: float = 0.2
    per_high_volt: Figure = (0, 0)
    conditions: str = "18 to 28 °C, after 1 hour of warm-up"

    def range_for(self, function: Function, maximum: float) -> float | None:
        """The lowest nominal range that holds `maximum`, or None."""
        ranges = self.tables[function]
        fitting = (r for r in ranges if abs(maximum) <= full_scale(function, r) * (1 + 1e-9))
        return next(fitting, None)

    def accuracy(self, setting: MeterSetting, value: float, interval: str) -> Accuracy | None:
        """The accuracy at `value`, from the column `interval` or else the next longer one."""
        figures, size = self.tables[setting.function][setting.range], abs(value)
        column = next((name for name in figures if INTERVALS[name] >= INTERVALS[interval]), None)
        if column is None:
            return None
        of_reading, of_range = figures[column]
        if (setting.nplc or 0) < 10:
            of_range += _SHORT_INTEGRATION
        limit = (of_reading * size + of_range * setting.range) * _PPM
        if setting.function == "dcv" and size > _HIGH_VOLTAGE:
            relative, absolute = self.per_high_volt
            limit += (size - _HIGH_VOLTAGE) * (relative * _PPM * size + absolute)
        if setting.function == "ohms" and not setting.four_wire:
            limit += self.two_wire
        return Accuracy(limit, limit / self.divisor, column)


def full_scale(function: Function, nominal: float) -> float:
    """The largest reading on a range."""
    return nominal * (1 if (function, nominal) in _NO_OVER_RANGE else _OVER_RANGE)


def _year(ranges: tuple[float, ...], *figures: Figure | None) -> Table:
    return {r: {"1y": each} if each else {} for r, each in zip(ranges, figures, strict=True)}


def _by_interval(*rows: tuple[Figure, Figure, Figure]) -> Table:
    return {r: dict(zip(INTERVALS, row, strict=True)) for r, row in zip(_VOLTS, rows, strict=True)}


def _ohms(lowest: Figure, middle: Figure, *highest: Figure) -> Table:
    return _year(_OHMS, lowest, middle, middle, middle, *highest)


_VOLTS = (0.1, 1.0, 10.0, 100.0, 1000.0)
_AMPERES = (1e-4, 1e-3, 0.01, 0.1, 1.0, 3.0)
_OHMS = (1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8)
_OHMS_34401A = _ohms((100, 40), (100, 10), (100, 10), (400, 10), (8000, 100))


def _with_autocal(volts: Table) -> Specification:
    amperes = _year(_AMPERES, None, (500, 50), (500, 200), (500, 50), (800, 100), (2000, 200))
    ohms = _ohms((60, 40), (40, 5), (70, 5), (250, 10), (3000, 10))
    return Specification(
        {"dcv": volts, "dci": amperes, "ohms": ohms},
        divisor=2,
        per_high_volt=(0, 0.02e-3),
        conditions="within 2 °C of an autocal at most 2 days old, after 90 minutes of warm-up",
    )


# By a pattern for the model field of the identity.
SPECIFICATIONS = {
    "34401A": Specification(
        {
            "dcv": _by_interval(
                ((30, 30), (40, 35), (50, 35)),
                ((20, 6), (30, 7), (40, 7)),
                ((15, 4), (20, 5), (35, 5)),
                ((20, 6), (35, 6), (45, 6)),
                ((20, 6), (35, 10), (45, 10)),
            ),
            "dci": _year(_AMPERES[2:], (500, 200), (500, 50), (1000, 100), (1200, 200)),
            "ohms": _OHMS_34401A,
        }
    ),
    # Keysight states the Truevolt figures for k = 2.
    "34461A": Specification(
        {
            "dcv": _year(_VOLTS, (50, 35), (40, 7), (35, 5), (45, 6), (45, 10)),
            "dci": _year(
                _AMPERES, (500, 250), (500, 60), (500, 200), (500, 50), (1000, 100), (2000, 200)
            ),
            "ohms": _OHMS_34401A,
        },
        divisor=2,
        conditions="within 5 °C of its calibration, after 90 minutes of warm-up",
    ),
    "34465A": _with_autocal(_year(_VOLTS, (50, 35), (35, 4), (30, 4), (40, 6), (40, 6))),
    "34470A": _with_autocal(_year(_VOLTS, (40, 35), (20, 4), (16, 2), (38, 6), (38, 6))),
    r"MODEL 2000\b": Specification(
        {
            "dcv": _year(_VOLTS, (50, 35), (30, 7), (30, 5), (45, 6), (45, 6)),
            "dci": _year(_AMPERES[2:], (500, 80), (500, 800), (800, 80), (1200, 40)),
            "ohms": _ohms((100, 40), (100, 10), (100, 10), (400, 10), (1500, 30)),
        },
        two_wire=1.0,
        per_high_volt=(0.02, 0),
    ),
    "DMM6500": Specification(
        {
            "dcv": _by_interval(
                ((15, 30), (25, 35), (30, 35)),
                ((15, 6), (20, 6), (25, 6)),
                ((10, 4), (20, 5), (25, 5)),
                ((15, 6), (35, 6), (40, 6)),
                ((20, 6), (35, 6), (40, 6)),
            ),
            "dci": _year(
                _AMPERES, (450, 50), (450, 50), (200, 50), (200, 50), (400, 50), (500, 40)
            ),
            "ohms": {each: {} for each in _OHMS},
        },
        per_high_volt=(0, 0.02e-3),
        conditions="within 5 °C of its calibration, after warm-up",
    ),
}
