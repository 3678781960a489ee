"""Tolerances, as data sheets write them."""

import re
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from labcal.errors import InputError
from labcal.uncertainty.arrays import Array
from labcal.units import factor, format_quantity, parse_quantity, symbol

_LONGEST = 200
_ARCSECONDS = {"arcsec", "arcsecond", "arcseconds", "″", '"', "''"}
_FRACTIONS = {"%": 1e-2, "ppm": 1e-6, "ppb": 1e-9}
_PLUS = re.compile(r"(?<![\d.,][eE])\+|\bplus\b")
_TERM = re.compile(r"(?P<number>[\d.,]+(?:[eE][+-]?\d+)?)\s*(?P<unit>.*)")
_RELATIVE = re.compile(r"(?P<unit>%|pp[mb]|\w+/\w+)\s*(?:of\s+(?:the\s+)?)?(?P<base>.*)")
_READING = re.compile(r"|reading|rdg\.?|value|output|setting", re.IGNORECASE)
_RANGE = re.compile(r"(?P<size>.*?)\s*(?:range|rng|span|full[ -]scale|f\.?s\.?)", re.IGNORECASE)
_COUNTS = re.compile(r"counts?|cts?|digits?|dgts?\.?|d|lsd", re.IGNORECASE)


class Errors(Protocol):
    """Errors with their uncertainties, as a result's Curve has them: `bias` at the values `at`."""

    @property
    def at(self) -> Array: ...
    @property
    def bias(self) -> Array: ...
    @property
    def u(self) -> Array: ...
    @property
    def dof(self) -> Array: ...
    @property
    def expanded(self) -> Array: ...
    @property
    def at_unit(self) -> str: ...
    @property
    def unit(self) -> str: ...


@dataclass(frozen=True)
class Tolerance:
    """The largest bias allowed, of either sign: a sum of up to four terms.

    `of_reading` and `of_range` are fractions. Where the text does not give the range, as in
    "20 ppm of 10 V range", it is the size of the largest calibrated reading. `counts` are steps of
    the last digit; only a test plan knows their size.
    """

    unit: str
    absolute: float = 0.0
    of_reading: float = 0.0
    of_range: float = 0.0
    range: float | None = None
    counts: float = 0.0

    @classmethod
    def parse(cls, text: str, unit: str, *, with_counts: bool = False) -> Self:
        """Read "200 uV", "0.0002" or "0.01 % of reading + 5 ppm of range + 2 µV", in `unit`.

        `with_counts` also allows a term such as "2 counts" or "2 digits".
        """
        if len(text) > _LONGEST:
            raise InputError(
                f"The tolerance is longer than {_LONGEST} characters.", field="tolerance"
            )
        body = re.sub(r"^(±|\+/?[-−]|\+)\s*", "", " ".join(text.split()))
        if body.startswith("(") and body.endswith(")"):
            body = body[1:-1]
        terms: dict[str, float] = {}
        try:
            for part in _PLUS.split(body):
                term = _term(part.strip(), unit)
                if term.keys() & terms.keys():
                    raise InputError("Two terms are of the same kind: say what each is a part of.")
                terms |= term
            if "counts" in terms and not with_counts:
                raise InputError("The size of a count is not known here.")
            if not any(value for name, value in terms.items() if name != "range"):
                raise InputError("It must be greater than zero.")
        except InputError as error:
            example = f"0.5 {unit}".strip()
            if unit not in _ARCSECONDS:
                example += f"' or '0.01 % of reading + 5 ppm of range + {example}"
            raise InputError(
                f"The tolerance {text!r} cannot be used. {error} Write it like '{example}'.",
                field="tolerance",
            ) from None
        return cls(unit, **terms)

    def at(self, value: float, span: float | None = None, count: float | None = None) -> float:
        """The tolerance at `value`, on a range of size `span` whose last digit is worth `count`."""
        span = self.range or span
        if self.of_range and span is None:
            raise InputError("It has a part of the range, but no range is given.")
        if self.counts and count is None:
            raise InputError("It has counts, so give the resolution or the display's counts.")
        fixed = self.absolute + self.of_range * (span or 0) + self.counts * (count or 0)
        # Rounded, so that 35 ppm of 10 V plus 5 ppm of 10 V is exactly 0.0004 V.
        return float(f"{fixed + self.of_reading * abs(value):.14g}")

    def limit(self, curve: Errors) -> Array:
        """The tolerance at each of the curve's points, in the unit of its bias."""
        if (self.of_reading or self.of_range) and curve.at_unit not in ("", curve.unit):
            raise InputError(
                f"A relative tolerance does not fit readings in {curve.at_unit} with a bias in "
                f"{curve.unit or 'no unit'}. Give an absolute one."
            )
        fixed = self.absolute + self.of_range * self._range(curve)
        return np.asarray(fixed + self.of_reading * np.abs(curve.at), dtype=float)

    def describe(self, curve: Errors) -> str:
        """The tolerance as it was understood, for a certificate."""
        terms = []
        if self.of_reading:
            terms.append(f"{self._fraction(self.of_reading)} of reading")
        if self.of_range:
            size = format_quantity(self._range(curve), self.unit, 6)
            terms.append(f"{self._fraction(self.of_range)} of the {size} range")
        if self.absolute:
            terms.append(format_quantity(self.absolute, self.unit, 9))
        return f"±{terms[0]}" if len(terms) == 1 else f"±({' + '.join(terms)})"

    def _range(self, curve: Errors) -> float:
        return float(np.abs(curve.at).max()) if self.range is None else self.range

    def _fraction(self, fraction: float) -> str:
        if fraction < 1e-4 and self.unit in ("V", "A"):
            return f"{fraction * 1e6:.9g} µ{self.unit}/{self.unit}"
        return f"{fraction * 100:.9g} %"


def _term(text: str, unit: str) -> dict[str, float]:
    term = _TERM.fullmatch(text)
    if term is None:
        raise InputError("Each term must begin with a positive number.")
    number, given = parse_quantity(term["number"]), term["unit"]
    if given in ("", unit, symbol(unit)) or symbol(given) == unit or {given, unit} <= _ARCSECONDS:
        return {"absolute": number}
    if _COUNTS.fullmatch(given):
        return {"counts": number}
    relative = _RELATIVE.fullmatch(given)
    if relative is None:
        if len(given) == 1 and given in "pnuµμmkM":
            raise InputError(f"{given!r} is a prefix with no unit.")
        return {"absolute": parse_quantity(text, unit)}
    if unit in _ARCSECONDS:
        raise InputError("A circle has no zero, so an angle's tolerance is absolute.")
    fraction = number * (_FRACTIONS.get(relative["unit"]) or factor(*relative["unit"].split("/")))
    if _READING.fullmatch(relative["base"]):
        return {"of_reading": fraction}
    span = _RANGE.fullmatch(relative["base"])
    if span is None:
        raise InputError(f"{relative['base']!r} is neither 'reading' nor 'range'.")
    if not span["size"]:
        return {"of_range": fraction}
    if (size := parse_quantity(span["size"], unit)) <= 0:
        raise InputError("The range must be greater than zero.")
    return {"of_range": fraction, "range": size}
