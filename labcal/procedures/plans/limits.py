"""Tolerances and accuracies in a plan, as data sheets write them."""

import re
from dataclasses import dataclass

from labcal.errors import InputError
from labcal.uncertainty.tolerance import Tolerance
from labcal.units import plain

_LONGEST_TEXT = 2000
_GREATER = re.compile(r"[,;]?\s*\(?whichever is (?:the )?(?:greater|larger)\)?\.?$", re.IGNORECASE)
_BARE_TERM = re.compile(r"(?:^|(?<![\d.,][eE])\+)[\s(±]*[\d.,]+(?:[eE][+-]?\d+)?[\s)]*(?:\+|$)")


@dataclass(frozen=True)
class Limit:
    """A tolerance or an accuracy as it was written: the greatest of its `alternatives`."""

    text: str
    alternatives: tuple[Tolerance, ...]

    def at(self, value: float, span: float | None = None, count: float | None = None) -> float:
        """Its size at `value`, on a range of size `span` whose last digit is worth `count`."""
        return max(each.at(value, span, count) for each in self.alternatives)


def parse_limit(text: str, unit: str, *, bare_unit: str | None = None) -> Limit:
    """Read a sum of terms, or "A or B, whichever is greater", as a limit in `unit`.

    A number with no unit is in `bare_unit`, and is refused if that is None.
    """
    body, greater = _GREATER.subn("", plain(text[:_LONGEST_TEXT]))
    if unit.startswith("%") and unit != "%" and re.search(r"%\s*(?:[+)]|or\b|$)", body):
        raise InputError(f"{text!r} could mean {unit} or % of reading. Write which.")
    alternatives = []
    for part in re.split(r"\s+or\s+", body) if greater else [body]:
        if _BARE_TERM.search(re.sub(r"^\+/?-", "", part)):
            if bare_unit is None or re.search(r"\d\s*[^\d\s.,eE)+-]", part):
                raise InputError(
                    f"{text!r} has a number with no unit. "
                    f"Say what it is, as in '2 counts' or '2 {unit}'."
                )
            part = f"{part.strip('± ()')} {bare_unit}"
        alternatives.append(Tolerance.parse(part, unit, with_counts=True))
    return Limit(text, tuple(alternatives))


def parse_accuracy(text: str, unit: str, *, bare_unit: str | None = None) -> Limit:
    """A standard's accuracy. It cannot refer to the item's range or counts."""
    limit = parse_limit(text, unit, bare_unit=bare_unit)
    if any(each.counts or (each.of_range and not each.range) for each in limit.alternatives):
        raise InputError(
            "A standard has its own range and counts, so give their size, as in "
            f"'0.02 % of reading + 0.01 % of 20 {unit} range'."
        )
    return limit
