"""The equipment register. A change is a new entry, so a run's standards stay as they were."""

import re
import time
from collections.abc import Mapping
from dataclasses import astuple, dataclass, fields, replace
from datetime import date
from typing import Any

from labcal.errors import InputError
from labcal.records.database import Database
from labcal.records.text import checked_text, parse_date

KINDS = ("standard", "item")
_SOON_DAYS = 30


@dataclass(frozen=True)
class Entry:
    """`id` is the laboratory's own short name for it. Dates are YYYY-MM-DD, or empty.

    `model` is as in a bench file, such as hp3458a. `uncertainty` is text, as its certificate
    states it: it is printed, and takes no part in a budget.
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
}
COLUMNS = ", ".join(item.name for item in fields(Entry))
_NEWEST = "number IN (SELECT max(number) FROM equipment GROUP BY key)"


def entry_from(row: Any) -> Entry:
    return replace(Entry(*row), retired=bool(row[-1]))


def same_name(first: str, second: str) -> bool:
    """Case, spaces and hyphens do not tell models or serial numbers apart."""
    return len({re.sub(r"[\s_-]", "", text.casefold()) for text in (first, second)}) == 1


class Register:
    def __init__(self, database: Database) -> None:
        self._database = database

    def entries(self) -> list[Entry]:
        """Each piece of equipment as it stands now, by id."""
        return list(self.numbered().values())

    def numbered(self) -> dict[int, Entry]:
        rows = self._database.execute(
            f"SELECT number, {COLUMNS} FROM equipment WHERE {_NEWEST} ORDER BY key"
        )
        return {row[0]: entry_from(row[1:]) for row in rows}

    def history(self, name: str) -> list[tuple[float, Entry]]:
        """Its entries and when each was made, oldest first."""
        rows = self._database.execute(
            f"SELECT time, {COLUMNS} FROM equipment WHERE key = ? ORDER BY number",
            (checked_text("The id", name).casefold(),),
        )
        if not rows:
            raise InputError(f"The register has no {name!r}. `labcal equipment list` shows it.")
        return [(row[0], entry_from(row[1:])) for row in rows]

    def get(self, name: str) -> Entry:
        return self.history(name)[-1][1]

    def add(self, entry: Entry) -> Entry:
        entry = _checked(entry)
        with self._database.transaction():
            if any(other.id.casefold() == entry.id.casefold() for other in self.entries()):
                raise InputError(f"The register already has {entry.id!r}. Update that entry.")
            return self._append(entry)

    def update(self, name: str, changes: Mapping[str, Any]) -> Entry:
        with self._database.transaction():
            before = self.get(name)
            entry = _checked(replace(before, **{**changes, "id": before.id}))
            return entry if entry == before else self._append(entry)

    def _append(self, entry: Entry) -> Entry:
        for other in self.entries():
            if (
                other.id != entry.id
                and entry.serial
                and not (other.retired or entry.retired)
                and same_name(other.serial, entry.serial)
                and same_name(other.model, entry.model)
            ):
                raise InputError(f"{other.id!r} already has this model and serial number.")
        values = (entry.id.casefold(), time.time(), *astuple(entry))
        marks = ", ".join("?" * len(values))
        self._database.execute(
            f"INSERT INTO equipment (key, time, {COLUMNS}) VALUES ({marks})", values
        )
        return entry


def _checked(entry: Entry) -> Entry:
    texts: dict[str, Any] = {
        key: checked_text(title, getattr(entry, key), 300) for key, title in TITLES.items()
    }
    if not texts["id"] or len(texts["id"]) > 60 or re.search(r"[,;\n]", texts["id"]):
        raise InputError("The id needs 1 to 60 characters, with no comma or semicolon.", field="id")
    if texts["kind"] not in KINDS:
        raise InputError(f"The kind is 'standard' or 'item', not {texts['kind']!r}.", field="kind")
    for key in ("calibrated", "due"):
        texts[key] = texts[key] and parse_date(texts[key]).isoformat()
    if texts["due"] and texts["due"] < texts["calibrated"]:
        raise InputError("The due date lies before the date of calibration.", field="due")
    return replace(entry, **texts)
