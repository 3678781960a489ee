"""The store of runs: beginning them, and reading them back."""

import itertools
import json
import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from labcal import __version__
from labcal.errors import InputError
from labcal.paths import home
from labcal.records.database import Database
from labcal.records.equipment import Entry, Register
from labcal.records.ledger import Ledger
from labcal.records.locks import hold, is_held
from labcal.records.numbers import next_run_id, note_run_id
from labcal.records.readings import Point, Points, Reading
from labcal.records.recorder import COUNT_READINGS, Recorder, add_revision
from labcal.records.reliance import (
    choose_standards,
    record_standards,
    require_as_found,
    standards_of,
)
from labcal.records.runs import Event, Revision, RunRecord
from labcal.records.snapshot import Snapshot
from labcal.records.text import checked_text
from labcal.results import Result, from_json

FILE_NAME = "records.sqlite"
_SELECT_RUNS = (
    "SELECT id, procedure, state, simulated, started, finished, message, "
    f"coalesce(readings, ({COUNT_READINGS})), settings, snapshot FROM runs"
)


class Store:
    """The records in a folder, by default the user's. Close it, or use it in a `with` block."""

    def __init__(self, folder: Path | None = None) -> None:
        self.folder = folder or home()
        self.database = Database(self.folder / FILE_NAME)
        self.register = Register(self.database)
        self.ledger = Ledger(self.database)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        self.database.close()

    def begin(
        self,
        procedure: str,
        settings: Mapping[str, Any],
        snapshot: Snapshot,
        *,
        simulated: bool,
        when: float,
    ) -> Recorder:
        """Start a run. Its id is the date and a count within that day.

        It keeps its standards as the register has them now.
        """
        with self.database.transaction():
            run_id = next_run_id(self.database, time.strftime("%Y%m%d"))
            stored = replace(snapshot, software=__version__).to_json()
            self.database.execute(
                "INSERT INTO runs (id, procedure, state, simulated, started, settings, snapshot) "
                "VALUES (?, ?, 'running', ?, ?, ?, ?)",
                (run_id, procedure, simulated, when, json.dumps(settings), json.dumps(stored)),
            )
            self._index(run_id, 1, settings, snapshot, keep=False)
            # Held before the row can be seen, or the run would look interrupted.
            lock = hold(self.folder, run_id)
        note_run_id(self.database, run_id)
        return Recorder(self.database, self.number(run_id), run_id, lock)

    def reopen(self, run_id: str) -> Recorder:
        """Go on with an interrupted run."""
        number = self.number(run_id)
        lock = hold(self.folder, run_id)
        try:
            reopened = self.database.execute(
                "UPDATE runs SET state = 'running', finished = NULL, message = '', readings = NULL "
                "WHERE number = ? AND state IN ('running', 'interrupted') RETURNING 1",
                (number,),
            )
            if not reopened:
                raise InputError(f"Run {run_id} has ended; only an interrupted run can resume.")
            return Recorder(self.database, number, run_id, lock)
        except BaseException:
            lock.release()
            raise

    def revise(
        self,
        run_id: str,
        result: Result,
        settings: Mapping[str, Any],
        reason: str,
        *,
        new_standards: bool = False,
        by: str = "",
    ) -> int:
        """Add a complete run's next revision. `new_standards` reads the register again."""
        with self.database.transaction():
            number, revision = self.number(run_id), len(self.revisions(run_id)) + 1
            add_revision(self.database, number, result, settings, reason, by)
            snapshot = self.run(run_id).snapshot
            self._index(run_id, revision, settings, snapshot, keep=not new_standards)
        self.database.sync()
        return revision

    def revisions(self, run_id: str) -> list[Revision]:
        """Oldest first."""
        rows = self.database.execute(
            "SELECT revision, time, software, reason, settings, author FROM results WHERE run = ? "
            "ORDER BY revision",
            (self.number(run_id),),
        )
        with self.database.decoding(f"a revision of run {run_id}"):
            return [
                Revision(row[0], row[1], row[2], row[3], json.loads(row[4]), row[5]) for row in rows
            ]

    def standards(self, run_id: str, revision: int | None = None) -> list[tuple[str, Entry]]:
        """The register's entries as the run kept them, each with its instrument's name, if any."""
        revision = revision or len(self.revisions(run_id)) or 1
        return [each[1:] for each in standards_of(self.database, self.number(run_id), revision)]

    def next_standards(
        self, run_id: str, settings: Mapping[str, Any], *, new_standards: bool = False
    ) -> list[tuple[str, Entry]]:
        """What `standards` would give after `revise` with these settings."""
        run, revision = self.run(run_id), len(self.revisions(run_id))
        kept = [] if new_standards else standards_of(self.database, self.number(run_id), revision)
        instruments = run.snapshot.instruments
        chosen = choose_standards(self.register, instruments, settings, run.simulated, kept)
        return [each[1:] for each in chosen]

    def relying_on(self, standard: str) -> list[RunRecord]:
        """The runs that relied on a standard in any revision, newest first."""
        return self.runs(
            "number IN (SELECT run FROM reliance JOIN equipment ON entry = equipment.number "
            "WHERE key = ?)",
            (standard.casefold(),),
        )

    def runs(
        self, where: str = "1", parameters: tuple[Any, ...] = (), limit: int = -1, offset: int = 0
    ) -> list[RunRecord]:
        """Newest first. `where` is SQL of our own; users' text belongs in `parameters`."""
        rows = self.database.execute(
            f"{_SELECT_RUNS} WHERE {where} ORDER BY number DESC LIMIT ? OFFSET ?",
            (*parameters, limit, offset),
        )
        with self.database.decoding("a run's settings or snapshot"):
            return [self._record(row) for row in rows]

    def interrupted(self) -> list[RunRecord]:
        open_runs = self.runs("state IN ('running', 'interrupted')")
        return [run for run in open_runs if run.state == "interrupted"]

    def run(self, run_id: str) -> RunRecord:
        return self.runs("number = ?", (self.number(run_id),))[0]

    def number(self, run_id: str) -> int:
        """The key by which other tables refer to a run."""
        rows = self.database.execute(
            "SELECT number FROM runs WHERE id = ?", (checked_text("The run's id", run_id),)
        )
        if not rows:
            raise InputError(f"There is no run {run_id!r}. `labcal runs` lists them.")
        return int(rows[0][0])

    def points(self, run_id: str, *, excluded_too: bool = False) -> Points:
        rows = self.database.execute(
            "SELECT point, step, key, readings.time, reason, "
            "quantity, value, block, unit, u, instrument "
            "FROM readings LEFT JOIN exclusions USING (run, point) "
            "WHERE run = ? AND (? OR reason IS NULL) ORDER BY readings.rowid",
            (self.number(run_id), excluded_too),
        )
        with self.database.decoding(f"a reading of run {run_id}"):
            return Points(
                Point(number, step, key, when, dict(_reading(*row[5:]) for row in group), reason)
                for (number, step, key, when, reason), group in itertools.groupby(
                    rows, lambda row: row[:5]
                )
            )

    def events(self, run_id: str) -> list[Event]:
        rows = self.database.execute(
            "SELECT time, kind, step, message FROM events WHERE run = ? ORDER BY rowid",
            (self.number(run_id),),
        )
        return [Event(*row) for row in rows]

    def attachment(self, run_id: str, name: str) -> bytes | None:
        rows = self.database.execute(
            "SELECT content FROM attachments WHERE run = ? AND name = ? "
            "ORDER BY rowid DESC LIMIT 1",
            (self.number(run_id), name),
        )
        return rows[0][0] if rows else None

    def result(self, run_id: str, revision: int | None = None) -> Result | None:
        """That revision, by default the newest; None if there is none."""
        rows = self.database.execute(
            "SELECT result FROM results WHERE run = ? AND revision = coalesce(?, revision) "
            "ORDER BY revision DESC LIMIT 1",
            (self.number(run_id), revision),
        )
        with self.database.decoding(f"the result of run {run_id}"):
            return from_json(json.loads(rows[0][0])) if rows else None

    def _index(
        self,
        run_id: str,
        revision: int,
        settings: Mapping[str, Any],
        snapshot: Snapshot,
        *,
        keep: bool,
    ) -> None:
        """Note what a revision's settings name: item, customer, standards and the run as found."""
        words = [settings.get("item", ""), settings.get("serial", "")]
        for each in snapshot.items:
            words += [each.title, each.serial]
        item, customer = " ".join(words).casefold(), settings.get("customer", "").casefold()
        ((number, procedure, simulated),) = self.database.execute(
            "UPDATE runs SET item = ?, customer = ?, settings = ? WHERE id = ? "
            "RETURNING number, procedure, simulated",
            (item, customer, json.dumps(settings), run_id),
        )
        if earlier := settings.get("as_found"):
            require_as_found(self.database, earlier, procedure, bool(simulated), number)
        kept = standards_of(self.database, number, revision - 1) if keep else []
        chosen = choose_standards(self.register, snapshot.instruments, settings, simulated, kept)
        record_standards(self.database, number, revision, chosen)

    def _record(self, row: Any) -> RunRecord:
        run_id, procedure, state, simulated, *middle, settings, snapshot = row
        started, finished, message, readings = middle
        run = RunRecord(
            run_id,
            procedure,
            state,
            bool(simulated),
            started,
            finished,
            message,
            readings,
            json.loads(settings),
            Snapshot.from_json(json.loads(snapshot)),
        )
        if state == "running" and not is_held(self.folder, run_id):
            return replace(run, state="interrupted", message="The program stopped during the run.")
        return run


def _reading(
    quantity: str, value: float, block: bytes | None, unit: str, u: float | None, instrument: str
) -> tuple[str, Reading]:
    content = value if block is None else np.frombuffer(block, dtype="<f8")
    return quantity, Reading(content, unit, u, instrument)
