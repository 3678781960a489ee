"""What an earlier labcal stored must still open, whole."""

import json
import shutil
from pathlib import Path

import pytest
from lxml import etree

from labcal.certificates import build, preview
from labcal.certificates.dcc.document import render_dcc
from labcal.records import Store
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
        home.mkdir()
        for name in ("records.sqlite", "laboratory.toml"):
            shutil.copyfile(FIXTURES / name, home / name)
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
