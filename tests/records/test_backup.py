import zipfile
from contextlib import closing
from pathlib import Path

import pytest

from labcal.certificates import issue
from labcal.records import Store
from labcal.records.laboratory import read_laboratory
from labcal.records.snapshot import Snapshot
from tests.certificates.samples import JOB, furnish, picture, record, small
from tests.support import labcal


def test_everything_comes_back_on_another_computer(store, capsys, tmp_path, monkeypatch):
    furnish(store)
    (tmp_path / "far.png").write_bytes(picture())
    settings = store.folder / "laboratory.toml"
    text = settings.read_text("utf-8").replace('logo = ""', f"logo = '{tmp_path / 'far.png'}'")
    settings.write_text(text, "utf-8")
    run = record(store, small(), **JOB)
    labcal(capsys, "certificate", run, "--issue", "--by", "S", "--pdf", "a.pdf")
    shown = labcal(capsys, "show", run, "--json").json
    assert labcal(capsys, "backup", "all.zip", "--json").json["certificates"] == 1

    (tmp_path / "far.png").unlink()
    monkeypatch.setenv("LABCAL_HOME", str(tmp_path / "new"))
    assert labcal(capsys, "verify", "a.pdf").code == 1
    assert labcal(capsys, "restore", "all.zip").code == 0
    assert labcal(capsys, "verify", "a.pdf").code == 0
    assert labcal(capsys, "show", run, "--json").json == shown
    assert read_laboratory(tmp_path / "new").logo.content == picture()


def test_going_back_loses_nothing_and_reuses_no_number(store, capsys):
    first = record(store, small(), simulated=True)
    labcal(capsys, "backup", "early.zip")
    later = issue(store, record(store, small(), simulated=True), "S")
    assert "--replace" in labcal(capsys, "restore", "early.zip").err
    aside = labcal(capsys, "restore", "early.zip", "--replace", "--json").json["set_aside"]
    assert [run.id for run in store.runs()] == [first]  # seen by a connection that stayed open
    assert issue(store, first, "S").number > later.number
    labcal(capsys, "restore", aside, "--replace")
    assert store.ledger.all() == [later]


def test_no_restore_while_a_run_goes_on(store, capsys):
    with closing(store.begin("test", {}, Snapshot("Test"), simulated=True, when=1.0)):
        assert labcal(capsys, "backup", "all.zip").code == 0
        assert "going on" in labcal(capsys, "restore", "all.zip", "--replace").err


@pytest.mark.parametrize("kept", [0, 8192])
def test_damaged_records_are_restored(home, capsys, tmp_path, kept):
    with Store() as store:
        run = record(store, small())
    labcal(capsys, "backup", tmp_path / "all.zip")
    content = (home / "records.sqlite").read_bytes()
    (home / "records.sqlite").write_bytes(content[:kept] + b"\xa5" * (len(content) - kept))
    assert labcal(capsys, "runs").code == 1
    assert labcal(capsys, "backup", tmp_path / "all.zip").code == 1  # and the good one is kept
    assert labcal(capsys, "restore", tmp_path / "all.zip", "--replace").code == 0
    assert labcal(capsys, "runs", "--json").json[0]["id"] == run


def test_a_bad_backup_changes_nothing(store, capsys):
    run = record(store, small())
    labcal(capsys, "backup", "good.zip")
    good = Path("good.zip").read_bytes()
    Path("short.zip").write_bytes(good[: len(good) // 2])
    Path("flipped.zip").write_bytes(good[:900] + bytes([good[900] ^ 255]) + good[901:])
    for name, manifest in {
        "newer": '{"format": 2}',
        "outside": '{"format": 1, "files": ["../x.toml"]}',
        "junk": '{"format": 1, "files": []}',
        "list": "[]",
    }.items():
        with zipfile.ZipFile(f"{name}.zip", "w") as archive:
            archive.writestr("labcal-backup.json", manifest)
            archive.writestr("records.sqlite", "junk" * 100)
    with zipfile.ZipFile("empty.zip", "w") as archive:
        archive.writestr("labcal-backup.json", '{"format": 1, "files": []}')
        archive.writestr("records.sqlite", "")
    for name in ("short", "flipped", "newer", "outside", "junk", "list", "empty", "absent"):
        assert labcal(capsys, "restore", f"{name}.zip", "--replace").code == 2, name
    assert [each.id for each in store.runs()] == [run]
    assert labcal(capsys, "backup", store.folder / "records.sqlite").code == 2


def test_an_empty_database_is_damage_and_spoils_no_backup(home, capsys, tmp_path):
    with Store() as store:
        record(store, small())
    labcal(capsys, "backup", tmp_path / "night.zip")
    good = (tmp_path / "night.zip").read_bytes()
    (home / "records.sqlite").write_bytes(b"")
    for command in (["runs"], ["backup", tmp_path / "night.zip"]):
        outcome = labcal(capsys, *command)
        assert (outcome.code, "the file is empty" in outcome.err) == (1, True)
    (home / "records.sqlite").unlink()
    assert "holds more" in labcal(capsys, "backup", tmp_path / "night.zip").err
    assert (tmp_path / "night.zip").read_bytes() == good
    assert labcal(capsys, "backup", tmp_path / "night.zip", "--replace", "--json").json["runs"] == 0


@pytest.mark.parametrize(
    ("old", "new"),
    [(b'"curves": {', b'"curves": ['), (b'"method"', b'"methoe"'), (b'"serial":', b'"serial";')],
)
def test_damaged_json_is_named_and_not_backed_up(home, capsys, tmp_path, old, new):
    with Store() as store:
        run = record(store, small(), **JOB)
    labcal(capsys, "backup", tmp_path / "night.zip")
    good, database = (tmp_path / "night.zip").read_bytes(), home / "records.sqlite"
    database.write_bytes(database.read_bytes().replace(old, new))
    for command in (["show", run], ["backup", tmp_path / "night.zip"]):
        outcome = labcal(capsys, *command)
        assert (outcome.code, f"{database} are damaged" in outcome.err) == (1, True)
    assert (tmp_path / "night.zip").read_bytes() == good
    assert labcal(capsys, "restore", tmp_path / "night.zip", "--replace").code == 0
    assert labcal(capsys, "show", run).code == 0
