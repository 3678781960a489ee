"""Each run's decision on conformity, kept beside its result so that a list need parse none.

A decision counts only for the version of labcal that made it. Any other is made again from the
stored result when it is first asked for, so a list never disagrees with the result itself.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from labcal import __version__
from labcal.records.database import Database, StoreError
from labcal.records.recorder import decide, keep_decision
from labcal.records.store import Store
from labcal.results.conformity import discrediting_check

_AT_ONCE = 500  # ids in one query; SQLite limits the count of parameters
_NEWEST = (
    "SELECT id, number, newest, decision FROM "
    "(SELECT id, number, (SELECT max(revision) FROM results WHERE run = number) AS newest "
    "FROM runs WHERE id IN ({ids})) "
    "LEFT JOIN decisions ON run = number AND revision = newest AND software = ? "
    "WHERE newest IS NOT NULL"
)
# A search of the text, so that only a result that may have failed its check is parsed.
_SUSPECT = (
    "SELECT 1 FROM results WHERE run = ? AND revision = ? "
    """AND (instr(result, '"passed": false') OR instr(result, 'verification-failed'))"""
)


def kept_decisions(store: Store, run_ids: Sequence[str]) -> dict[str, str | None]:
    """As `decisions`, but always quick: one that is still to be made is None."""
    return {row[0]: row[3] for row in _newest(store.database, run_ids)}


def decisions(store: Store, run_ids: Sequence[str]) -> dict[str, str]:
    """What `decide` gives for each of these runs that has a result, by id."""
    found = {}
    for run_id, number, revision, decision in _newest(store.database, run_ids):
        if decision is not None:
            found[run_id] = decision
            continue
        # A damaged result says so when it is opened, and read-only records can still be listed.
        with suppress(StoreError):
            settings = store.revisions(run_id)[revision - 1].settings
            found[run_id] = decide(store.result(run_id, revision), settings)
            keep_decision(store.database, number, revision, found[run_id])
    return found


def failed_checks(store: Store, run_ids: Sequence[str]) -> set[str]:
    """Those of these runs whose newest result failed its check, so that no decision holds."""
    found = set()
    for run_id, number, revision, decision in _newest(store.database, run_ids):
        if decision != "pass" and store.database.execute(_SUSPECT, (number, revision)):
            with suppress(StoreError):
                if (result := store.result(run_id, revision)) and discrediting_check(result):
                    found.add(run_id)
    return found


def _newest(database: Database, run_ids: Sequence[str]) -> list[Any]:
    rows = []
    for first in range(0, len(run_ids), _AT_ONCE):
        ids = run_ids[first : first + _AT_ONCE]
        sql = _NEWEST.format(ids=", ".join("?" * len(ids)))
        rows += database.execute(sql, (*ids, __version__))
    return rows
