"""What differs between the bench meters: identity, ranges, accuracy and the forms of replies."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

# By nominal range: the 1-year limit in ppm of reading and ppm of range.
Ranges = Mapping[float, tuple[float, float]]


@dataclass(frozen=True)
class Model:
    """`family` is "hp", "2000" or "6500". `nplc` lists the allowed values, or gives two limits."""

    identity: str
    family: str
    address: int
    ranges: Mapping[str, Ranges]
    nplc: tuple[float, ...]
    error_form: str = '{:+d},"{}"'
    reading: Callable[[float], str] = "{:+.8E}".format
    overload: Callable[[float], str] = lambda sign: f"{sign * 9.9e37:+.8E}"
    has_rs232: bool = False


def _volts(*rows: tuple[float, float]) -> Ranges:
    return dict(zip((0.1, 1, 10, 100, 1000), rows, strict=True))


def _ohms(*rows: tuple[float, float]) -> Ranges:
    return dict(zip((1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8), rows, strict=True))


_OHMS = _ohms((100, 40), *[(100, 10)] * 4, (400, 10), (8000, 100))
_HP_NPLC = (0.02, 0.2, 1, 10, 100)

HP34401A = Model(
    "HEWLETT-PACKARD,34401A,0,11-5-2",
    "hp",
    22,
    {
        "dcv": _volts((50, 35), (40, 7), (35, 5), (45, 6), (45, 10)),
        "dci": {0.01: (500, 200), 0.1: (500, 50), 1: (1000, 100), 3: (1200, 200)},
        "ohms": _OHMS,
    },
    _HP_NPLC,
    has_rs232=True,
)
_KEYSIGHT = "Keysight Technologies,{},SIMULATED,A.03.00-02.40-03.00-00.52-02-01"
_34465A = Model(
    _KEYSIGHT.format("34465A"),
    "hp",
    22,
    {
        "dcv": _volts((50, 35), (35, 4), (30, 4), (40, 6), (40, 6)),
        "dci": {1e-4: (500, 10), 1e-3: (500, 50), 0.01: (500, 200), 0.1: (500, 50)}
        | {1: (800, 100), 3: (2000, 200)},
        "ohms": _ohms((60, 40), *[(40, 5)] * 3, (70, 5), (250, 10), (3000, 10)),
    },
    (0.02, 0.06, 0.2, 1, 10, 100),
)
TRUEVOLT = {
    "34465A": _34465A,
    "34461A": replace(
        HP34401A,
        identity=_KEYSIGHT.format("34461A"),
        has_rs232=False,
        ranges={
            **HP34401A.ranges,
            "dci": {1e-4: (500, 250), 1e-3: (500, 60), **HP34401A.ranges["dci"], 3: (2000, 200)},
        },
    ),
    "34470A": replace(
        _34465A,
        identity=_KEYSIGHT.format("34470A"),
        ranges={**_34465A.ranges, "dcv": _volts((40, 35), (20, 4), (16, 2), (38, 6), (38, 6))},
    ),
}
KEITHLEY_2000 = Model(
    "KEITHLEY INSTRUMENTS INC.,MODEL 2000,SIMULATED,A17  /A02  ",
    "2000",
    16,
    {
        "dcv": _volts((50, 35), (30, 7), (30, 5), (45, 6), (45, 6)),
        "dci": {0.01: (500, 80), 0.1: (500, 800), 1: (800, 80), 3: (1200, 40)},
        "ohms": {**_OHMS, 1e8: (1500, 30)},
    },
    (0.01, 10),
    error_form='{},"{}"',
    overload=lambda sign: "+9.9E37",
    has_rs232=True,
)
DMM6500 = Model(
    "KEITHLEY INSTRUMENTS,MODEL DMM6500,SIMULATED,1.7.12b",
    "6500",
    16,
    {
        "dcv": _volts((30, 35), (25, 6), (25, 5), (40, 6), (40, 6)),
        "dci": {1e-4: (450, 50), 1e-3: (450, 50), 0.01: (200, 50), 0.1: (200, 50)}
        | {1: (400, 50), 3: (500, 40)},
        "ohms": _OHMS,  # its own figures were not found
    },
    (0.0005, 15),
    error_form='{},"{};0;0 0"',
    reading="{:.9E}".format,
    overload=lambda sign: "9.9E+37",
)
