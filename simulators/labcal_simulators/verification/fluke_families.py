"""What differs between the twins of the Fluke 55xx and 57xx calibrators."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Range:
    """Its hidden error is within `ppm` of the output plus `floor`, with 99 % probability."""

    name: str
    top: float
    ppm: float
    floor: float
    source_ohms: float = 0.0


@dataclass(frozen=True)
class Family:
    """`ranges` go by the unit of OUT. `codes` gives each kind of fault its number and text."""

    identity: str
    high_voltage: float
    ranges: Mapping[str, tuple[Range, ...]]
    codes: Mapping[str, tuple[int, str]]
    fixed_resistors: bool


def _ohms(*rows: tuple[float, float, float]) -> tuple[Range, ...]:
    return tuple(Range(f"R{top:g}", top, ppm, floor) for top, ppm, floor in rows)


SERIES_55 = Family(
    "FLUKE,5522A,SIMULATED,1.1+1.3+1.8",
    33.0,
    {
        "V": (
            Range("DC330MV", 0.3299999, 20, 1e-6, 50),
            Range("DC3_3V", 3.299999, 11, 2e-6),
            Range("DC33V", 32.99999, 12, 2e-5),
            Range("DC330V", 329.9999, 18, 1.5e-4),
            Range("DC1000V", 1020, 18, 1.5e-3),
        ),
        "A": (
            Range("DC330UA", 3.29999e-4, 150, 2e-8),
            Range("DC3_3MA", 3.29999e-3, 100, 5e-8),
            Range("DC33MA", 3.29999e-2, 100, 2.5e-7),
            Range("DC330MA", 0.329999, 100, 2.5e-6),
            Range("DC1A", 1.09999, 200, 4e-5),
            Range("DC3A", 2.99999, 380, 4e-5),
        ),
        # Within 12 hours of an ohms zero, as its entry in a bench file says.
        "OHM": _ohms(
            *((11, 40, 0.001), (33, 30, 0.0015), (110, 28, 0.0014), (1.1e3, 28, 0.002)),
            *((11e3, 28, 0.02), (110e3, 28, 0.2), (1.1e6, 32, 2), (3.3e6, 60, 30)),
            *((11e6, 130, 50), (33e6, 250, 2500), (110e6, 500, 3000)),
            *((330e6, 3000, 1e5), (1.1e9, 15000, 5e5)),
        ),
    },
    {
        "unknown": (1301, "Unknown command"),
        "unit": (1305, "Bad unit"),
        "too-large": (506, "Value not available"),
        "locked": (518, "Outside the locked range"),
        "refused": (1331, "OPER not allowed while errors are pending"),
        "sensing": (539, "Can't change compensation now"),
        "serial-only": (1310, "Serial-only command"),
        "overcurrent": (1503, "Output current limit exceeded"),
        "compliance": (1500, "Compliance voltage exceeded"),
        "zero-due": (319, "Zero cal needed every 7 days"),
    },
    fixed_resistors=False,
)

SERIES_57 = Family(
    "FLUKE,5700A,SIMULATED,1.4+B+*",
    22.0,
    {
        "V": (
            Range("DC220MV", 0.22, 9, 8e-7, 50),
            Range("DC2_2V", 2.2, 8, 1.2e-6),
            Range("DC11V", 11, 8, 4e-6),
            Range("DC22V", 22, 8, 8e-6),
            Range("DC220V", 220, 9, 1e-4),
            Range("DC1100V", 1100, 11, 6e-4),
        ),
        "A": (
            Range("DC220UA", 2.2e-4, 60, 1e-8),
            Range("DC2_2MA", 2.2e-3, 60, 1e-8),
            Range("DC22MA", 0.022, 60, 1e-7),
            Range("DC220MA", 0.22, 70, 1e-6),
            Range("DC2_2A", 2.2, 95, 3e-5),
        ),
        # Typical of the class. The driver has no such table, and asks UNCERT?.
        "OHM": _ohms(
            *((0, 0, 5e-5), (1.9, 110, 0), (19, 33, 0), (190, 20, 0), (19e3, 15, 0)),
            *((190e3, 16, 0), (1.9e6, 24, 0), (19e6, 55, 0), (1e8, 130, 0)),
        ),
    },
    {
        "unknown": (2200, "Unknown command"),
        "unit": (812, "Bad unit or frequency"),
        "too-large": (816, "Value not available"),
        "locked": (803, "Outside the locked range"),
        "sensing": (835, "External sense not available"),
        "serial-only": (2211, "Serial-only command"),
        "local": (2213, "Remote only"),
        "overcurrent": (1301, "Output tripped to standby"),
        "compliance": (1819, "Compliance voltage exceeded"),
        "zero-due": (1303, "DC zeros are due"),
    },
    fixed_resistors=True,
)
