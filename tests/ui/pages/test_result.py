"""Using a result from the Result page."""

import runpy

import numpy as np
import pytest
from PySide6.QtCore import QPointF
from PySide6.QtWidgets import QFileDialog, QLabel

from labcal.results import Verdict
from labcal.solvers import correct, direct
from labcal.ui.manual.topics import address_for
from labcal.ui.widgets.result_view import ResultView, prepare
from tests.certificates.samples import record, small
from tests.ui.pages.test_records import PATIENCE, fill


@pytest.fixture
def result():
    x = np.linspace(0, 10, 11)
    return direct(x, 1.001 * x + 0.002, u_reading=1e-4, order=1, unit="V")


@pytest.fixture
def page(window, result, qtbot):
    window.context.show_result(record(window.context.store, result))
    qtbot.waitUntil(window.page("Result").view.isVisible, timeout=PATIENCE)
    return window.page("Result")


def test_a_correction_is_saved(window, page, result, qtbot, tmp_path):
    page.correction.click()
    page.dialog.form.editors["kind"].setCurrentText("Python module (.py)")
    fill(page.dialog.form, file=str(tmp_path / "meter"), name="2fast")
    page.dialog.confirm.click()
    qtbot.waitUntil(lambda: "Use a letter" in page.dialog.error.text(), timeout=PATIENCE)
    fill(page.dialog.form, name="meter")
    page.dialog.confirm.click()
    qtbot.waitUntil(lambda: "meter.py" in window.message.text(), timeout=PATIENCE)
    value = runpy.run_path(str(tmp_path / "meter.py"))["meter_correct"](5.0)
    assert value == pytest.approx(correct(result, [5.0]).value[0], abs=1e-5)


def test_later_readings_are_corrected_and_never_replaced(window, page, result, qtbot, tmp_path):
    later = tmp_path / "later.csv"
    later.write_text("time,CH1 (mV)\n1,2500\n2,12000\n")
    page.correct.click()
    fill(page.dialog.form, file=str(later), out=str(later), columns="reading=2")
    page.dialog.confirm.click()
    qtbot.waitUntil(lambda: "is an input" in page.dialog.error.text(), timeout=PATIENCE)
    fill(page.dialog.form, out=str(tmp_path / "values"))
    page.dialog.confirm.click()
    qtbot.waitUntil(lambda: "values.csv" in window.message.text(), timeout=PATIENCE)
    assert "Outside the calibrated range" in window.message.text()
    values = np.loadtxt(tmp_path / "values.csv", delimiter=",", skiprows=1, encoding="utf-8-sig")
    assert values[:, 0] == pytest.approx(correct(result, [2.5, 12]).value)


def test_the_plot_is_read_under_the_cursor_and_saved(
    window, page, result, qtbot, tmp_path, monkeypatch
):
    view = page.view.deck.views[0]
    assert view.canvas.grab().height() > window.height() / 2
    place = view.canvas.getPlotItem().getViewBox().mapViewToScene(QPointF(5.007, 0.007))
    view.canvas.scene().sigMouseMoved.emit(place)
    assert view.readout.box.isVisible()
    expanded = f"U: {1e3 * result.points[5].expanded:.2f} mV"
    assert view.readout.box.text() == f"Measured\nReading: 5.007 V\nBias: 7.00 mV\n{expanded}"

    path = tmp_path / "plot.svg"
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(path), "SVG (*.svg)"))
    page.view.save_picture.click()
    qtbot.waitUntil(lambda: "plot.svg" in window.message.text(), timeout=PATIENCE)
    assert f"Device: bias (run {page.run.id})" in path.read_text(encoding="utf-8")


def test_help_is_for_the_tab_or_dialog_in_front(page):
    found = []
    for place in range(page.view.tabs.count()):
        page.view.tabs.blockSignals(True)  # no tab need be filled
        page.view.tabs.setCurrentIndex(place)
        found.append(address_for("Result", page.help_topic))
    own, budget = "procedures/adc.md", "standards.md#what-enters-the-result"
    assert found == ["guide.md#result", own, budget, own, "certificates.md"]
    page.correction.click()
    assert address_for("Result", page.help_topic) == "corrections.md"
    page.dialog.reject()


def test_the_warnings_do_not_deny_a_failed_check(window):
    view = ResultView(window.context)
    view.show_result(prepare(small(verdict=Verdict(False, "They differ.")), {}))
    view.tabs.setCurrentIndex(3)
    said = [each.text() for each in view.tabs.currentWidget().findChildren(QLabel)]
    assert said == ["Warnings", "✕  Check failed. They differ."]


def test_the_tables_give_limits_and_decisions_as_the_certificate_does():
    doubted = small(verdict=Verdict(False, "They differ."))
    table = prepare(doubted, {"tolerance": "17 uV"}).tables[0]
    assert table.columns[-1].values == ("pass", "pass", "fail")
    assert table.note.startswith("The check of the result failed")
