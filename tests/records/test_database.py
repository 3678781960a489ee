import sqlite3
from pathlib import PurePosixPath

import pytest

from labcal.records import Store, StoreError, database
from labcal.records.shares import is_network_mount
from tests.certificates.samples import record, small

LINUX = """\
/dev/sda1 / ext4 rw,relatime 0 0
//files/lab /mnt/lab\\040data cifs rw,vers=3.0 0 0
tmpfs /mnt/lab\\040data/local tmpfs rw 0 0
files:/home /home nfs4 rw 0 0
"""
MACOS = """\
/dev/disk3s1s1 on / (apfs, sealed, local, read-only, journaled)
//bench@files/lab on /Volumes/lab data (smbfs, nodev, nosuid, mounted by bench)
"""


@pytest.mark.parametrize(
    ("table", "folder", "shared"),
    [
        (LINUX, "/mnt/lab data/labcal", True),
        (LINUX, "/home/bench/.local/share/labcal", True),
        (LINUX, "/mnt/lab data/local/labcal", False),
        (LINUX, "/homework", False),
        (MACOS, "/Volumes/lab data/labcal", True),
        (MACOS, "/Users/bench/labcal", False),
        ("", "/anywhere", False),
    ],
)
def test_a_network_share_is_found_in_the_mount_table(table, folder, shared):
    assert is_network_mount(PurePosixPath(folder), table) == shared


def test_records_on_a_share_use_no_write_ahead_log_and_say_so(monkeypatch, caplog):
    with Store() as store:
        run = record(store, small())
        assert (store.database.execute("PRAGMA journal_mode"), caplog.text) == ([("wal",)], "")
    monkeypatch.setattr(database, "on_network_share", lambda folder: True)
    with Store() as store:
        assert store.database.execute("PRAGMA journal_mode") == [("delete",)]
        assert record(store, small()) > run
    assert "network share" in caplog.text


def test_an_old_sqlite_is_named(monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 31, 1))
    with pytest.raises(StoreError, match=r"SQLite 3\.35 or newer"):
        Store()


def test_no_connection_is_open_while_the_file_is_moved(home):
    with Store() as store:
        run = record(store, small())
        assert (home / "records.sqlite-wal").exists()
        with database.disconnected(home / "records.sqlite"):
            assert not (home / "records.sqlite-wal").exists()  # the last to close removes it
        assert store.run(run).state == "complete"
