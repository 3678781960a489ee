"""The connection to SQLite: opening, migrating, transactions and readable errors."""

import logging
import os
import sqlite3
import threading
import time
import weakref
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from filelock import FileLock

from labcal.errors import LabcalError
from labcal.records.schema import MIGRATIONS
from labcal.records.shares import on_network_share

# SQLite's message about a damaged schema quotes it, and so may not be UTF-8.
SQLITE_ERRORS = (sqlite3.Error, UnicodeDecodeError)
_BUSY_SECONDS = 30
_OLDEST_SQLITE = (3, 35)  # for RETURNING
_RESTORE = "To go on, restore a backup with `labcal restore FILE --replace`."
_ADVICE = {
    "full": "The disk is full: free some space.",
    "No space": "The disk is full: free some space.",
    "readonly": "The disk or the file is read-only: make it writable.",
    "unable to open": "Check that the folder exists and can be written to.",
    "disk I/O": "The disk may be full, read-only or disconnected.",
    "locked": "Another program holds the file: close it.",
}
_SIGNS_OF_DAMAGE = ("not a database", "malformed", "decode", "no such table", "no such column")
_open: "weakref.WeakSet[Database]" = weakref.WeakSet()


class StoreError(LabcalError):
    """The records cannot be read or written."""


class DamagedRecords(StoreError):
    """The database, or something stored in it, is damaged."""


class NewerRecords(StoreError):
    """A later release of labcal wrote the database."""


class Database:
    """One connection, safe to share between threads.

    A commit is passed to the operating system before it returns, so it survives a killed process.
    `sync` writes it to the disk, so it survives a power cut. If a restore replaces the file, the
    connection moves to the new one. `warning` is for the user, and is usually empty.
    """

    def __init__(self, path: Path) -> None:
        if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
            raise StoreError(
                f"The records need SQLite {'.'.join(map(str, _OLDEST_SQLITE))} or newer, and this "
                f"Python has {sqlite3.sqlite_version}. Install a newer Python."
            )
        self.path = path
        self._shared = on_network_share(path.parent)
        self.warning = _warn_of_share(path.parent) if self._shared else ""
        self._lock = threading.RLock()
        self._connection: sqlite3.Connection | None = None
        self._identity: tuple[int, int] | None = None
        self._closed = False
        self._create_if_absent()
        self._connect()
        _open.add(self)

    def execute(self, sql: str, parameters: Sequence[Any] = ()) -> list[Any]:
        with self._lock:
            try:
                return self._current().execute(sql, parameters).fetchall()
            except SQLITE_ERRORS as error:
                raise self._explain(error) from error

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All or nothing, with other writers shut out from the start."""
        with self._lock:
            self.execute("BEGIN IMMEDIATE")
            connection = self._current()
            try:
                yield
                self.execute("COMMIT")
            except BaseException:
                connection.rollback()
                raise

    @contextmanager
    def decoding(self, what: str) -> Iterator[None]:
        """Turn an error in decoding a stored value, such as its JSON, into DamagedRecords."""
        try:
            yield
        except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError) as error:
            raise self._damaged(f"{what} cannot be read") from error

    def sync(self) -> None:
        # SQLite holds no lock on the log file, so opening it here cannot drop one.
        try:
            with self.path.with_name(self.path.name + "-wal").open("rb+") as log:
                os.fsync(log.fileno())
        except FileNotFoundError:
            pass
        except OSError as error:
            raise self._explain(error) from error

    def close(self) -> None:
        with self._lock:
            self._closed = True
            self._disconnect()

    def _current(self) -> sqlite3.Connection:
        if self._closed:
            raise StoreError(f"The records in {self.path} have been closed.")
        held = self._connection
        if held is not None and (held.in_transaction or self._identity == _identity(self.path)):
            return held
        self._disconnect()
        return self._connect()

    def _disconnect(self) -> None:
        if self._connection is not None:
            self._connection.close()
        self._connection = None

    def _create_if_absent(self) -> None:
        """The file appears only with its tables, so an empty one is always a damaged one."""
        draft = self.path.with_name(self.path.name + ".new")
        try:
            if self.path.exists():
                return
            with FileLock(self.path.parent / "locks" / "create.lock", timeout=_BUSY_SECONDS):
                if self.path.exists():
                    return
                for leftover in self.path.parent.glob(draft.name + "*"):
                    leftover.unlink()
                with closing(sqlite3.connect(draft, isolation_level=None)) as connection:
                    _migrate(connection)
                draft.replace(self.path)
        except (sqlite3.Error, OSError) as error:
            raise self._explain(error) from error

    def _connect(self) -> sqlite3.Connection:
        try:
            # Before SQLite sees it: that would discard the log of an empty file.
            if self.path.stat().st_size == 0:
                raise self._damaged("the file is empty")
            self._identity = _identity(self.path)
            connection = sqlite3.connect(
                self.path, timeout=_BUSY_SECONDS, isolation_level=None, check_same_thread=False
            )
            with ExitStack() as on_failure:
                on_failure.callback(connection.close)
                self._prepare(connection)
                on_failure.pop_all()
        except (*SQLITE_ERRORS, OSError) as error:
            raise self._explain(error) from error
        self._connection = connection
        return connection

    def _prepare(self, connection: sqlite3.Connection) -> None:
        version = _version(connection)
        if version <= 0:
            raise self._damaged("the file holds no tables")
        if version > len(MIGRATIONS):
            raise NewerRecords(
                f"{self.path} was written by a newer labcal (schema {version}; this one knows "
                f"{len(MIGRATIONS)}). Update labcal."
            )
        _set_journal(connection, "DELETE" if self._shared else "WAL")
        connection.execute(f"PRAGMA synchronous = {'FULL' if self._shared else 'NORMAL'}")
        # A checkpoint waits for the disk twice, in the middle of a commit.
        connection.execute("PRAGMA wal_autocheckpoint = 4000")
        connection.execute("PRAGMA foreign_keys = ON")
        if version < len(MIGRATIONS):
            _migrate(connection)

    def _damaged(self, cause: str) -> DamagedRecords:
        return DamagedRecords(f"The records in {self.path} are damaged: {cause}. {_RESTORE}")

    def _explain(self, error: Exception) -> StoreError:
        text = getattr(error, "strerror", None) or str(error)
        if any(sign in text for sign in _SIGNS_OF_DAMAGE):
            return self._damaged(text[:100])
        hint = next((sentence for sign, sentence in _ADVICE.items() if sign in text), "")
        return StoreError(f"The records in {self.path} cannot be used: {text}. {hint}".strip())


@contextmanager
def disconnected(path: Path) -> Iterator[None]:
    """Close this process's connections to a file meanwhile: Windows cannot move an open one."""
    with ExitStack() as stack:
        for database in [each for each in _open if each.path.resolve() == path.resolve()]:
            stack.enter_context(database._lock)
            database._disconnect()
        yield


def _identity(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino


def _version(connection: sqlite3.Connection) -> int:
    version: int = connection.execute("PRAGMA user_version").fetchone()[0]
    return version


def _migrate(connection: sqlite3.Connection) -> None:
    """If it fails, closing the connection undoes it."""
    connection.execute("BEGIN IMMEDIATE")
    for migration in MIGRATIONS[_version(connection) :]:
        for statement in migration:
            connection.execute(statement)
    connection.execute(f"PRAGMA user_version = {len(MIGRATIONS)}")
    connection.execute("COMMIT")


def _set_journal(connection: sqlite3.Connection, mode: str) -> None:
    # This pragma does not wait its turn when two processes open a new file at once.
    deadline = time.monotonic() + _BUSY_SECONDS
    while True:
        try:
            connection.execute(f"PRAGMA journal_mode = {mode}")
            return
        except sqlite3.Error as error:
            if "locked" not in str(error) or time.monotonic() > deadline:
                raise
            time.sleep(0.01)


@cache
def _warn_of_share(folder: Path) -> str:
    message = (
        f"The data folder {folder} is on a network share. That is slower, and a lost connection "
        "can damage the records. Set LABCAL_HOME to a local folder, and keep backups on the share."
    )
    logging.getLogger("labcal").warning(message)
    return message
