"""The equipment register. A change is a new entry, so a run's standards stay as they were."""

import math
import re
import time
from collections.abc import Callable, Mapping
from dataclasses import astuple, dataclass, fields, replace
from datetime import date
from functools import partial
from typing import Any

import numpy as np

from labcal.errors import InputError
from labcal.records.database import Database
from labcal.records.text import author, checked_text, parse_date
from labcal.uncertainty.stated import Quantity, Stated

KINDS = ("standard", "item")
_SOON_DAYS = 30


@dataclass(frozen=True)
class Certified:
    """An entry's figures as numbers, on one day. A figure that is not known is empty.

    `uncertainty` and `drift` are standard uncertainties. The `corrections` add up: they are the
    certificate's, and the known drift since. `value` is that of a fixed standard.
    """

    uncertainty: Stated
    drift: Stated
    corrections: tuple[Stated, ...]
    value: Quantity | None


@dataclass(frozen=True)
class Entry:
    """`id` is the laboratory's own short name for it. Dates are YYYY-MM-DD, or empty.

    `model` is as in a bench file, such as hp3458a. `uncertainty`, `corrections`, `drift` and a
    fixed standard's `value` are kept as they were written; `certified` reads them as numbers.
    A correction is added to what the standard indicates.
    """

    id: str
    kind: str = "standard"
    description: str = ""
    model: str = ""
    serial: str = ""
    certificate: str = ""
    calibrated_by: str = ""
    calibrated: str = ""
    due: str = ""
    uncertainty: str = ""
    retired: bool = False
    corrections: str = ""
    drift: str = ""
    value: str = ""

    def age(self, day: date) -> int | None:
        """Days since its calibration, if that date is known."""
        return max((day - date.fromisoformat(self.calibrated)).days, 0) if self.calibrated else None

    def certified(self, day: date) -> Certified:
        uncertainty = Stated() if self.why_unknown else Stated.uncertainty(self.uncertainty)
        known, drift = Stated.drift(self.drift, self.age(day) or 0)
        value = Quantity.parse(self.value) if self.value else None
        return Certified(uncertainty, drift, (Stated.correction(self.corrections), known), value)

    def value_on(self, day: date, unit: str) -> tuple[float, float]:
        """A fixed standard's value and standard uncertainty in `unit`, with drift to that day."""
        found = self.certified(day)
        if found.value is None or not found.uncertainty.fits(unit):
            raise InputError(
                f"The standard {self.id} needs its certified value and uncertainty in {unit}. "
                "Enter them on the Equipment page, or with `labcal equipment update`."
            )
        at = np.array([found.value.to(unit)])
        value = at[0] + sum(each.at(at, unit)[0][0] for each in found.corrections)
        return float(value), math.hypot(
            *(u.at(at, unit)[0][0] for u in (found.uncertainty, found.drift))
        )

    @property
    def why_unknown(self) -> str:
        """Why its uncertainty cannot enter a budget; empty if it can."""
        try:
            return "" if Stated.uncertainty(self.uncertainty) else "None is entered."
        except InputError as error:
            return str(error)

    def status(self, day: date) -> str:
        """It may still be used on its due date."""
        if self.retired:
            return "retired"
        if not self.due:
            return "no due date"
        left = (date.fromisoformat(self.due) - day).days
        return "overdue" if left < 0 else "due soon" if left <= _SOON_DAYS else "in date"


TITLES = {
    "id": "Id",
    "kind": "Kind",
    "description": "Description",
    "model": "Model",
    "serial": "Serial number",
    "certificate": "Certificate",
    "calibrated_by": "Calibrated by",
    "calibrated": "Calibrated on",
    "due": "Due",
    "uncertainty": "Uncertainty",
    "corrections": "Corrections",
    "drift": "Drift",
    "value": "Certified value",
}
_LONGEST = {"uncertainty": 20_000, "corrections": 20_000}  # these may list many points
COLUMNS = ", ".join(item.name for item in fields(Entry))
_NEWEST = "number IN (SELECT max(number) FROM equipment GROUP BY key)"


def entry_from(row: Any) -> Entry:
    entry = Entry(*row)
    return replace(entry, retired=bool(entry.retired))


def same_name(first: str, second: str) -> bool:
    """Case, spaces and hyphens do not tell models or serial numbers apart."""
    return len({re.sub(r"[\s_-]", "", text.casefold()) for text in (first, second)}) == 1


class Register:
    def __init__(self, database: Database) -> None:
        self._database = database

    def entries(self) -> list[Entry]:
        """The current entry of each piece of equipment, by id."""
        return list(self.numbered().values())

    def numbered(self) -> dict[int, Entry]:
        rows = self._database.execute(
            f"SELECT number, {COLUMNS} FROM equipment WHERE {_NEWEST} ORDER BY key"
        )
        return {row[0]: entry_from(row[1:]) for row in rows}

    def due(self, day: date, days: int = _SOON_DAYS) -> list[Entry]:
        """What is in use and is overdue on `day`, or due within `days` of it. Earliest first."""
        dated = (entry for entry in self.entries() if entry.due and not entry.retired)
        found = (entry for entry in dated if (date.fromisoformat(entry.due) - day).days <= days)
        return sorted(found, key=lambda entry: entry.due)

    def history(self, name: str) -> list[tuple[float, Entry]]:
        """Its entries and when each was made, oldest first."""
        return [(when, entry) for when, _, entry in self.versions(name)]

    def versions(self, name: str) -> list[tuple[float, str, Entry]]:
        """The same, with who made each."""
        rows = self._database.execute(
            f"SELECT time, author, {COLUMNS} FROM equipment WHERE key = ? ORDER BY number",
            (checked_text("The id", name).casefold(),),
        )
        if not rows:
            raise InputError(f"The register has no {name!r}. `labcal equipment list` shows it.")
        return [(row[0], row[1], entry_from(row[2:])) for row in rows]

    def get(self, name: str) -> Entry:
        return self.history(name)[-1][1]

    def add(self, entry: Entry, by: str = "") -> Entry:
        entry = _checked(entry)
        with self._database.transaction():
            if any(other.id.casefold() == entry.id.casefold() for other in self.entries()):
                raise InputError(f"The register already has {entry.id!r}. Update that entry.")
            return self._append(entry, by)

    def update(self, name: str, changes: Mapping[str, Any], by: str = "") -> Entry:
        with self._database.transaction():
            before = self.get(name)
            entry = _checked(replace(before, **{**changes, "id": before.id}))
            return entry if entry == before else self._append(entry, by)

    def _append(self, entry: Entry, by: str) -> Entry:
        for other in self.entries():
            if (
                other.id != entry.id
                and entry.serial
                and not (other.retired or entry.retired)
                and same_name(other.serial, entry.serial)
                and same_name(other.model, entry.model)
            ):
                raise InputError(f"{other.id!r} already has this model and serial number.")
        values = (entry.id.casefold(), time.time(), author(by), *astuple(entry))
        marks = ", ".join("?" * len(values))
        self._database.execute(
            f"INSERT INTO equipment (key, time, author, {COLUMNS}) VALUES ({marks})", values
        )
        return entry


def _checked(entry: Entry) -> Entry:
    texts: dict[str, Any] = {
        key: checked_text(title, getattr(entry, key), _LONGEST.get(key, 300))
        for key, title in TITLES.items()
    }
    if not texts["id"] or len(texts["id"]) > 60 or re.search(r"[,;\n]", texts["id"]):
        raise InputError("The id needs 1 to 60 characters, with no comma or semicolon.", field="id")
    if texts["kind"] not in KINDS:
        raise InputError(f"The kind is 'standard' or 'item', not {texts['kind']!r}.", field="kind")
    for key in ("calibrated", "due"):
        texts[key] = texts[key] and parse_date(texts[key]).isoformat()
    if texts["due"] and texts["due"] < texts["calibrated"]:
        raise InputError("The due date is before the date of calibration.", field="due")
    _check_figures(texts)
    return replace(entry, **texts)


def _check_figures(texts: Mapping[str, str]) -> None:
    """An uncertainty may be free text. It is then printed, and U is said to leave it out."""
    readers: dict[str, tuple[Callable[[str], object], str]] = {
        "corrections": (Stated.correction, "'+1.5 uV/V' or '-2 uV at 1 V; +15 uV at 10 V'"),
        "drift": (partial(Stated.drift, days=1), "'2 uV/V per year'"),
        "value": (Quantity.parse, "'10.000012 V'"),
    }
    for key, (read, example) in readers.items():
        try:
            if texts[key]:
                read(texts[key])
        except InputError as error:
            cause = f"{TITLES[key]}: {error} Write it like {example}."
            raise InputError(cause, field=key) from None
    if texts["drift"] and not texts["calibrated"]:
        raise InputError("Drift counts from the date of calibration: enter it.", field="calibrated")
