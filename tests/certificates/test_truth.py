"""A certificate claims no more than its records support."""

from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
from lxml import etree

from labcal.benches.faults import remember_fault
from labcal.certificates import build, issue, readiness, wording
from labcal.certificates.dcc.document import render_dcc
from labcal.certificates.documents import render
from labcal.certificates.errors import Blocked
from labcal.errors import InputError, LabcalError
from labcal.records import Entry
from labcal.records.laboratory import write_details
from labcal.results import Omission, ResultWarning, Verdict
from labcal.runs.reanalysis import amend
from tests.certificates import samples
from tests.certificates.readers import NS, pages, prose, schema, schematron_faults, texts, unprinted
from tests.certificates.samples import JOB, START, furnish, plan, record, small
from tests.support import labcal


def kept(capsys, store, errors, *sets):
    """A comparison from 0 V upwards in steps of 0.5 V, kept from a file."""
    rows = [f"{n / 2},{n / 2 + error:.6f}" for n, error in enumerate(errors)]
    Path("meter.csv").write_text("\n".join(["reference (V),reading (V)", *rows]))
    options = [word for each in sets for word in ("--set", each)]
    labcal(capsys, "solve", "direct", "meter.csv", "--keep", *options)
    return store.runs()[0].id


def scatter(count=21):
    return np.random.default_rng(3).normal(0, 5e-6, count)


def test_one_point_out_fails_and_a_step_within_the_limits_passes(store, capsys):
    one_out = scatter() + 2.3e-3 * (np.arange(21) == 13)
    step = scatter() + 1e-3 * (np.arange(21) > 10)
    for errors, rule, decision in ((one_out, "simple", "fail"), (step, "guard-band", "pass")):
        run = kept(capsys, store, errors, "tolerance=2 mV", f"decision_rule={rule}")
        assert labcal(capsys, "show", run, "--json").json["conformity"]["decision"] == decision
        assert not readiness.faults(build(store, run))


def test_page_one_is_for_the_customer(store):
    furnish(store)
    bench = samples.BENCH | {"dmm": samples.BENCH["dmm"] | {"details": {"autocal": "done"}}}
    advice = ResultWarning("outlier", "One pair lies far from the fit. Retake it.")
    result = replace(samples.one_curve(), warnings=(advice,))
    run = record(store, result, instruments=bench, **JOB, tolerance="200 uV", temperature="23,1")
    files = render(store, build(store, run))
    first, text = " ".join(pages(files.pdf)[0].split()), prose(files.pdf)
    for wanted in ("L-77", "23.1 °C", "Conformity: fail", "+286 µV at 5 V, with U = 29 µV"):
        assert wanted in first
    assert "agree with the curve" not in first
    assert (len(pages(files.pdf)) <= 3, text.count("Converter: bias")) == (True, 2)  # plot, table
    for unwanted in ("autocal", "Retake it", "uncertainty budget"):
        assert unwanted not in text + files.dcc.decode()
    assert "Standard DMM-1" in prose(render(store, build(store, run, annex=True)).pdf)


def test_the_dcc_uses_ptbs_reference_types(store, reference_data):
    furnish(store)
    run = record(store, plan([2e-6, 0, -0.2]), temperature="22.8 to 23.4", humidity="45 %")
    files = render(store, build(store, run))
    root = etree.fromstring(files.dcc)
    schema(reference_data).assertValid(root)
    assert schematron_faults(files.dcc) + unprinted(files.pdf, files.dcc) == []

    def found(role):
        (one,) = root.xpath(f"//dcc:quantity[@refType='basic_{role}']/si:*", namespaces=NS)
        return [each.text for each in one[:2]]

    assert found("referenceValue") == ["100.00000 10.000000 1000.0000", r"\milli\volt \volt \volt"]
    assert found("toleranceLimitLower")[0] == "-10 -1 -100"
    assert found("acceptanceLimitUpper")[0] == "9.55 0.955 95.5"
    assert found("temperatureMax") == ["23.4", r"\degreecelsius"]
    assert found("humidityRelativeMin") == ["45", r"\percent"]
    assert texts(files.dcc, "dcc:conformityXMLList") == ["pass pass fail"]
    assert schematron_faults(files.dcc.replace(b"<dcc:release>v", b"<dcc:release>"))


def test_as_found_and_as_left_stand_side_by_side_and_omissions_are_disclosed(store):
    before = record(store, plan([2e-5, 0, 0.01]))
    left = plan([1e-6, 0], omissions=(Omission("DC voltage, 1000 V", "No leads."),))
    text = prose(render(store, build(store, record(store, left, as_found=before))).pdf)
    assert text.count("DC voltage: measured points") == 1
    row = "100 mV 100.00000 mV 10 µV 100.02000 mV 20.00 µV 0.20 µV fail 100.00100 mV 1.00 µV"
    assert row.replace(" ", "") in text.replace(" ", "")
    with pytest.raises(InputError, match="its own limit"):
        amend(store, before, {"tolerance": "1 V"})
    assert "Left out: DC voltage, 1000 V (No leads)." in text


@pytest.mark.parametrize(
    ("uncertainty", "claimed"),
    [("50 µV/V (k = 2)", True), ("see its certificate", False), ("", False), (None, False)],
)
def test_traceability_is_claimed_only_with_the_standard_in_u(store, capsys, uncertainty, claimed):
    write_details(store.folder, {"traceability": "All is traceable to the SI."})
    write_details(store.folder, {"accreditation": "Accredited no. 1"})
    store.register.add(Entry("S", certificate="K-1", uncertainty=uncertainty or ""))
    run = kept(capsys, store, scatter(), *["traceable_to=S"] * (uncertainty is not None))
    draft = build(store, run)
    said, dcc = wording.traceability(draft), render_dcc(draft)
    assert ("traceable" in said, "U leaves out" in said) == (claimed, not claimed)
    assert texts(dcc, "dcc:traceable") == [str(claimed).lower()]
    assert (b"exact" in dcc) != claimed
    assert bool(draft.accreditation) == claimed


def test_the_claims_name_what_they_do_not_cover(store, capsys):
    scope = "DC voltage: 200 uV/V + 10 uV up to 10 V"
    write_details(store.folder, {"accreditation": "Accredited no. 1", "scope": scope})
    store.register.add(Entry("S", certificate="K-1", uncertainty="1 uV/V"))
    store.register.add(Entry("ROOM", certificate="K-2", uncertainty="2 %RH"))
    draft = build(store, kept(capsys, store, scatter(), "traceable_to=S, ROOM"))
    assert "of the other standards listed" in wording.traceability(draft).partition("ROOM")[2]
    assert "and not the parameters" in wording.uncertainty(draft)


def test_work_outside_the_scope_carries_no_accreditation(store):
    furnish(store)
    write_details(store.folder, {"accreditation": "Accredited no. 1"})
    run = record(store, small(), **JOB)
    assert build(store, run).accreditation
    write_details(store.folder, {"scope": "DC voltage: 50.4 uV up to 10 V"})
    dcc = render_dcc(build(store, run))
    assert (b"Accredited" in dcc, texts(dcc, "si:valueExpandedMUXMLList")) == (True, ["51 51 51"])
    write_details(store.folder, {"scope": "DC voltage: 50 uV up to 1 V"})
    assert b"Accredited" not in render_dcc(build(store, run))


@pytest.mark.parametrize(
    ("result", "settings", "objection"),
    [
        (small(), {"serial": "L-78"}, "given as L-78, but the instrument's is L-77"),
        (small(), {"measured": str(date.today() + timedelta(days=2))}, "after the date of issue"),
        (small(verdict=Verdict(False, "No.")), {}, "check of the result failed"),
        (small(warnings=(ResultWarning("x", "A fault.", {"blocks_issue": True}),)), {}, "A fault."),
    ],
)
def test_contradictions_are_objected_to(store, result, settings, objection):
    (found,) = readiness.faults(build(store, record(store, result, **JOB | settings)))
    assert objection in found
    assert not readiness.faults(build(store, record(store, small(), serial="l 77")))


def test_the_run_as_left_may_not_be_dated_before_the_run_as_found(store):
    before = record(store, small(), when=START + 5 * 86400)
    draft = build(store, record(store, small(), as_found=before))
    assert "is dated before the run as found" in readiness.faults(draft)[0]


def test_no_reason_overrides_a_hardware_fault(store):
    run = record(store, small(), simulated=True)
    remember_fault({"model": "hp3458a", "serial": "2823A0"}, "109,OUT OF CALIBRATION")
    with pytest.raises(LabcalError, match=r"OUT OF CALIBRATION.*--clear-faults"):
        issue(store, run, "Signatory", reason="Please")


def test_a_certificate_is_replaced_only_for_its_own_item_and_customer(store):
    job = {
        "simulated": True,
        "instruments": {},
        "item": "Voltmeter",
        "serial": "1",
        "customer": "A",
    }
    number = issue(store, record(store, small(), **job), "S").number
    for change, word in (
        ({"customer": "B"}, "customer"),
        ({"serial": "2"}, "item"),
        ({"item": "Thermometer"}, "item"),
    ):
        with pytest.raises(Blocked, match=f"of another {word}"):
            issue(store, record(store, small(), **job | change), "S", replaces=number, change="New")
    assert issue(store, record(store, small(), **job), "S", replaces=number, change="New").replaces


def test_a_withdrawn_certificate_is_known_but_no_longer_holds(store, capsys):
    furnish(store)
    run = record(store, small(), **JOB, tolerance="1 mV")
    number = issue(store, run, "Signatory").number
    labcal(capsys, "certificate", run, "--pdf", "a.pdf")
    assert labcal(capsys, "label", number, "--due", "2026-06-15", "--pdf", "label.pdf").code == 0
    for wanted in ("Example Lab", "L-77", number, "2025-06-15, due 2026-06-15", "pass"):
        assert wanted in prose(Path("label.pdf").read_bytes())
    assert labcal(capsys, "withdraw", number, "--reason", " ").code == 2
    assert labcal(capsys, "withdraw", number, "--reason", "Wrong leads", "--by", "Head").code == 0
    assert "WITHDRAWN" in labcal(capsys, "verify", "a.pdf").out
    assert labcal(capsys, "certificates", "--json").json[0]["standing"] == "withdrawn"
    assert labcal(capsys, "changes", "--json").json[-1]["by"] == "Head"
    for again in (("withdraw", number, "--reason", "Again"), ("label", number)):
        assert labcal(capsys, *again).code == 2
    assert issue(store, run, "Signatory").number != number


def test_changes_are_listed_and_a_cleared_objection_is_shown(store, capsys, monkeypatch):
    monkeypatch.setattr("getpass.getuser", lambda: "login")
    store.register.add(Entry("OLD", uncertainty="1 uV", due="2020-01-01"), "Keeper")
    run = kept(capsys, store, scatter(), "traceable_to=OLD", "customer=A")
    labcal(capsys, "amend", run, "--set", "traceable_to=", "--by", "Clerk")
    labcal(capsys, "amend", run, "--set", "customer=B")
    labcal(capsys, "equipment", "update", "OLD", "--due", "2030-01-01")
    listed = labcal(capsys, "changes", "--json").json
    found = [tuple(each[key] for key in ("by", "field", "old", "new")) for each in listed]
    for change in (
        ("Keeper", "due", "", "2020-01-01"),
        ("Clerk", "traceable_to", "OLD", ""),
        ("login", "customer", "A", "B"),
        ("login", "due", "2020-01-01", "2030-01-01"),
    ):
        assert change in found
    assert labcal(capsys, "equipment", "show", "OLD", "--json").json["runs"] == [run]
    issued = labcal(capsys, "certificate", run, "--issue", "--by", "S", "--reason", "Test")
    assert "OLD was overdue" in issued.err
    assert "cleared this (Clerk" in issued.err
    assert [each.run_id for each in store.ledger.relying_on("old")] == [run]


def test_the_operator_may_be_barred_from_signing(store, capsys):
    write_details(store.folder, {"independent_signatory": "yes"})
    run = record(store, small(), simulated=True, operator="Ann Lee")
    labcal(capsys, "amend", run, "--set", "operator=Somebody")
    with pytest.raises(InputError, match="who was Ann Lee"):
        issue(store, run, "lee ann, head of laboratory", reason="Please")
    with pytest.raises(InputError, match="names no operator"):
        issue(store, record(store, small(), simulated=True), "Bo Lee")
    assert issue(store, run, "Bo Lee").authorised_by == "Bo Lee"


def test_a_standard_is_imported_from_ptbs_examples(store, capsys, reference_data):
    for name in ("example_temperature_3.3.0", "dcc_gp_temperature_typical_adjustment_v12"):
        file = reference_data / "dcc" / f"{name}.xml"
        dates = ("--calibrated", "2025-01-01", "--due", "2026-01-01", "--serial", name)
        done = labcal(capsys, "equipment", "add", name, "--from-dcc", file, *dates)
        assert done.code == 0, done.err
        found = store.register.get(name).certified(date.today())
        at = np.array([33.17, 319.92])
        assert found.corrections[0].at(at, "°C")[0] == pytest.approx([-0.072, 0.084])
        assert found.uncertainty.at(at, "°C")[0] == pytest.approx([0.0305, 0.0305])


def test_a_standard_is_imported_from_its_own_run(store, capsys):
    furnish(store)
    run = record(store, small(), **JOB)  # it reads 20 µV high at 2 V
    number = issue(store, run, "Signatory").number
    assert labcal(capsys, "equipment", "update", "DMM-1", "--from-run", run).code == 2
    entry = labcal(capsys, "equipment", "add", "ADC", "--from-run", run, "--json").json
    assert (entry["certificate"], entry["serial"], entry["calibrated"]) == (
        number,
        "L-77",
        "2025-06-15",
    )
    used = store.result(kept(capsys, store, scatter(5), "traceable_to=ADC"))
    assert used.points[-1].reference == pytest.approx(2 - 20e-6, abs=1e-9)
    assert [(use.included, use.corrected) for use in used.standards] == [("fully", True)]

    ranges = record(store, plan([2e-6, -1e-4]), instruments={})
    labcal(capsys, "equipment", "add", "RANGES", "--from-run", ranges)
    entry = store.register.get("RANGES")
    u = entry.certified(date.today()).uncertainty.at(np.array([5.0]), "V")[0]
    assert (entry.corrections, 2 * u) == ("", pytest.approx([120e-6], rel=0.01))
    pair = record(store, samples.two_curves(), instruments={})
    assert "--table" in labcal(capsys, "equipment", "add", "B", "--from-run", pair).err
    assert (
        labcal(capsys, "equipment", "add", "B", "--from-run", pair, "--table", "meter b").code == 0
    )
    assert "draft" in readiness.faults(build(store, record(store, small(), traceable_to="B")))[-1]
