"""The real window, worked as a technician would, through the drivers and their twins."""

import pypdf
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog

from labcal.runs.session import Session
from labcal.runs.simulation import Simulation

PATIENCE = 120_000  # ms; a limit against hangs, not a measure of speed
QUICK = {"pairs": 30, "checks": 3}


def test_from_start_to_a_saved_certificate(window, qtbot, tmp_path, monkeypatch):
    start = window.page("Start")
    qtbot.waitUntil(lambda: bool(start.cards), timeout=PATIENCE)
    qtbot.mouseClick(start.cards["adc-divider"], Qt.MouseButton.LeftButton)
    qtbot.keyClicks(start.item.editors["serial"], "SN 4711")
    qtbot.mouseClick(start.start, Qt.MouseButton.LeftButton)
    qtbot.waitUntil(window.tabs["Result"].isChecked, timeout=PATIENCE)

    page = window.page("Result")
    assert window.badge.isVisible()
    assert page.run.state == "complete"
    qtbot.waitUntil(lambda: "check points" in page.view.headline.text(), timeout=PATIENCE)
    assert window.page("Run").result.curves["device"].truth is not None

    path = tmp_path / "certificate.pdf"
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(path), "PDF (*.pdf)"))
    qtbot.mouseClick(page.save, Qt.MouseButton.LeftButton)
    qtbot.waitUntil(lambda: "saved" in window.message.text(), timeout=PATIENCE)
    pages = [each.extract_text() for each in pypdf.PdfReader(path).pages]
    assert "SN 4711" in pages[0]
    assert all("SIMULATED" in text for text in pages)


def test_swapped_leads_are_named_and_the_step_is_redone_with_enter(window, qtbot):
    simulation = Simulation(options={"mistake": "swapped-leads"})
    session = Session.start("adc-divider", QUICK, simulation=simulation)
    session.desk.dwell = 3600  # the simulated operator leaves every prompt to the test
    window.context.start_run(session)
    run, seen = window.page("Run"), []
    while window.context.session is not None:
        qtbot.waitUntil(
            lambda: bool(run.prompt.buttons) or window.context.session is None, timeout=PATIENCE
        )
        if run.prompt.buttons:
            seen.append(f"{run.prompt.headline.text()} {run.prompt.detail.text()}")
            qtbot.keyClick(run, Qt.Key.Key_Return)
    assert sum("swapped" in words for words in seen) == 1
    assert window.page("Result").run.state == "complete"


def test_a_closed_window_offers_its_run_at_the_next_start(window, qtbot):
    session = Session.start("adc-divider", QUICK)
    session.desk.dwell = 3600
    window.context.start_run(session)
    qtbot.waitUntil(lambda: bool(window.page("Run").prompt.buttons), timeout=PATIENCE)
    window.close()
    qtbot.waitUntil(lambda: not window.isVisible(), timeout=PATIENCE)

    again = type(window)()
    again.show()
    start = again.page("Start")
    qtbot.waitUntil(lambda: bool(start.interrupted.buttons), timeout=PATIENCE)
    qtbot.mouseClick(start.interrupted.buttons[0], Qt.MouseButton.LeftButton)
    qtbot.waitUntil(again.tabs["Result"].isChecked, timeout=PATIENCE)
    assert again.page("Result").run.id == window.page("Run").run_id
    assert again.page("Result").run.state == "complete"
    again.close()
