"""What an earlier labcal stored must still open, whole."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from lxml import etree

from labcal.certificates import build, preview
from labcal.certificates.dcc.document import render_dcc
from labcal.records import Store, changes
from labcal.records.laboratory import read_laboratory
from labcal.results import from_json, to_json
from tests.certificates.readers import attached, pages, schema, unprinted
from tests.support import labcal

FIXTURES = Path(__file__).resolve().parents[1] / "fixtures" / "format-1"


def holds(new, old):
    """Later versions may add keys, but must lose none."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == (pytest.approx(old, rel=1e-9, abs=0) if isinstance(old, float) else old)


@pytest.mark.parametrize("source", ["database", "backup"])
def test_the_records_open(home, capsys, source):
    if source == "backup":
        assert labcal(capsys, "restore", FIXTURES / "backup.zip").code == 0
    else:
        copied(FIXTURES, home)
    assert read_laboratory(home).address == "1 Test Road"
    with Store() as store:
        (run,), (issued,) = store.runs(), store.ledger.relying_on("DMM-1")
        points = store.points(run.id, excluded_too=True)
        assert sum(len(p.values(name)) for p in points for name in p.readings) == run.readings > 0
        customers = [each.settings["customer"] for each in store.revisions(run.id)]
        assert customers == ["", "Müller & Söhne"]
        assert [entry for _, entry in store.standards(run.id)] == store.register.entries()
        stored = json.loads((FIXTURES / "result.json").read_bytes())
        assert holds(to_json(store.result(run.id)), stored)
        assert b"K-4471" in render_dcc(build(store, run.id))
        pdf = store.ledger.content(issued, "pdf")
        assert len(preview(store, run.id, issued)) == len(pages(pdf))
    for name in ("certificate.pdf", "certificate.xml"):
        assert labcal(capsys, "verify", FIXTURES / name).code == 0
    assert labcal(capsys, "reanalyse", run.id, "--reason", "Newer software").code == 0


def test_a_result_opens_and_corrects_readings(capsys, tmp_path):
    stored = json.loads((FIXTURES / "result.json").read_bytes())
    assert holds(to_json(from_json(stored)), stored)
    curve = stored["curves"]["device"]
    (tmp_path / "later.csv").write_text(f"reading\n{curve['at'][10]}\n")
    applied = labcal(capsys, "apply", FIXTURES / "result.json", tmp_path / "later.csv", "--json")
    assert applied.json["value"] == pytest.approx([curve["at"][10] - curve["bias"][10]], abs=1e-9)


def test_an_issued_certificate_opens(reference_data):
    pdf, dcc = ((FIXTURES / f"certificate.{kind}").read_bytes() for kind in ("pdf", "xml"))
    assert attached(pdf)["dcc.xml"] == dcc
    assert not unprinted(pdf, dcc)
    schema(reference_data).assertValid(etree.fromstring(dcc))


def copied(folder, home):
    home.mkdir()
    for name in ("records.sqlite", "laboratory.toml"):
        shutil.copyfile(folder / name, home / name)
    return home / "records.sqlite"


def test_the_migration_keeps_every_row_and_the_certificates_bytes(home, capsys, tmp_path):
    def rows():
        with closing(sqlite3.connect(path)) as database:
            tables = database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")
            names = [name for (name,) in tables.fetchall()]
            return {name: database.execute(f"SELECT * FROM {name}").fetchall() for name in names}

    path = copied(FIXTURES, home)
    with closing(sqlite3.connect(path)) as database, database:
        for name, text in (("A", "about 4 ppm, see folder"), ("B", "50 µV/V (k = 2)")):
            database.execute(
                "INSERT INTO equipment VALUES (NULL, ?, 0, ?, 'standard', '', '', '', 'K', '', '', "
                "'', ?, 0)",
                (name.lower(), name, text),
            )
        database.execute("INSERT INTO reliance VALUES (1, 2, '', 3)")
    before = rows()
    with Store() as store:
        (run,) = store.runs()
        assert store.register.get("A").uncertainty == "about 4 ppm, see folder"
        # The stored result lacks the standard B. A new certificate of it does not.
        curve = build(store, run.id).final.result.curves["device"]
        assert (curve.expanded >= 50e-6 * abs(curve.at)).all()
        assert [each.by for each in changes.of_run(store, run.id)][:1] == ["not recorded"]
    after = rows()
    for name, old in before.items():
        assert [row[: len(old[0])] for row in after[name]] == old
    files = {kind: tmp_path / f"certificate.{kind}" for kind in ("pdf", "xml")}
    labcal(capsys, "certificate", run.id, "--pdf", files["pdf"], "--dcc", files["xml"])
    for file in files.values():
        assert file.read_bytes() == (FIXTURES / file.name).read_bytes()


def test_records_of_schema_2_open(home, capsys):
    folder = FIXTURES.with_name("schema-2")
    copied(folder, home)
    with Store() as store:
        (issued,) = store.ledger.all()
        assert (issued.withdrawal.by, store.register.get("DMM-1").corrections) == (
            "Head",
            "+3 uV/V",
        )
        assert store.revisions(issued.run_id)[1].by == "Clerk"
        stored = json.loads((folder / "result.json").read_bytes())
        assert holds(to_json(store.result(issued.run_id)), stored)
    assert read_laboratory(home).coverage_factor == 2
    for name in ("certificate.pdf", "certificate.xml"):  # also after the key has expired
        checked = labcal(
            capsys, "verify", folder / name, "--trust", folder / "signer.pem", "--json"
        )
        assert checked.json["standing"] == "withdrawn"
