"""Writes one run. While it is open, the run is known to be alive."""

import json
import math
import threading
import time
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from filelock import BaseFileLock

from labcal import __version__
from labcal.errors import LabcalError
from labcal.records.database import Database, StoreError
from labcal.records.readings import Point, Reading
from labcal.records.runs import State
from labcal.records.text import author
from labcal.results import Result, to_json
from labcal.results.conformity import summary, with_decisions

COUNT_READINGS = (
    "SELECT coalesce(sum(coalesce(length(block) / 8, 1)), 0) FROM readings WHERE run = runs.number"
)
_ADD_READING = "INSERT INTO readings VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)"
_SYNC_SECONDS = 0.5


class Recorder:
    """Get one from `Store.begin` or `Store.reopen`. Each call has committed when it returns."""

    def __init__(self, database: Database, number: int, run_id: str, lock: BaseFileLock) -> None:
        self.id = run_id
        self._database = database
        self._number = number
        self._lock = lock
        self._last_point: int = database.execute(
            "SELECT coalesce(max(point), 0) FROM readings WHERE run = ?", (number,)
        )[0][0]
        self._sync_error: StoreError | None = None
        self._closed = threading.Event()
        self._syncer = threading.Thread(target=self._keep_synced, name="sync", daemon=True)
        self._syncer.start()

    def add(self, step: str, key: str, when: float, readings: Mapping[str, Reading]) -> Point:
        if self._sync_error is not None:
            raise self._sync_error
        number = self._last_point + 1
        rows = [
            (self._number, number, position, step, key, when, quantity, *_cells(quantity, reading))
            for position, (quantity, reading) in enumerate(readings.items())
        ]
        if len(rows) == 1:
            self._database.execute(_ADD_READING, rows[0])
        else:
            with self._database.transaction():
                for row in rows:
                    self._database.execute(_ADD_READING, row)
        self._last_point = number
        return Point(number, step, key, when, dict(readings))

    def exclude(self, points: Iterable[Point], when: float, reason: str) -> None:
        with self._database.transaction():
            for point in points:
                self._database.execute(
                    "INSERT INTO exclusions VALUES (?, ?, ?, ?)",
                    (self._number, point.number, when, reason),
                )

    def note(self, when: float, kind: str, step: str, message: str = "") -> None:
        self._database.execute(
            "INSERT INTO events VALUES (?, ?, ?, ?, ?)", (self._number, when, kind, step, message)
        )

    def attach(self, name: str, content: bytes) -> None:
        """Keep a file with the run. A later one of the same name hides it, but removes nothing."""
        self._database.execute(
            "INSERT INTO attachments VALUES (?, ?, ?)", (self._number, name, content)
        )

    def finish(
        self, state: State, when: float, message: str = "", result: Result | None = None
    ) -> None:
        with self._database.transaction():
            if result is not None:
                (settings,) = self._database.execute(
                    "SELECT settings FROM runs WHERE number = ?", (self._number,)
                )[0]
                add_revision(self._database, self._number, result, json.loads(settings), "")
            self._database.execute(
                "UPDATE runs SET state = ?, finished = ?, message = ?, "
                f"readings = ({COUNT_READINGS}) WHERE number = ?",
                (state, when, message, self._number),
            )
        self._database.sync()

    def close(self) -> None:
        self._closed.set()
        self._syncer.join()
        self._lock.release()

    def _keep_synced(self) -> None:
        while not self._closed.wait(_SYNC_SECONDS):
            try:
                self._database.sync()
            except StoreError as error:
                self._sync_error = error


def add_revision(
    database: Database,
    run: int,
    result: Result,
    settings: Mapping[str, Any],
    reason: str,
    by: str = "",
) -> None:
    """Store a result as the run's newest, with the settings that gave it."""
    # In pieces: `json.dumps` keeps the interpreter to itself, and the window would stall.
    pieces = json.JSONEncoder(allow_nan=False).iterencode(to_json(with_decisions(result, settings)))
    ((revision,),) = database.execute(
        "INSERT INTO results SELECT ?, coalesce(max(revision), 0) + 1, ?, ?, ?, ?, ?, ? "
        "FROM results WHERE run = ? RETURNING revision",
        (
            run,
            time.time(),
            __version__,
            reason,
            json.dumps(settings),
            "".join(pieces),
            author(by),
            run,
        ),
    )
    keep_decision(database, run, revision, decide(result, settings))


def decide(result: Result | None, settings: Mapping[str, Any]) -> str:
    """A code such as "conditional-pass", or "" where nothing was judged."""
    return str(summary(result, settings).get("decision", ""))


def keep_decision(database: Database, run: int, revision: int, decision: str) -> None:
    """Store a run's newest decision, for the lists of runs."""
    database.execute(
        "INSERT OR REPLACE INTO decisions VALUES (?, ?, ?, ?)",
        (run, revision, __version__, decision),
    )


def _cells(quantity: str, reading: Reading) -> tuple[Any, ...]:
    value, block = None, None
    if isinstance(reading.value, np.ndarray):
        finite = bool(np.isfinite(reading.value).all())
        block = reading.value.astype("<f8", copy=False).tobytes()
    else:
        value = float(reading.value)
        finite = math.isfinite(value)
    if not finite:
        raise LabcalError(f"The reading {quantity!r} is not a finite number, so it was not stored.")
    return reading.instrument, reading.unit, value, reading.u, block
