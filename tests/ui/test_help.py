"""F1, and the window that shows the manual."""

import re

import pytest
from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import QImage, QTextDocument
from PySide6.QtWidgets import QApplication

from labcal import plugins
from labcal.paths import manual
from labcal.ui.manual import pages, topics
from labcal.ui.manual.document import blocks, pieces
from labcal.ui.manual.window import ManualWindow
from labcal.ui.window import PAGES


@pytest.fixture
def viewer(qtbot):
    viewer = ManualWindow()
    qtbot.addWidget(viewer)
    return viewer


def shown(viewer):
    file, anchor = viewer.reader.place
    return f"{file.relative_to(manual().parent).as_posix()}#{anchor}".rstrip("#")


def press_f1(qtbot, widget):
    widget.activateWindow()
    qtbot.waitUntil(widget.isActiveWindow)
    qtbot.keyClick(widget, Qt.Key.Key_F1)


def test_every_page_procedure_and_method_has_a_topic():
    assert topics.PAGES.keys() == PAGES.keys()
    assert {key for key in topics.TOPICS if not key.startswith("subject:")} == {
        f"{kind}:{name}" for kind in ("procedure", "method") for name in plugins.names(kind)
    }
    assert topics.address_for("Run", "procedure:a-plug-in") == "guide.md#run"


def test_every_topic_link_and_picture_resolves_in_the_viewer(viewer):
    anchors, wanted = {}, [pages.follow(each) for each in (topics.PAGES | topics.TOPICS).values()]
    for file in manual().rglob("*.md"):
        viewer.present(file.relative_to(manual()).as_posix())
        anchors[file] = {"", *viewer.reader.headings}
        looks = [look for block in blocks(viewer.reader.document()) for _, look in pieces(block)]
        links = {look.anchorHref() for look in looks if look.isAnchor()}
        wanted += [pages.follow(link, file) for link in links if not link.startswith("http")]
        drawn = [name for name, picture in viewer.reader.pictures.items() if not picture.isNull()]
        assert set(drawn) == set(re.findall(r"!\[[^]]*\]\(([^)]+)\)", pages.markdown_of(file)))
    assert len(wanted) > 100
    for file, anchor in wanted:
        assert anchor in anchors.get(file, {""}), f"{file}#{anchor}"


def test_f1_follows_the_page_and_works_in_a_dialog(window, qtbot):
    window.show_page("Bench")
    press_f1(qtbot, window)
    assert shown(window.manual) == "docs/connecting.md#on-the-bench-page"
    window.show_page("Equipment")
    window.page("Equipment").add.click()
    press_f1(qtbot, QApplication.activeModalWidget())
    assert shown(window.manual) == "docs/records.md#equipment"
    QApplication.activeModalWidget().reject()
    window.close()
    assert not window.manual.isVisible()


def test_help_is_for_the_chosen_procedure_or_method(window, qtbot):
    start = window.page("Start")
    qtbot.waitUntil(lambda: bool(start.cards), timeout=60_000)
    start.cards["angle"].click()
    window.help.click()
    assert shown(window.manual) == "docs/procedures/angle.md"
    window.show_page("Analyse a file")
    page = window.page("Analyse a file")
    qtbot.waitUntil(lambda: bool(page.help_topic), timeout=60_000)
    window.help.click()
    assert shown(window.manual).startswith("docs/methods/")


def test_a_link_scrolls_to_its_heading_and_back_returns(viewer):
    reader, bar = viewer.reader, viewer.reader.verticalScrollBar()
    viewer.present("guide.md#run")
    before = bar.value()
    reader.anchorClicked.emit(QUrl("certificates.md#conformity"))
    QApplication.processEvents()
    assert 0 <= reader.cursorRect().top() < 30
    assert reader.textCursor().block().text() == viewer.tree.currentItem().text(0) == "Conformity"
    viewer.back.click()
    assert (shown(viewer), bar.value()) == ("docs/guide.md#run", before)
    assert before > 0
    assert not viewer.back.isEnabled()


def test_pictures_fit_the_width(viewer):
    viewer.present("guide.md")
    name = QUrl(next(iter(viewer.reader.pictures)))
    for width in (700, 1100):
        viewer.resize(width, 600)
        QApplication.processEvents()
        picture = viewer.reader.document().resource(QTextDocument.ResourceType.ImageResource, name)
        assert 0.8 < picture.deviceIndependentSize().width() / viewer.reader.viewport().width() < 1


def test_a_board_program_can_be_read(viewer):
    viewer.present("guide.md")
    viewer.reader.anchorClicked.emit(QUrl("../configs/board"))
    viewer.reader.anchorClicked.emit(QUrl("main.py"))
    program = (manual().parent / "configs" / "board" / "main.py").read_text(encoding="utf-8")
    assert program.strip() in viewer.reader.toPlainText()


@pytest.mark.parametrize("link", ["http://127.0.0.1/guide.md", "../pyproject.toml", "none.md"])
def test_a_link_out_of_the_manual_is_only_named(viewer, link):
    viewer.present("guide.md")
    viewer.reader.anchorClicked.emit(QUrl(link))
    assert shown(viewer) == "docs/guide.md"
    assert link in viewer.message.text()


def test_a_picture_outside_the_manual_is_not_loaded(viewer, tmp_path):
    QImage(50, 50, QImage.Format.Format_RGB32).save(str(tmp_path / "other.png"))
    viewer.present("guide.md")
    name = QUrl.fromLocalFile(tmp_path / "other.png")
    found = viewer.reader.document().resource(QTextDocument.ResourceType.ImageResource, name)
    assert found.width() == 1


def test_search_lists_the_pages_and_steps_through_them(viewer, qtbot):
    viewer.present("guide.md")
    viewer.search.setText("modemmanager")
    assert [f.name for f, entry in viewer.entries.items() if not entry.isHidden()] == [
        "connecting.md"
    ]
    qtbot.keyClick(viewer.search, Qt.Key.Key_Return)
    assert viewer.reader.textCursor().selectedText() == "ModemManager"
