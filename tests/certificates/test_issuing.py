"""Draft, issue, correct and verify, through the commands."""

import json
import subprocess
import sys
from dataclasses import replace
from datetime import date
from pathlib import Path

import pytest
from lxml import etree

from labcal.certificates import build, issue, preview, readiness
from labcal.errors import InputError
from labcal.records import StoreError
from labcal.records.laboratory import write_details
from labcal.results import Verdict
from tests.certificates.readers import pages, prose, schema, texts
from tests.certificates.samples import JOB, METER, furnish, record, small
from tests.support import labcal

FIRST, SECOND = (f"{date.today().year}-000{count}" for count in (1, 2))
ISSUE = ("--issue", "--by", "Signatory")


def test_an_issued_certificate_is_frozen_and_one_byte_spoils_it(store, capsys):
    furnish(store)
    run = record(store, small(), **JOB)
    labcal(capsys, "certificate", run, "--pdf", "draft.pdf")
    issued = labcal(
        capsys, "certificate", run, *ISSUE, "--pdf", "a.pdf", "--dcc", "a.xml", "--json"
    )
    assert issued.json["number"] == FIRST
    text = prose(Path("a.pdf").read_bytes())
    assert "Signatory" in text
    assert "DRAFT" not in text

    write_details(store.folder, {"name": "Another name"})
    labcal(capsys, "amend", run, "--set", "customer=Another customer")
    again = labcal(capsys, "certificate", run, "--pdf", "b.pdf", "--dcc", "b.xml")
    assert "revision 2" in again.out
    for kind in ("pdf", "xml"):
        content = Path(f"a.{kind}").read_bytes()
        assert Path(f"b.{kind}").read_bytes() == content
        assert labcal(capsys, "verify", f"b.{kind}", "--json").json["number"] == FIRST
        for place in (0, len(content) // 2, len(content) - 1):
            altered = bytearray(content)
            altered[place] ^= 1
            Path("altered").write_bytes(altered)
            assert labcal(capsys, "verify", "altered").code == 1
    assert labcal(capsys, "verify", "draft.pdf", "--json").json == {"verified": False}
    assert labcal(capsys, "verify", "absent.pdf").code == 2
    assert len(preview(store, run, store.ledger.get(FIRST))) == len(
        pages(Path("a.pdf").read_bytes())
    )
    with pytest.raises(StoreError, match="never changed"):
        store.database.execute("DELETE FROM certificates")


def test_a_correction_names_the_one_it_replaces(store, capsys, reference_data):
    furnish(store)
    run = record(store, small(), **JOB)
    labcal(capsys, "certificate", run, *ISSUE, "--pdf", "old.pdf")
    labcal(capsys, "amend", run, "--set", "customer=Right name")
    assert f"--replaces {FIRST}" in labcal(capsys, "certificate", run, *ISSUE).err
    correct = ("certificate", run, *ISSUE, "--replaces", FIRST)
    assert "--change" in labcal(capsys, *correct).err
    labcal(capsys, *correct, "--change", "Misspelt", "--pdf", "new.pdf", "--dcc", "new.xml")

    text, dcc = prose(Path("new.pdf").read_bytes()), Path("new.xml").read_bytes()
    assert f"replaces certificate {FIRST}" in text
    assert "Misspelt. Changed in the record: customer. The results are unchanged." in text
    assert texts(dcc, "dcc:uniqueIdentifier") == [SECOND]
    assert texts(dcc, "dcc:replacedUniqueIdentifier") == [FIRST]
    schema(reference_data).assertValid(etree.fromstring(dcc))
    old = labcal(capsys, "verify", "old.pdf")
    assert (old.code, f"{SECOND} replaces it" in old.out) == (0, True)
    labcal(capsys, "certificate", run, "--number", FIRST, "--pdf", "copy.pdf")
    assert Path("copy.pdf").read_bytes() == Path("old.pdf").read_bytes()
    with pytest.raises(InputError, match="already replaced"):
        issue(store, record(store, small(), **JOB), "S", replaces=FIRST, change="Again")
    with pytest.raises(InputError, match="cannot replace each other"):
        issue(store, record(store, small(), simulated=True), "S", replaces=SECOND, change="No")


def test_practice_needs_no_details_and_is_always_marked(store, capsys):
    write_details(store.folder, {"accreditation": "Accredited no. 1", "traceability": "To the SI"})
    run = record(store, small(), simulated=True)
    assert labcal(capsys, "certificate", run, *ISSUE).code == 0
    pdf = Path(f"certificate-SIM-{FIRST}.pdf").read_bytes()
    assert all("SIMULATED" in sheet for sheet in pages(pdf))
    dcc = store.ledger.content(store.ledger.of_run(run), "dcc")
    assert "Simulated" in texts(dcc, "dcc:statement/dcc:name/dcc:content")
    for claim in ("Accredited", "To the SI"):
        assert claim not in prose(pdf) + dcc.decode()
    assert labcal(capsys, "amend", run, "--set", "simulated=false").code == 2


@pytest.mark.parametrize("state", ["aborted", "failed", "interrupted"])
def test_only_a_complete_run_is_issued(store, capsys, state):
    run = record(store, small(), simulated=True, state=state)
    refusal = labcal(capsys, "certificate", run, *ISSUE, "--reason", "Please")
    assert (refusal.code, state in refusal.err) == (2, True)
    assert not store.ledger.all()


def test_an_objection_blocks_until_a_reason_is_printed(store, capsys):
    furnish(store, replace(METER, due="2025-06-01"))
    run = record(store, small(verdict=Verdict(False, "Two points disagree.")), **JOB)
    store.register.update("DMM-1", {"due": "2099-01-01"})  # too late for this run
    blocked = labcal(capsys, "certificate", run, *ISSUE, "--reason", "  ")
    assert (blocked.code, "overdue" in blocked.err, "check" in blocked.err) == (1, True, True)
    labcal(capsys, "certificate", run, *ISSUE, "--reason", "Agreed", "--pdf", "a.pdf", "--dcc", "a")
    for text in (prose(Path("a.pdf").read_bytes()), Path("a").read_text(encoding="utf-8")):
        assert "was due on 2025-06-01. Reason for issuing: Agreed" in text
    listed = labcal(capsys, "certificates", "--standard", "dmm-1", "--json").json
    assert [each["number"] for each in listed] == [FIRST]  # and the refusal used no number
    labcal(capsys, "equipment", "add", "Unused")
    assert labcal(capsys, "certificates", "--standard", "Unused", "--json").json == []


@pytest.mark.parametrize(
    ("changes", "settings", "objection"),
    [
        ({"retired": True}, {}, "retired"),
        ({"calibrated": "2025-08-01"}, {}, "later than its use"),
        ({"serial": "another"}, {}, "an entry in the equipment register for HP 3458A 2823A0"),
        ({"certificate": ""}, {}, "certificate number of DMM-1"),
        ({"due": ""}, {}, "due date of DMM-1"),
        ({}, {"customer": ""}, "the customer"),
        ({}, {"conditions": ""}, "ambient conditions"),
        ({}, {"received": "2025-07-01"}, "after its calibration"),
    ],
)
def test_each_objection(store, changes, settings, objection):
    furnish(store, replace(METER, **changes))
    (found,) = readiness.objections(build(store, record(store, small(), **JOB | settings)))
    assert objection in found


def test_a_failure_to_typeset_or_to_save_uses_no_number(store, capsys):
    run = record(store, small(), simulated=True)
    assert labcal(capsys, "certificate", run, *ISSUE, "--pdf", "no/folder.pdf").code == 2
    assert labcal(capsys, "certificate", run, "--issue").code == 2
    assert "font" in labcal(capsys, "certificate", run, "--issue", "--by", "\U0010fffd").err
    assert store.ledger.next_number(f"SIM-{date.today().year}") == f"SIM-{FIRST}"


def test_two_processes_at_once_get_different_numbers(store):
    runs = [record(store, small(), simulated=True) for _ in range(2)]
    command = [sys.executable, "-m", "labcal", "certificate", *ISSUE, "--json"]
    both = [subprocess.Popen([*command, run], stdout=subprocess.PIPE) for run in runs]
    numbers = {json.loads(each.communicate(timeout=300)[0])["number"] for each in both}
    assert numbers == {f"SIM-{FIRST}", f"SIM-{SECOND}"}


def test_the_laboratory_keeps_comments_and_refuses_bad_values(store, capsys):
    sets = ("--set", 'name=Lab "Ж"\nLine 2', "--set", "number_prefix=CAL-", "--set", "country=de")
    details = labcal(capsys, "laboratory", *sets, "--json").json
    assert (details["name"], details["country"]) == ('Lab "Ж"\nLine 2', "DE")
    Path("fake.png").write_text("no picture")
    for bad in ("paper=A3", "country=Germany", "nmae=x", "logo=absent.png", "logo=fake.png",
                "number_prefix=a/b", "number_prefix=sim-"):  # fmt: skip
        assert labcal(capsys, "laboratory", "--set", bad).code == 2
    assert labcal(capsys, "laboratory", "--json").json == details
    assert "# Two letters" in (store.folder / "laboratory.toml").read_text(encoding="utf-8")
    assert issue(store, record(store, small(), simulated=True), "S").number == f"SIM-CAL-{FIRST}"
