"""The decision in the lists of runs, and what is due."""

from datetime import date, timedelta

import pytest

from labcal.certificates import build, issue, label, wording
from labcal.records import Entry, Store, decisions
from labcal.records.drift import drift
from labcal.results import ResultWarning, Verdict
from labcal.runs import reanalysis
from tests.certificates.samples import record, small
from tests.records.test_formats import FIXTURES, copied
from tests.support import labcal


def listed(capsys):
    return labcal(capsys, "runs", "--json").json[0]


@pytest.mark.parametrize("folder", ["format-1", "schema-2", "schema-3"])
def test_the_list_agrees_with_the_result_in_every_schema(home, capsys, folder):
    copied(FIXTURES.with_name(folder), home)
    run = listed(capsys)
    shown = labcal(capsys, "show", run["id"], "--json").json
    assert run["decision"] == shown.get("conformity", {}).get("decision")
    for tolerance, decision in (("1 V", "pass"), ("1 nV", "fail"), ("", None)):
        with Store() as store:
            reanalysis.amend(store, run["id"], {"tolerance": tolerance})
        assert listed(capsys)["decision"] == decision


def test_a_result_is_parsed_once_for_each_version(home, capsys, monkeypatch):
    copied(FIXTURES.with_name("schema-2"), home)
    parsed, result = [], Store.result
    monkeypatch.setattr(Store, "result", lambda *given: parsed.append(1) or result(*given))
    assert listed(capsys)["decision"] == listed(capsys)["decision"] is not None
    assert len(parsed) == 1
    monkeypatch.setattr(decisions, "__version__", "99")
    listed(capsys)
    assert len(parsed) == 2


def test_what_is_due(capsys):
    def day(days):
        return str(date.today() + timedelta(days))

    with Store() as store:
        for entry in (
            Entry("A-SOON", "item", due=day(30)),
            Entry("LATER", due=day(31)),
            Entry("OLD", due=day(-1)),
            Entry("RETIRED", due=day(-9), retired=True),
            Entry("UNDATED"),
        ):
            store.register.add(entry)
    for options, ids in (((), ["OLD", "A-SOON"]), (("--days", 40), ["OLD", "A-SOON", "LATER"])):
        found = labcal(capsys, "equipment", "due", "--json", *options).json
        assert [each["id"] for each in found] == ids
    said = " ".join(labcal(capsys, "runs").out.split())
    assert f"Overdue: OLD (standard, {day(-1)}). Due soon: A-SOON (item, {day(30)})." in said


@pytest.mark.parametrize(
    "failure",
    [
        {"verdict": Verdict(False, "They differ.")},
        {"warnings": (ResultWarning("verification-failed", "They differ."),)},
    ],
)
def test_every_view_of_a_failed_check_leads_with_it(capsys, failure):
    with Store() as store:
        job = {"serial": "L-77", "tolerance": "1 mV"}
        sound = record(store, small(), serial="L-77")
        unjudged, run = record(store, small(**failure)), record(store, small(**failure), **job)
        assert decisions.failed_checks(store, [sound, unjudged, run]) == {unjudged, run}
        assert drift(store, "L-77").failed == (unjudged, run)
        draft = build(store, run).final
    for notice in (wording.decision(draft), wording.conformity(draft, *draft.statements)):
        assert (notice.lead, notice.tone) == (
            "Conformity: in doubt, because the check failed",
            "bad",
        )
        assert notice.text.startswith("Do not rely on the decision that the figures give: cond")
    said = " ".join(labcal(capsys, "show", run).out.split())
    assert said.index("Check failed") < said.index("its figures give: conditional pass")
    listing = labcal(capsys, "runs").out
    assert listing.count("✕") == 2 and "pass" not in listing
    assert [each["check_failed"] for each in labcal(capsys, "runs", "--json").json] == [
        True,
        True,
        False,
    ]
    conformity = labcal(capsys, "show", run, "--json").json["conformity"]
    assert conformity["decision"] == "conditional-pass" and "failed" in conformity["doubt"]


def test_the_label_of_a_failed_check_gives_no_decision(monkeypatch):
    monkeypatch.setattr(label, "render_label", lambda content: dict(content["pages"][0]))
    with Store() as store:
        run = record(store, small(verdict=Verdict(False, "No.")), tolerance="1 mV")
        issued = issue(store, run, "Signatory", reason="The customer asked for it")
        assert label.label(store, issued)["Result"] == "check failed: see certificate"
