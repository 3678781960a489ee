"""Which entries of the register a run relied on."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from labcal.errors import InputError
from labcal.records.database import Database
from labcal.records.equipment import COLUMNS, Entry, Register, entry_from, same_name
from labcal.records.snapshot import InstrumentRecord


class Relied(NamedTuple):
    """A register entry by its row `number`. `role` names the run's instrument, if it is one."""

    number: int
    role: str
    entry: Entry


def choose_standards(
    register: Register,
    instruments: Mapping[str, InstrumentRecord],
    settings: Mapping[str, Any],
    simulated: bool,
    kept: Sequence[Relied] = (),
) -> list[Relied]:
    """The entries of a run's instruments, and those that its settings name.

    A standard among the `kept` ones of the revision before stays as it was then.
    """
    entries = register.numbered()
    names = (name.strip() for name in re.split(r"[,;]", settings.get("traceable_to", "")))
    named = {register.get(name).id for name in names if name}
    fixed = str(settings.get("reference", "")).casefold()
    named |= {
        entry.id for entry in entries.values() if entry.value and entry.id.casefold() == fixed
    }
    roles: dict[int, str] = {}
    for role, instrument in instruments.items():
        number = (
            None if instrument.part == "item" else _match(instrument, entries, named, simulated)
        )
        if number is not None:
            roles.setdefault(number, role)
    roles |= {n: "" for n, entry in entries.items() if entry.id in named and n not in roles}
    chosen = {entries[n].id: Relied(n, role, entries[n]) for n, role in roles.items()}
    for old in kept:
        if old.entry.id in chosen:
            chosen[old.entry.id] = old._replace(role=chosen[old.entry.id].role)
        elif old.role and all(old.role != each.role for each in chosen.values()):
            chosen[old.entry.id] = old
    return list(chosen.values())


def record_standards(database: Database, run: int, revision: int, chosen: Sequence[Relied]) -> None:
    for number, role, _ in chosen:
        database.execute("INSERT INTO reliance VALUES (?, ?, ?, ?)", (run, revision, role, number))


def standards_of(database: Database, run: int, revision: int) -> list[Relied]:
    rows = database.execute(
        f"SELECT entry, instrument, {COLUMNS} FROM reliance JOIN equipment ON entry = number "
        "WHERE run = ? AND revision = ? ORDER BY reliance.rowid",
        (run, revision),
    )
    return [Relied(row[0], row[1], entry_from(row[2:])) for row in rows]


def _match(
    instrument: InstrumentRecord, entries: Mapping[int, Entry], chosen: set[str], simulated: bool
) -> int | None:
    """By serial number. One that gives none must be named, unless the run is for practice."""
    serial = str(instrument.serial)
    standards = {number: entry for number, entry in entries.items() if entry.kind == "standard"}
    alike = [number for number, entry in standards.items() if _is_model(entry, instrument)]
    same = [n for n, entry in standards.items() if serial and same_name(entry.serial, serial)]
    choices = [
        [number for number in same if number in alike],
        [number for number in same if not entries[number].model or entries[number].id in chosen],
    ]
    if simulated or not serial:
        choices.append([number for number in alike if entries[number].id in chosen])
    if simulated:
        choices.append([number for number in alike if not entries[number].retired])
    for choice in choices:
        choice = [number for number in choice if not entries[number].retired] or choice
        if len(choice) == 1:
            return choice[0]
    return None


def _is_model(entry: Entry, instrument: InstrumentRecord) -> bool:
    """As the bench file names it, or as its front panel does: hp3458a, HP 3458A, 3458A."""
    title = str(instrument.title)
    names = (str(instrument.model), title, *re.findall(r"\S*\d\S*", title))
    return bool(entry.model) and any(same_name(entry.model, name) for name in names)


def require_as_found(
    database: Database, earlier: str, procedure: str, simulated: bool, before: int
) -> None:
    """The run named by the setting `as_found` must be an earlier run of the same procedure."""
    rows = database.execute(
        "SELECT state, procedure, simulated FROM runs WHERE id = ? AND number < ?",
        (earlier, before),
    )
    if not rows:
        cause = "is not an earlier run"
    elif rows[0][0] != "complete":
        cause = "is not complete"
    elif rows[0][1] != procedure:
        cause = f"is of another procedure, {rows[0][1]}"
    elif bool(rows[0][2]) != simulated:
        cause = "and this run are not both real, or both simulated"
    else:
        return
    raise InputError(f"Setting 'as_found': {earlier!r} {cause}.")
