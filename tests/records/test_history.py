"""Search, drift, revisions and exports."""

import csv
from contextlib import closing
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from labcal.certificates import build, readiness
from labcal.records import Reading
from labcal.records.drift import drift
from labcal.records.snapshot import Snapshot
from labcal.results.formatting import formatted
from tests.certificates import samples
from tests.certificates.samples import AWKWARD, START, plan, record, small
from tests.support import labcal, simulate

DAY = 86400


def test_runs_are_found_by_item_customer_and_day(store, capsys):
    first = record(store, small(), item="Bench meter", serial="A_1", customer=AWKWARD)
    second = record(store, small(), serial="AB1", customer="100% Ltd", when=START + 10 * DAY)

    def found(*arguments):
        return [run["id"] for run in labcal(capsys, "runs", *arguments, "--json").json]

    assert found("--customer", "MÜLLER ж") == found("--item", "a_1") == [first]
    assert found("--customer", "%") == found("--since", "2025-06-20") == [second]
    assert found("--item", "lawson") == [second, first]
    assert found("--since", "2025-06-15", "--until", "2025-06-16") == [first]
    assert found("--item", "meter", "--customer", "ltd") == []
    assert labcal(capsys, "runs", "--since", "last week").code == 2


def test_drift_compares_like_runs_of_one_item(store, capsys):
    runs = [record(store, small(n * 1e-5), serial="S1", when=START + n * DAY) for n in (0, 1, 4)]
    practice = record(store, small(1.0), serial="S1", simulated=True)
    record(store, small(1.0), serial="S10")
    found = drift(store, "s1")
    assert (found.runs, found.left_out) == (tuple(runs), (practice,))
    columns = {column.name: column.values for column in found.table.columns}
    assert columns["Change"] == pytest.approx([1e-5, 3e-5])
    assert columns["U"] == pytest.approx([1.96 * 2e-6 * 2**0.5] * 2, rel=1e-4)
    assert [each.y[0] for each in found.plot.series[1:]] == pytest.approx([0, 1e-5, 4e-5])
    assert drift(store, "S1", like=practice).runs == (practice,)
    assert "30.0" in labcal(capsys, "drift", "S1", "--plot", "drift.svg").out
    assert Path("drift.svg").stat().st_size > 1000
    assert labcal(capsys, "drift", "S2").code == 2


def test_drift_takes_the_right_one_of_two_devices_and_needs_no_curve(store):
    pair = samples.two_curves()
    pair.curves["b"].bias[:] += 1.0
    record(store, pair, instruments=samples.PAIR)
    assert drift(store, "2823A0").plot.series[-1].y.min() > 0.9
    for change in (0.0, 0.01):
        result = samples.no_curve()
        result.parameters["matrix"].value[1, 1] += change
        record(store, result, instruments={}, serial="head")
    columns = {each.name: each.values for each in drift(store, "head").table.columns}
    assert (columns["Element"], columns["Change"]) == ((5.0,), pytest.approx((0.01,)))


def test_a_reanalysis_is_a_new_revision_that_the_certificate_discloses(store, capsys):
    run, first = simulate("adc-divider", {"pairs": 30, "checks": 3})
    same = labcal(capsys, "reanalyse", run.id, "--reason", "New software", "--json").json
    assert (
        same["result"] == labcal(capsys, "show", run.id, "--revision", 1, "--json").json["result"]
    )
    sets = ("--set", "divider_heating=50 uV/V", "--set", "tolerance=1 mV")
    assert labcal(capsys, "amend", run.id, *sets).code == 2
    again = labcal(capsys, "reanalyse", run.id, *sets, "--reason", "Data sheet misread", "--json")
    assert again.json["revision"] == 3
    assert max(again.json["result"]["curves"]["device"]["u"]) > first.curves["device"].u.max()
    assert store.result(run.id, 1).curves["device"].u.tolist() == first.curves["device"].u.tolist()
    assert store.run(run.id).readings == run.readings
    said = build(store, run.id).final.departures[-1]
    assert all(words in said for words in ("Data sheet misread", "divider heating", "“1 mV”"))
    for bad in (("--reason", " "), ("--reason", "x", "--set", "tolerance=soon")):
        assert labcal(capsys, "reanalyse", run.id, *bad).code == 2
    assert len(store.revisions(run.id)) == 3


def test_a_reanalysis_cannot_assign_the_readings_to_other_shifts(store, capsys, caplog):
    run, first = simulate("angle", {"step": 30, "sets": 2, "readings": 3})
    sets = ("--set", "step=20", "--set", "serial=7")
    again = labcal(capsys, "reanalyse", run.id, *sets, "--reason", "Test", "--json").json
    assert again["result"]["curves"]["a"]["bias"] == first.curves["a"].bias.tolist()
    assert [store.run(run.id).settings[key] for key in ("step", "serial")] == [30, "7"]
    assert "Left as stored: step" in caplog.text


def test_a_kept_file_is_solved_again_and_needs_its_date_and_standards(store, capsys):
    true = np.linspace(0, 10, 21)
    reading = true + 1e-3 * true**2 + np.random.default_rng(0).normal(0, 1e-4, 21)
    np.savetxt(
        "data.csv", np.c_[true, reading], "%.7f", ",", header="reference,reading", comments=""
    )
    assert labcal(capsys, "solve", "direct", "data.csv", "--order", 1, "--keep").code == 0
    run = store.runs()[0].id
    labcal(capsys, "reanalyse", run, "--set", "order=2", "--reason", "Curved")
    again = labcal(capsys, "reanalyse", run, "--set", "at=5", "--reason", "One point", "--json")
    assert (again.json["result"]["order"], again.json["result"]["curves"]["device"]["at"]) == (
        2,
        [5],
    )
    before = readiness.missing(build(store, run))
    store.register.add(samples.METER)
    labcal(capsys, "amend", run, "--set", "measured=2025-03-01", "--set", "traceable_to=DMM-1")
    after = build(store, run)
    assert set(before) - set(readiness.missing(after)) == {
        "the date of the readings",
        "the standards used, or a statement of traceability",
    }
    assert not readiness.faults(after)  # the standard was in date then, if not now


def test_text_stays_text_in_exported_sheets(store, capsys):
    with closing(
        store.begin("test", {"customer": "=1+1"}, Snapshot("Test"), simulated=True, when=1)
    ) as recorder:
        point = recorder.add("s", "=A1", 2.0, {"@x": Reading(-0.1, "V")})
        recorder.exclude([point], 3.0, "=HYPERLINK(0)")
    for name in ("a.csv", "a.xlsx"):
        assert labcal(capsys, "export", recorder.id, name).code == 0
    (row,) = csv.DictReader(Path("a.csv").read_text(encoding="utf-8").splitlines())
    assert (row["key"], row["excluded"], row["value"]) == ("'=A1", "'=HYPERLINK(0)", "-0.1")
    cells = [cell for sheet in openpyxl.load_workbook("a.xlsx") for line in sheet for cell in line]
    formulas = {cell.value: cell.data_type for cell in cells if str(cell.value).startswith("=")}
    assert formulas == {"=A1": "s", "=HYPERLINK(0)": "s", "=1+1": "s"}


def test_a_test_plans_drift_is_compared_point_by_point(store):
    for errors in ([1e-6, 0, 0.01], [1e-6, 3e-4]):
        record(store, plan(errors), serial="M-1")
    (row,) = formatted(drift(store, "M-1").table)[1]
    assert row[2:4] == ["2", "30.0"]  # the second point moved by 30 % of its limit
