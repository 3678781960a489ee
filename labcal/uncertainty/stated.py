"""Uncertainties, corrections and drift rates as certificates write them, read as numbers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from labcal.errors import InputError
from labcal.uncertainty.arrays import Array
from labcal.units import parse_quantity, plain, ratio, split_quantity, symbol

Mask = NDArray[np.bool_]

_RECTANGULAR_DIVISOR = 3**0.5  # a limit over its standard uncertainty (GUM 4.3.7)
_USUAL_K = 2.0
_SLACK = 0.02  # of its value, by which an end may be passed: 10.01 V is "up to 10 V"
_FRACTIONS = {"%": 1e-2, "ppm": 1e-6, "ppb": 1e-9}
_DAYS = {"year": 365.25, "yr": 365.25, "a": 365.25, "month": 365.25 / 12, "day": 1.0}
_K = re.compile(r"\b(?:at |with )?k ?= ?(\d+(?:[.,]\d+)?)", re.IGNORECASE)
_LEVEL = re.compile(r"(?:(?<=[(,]) ?|\bat )(?:p ?= ?)?(9\d(?:\.\d+)?) ?%(?: confidence)?(?! ?RH)")
_LIMIT = re.compile(r"\b(?:rectangular|limit)\b", re.IGNORECASE)
_PLACE = re.compile(
    r"(?P<terms>.*?)(?: (?:at (?P<at>.+)|up to (?P<top>.+)|from (?P<low>.+) to (?P<high>.+)))?"
)
_SIGN = re.compile(r"(?<![\d.,][eE])(?=[+-] ?[\d.])")
_OF = re.compile(r"(?P<unit>.*?) ?(?:of (?:the )?(?P<whole>.+)|(?P<word>relative|rdg))")
_PERIOD = re.compile(r" ?(?:per |/ ?)(year|yr|a|month|day)\b")


class Quantity(NamedTuple):
    value: float
    unit: str

    @classmethod
    def parse(cls, text: str, unit: str = "") -> Self:
        """Read "10.000012 V". `unit` is taken where the text has none."""
        sign, digits, exponent, given = split_quantity(text) or ("", "", "", "")
        if not digits or (" " in given and not symbol(given)):
            raise InputError(f"{text.strip()!r} is not a number with a unit.")
        return cls(parse_quantity(sign + digits + exponent), symbol(given) or given or unit)

    def to(self, unit: str, *, difference: bool = False) -> float:
        """The value in another unit, or InputError. A `difference` in K is the same in °C."""
        given, wanted = self.unit, symbol(unit) or unit
        if difference:
            given, wanted = ("K" if each == "°C" else each for each in (given, wanted))
        if bool(given) != bool(wanted):
            raise InputError(f"{given or 'A plain number'} is not in {wanted or 'no unit'}.")
        return self.value * ratio(given, wanted)


@dataclass(frozen=True)
class _Clause:
    """`relative` times the value, plus `fixed`, between the `bounds`; equal bounds are a point.

    `of` is the unit that the relative term names, as in µV/V. All is divided by `divisor`.
    """

    relative: float = 0.0
    of: str = ""
    fixed: tuple[Quantity, ...] = ()
    bounds: tuple[Quantity, ...] = ()
    divisor: float = 1.0

    @property
    def has_unit(self) -> bool:
        return bool(self.of) or any(each.unit for each in (*self.fixed, *self.bounds))


class _Line(NamedTuple):
    """A clause in one unit."""

    slope: float
    offset: float
    low: float = -np.inf
    high: float = np.inf


@dataclass(frozen=True)
class Stated:
    """A figure that may depend on the value, such as "4 µV/V + 1 µV up to 10 V; 6 µΩ/Ω".

    Clauses are separated by semicolons. Each holds everywhere, "up to" a size, "from" one value
    "to" another, or "at" a point. Between points the figure is interpolated. A `signed` figure
    is a correction, and its relative term follows the sign of the value.
    """

    clauses: tuple[_Clause, ...] = ()
    signed: bool = False

    @classmethod
    def uncertainty(cls, text: str, *, divisor: float = _USUAL_K) -> Self:
        """Standard uncertainties, from figures with "(k = 2)", "(99 %)" or "(rectangular)".

        Where the text gives none of these, the figures are divided by `divisor`.
        """
        parts = [_without_coverage(part) for part in _parts(text)]
        shared = next((found for _, found in reversed(parts) if found), divisor)
        clauses = [replace(_clause(part), divisor=found or shared) for part, found in parts if part]
        for clause in clauses:
            terms = [clause.relative, *(each.value for each in clause.fixed)]
            if min(terms) < 0 or max(terms) == 0:
                raise InputError("An uncertainty must be greater than zero.")
        if parts and not clauses:
            raise InputError("It has no figure.")
        return cls(tuple(clauses))

    @classmethod
    def correction(cls, text: str) -> Self:
        """Signed figures, such as "+1.5 µV/V" or "-2 µV at 1 V; +15 µV at 10 V"."""
        clauses = tuple(map(_clause, _parts(text)))
        places = [each.bounds for each in clauses if each.bounds]
        if len(set(places)) < len(places):
            raise InputError("Two corrections are given for the same value.")
        return cls(clauses, signed=True)

    @classmethod
    def drift(cls, text: str, days: float) -> tuple[Self, Self]:
        """The correction and the standard uncertainty that drift gives in so many days.

        "2 µV/V per year" is a limit. "+0.8 µV/V ± 0.3 µV/V per year" is a rate and its limit.
        """
        known, limits = [], []
        for part in _parts(text):
            if len(periods := set(_PERIOD.findall(part))) != 1:
                raise InputError("Say in what time: per year, per month or per day.")
            share = max(days, 1e-9) / _DAYS[periods.pop()]
            rate, mark, limit = _PERIOD.sub("", part).replace("+/-", "±").rpartition("±")
            if not mark and limit.startswith(("+", "-")):
                raise InputError("A rate with a sign needs its limit, after ±.")
            (clause,) = cls.uncertainty(limit, divisor=_RECTANGULAR_DIVISOR).clauses or (
                _clause(""),
            )
            limits.append(replace(clause, divisor=clause.divisor / share))
            if rate.strip():
                known.append(replace(_clause(rate), bounds=clause.bounds, divisor=1 / share))
        return cls(tuple(known), signed=True), cls(tuple(limits))

    def __bool__(self) -> bool:
        return bool(self.clauses)

    @property
    def has_unit(self) -> bool:
        """False for a figure such as "2 %", which does not say what it is a part of."""
        return any(each.has_unit for each in self.clauses)

    def fits(self, unit: str) -> bool:
        """Whether it says anything about values in this unit."""
        return bool(self._lines(unit))

    def at(self, values: Array, unit: str) -> tuple[Array, Mask]:
        """The figure at each value, both in `unit`, and where the text covers that value.

        Elsewhere, an uncertainty is that of the nearest clause and a correction is zero.
        """
        lines = self._lines(unit)
        if not lines:
            return np.zeros(values.shape), np.zeros(values.shape, dtype=bool)
        sizes = values if self.signed else np.abs(values)
        points = sorted((line for line in lines if line.low == line.high), key=lambda p: p.low)
        pieces = [
            (line.low, line.high, line.slope * sizes + line.offset)
            for line in sorted(lines, key=lambda line: line.high - line.low)
            if line.low != line.high
        ]
        if points:
            pieces.insert(0, self._between(points, values, unit))
        beyond = np.array([np.maximum(np.maximum(a - values, values - b), 0) for a, b, _ in pieces])
        ends = (_widened(low, high) for low, high, _ in pieces)
        near = np.array([(low <= values) & (values <= high) for low, high in ends])
        # The narrowest clause that covers a value holds for it.
        best = np.where(near.any(axis=0), near.argmax(axis=0), beyond.argmin(axis=0))
        figures = np.take_along_axis(np.array([each for *_, each in pieces]), best[None], 0)[0]
        covered = np.asarray(near.any(axis=0))
        return np.where(covered | (not self.signed), figures, 0.0), covered

    def _between(
        self, points: Sequence[_Line], values: Array, unit: str
    ) -> tuple[float, float, Array]:
        at = np.array([point.low for point in points])
        sizes = at if self.signed else np.abs(at)
        figures = np.array([p.slope for p in points]) * sizes + np.array([p.offset for p in points])
        if (symbol(unit) or " ")[-1] in "VAΩ" and not at[0] <= 0 <= at[-1]:
            # An electrical standard is zeroed before use, so its first point covers down to zero.
            nearest, place = figures[np.argmin(np.abs(at))], int(np.searchsorted(at, 0))
            at = np.insert(at, place, 0.0)
            figures = np.insert(figures, place, 0.0 if self.signed else nearest)
        found = np.interp(values, at, figures)
        if not self.signed:  # past the last point, it grows in proportion
            found *= np.maximum(1, np.abs(values) / (np.abs(at).max() or np.inf))
        return float(at[0]), float(at[-1]), found

    def _lines(self, unit: str) -> list[_Line]:
        """Clauses that name the unit come before those that name none, which are added up."""
        found: dict[bool, list[_Line]] = {True: [], False: []}
        for clause in self.clauses:
            try:
                if clause.of and unit:
                    Quantity(1, clause.of).to(unit)
                offset = sum(each.to(unit, difference=True) for each in clause.fixed)
                bounds = sorted(each.to(unit) for each in clause.bounds)
            except InputError:
                continue
            line = _Line(clause.relative / clause.divisor, offset / clause.divisor, *bounds)
            found[clause.has_unit].append(line)
        lines = found[True] or found[False]
        everywhere = [line for line in lines if line.high == np.inf]
        total = _Line(sum(e.slope for e in everywhere), sum(e.offset for e in everywhere))
        return [line for line in lines if line.high < np.inf] + [total] * bool(everywhere)


def _widened(low: float, high: float) -> tuple[float, float]:
    """An end at zero takes its slack from the width of the range."""
    below, above = (_SLACK * (abs(end) or _SLACK * (high - low)) for end in (low, high))
    return low - below, high + above


def _parts(text: str) -> list[str]:
    return [part for each in re.split(r"[;\n]", text) if (part := plain(each))]


def _without_coverage(text: str) -> tuple[str, float | None]:
    """The figure alone, and what divides it to give a standard uncertainty, if that is said."""
    divisor = None
    if found := _K.search(text):
        if not 1 <= (divisor := float(found[1].replace(",", "."))) <= 15:
            raise InputError(f"k = {found[1]} is no coverage factor.")
    elif _LIMIT.search(text):
        divisor = _RECTANGULAR_DIVISOR
    elif found := _LEVEL.search(text):
        divisor = NormalDist().inv_cdf(0.5 + float(found[1]) / 200)
    for pattern in (_K, _LIMIT, _LEVEL):
        text = pattern.sub("", text)
    text = re.sub(r"[()]|,(?!\d)", " ", text)
    return re.sub(r"^(U ?= ?)?(±|\+/-)?", "", plain(text)).strip(), divisor


def _clause(text: str) -> _Clause:
    found = _PLACE.fullmatch(text.strip())
    assert found is not None
    clause = _Clause()
    if found["at"]:
        clause = _Clause(bounds=(Quantity.parse(found["at"]),) * 2)
    elif found["top"]:
        top = Quantity.parse(found["top"])
        clause = _Clause(bounds=(Quantity(-top.value, top.unit), top))
    elif found["low"]:
        high = Quantity.parse(found["high"])
        clause = _Clause(bounds=(Quantity.parse(found["low"], high.unit), high))
    for term in [each for each in _SIGN.split(found["terms"]) if each.strip()] or [""]:
        clause = _with_term(clause, term.strip())
    units = [each for each in (clause.of, *(q.unit for q in clause.fixed + clause.bounds)) if each]
    for other in units[1:]:
        Quantity(1, units[0]).to(other, difference=True)
    return clause


def _with_term(clause: _Clause, text: str) -> _Clause:
    share = _OF.fullmatch(text)
    value, unit = Quantity.parse(share["unit"] if share else text)
    above, slash, below = unit.partition("/")
    fraction, of = _FRACTIONS.get(unit), ""
    if slash and above and below:
        try:
            fraction, of = ratio(above, below), symbol(below) or below
        except InputError:
            fraction = None  # a unit such as cd/m²
    if share and not unit:
        fraction = 1.0
    if fraction is None:
        if share:
            raise InputError(f"{text!r} is not a part of a value.")
        return replace(clause, fixed=(*clause.fixed, Quantity(value, unit)))
    whole = share and share["whole"]
    if not whole or whole in ("reading", "rdg", "value", "output", "setting"):
        return replace(clause, relative=clause.relative + value * fraction, of=clause.of or of)
    if whole == "range":
        raise InputError("Give the size of the range, as in '0.5 ppm of 10 V range'.")
    size, unit = Quantity.parse(whole.removesuffix("range"))
    return replace(clause, fixed=(*clause.fixed, Quantity(value * fraction * size, unit)))


def named_figures(text: str, *, divisor: float = _USUAL_K) -> list[tuple[str, str, Stated]]:
    """Lines such as "Thermal EMF: 0.5 µV (rectangular)": each name, its text and its figure."""
    found = []
    for line in filter(None, map(str.strip, re.split(r"\n|;(?=[^;\n]*:)", text))):
        name, _, figure = (part.strip() for part in line.rpartition(":"))
        try:
            if not name or not figure:
                raise InputError("Write a name, a colon and a figure.")
            found.append((name, figure, Stated.uncertainty(figure, divisor=divisor)))
        except InputError as error:
            raise InputError(f"{line!r} cannot be used. {error}") from None
    return found
