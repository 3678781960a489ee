from pathlib import Path

import numpy as np
from PySide6.QtCore import QMimeData, QPointF, Qt, QUrl
from PySide6.QtGui import QDropEvent

from labcal.methods.starting import write_example

PATIENCE = 60_000


def drop(page, *paths):
    data = QMimeData()
    data.setUrls([QUrl.fromLocalFile(path) for path in paths])
    how = (Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier)
    page.dropEvent(QDropEvent(QPointF(), Qt.DropAction.CopyAction, data, *how))


def test_a_dropped_file_is_previewed_solved_and_kept(window, qtbot, tmp_path):
    window.show_page("Analyse a file")
    page = window.page("Analyse a file")
    pairs, standards = write_example("scaling", tmp_path).written
    pairs.write_text(pairs.read_text().replace("reading", "CH0").replace("scaled", "CH1"))
    drop(page, pairs, standards)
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


def open_direct(window, tmp_path):
    """Two meters, of which the second has a faulty reading on line 7."""
    volts = np.arange(12.0)
    meters = np.random.default_rng(0).normal(volts, 1e-5, (2, 12))
    meters[1, 5] += 0.01
    path = tmp_path / "meters.csv"
    header = "Set (V),Meter A (V),Meter B (V)"
    np.savetxt(path, np.c_[volts, meters.T], "%.6f", ",", header=header, comments="")
    window.show_page("Analyse a file")
    page = window.page("Analyse a file")
    page.inputs.method.setCurrentIndex(page.inputs.method.findData("direct"))
    drop(page, path)
    return page


def click(qtbot, view, series, point):
    shown = view.plot.series[series]
    box = view.canvas.getPlotItem().getViewBox()
    view.canvas.grab()  # the range follows the data when it is painted
    at = view.canvas.mapFromScene(box.mapViewToScene(QPointF(shown.x[point], shown.y[point])))
    qtbot.mouseClick(view.canvas.viewport(), Qt.MouseButton.LeftButton, pos=at)


def test_a_question_is_answered_and_a_point_is_left_out_by_clicks(window, qtbot, tmp_path):
    page = open_direct(window, tmp_path)
    qtbot.waitUntil(lambda: bool(page.answers and page.inputs.columns.editors), timeout=PATIENCE)
    assert "could each be the reading" in page.problem.text() and len(page.answers) == 3
    page.answers[0].click()
    qtbot.waitUntil(lambda: page.picker.device.count() == 2, timeout=PATIENCE)
    assert not page.answers and not page.problem.text()

    page.tabs.setCurrentIndex(1)
    qtbot.keyClick(page.picker.device, Qt.Key.Key_Down)
    click(qtbot, page.picker.view, 0, 5)
    assert page.inputs.options.editors["exclude"].text() == "7"
    qtbot.waitUntil(lambda: len(page.picker.view.plot.series[1].x) == 1, timeout=PATIENCE)
    assert page.tabs.currentIndex() == 1
    page.solve.click()
    qtbot.waitUntil(page.keep.isEnabled, timeout=PATIENCE)
    result = page.found.result
    assert list(result.curves) == ["Meter A", "Meter B"]
    assert np.abs(result.curves["Meter B"].bias).max() < 3e-5
    assert [each.what for each in result.omissions] == ["Line 7 of meters.csv"]

    page.tabs.setCurrentIndex(1)
    click(qtbot, page.picker.view, 1, 0)
    assert page.inputs.options.editors["exclude"].text() == "" and page.found is None


def test_lines_left_out_do_not_carry_over_to_the_next_file(window, qtbot, tmp_path):
    page = open_direct(window, tmp_path)
    page.inputs.toggle_line(7)
    drop(page, tmp_path / "next.csv")
    assert "exclude" not in page.inputs.chosen().typed


def test_an_example_solves_itself_and_leaves_nothing_to_the_next_file(window, qtbot, tmp_path):
    window.show_page("Analyse a file")
    page = window.page("Analyse a file")
    page.welcome.examples["scaling"].click()
    qtbot.waitUntil(page.keep.isEnabled, timeout=PATIENCE)
    assert all(each in page.view.headline.text() for each in ("made-up", "Largest error", "µV"))
    assert page.help_topic == "method:scaling" and "standards" in page.inputs.chosen().typed
    page.inputs.files.editors["file Readings"].setText(str(tmp_path / "mine.csv"))
    assert page.inputs.chosen().typed == {} and not page.view.headline.isVisible()


def test_the_method_is_proposed_unless_the_user_picked_one(window, qtbot, tmp_path):
    window.show_page("Analyse a file")
    inputs = (page := window.page("Analyse a file")).inputs
    views = write_example("lens", tmp_path).files
    drop(page, *views)
    qtbot.waitUntil(lambda: inputs.name == "lens", timeout=PATIENCE)
    assert inputs.chosen().files == views

    qtbot.keyClick(inputs.method, Qt.Key.Key_Home)
    inputs.files.editors["file Readings"].setText(str(write_example("colour", tmp_path).files[0]))
    qtbot.waitUntil(inputs.suited.isVisible, timeout=PATIENCE)
    assert inputs.name == "scaling"
    inputs.suited.click()
    assert inputs.name == "colour"


def test_a_rare_setting_is_folded_away_unless_it_holds_a_value(window):
    window.show_page("Analyse a file")
    editors = window.page("Analyse a file").inputs.options.editors
    editors["order"].setText("3")
    assert [name for name in editors if editors[name].isVisible()] == ["order", "exclude"]


def test_a_lone_file_is_the_main_or_the_optional_one_by_what_it_is(window, qtbot, tmp_path):
    window.show_page("Analyse a file")
    inputs = (page := window.page("Analyse a file")).inputs
    example = write_example("scaling", tmp_path)
    pairs, standards = example.files[0], Path(example.typed["standards"])
    second, known = tmp_path / "second.csv", standards.rename(tmp_path / "known.csv")
    second.write_bytes(pairs.read_bytes())
    drop(page, pairs)
    drop(page, second)
    qtbot.waitUntil(lambda: inputs.chosen().first == second, timeout=PATIENCE)
    assert "standards" not in inputs.chosen().typed
    drop(page, known)
    qtbot.waitUntil(lambda: inputs.chosen().typed.get("standards") == str(known), timeout=PATIENCE)
    assert inputs.chosen().first == second

    inputs.method.setCurrentIndex(inputs.method.findData("spectrum"))
    inputs.take(write_example("spectrum", tmp_path).files[:2], anew=True)
    before = inputs.chosen().files
    inputs.take_lone(tmp_path / "Dark 2.txt", ["spectrum"])
    assert inputs.chosen().files == before
    assert inputs.chosen().typed["dark"] == str(tmp_path / "Dark 2.txt")


def test_advice_names_a_field_and_brings_it_into_sight(window, qtbot, tmp_path):
    path = tmp_path / "meter.csv"
    path.write_text("reference,reading (µV)\n1,1.1\n2,2.1\n3,oops\n4,4.1\n", encoding="cp1252")
    window.show_page("Analyse a file")
    page = window.page("Analyse a file")
    page.inputs.method.setCurrentIndex(page.inputs.method.findData("direct"))
    skip = page.inputs.reader.editors["skip_bad_rows"]
    assert not skip.isVisible()
    drop(page, path)
    qtbot.waitUntil(lambda: "out with “Skip bad rows”." in page.problem.text(), timeout=PATIENCE)
    assert "“Encoding” names another code page" in page.notes.text()
    assert skip.isVisible()
