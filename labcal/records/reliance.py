"""Which entries of the register a run relied on."""

import re
from collections.abc import Mapping

from labcal.errors import InputError
from labcal.records.database import Database
from labcal.records.equipment import COLUMNS, Entry, Register, entry_from, same_name
from labcal.records.snapshot import InstrumentRecord


def record_standards(
    database: Database,
    run: int,
    revision: int,
    instruments: Mapping[str, InstrumentRecord],
    named: str,
    *,
    simulated: bool,
    keep: bool = False,
) -> None:
    """Tie a revision to the entries of its instruments, and to those `named` in its settings.

    With `keep`, a standard that the revision before relied on stays as it was then.
    """
    register = Register(database)
    entries = register.numbered()
    names = [name.strip() for name in re.split(r"[,;]", named) if name.strip()]
    chosen = {register.get(name).id for name in names}
    found: dict[int, str] = {}
    for name, instrument in instruments.items():
        if instrument.part != "item":
            number = _match(instrument, entries, chosen, simulated)
            if number is not None and number not in found:
                found[number] = name
    for number, entry in entries.items():
        if entry.id in chosen:
            found.setdefault(number, "")
    rows = {entries[number].id: (number, name) for number, name in found.items()}
    if keep:
        for number, name, entry in _rows(database, run, revision - 1):
            if entry.id in rows:
                rows[entry.id] = (number, rows[entry.id][1])
            elif name and all(name != other for _, other in rows.values()):
                rows[entry.id] = (number, name)
    for number, name in rows.values():
        database.execute("INSERT INTO reliance VALUES (?, ?, ?, ?)", (run, revision, name, number))


def standards_of(database: Database, run: int, revision: int) -> list[tuple[str, Entry]]:
    """Each with the run's name for the instrument, which is empty if it is none."""
    return [(name, entry) for _, name, entry in _rows(database, run, revision)]


def _rows(database: Database, run: int, revision: int) -> list[tuple[int, str, Entry]]:
    rows = database.execute(
        f"SELECT entry, instrument, {COLUMNS} FROM reliance JOIN equipment ON entry = number "
        "WHERE run = ? AND revision = ? ORDER BY reliance.rowid",
        (run, revision),
    )
    return [(row[0], row[1], entry_from(row[2:])) for row in rows]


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
    """The run named by the setting `as_found` must be a like calibration, made earlier."""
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
