"""History, Equipment, Laboratory and issuing, in the real window."""

from dataclasses import replace

import pytest
from PySide6.QtWidgets import QFileDialog, QLabel

from labcal.certificates import verify
from labcal.records import Entry
from labcal.records.laboratory import read_laboratory, write_details
from labcal.results import Verdict
from labcal.runs.reanalysis import amend
from labcal.ui.pages.run_dialogs import reanalysis_dialog
from tests.certificates.keys import make_key
from tests.certificates.samples import AWKWARD, JOB, METER, furnish, record, small
from tests.records.test_formats import FIXTURES, copied
from tests.support import simulate

PATIENCE = 120_000  # ms; a limit against hangs, not a measure of speed


@pytest.fixture
def store(window):
    return window.context.store


def fill(form, **texts):
    for key, text in texts.items():
        editor = form.editors[key]
        (getattr(editor, "setPlainText", None) or editor.setText)(text)


def shown(window, title):
    window.show_page(title)
    return window.page(title)


def test_an_overdue_standard_asks_for_a_reason_before_issue(
    window, store, qtbot, tmp_path, monkeypatch
):
    furnish(store, replace(METER, due="2025-02-01"))
    run = record(store, small(), **JOB, tolerance="1 mV")
    window.context.show_result(run)
    page = window.page("Result")
    assert any(AWKWARD in label.text() for label in page.findChildren(QLabel))
    qtbot.waitUntil(lambda: "Pass" in page.view.headline.text(), timeout=PATIENCE)
    page.issue.click()
    qtbot.waitUntil(lambda: page.dialog is not None, timeout=PATIENCE)
    assert "overdue" in page.dialog.notice.text()
    fill(page.dialog.form, by="Signatory")
    page.dialog.confirm.click()
    qtbot.waitUntil(lambda: "not issued" in page.dialog.error.text(), timeout=PATIENCE)
    assert "give a reason, which" in page.dialog.error.text()  # not the terminal's flag
    fill(page.dialog.form, reason="Agreed with the customer")
    page.dialog.confirm.click()
    qtbot.waitUntil(lambda: page.certificate.pages.count() > 0, timeout=PATIENCE)
    (issued,) = store.ledger.all()
    assert issued.number in page.certificate.status.text()

    path = tmp_path / "saved.xml"
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(path), ""))
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(path), ""))
    page.save.click()
    qtbot.waitUntil(lambda: "saved" in window.message.text(), timeout=PATIENCE)
    assert verify(store, path) == issued
    shown(window, "History").verify.click()
    qtbot.waitUntil(lambda: "unaltered" in window.message.text(), timeout=PATIENCE)
    assert shown(window, "Equipment").relying == [issued]


def test_details_and_reanalysis_make_revisions(window, store, qtbot):
    run, _ = simulate("adc-divider", {"pairs": 30, "checks": 3, "serial": "wrong"})
    window.context.show_result(run.id)
    page = window.page("Result")
    for button, texts in (
        (page.details, {"customer": "\U00016a40", "serial": ""}),
        (page.reanalyse, {"why": "Data sheet", "divider_heating": "9 uV/V"}),
    ):
        button.click()
        fill(page.dialog.form, **texts)
        page.dialog.confirm.click()
        qtbot.waitUntil(lambda: page.dialog is None, timeout=PATIENCE)
    assert [each.reason for each in store.revisions(run.id)] == ["", "", "Data sheet"]
    changed = {key for key, value in page.run.settings.items() if value != run.settings[key]}
    assert changed == {"customer", "serial", "divider_heating"}
    page.reanalyse.click()
    assert not {"target", "autocal", "pairs"} & page.dialog.form.editors.keys()
    page.dialog.reject()


def test_text_with_no_font_is_explained(window, store):
    window.context.show_result(record(store, small(), customer="\U0003134a"))
    page = window.page("Result")
    if page.fontMetrics().inFontUcs4(0x3134A):
        pytest.skip("this computer has a font even for the rarest Han characters")
    assert "No installed font has U+3134A" in page.state.text()


def test_history_searches_and_shows_drift(window, store, qtbot):
    runs = [record(store, small(n * 1e-5), serial="S1", customer=AWKWARD) for n in range(2)]
    record(store, small(), serial="S2")
    page = shown(window, "History")
    page.search["customer"].setText("müller")
    qtbot.waitUntil(lambda: [run.id for run in page.runs] == runs[::-1], timeout=PATIENCE)
    assert page.grid.cells.rows[0][-1] == AWKWARD
    page.drift.click()
    qtbot.waitUntil(lambda: page.dialog is not None, timeout=PATIENCE)
    assert [each.kind for each in page.dialog.view.plot.series] == ["band", "line", "line"]
    page.dialog.close()
    page.search["since"].setText("May")
    qtbot.waitUntil(lambda: "not a date" in page.count.text(), timeout=PATIENCE)


def test_equipment_is_added_and_recalibrated(window, store, qtbot):
    page = shown(window, "Equipment")
    page.add.click()
    fill(page.dialog.form, id="<b>Lamp", due="soon")
    page.dialog.confirm.click()
    qtbot.waitUntil(lambda: "not a date" in page.dialog.error.text(), timeout=PATIENCE)
    fill(page.dialog.form, due="2020-01-01")
    page.dialog.confirm.click()
    qtbot.waitUntil(lambda: "Overdue: <b>Lamp" in page.notice.text(), timeout=PATIENCE)
    page.change.click()
    fill(page.dialog.form, due="2999-01-01", uncertainty="1 %", changed_by="Keeper")
    page.dialog.confirm.click()
    qtbot.waitUntil(lambda: not page.notice.text(), timeout=PATIENCE)
    assert len(store.register.history("<b>Lamp")) == 2
    page.changes.click()
    assert ["Keeper", "equipment <b>Lamp", "due", "2020-01-01", "2999-01-01", ""] in [
        row[1:] for row in page.dialog.grid.cells.rows
    ]
    page.dialog.close()
    page.read_in.click()
    fill(page.dialog.form, id="Own", source="~no-such-user.xml")
    page.dialog.confirm.click()
    qtbot.waitUntil(page.dialog.confirm.isEnabled, timeout=PATIENCE)
    fill(page.dialog.form, source="", run=record(store, small()))
    page.dialog.confirm.click()
    qtbot.waitUntil(lambda: len(page.entries) == 2, timeout=PATIENCE)
    assert "-2e-05 V at 2 V" in store.register.get("Own").corrections


def test_signing_labelling_and_withdrawing(window, store, qtbot, tmp_path):
    furnish(store, replace(METER, due="2025-02-01"))
    write_details(store.folder, {"signing_key": str(make_key(tmp_path / "key", " open ")[0])})
    run = record(store, small(), **JOB)
    store.register.update("DMM-1", {"due": "2099-01-01"})
    amend(store, run, {}, new_standards=True)
    window.context.show_result(run)
    page = window.page("Result")
    page.issue.click()
    qtbot.waitUntil(lambda: page.dialog is not None, timeout=PATIENCE)
    assert "cleared an objection: The standard DMM-1 was overdue" in page.dialog.notice.text()
    fill(page.dialog.form, by="Signatory", passphrase=" open ")
    page.dialog.confirm.click()
    qtbot.waitUntil(lambda: page.certificate.issued is not None, timeout=PATIENCE)
    panel = page.certificate
    assert b"SignatureValue" in store.ledger.content(panel.issued, "dcc")
    panel.label.click()
    fill(panel.dialog.form, file=str(tmp_path / "label.pdf"))
    panel.dialog.confirm.click()
    qtbot.waitUntil(lambda: "label is saved" in window.message.text(), timeout=PATIENCE)
    panel.withdraw.click()
    fill(panel.dialog.form, reason="Wrong item")
    panel.dialog.confirm.click()
    qtbot.waitUntil(lambda: "WITHDRAWN" in panel.status.text(), timeout=PATIENCE)


def test_the_laboratory_is_saved_backed_up_and_restored(
    window, store, qtbot, tmp_path, monkeypatch
):
    for chooser in ("getSaveFileName", "getOpenFileName"):
        monkeypatch.setattr(QFileDialog, chooser, lambda *_: (str(tmp_path / "all.zip"), ""))
    page = shown(window, "Laboratory")
    fill(page.form, name=AWKWARD, address="Line 1\nLine 2", country="Britain")
    page.save.click()
    assert "two letters" in page.status.text()
    fill(page.form, country="gb")
    page.save.click()
    assert read_laboratory(store.folder).address == "Line 1\nLine 2"
    page.back_up.click()
    qtbot.waitUntil(lambda: "Backed up" in window.message.text(), timeout=PATIENCE)
    fill(page.form, name="Changed")
    page.save.click()
    page.restore.click()
    page.dialog.form.editors["held"].setCurrentIndex(1)
    page.dialog.confirm.click()
    qtbot.waitUntil(lambda: "Restored" in window.message.text(), timeout=PATIENCE)
    assert page.form.values()["name"] == AWKWARD


def test_history_shows_an_older_releases_decision_and_what_is_due(home, request, qtbot):
    copied(FIXTURES.with_name("schema-2"), home)
    window = request.getfixturevalue("window")
    window.context.store.register.add(Entry("GAUGE-2", "item", due="2020-01-01"))
    window.show_page("History")
    page = window.page("History")
    (cells,), place = page.grid.cells.rows, page.grid.cells.headers.index("Outcome")
    qtbot.waitUntil(lambda: cells[place] != "…", timeout=PATIENCE)
    assert cells[place] == "✕ fail"
    window.show_page("Start")
    for label in (page.due, window.page("Start").due):
        assert "Overdue: GAUGE-2 (item, 2020-01-01)." in label.text()


def test_the_lists_fit_the_window_and_history_shows_a_failed_check(window, store, qtbot):
    long = "A description that goes on and on " * 3
    furnish(store, replace(METER, description=long, corrections="-2 µV at 1 V; +15 µV at 10 V"))
    record(store, small(verdict=Verdict(False, "No.")), item=long, customer=long, tolerance="1 mV")
    page = shown(window, "History")
    qtbot.waitUntil(lambda: "✕ check failed" in page.grid.cells.rows[0], timeout=PATIENCE)
    for title in ("History", "Equipment"):
        grid = shown(window, title).grid
        assert grid.horizontalHeader().length() == grid.viewport().width() > 1300
    assert "+15 µV at 10 V" in window.page("Equipment").figures.text()


@pytest.mark.parametrize(
    ("procedure", "offered"),
    [
        ("angle", "shifts harmonics table_scale repeatability closure"),
        ("spectrometer", "lamp check_lamp lamp_lines line_width parameter_bound"),
        ("lens", "pixel_size distance flatness"),
    ],
)
def test_a_reanalysis_offers_only_what_solving_reads(window, store, procedure, offered):
    run = replace(store.run(record(store, small())), procedure=procedure)
    dialog = reanalysis_dialog(window, window.context, run, print)
    assert list(dialog.form.editors)[1:-1] == offered.split()
