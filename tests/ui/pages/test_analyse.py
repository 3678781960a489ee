from PySide6.QtCore import QMimeData, QPointF, Qt, QUrl
from PySide6.QtGui import QDropEvent

from tests.examples import write_scaling

PATIENCE = 60_000


def drop(page, *paths):
    data = QMimeData()
    data.setUrls([QUrl.fromLocalFile(path) for path in paths])
    how = (Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier)
    page.dropEvent(QDropEvent(QPointF(), Qt.DropAction.CopyAction, data, *how))


def test_a_dropped_file_is_previewed_solved_and_kept(window, qtbot, tmp_path):
    window.show_page("Analyse a file")
    page = window.page("Analyse a file")
    drop(page, *write_scaling(tmp_path, "CH0 (V),CH1 (V)"))
    qtbot.waitUntil(lambda: "reading" in page.inputs.columns.editors, timeout=PATIENCE)
    qtbot.waitUntil(lambda: "'CH1 (V)' as scaled" in page.notes.text(), timeout=PATIENCE)
    assert page.grid.cells.headers == ["CH0 (V) → reading", "CH1 (V) → scaled"]
    page.solve.click()
    qtbot.waitUntil(page.keep.isEnabled, timeout=PATIENCE)
    assert (page.found.result.order, page.found.result.unit) == (3, "V")

    qtbot.keyClicks(page.inputs.options.editors["order"], "5")
    assert not page.keep.isEnabled() and page.found is None
    page.solve.click()
    qtbot.waitUntil(page.keep.isEnabled, timeout=PATIENCE)

    page.keep.click()
    qtbot.keyClicks(page.dialog.form.editors["item"], "Load cell")
    page.dialog.confirm.click()
    qtbot.waitUntil(window.tabs["Result"].isChecked, timeout=PATIENCE)
    run = window.page("Result").run
    assert (run.state, run.settings["item"], run.simulated) == ("complete", "Load cell", False)
    assert window.context.store.result(run.id).order == 5
