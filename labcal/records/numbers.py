"""Run ids and certificate numbers, none of which may be given twice.

Each is a series and a count, such as 20260331-004 or CAL-2026-0017. The database knows the last
of each series. So does a journal beside it, which survives a restore and a damaged database.
"""

import mmap
import os
import re
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from pathlib import Path

from labcal.records.database import SQLITE_ERRORS, Database

JOURNAL = "numbers.txt"
_HEADER = "labcal numbers, format 1"
_NUMBER = re.compile(r"(.+)-([0-9]{3,9})")
_RUN_SERIES = re.compile(r"run [0-9]{8}")
_RUN_ID = rb"20[0-9]{2}[01][0-9][0-3][0-9]-[0-9]{3}"
# Each gives numbers, with "run " before a run's id: a certificate's series can be eight digits too.
_QUERIES = (
    "SELECT name || '-' || printf('%04d', last) FROM series",
    "SELECT number FROM certificates",
    "SELECT 'run ' || id FROM runs",
)


class Counts(dict[str, int]):
    """The highest count of each series, by its name in upper case."""

    def __missing__(self, series: str) -> int:
        return 0

    def add(self, numbers: Iterable[str]) -> None:
        for number in numbers:
            if found := _NUMBER.fullmatch(str(number).strip().upper()):
                self[found[1]] = max(self[found[1]], int(found[2]))

    def numbers(self) -> list[str]:
        return [f"{series}-{count:04}" for series, count in sorted(self.items())]

    def certificates(self) -> list[str]:
        """The last number of each series of certificates."""
        return [n for n in self.numbers() if not _RUN_SERIES.match(n.lower())]


def next_run_id(database: Database, day: str) -> str:
    """Call it in the transaction that adds the run. `day` is YYYYMMDD."""
    counts = _last_counts(database)
    ids = database.execute("SELECT id FROM runs WHERE id BETWEEN ? AND ?", (f"{day}-", f"{day}."))
    counts.add(f"run {run_id}" for (run_id,) in ids)
    return f"{day}-{counts[f'RUN {day}'] + 1:03}"


def next_certificate_number(database: Database, series: str) -> str:
    """It is not used up until the certificate is stored."""
    return f"{series}-{_last_counts(database)[series.upper()] + 1:04}"


def note_run_id(database: Database, run_id: str) -> None:
    note_number(database, f"run {run_id}")


def note_number(database: Database, number: str) -> None:
    """Add a number to the journal, once the database has it. A new journal gets all before it."""
    folder = database.path.parent
    numbers = [number] if read_journal(folder) else stored_counts(database).numbers()
    with suppress(OSError):  # the database still has it, and its own errors are reported
        append_to_journal(folder, numbers)


def append_to_journal(folder: Path, numbers: Iterable[str]) -> None:
    with (folder / JOURNAL).open("ab") as journal:
        # Each write begins a line, so one that was cut short spoils no later one.
        lines = [_HEADER if journal.tell() == 0 else "", *numbers]
        journal.write("\n".join(lines).encode())
        journal.flush()
        os.fsync(journal.fileno())


def read_journal(folder: Path) -> Counts:
    counts = Counts()
    with suppress(OSError):
        counts.add((folder / JOURNAL).read_text("utf-8", "replace").splitlines())
    return counts


def stored_counts(database: Database) -> Counts:
    counts = Counts()
    for query in _QUERIES:
        counts.add(number for (number,) in database.execute(query))
    return counts


def carry_into(database: Database, counts: Counts) -> None:
    """Make a database go on from these counts, wherever it is restored later."""
    with database.transaction():
        for series, last in counts.items():
            database.execute(
                "INSERT INTO series VALUES (?, ?) "
                "ON CONFLICT (name) DO UPDATE SET last = max(last, excluded.last)",
                (series, last),
            )


def salvage(database: Path, known: Counts) -> Counts:
    """Every trace of a number in a damaged database. SQLite may change the file: give it a copy.

    `known` are series to look for in the bytes of pages that SQLite cannot reach.
    """
    counts = Counts()
    for file in database.parent.glob(f"{database.name}*"):
        counts.add(_scan(file, [number.rpartition("-")[0] for number in known.certificates()]))
    for query in _QUERIES:
        with suppress(*SQLITE_ERRORS), closing(sqlite3.connect(database)) as connection:
            counts.add(number for (number,) in connection.execute(query))
    return counts


def named_runs(folder: Path) -> list[str]:
    """The runs that left a log or a lock file in the data folder."""
    files = [*folder.glob("logs/*"), *folder.glob("locks/*")]
    return [f"run {file.stem}" for file in files if re.match(_RUN_ID, os.fsencode(file.name))]


def _scan(file: Path, series: list[str]) -> Iterator[str]:
    if file.stat().st_size == 0:
        return
    patterns = [rb"<dcc:uniqueIdentifier>([^<\x00]{1,80})<"]
    patterns += [b"(?i)(%s-[0-9]{4})" % re.escape(name.encode()) for name in series]
    with file.open("rb") as opened, mmap.mmap(opened.fileno(), 0, access=mmap.ACCESS_READ) as held:
        for pattern in patterns:
            yield from (number.decode("utf-8", "replace") for number in re.findall(pattern, held))
        yield from (f"run {run_id.decode()}" for run_id in re.findall(_RUN_ID, held))


def _last_counts(database: Database) -> Counts:
    counts = read_journal(database.path.parent)
    counts.add(number for (number,) in database.execute(_QUERIES[0]))
    return counts
