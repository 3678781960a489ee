"""A test plan, once it is read and checked. Values are in each point's `unit`."""

from dataclasses import dataclass
from typing import Literal

from labcal.procedures.plans.limits import Limit
from labcal.results.points import FUNCTIONS
from labcal.units import format_quantity
from labcal_drivers.roles.calibrator import HAZARD_VOLTS
from labcal_drivers.roles.electrical import UNITS, Function

Direction = Literal["up", "down"]
READINGS = ("connected", "by-eye")
STANDARDS = ("calibrator", "reference-meter", "by-hand")


@dataclass(frozen=True)
class PlanPoint:
    """One comparison. `number` counts the plan's points from 1.

    `range` is the size of the item's range. `display_unit` is the unit that the item shows there.
    `settle` is in seconds, `thermal_emf` in volts, and both resistances are in ohms.
    """

    number: int
    function: str
    unit: str
    nominal: float
    tolerance: Limit
    range: float | None
    resolution: float | None
    display_unit: str
    direction: Direction | None
    standard_accuracy: Limit | None
    repeats: int | None
    settle: float
    nplc: float
    thermal_emf: float
    input_resistance: float
    lead_resistance: float
    note: str

    @property
    def electrical(self) -> Function | None:
        """The function, if it is one that calibrators and connected meters have."""
        return next((each for each in UNITS if each == self.function), None)

    @property
    def hazardous(self) -> bool:
        """Whether the operator must agree before it is applied."""
        return self.unit == "V" and abs(self.nominal) > HAZARD_VOLTS

    def limit(self, value: float) -> float:
        """The largest error allowed when `value` is applied."""
        return self.tolerance.at(value, self.range, self.resolution)

    def quantity(self, value: float, digits: int = 9) -> str:
        """A value with its unit, for a message."""
        if self.unit == "V" and abs(value) >= 999:  # as meters have it: 1000 V, not 1 kV
            return f"{value:.{max(digits, 5)}g} V"
        return format_quantity(value, self.unit, digits)

    @property
    def label(self) -> str:
        """Such as "10 V on the 10 V range"."""
        words = self.quantity(self.nominal)
        if self.direction:
            return f"{words}, {'rising' if self.direction == 'up' else 'falling'}"
        return f"{words} on the {self.quantity(self.range)} range" if self.range else words


@dataclass(frozen=True)
class Group:
    """Points of one function that share their wiring. With `null`, a zero reading is subtracted."""

    title: str
    points: tuple[PlanPoint, ...]
    wiring: str = ""
    four_wire: bool = False
    null: bool = False


@dataclass(frozen=True)
class Plan:
    """`source` names its file. `text` is the same plan as TOML, which a run keeps.

    `reading` and `standard` are one of READINGS and STANDARDS, or empty if the bench decides.
    """

    source: str
    text: str
    title: str
    groups: tuple[Group, ...]
    model: str = ""
    reading: str = ""
    standard: str = ""
    notes: str = ""

    @property
    def points(self) -> list[PlanPoint]:
        """Every point, in the order of measuring."""
        return [point for group in self.groups for point in group.points]


def function_title(function: str) -> str:
    """A function as a person calls it: "DC voltage" for `dcv`."""
    return FUNCTIONS.get(function, function[:1].upper() + function[1:])
