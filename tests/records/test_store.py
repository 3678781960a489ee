import sqlite3
from contextlib import closing

import numpy as np
import pytest

from labcal.errors import LabcalError
from labcal.records import Reading, Store, StoreError
from labcal.records.snapshot import Snapshot


def begin(store, **settings):
    return closing(store.begin("test", settings, Snapshot("Test"), simulated=False, when=1.0))


def test_readings_come_back_exactly(store):
    burst = np.random.default_rng(0).normal(size=5)
    with begin(store, item="'); DROP TABLE runs; --") as recorder:
        recorder.add("s", "0", 2.0, {"a": Reading(0.1, "V", 1e-6, "dmm"), "b": Reading(burst)})
    (point,) = store.points(recorder.id)
    assert point.readings["a"] == Reading(0.1, "V", 1e-6, "dmm")
    assert point.values("b").tolist() == burst.tolist()
    assert store.run(recorder.id).readings == 6
    assert store.run(recorder.id).settings["item"].startswith("'); DROP")


def test_a_point_with_a_bad_value_is_not_stored_in_part(store):
    with begin(store) as recorder, pytest.raises(LabcalError, match="finite"):
        recorder.add("s", "0", 2.0, {"a": Reading(1.0), "b": Reading(float("nan"))})
    assert len(store.points(recorder.id)) == 0


@pytest.mark.parametrize("sql", ["UPDATE readings SET value = 2", "DELETE FROM readings"])
def test_raw_readings_cannot_be_changed(store, sql):
    with begin(store) as recorder:
        recorder.add("s", "0", 2.0, {"a": Reading(1.0)})
    with pytest.raises(StoreError, match="never changed"):
        store.database.execute(sql)


def test_a_run_whose_writer_is_gone_is_interrupted(store):
    with begin(store) as recorder:
        assert store.run(recorder.id).state == "running"
        with pytest.raises(LabcalError, match="another labcal"):
            store.reopen(recorder.id)
    assert [run.id for run in store.interrupted()] == [recorder.id]


def test_a_newer_database_is_refused_and_left_alone(store):
    store.database.execute("PRAGMA user_version = 999")
    with pytest.raises(StoreError, match="newer labcal"):
        Store()
    with closing(sqlite3.connect(store.database.path)) as connection:
        assert connection.execute("PRAGMA user_version").fetchone() == (999,)


def test_a_damaged_file_is_named(home):
    home.mkdir()
    (home / "records.sqlite").write_bytes(b"not a database" * 100)
    with pytest.raises(StoreError, match="restore a backup"):
        Store()
