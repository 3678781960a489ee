"""Ambient temperature and humidity, entered as numbers."""

import re
from dataclasses import dataclass
from typing import Literal, Self

from labcal.errors import InputError
from labcal.units import parse_quantity, plain

Kind = Literal["temperature", "humidity"]

# The unit, and the least and largest value that can be a room's.
_KINDS: dict[Kind, tuple[str, float, float]] = {
    "temperature": ("°C", -60, 70),
    "humidity": ("%", 0, 100),
}
_UNITS = {"temperature": r" ?(?:°|deg)? ?C\b", "humidity": r" ?% ?(?:RH|r\.h\.)?| ?RH"}


@dataclass(frozen=True)
class Ambient:
    """A temperature in °C or a relative humidity in %, which stayed from `low` to `high`."""

    kind: Kind
    low: float
    high: float
    decimals: int = 0

    @classmethod
    def parse(cls, kind: Kind, text: str) -> Self:
        """Read "23.1", "23,1 °C", "22.8 to 23.4" or "23 ± 0.5"."""
        unit, least, most = _KINDS[kind]
        bare = re.sub(_UNITS[kind], "", plain(text), flags=re.IGNORECASE)
        first, *rest = re.split(r" ?(to|±|\+/-|(?<=\d)-) ?", bare, maxsplit=1)
        try:
            low = high = parse_quantity(first)
            if rest:
                other = parse_quantity(rest[1])
                low, high = (low, other) if rest[0] in ("to", "-") else (low - other, low + other)
        except InputError:
            low, high = most, least
        if not least <= low <= high <= most:
            raise InputError(
                f"{text!r} is no ambient {kind} in {unit}. Write it like 23.1, or 22.8 to 23.4.",
                field=kind,
            )
        return cls(
            kind,
            round(low, 6),
            round(high, 6),
            max(map(len, re.findall(r"[.,](\d+)", bare)), default=0),
        )

    @property
    def unit(self) -> str:
        return _KINDS[self.kind][0]

    def __str__(self) -> str:
        ends = dict.fromkeys(
            f"{value:.{self.decimals}f} {self.unit}" for value in (self.low, self.high)
        )
        return " to ".join(ends) + " relative humidity" * (self.kind == "humidity")
