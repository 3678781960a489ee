"""Issued certificates: their numbers and their frozen bytes."""

import hashlib
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Literal

from filelock import FileLock, Timeout

from labcal.errors import InputError, LabcalError
from labcal.records.database import DamagedRecords, Database, StoreError
from labcal.records.numbers import next_certificate_number, note_number
from labcal.records.text import author, checked_text

_WAIT_SECONDS = 300
_SELECT = (
    "SELECT own.number, runs.id, own.revision, own.time, own.authorised_by, own.reason, "
    "coalesce(own.replaces, ''), coalesce(later.number, ''), runs.simulated, own.pdf_sha256, "
    "own.dcc_sha256, gone.time, gone.author, gone.reason "
    "FROM certificates AS own JOIN runs ON own.run = runs.number "
    "LEFT JOIN certificates AS later ON later.replaces = own.number "
    "LEFT JOIN withdrawals AS gone ON gone.certificate = own.number"
)


@dataclass(frozen=True)
class Withdrawal:
    time: float
    by: str
    reason: str


@dataclass(frozen=True)
class Issued:
    """`reason` is why it was issued over an objection; `time` is in seconds since 1970."""

    number: str
    run_id: str
    revision: int
    time: float
    authorised_by: str
    reason: str = ""
    replaces: str = ""
    replaced_by: str = ""
    simulated: bool = False
    pdf_sha256: str = ""
    dcc_sha256: str = ""
    withdrawal: Withdrawal | None = None

    @property
    def standing(self) -> str:
        """Whether it is "current", "replaced" or "withdrawn"."""
        return "replaced" if self.replaced_by else "withdrawn" if self.withdrawal else "current"


@dataclass(frozen=True)
class Files:
    pdf: bytes
    dcc: bytes
    source: bytes


class Ledger:
    def __init__(self, database: Database) -> None:
        self._database = database

    def all(self) -> list[Issued]:
        """Newest first, as are the other lists."""
        return self._find("1")

    def get(self, number: str) -> Issued:
        if not (found := self._find("own.number = ?", checked_text("The number", number))):
            raise InputError(
                f"There is no certificate {number!r}. `labcal certificates` lists them."
            )
        return found[0]

    def of_run(self, run_id: str) -> Issued | None:
        """The run's newest."""
        return next(iter(self._find("runs.id = ?", run_id)), None)

    def relying_on(self, standard: str) -> list[Issued]:
        """The recall list. A run that an amendment took off the standard stays on it."""
        return self._find(
            "own.number IN (SELECT certificate FROM certified_standards WHERE key = ?) OR own.run "
            "IN (SELECT run FROM reliance JOIN equipment ON entry = equipment.number "
            "WHERE key = ?)",
            *[standard.casefold()] * 2,
        )

    def withdraw(self, number: str, reason: str, by: str = "") -> Issued:
        """Record that a certificate no longer holds, with no other in its place."""
        if not (reason := checked_text("The reason", reason)):
            raise InputError("Give the reason for the withdrawal.", field="reason")
        with self.turn():
            issued = self.get(number)
            if issued.standing != "current":
                raise InputError(f"Certificate {issued.number} is already {issued.standing}.")
            self._database.execute(
                "INSERT INTO withdrawals VALUES (?, ?, ?, ?)",
                (issued.number, time.time(), author(by), reason),
            )
        self._database.sync()
        return self.get(issued.number)

    def with_digest(self, sha256: str) -> Issued | None:
        return next(iter(self._find("? IN (own.pdf_sha256, own.dcc_sha256)", sha256)), None)

    def content(self, issued: Issued, kind: Literal["pdf", "dcc", "source"]) -> bytes:
        ((content,),) = self._database.execute(
            f"SELECT {kind} FROM certificates WHERE number = ?", (issued.number,)
        )
        if kind != "source" and _digest(content) != getattr(issued, f"{kind}_sha256"):
            raise DamagedRecords(
                f"The stored certificate {issued.number} is damaged: restore a backup."
            )
        return bytes(content)

    @contextmanager
    def turn(self) -> Iterator[None]:
        """One issuer at a time. Typesetting is too slow to hold the database, which runs need."""
        folder = self._database.path.parent
        lock = FileLock(folder / "locks" / "issue.lock")
        try:
            lock.acquire(timeout=_WAIT_SECONDS)
        except Timeout:
            raise LabcalError("Another labcal is still issuing a certificate. Try again.") from None
        except OSError as error:
            raise StoreError(f"{folder} cannot be written to: {error.strerror}.") from error
        try:
            yield
        finally:
            lock.release()

    def next_number(self, series: str) -> str:
        """It is used up only by `add`, so a failure leaves no gap."""
        return next_certificate_number(self._database, series)

    def add(self, issued: Issued, files: Files, standards: Iterable[str]) -> Issued:
        """Call it within `turn`, with the number that `next_number` gave there."""
        series, _, count = issued.number.rpartition("-")
        execute = self._database.execute
        with self._database.transaction():
            execute(
                "INSERT INTO certificates SELECT ?, number, ?, ?, ?, ?, ?, ?, ?, ?, ?, ? "
                "FROM runs WHERE id = ?",
                (
                    *(issued.number, issued.revision, issued.time, issued.authorised_by),
                    *(issued.reason, issued.replaces or None),
                    *(_digest(files.pdf), _digest(files.dcc), files.pdf, files.dcc, files.source),
                    issued.run_id,
                ),
            )
            execute("INSERT OR REPLACE INTO series VALUES (?, ?)", (series, int(count)))
            for key in {standard.casefold() for standard in standards}:
                execute("INSERT INTO certified_standards VALUES (?, ?)", (issued.number, key))
        self._database.sync()
        note_number(self._database, issued.number)
        return self.get(issued.number)

    def _find(self, where: str, *parameters: Any) -> list[Issued]:
        rows = self._database.execute(
            f"{_SELECT} WHERE {where} ORDER BY own.rowid DESC", parameters
        )
        return [
            replace(
                Issued(*row[:-3]),
                simulated=bool(row[8]),
                withdrawal=None if row[-3] is None else Withdrawal(*row[-3:]),
            )
            for row in rows
        ]


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
