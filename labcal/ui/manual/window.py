"""The manual's window: its contents and a search beside the page."""

from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtGui import QGuiApplication, QIcon, QKeySequence, QShortcut, QTextCursor
from PySide6.QtWidgets import QLineEdit, QTreeWidget, QTreeWidgetItem, QWidget

from labcal.paths import manual
from labcal.ui import ICON
from labcal.ui.manual.pages import Place, contents, mentions
from labcal.ui.manual.reader import Reader
from labcal.ui.manual.topics import CONTENTS
from labcal.ui.widgets.basic import Banner, Button, column, row

_PLACE = Qt.ItemDataRole.UserRole


class ManualWindow(QWidget):
    """It has no parent, so that it can be read beside a dialog."""

    def __init__(self) -> None:
        super().__init__()
        self.reader = Reader()
        self.message = Banner()
        self.back = Button("&Back", self.reader.go_back)
        self.home = Button("&Contents", lambda: self.present(CONTENTS))
        self.search = QLineEdit(placeholderText="Search the manual", clearButtonEnabled=True)
        self.tree = QTreeWidget()
        self.entries: dict[Path, QTreeWidgetItem] = {}
        self._list_pages()
        self.tree.setFixedWidth(250)
        side = column(row(self.back, self.home), self.search, self.tree)
        self.search.setFixedWidth(250)
        page = column(self.message, self.reader, grow=self.reader)
        self.setLayout(row(side, page, margin=10, spacing=10, grow=page))
        self.setWindowTitle("labcal manual")
        self.setWindowIcon(QIcon(str(ICON)))
        room = self.screen().availableGeometry()
        self.resize(min(1150, room.width()), min(720, room.height() - 40))
        for keys, action in (
            (QKeySequence.StandardKey.Back, self.reader.go_back),
            (QKeySequence.StandardKey.Find, self.search.setFocus),
            (QKeySequence.StandardKey.Cancel, self.close),
        ):
            QShortcut(keys, self).activated.connect(action)
        self.reader.moved.connect(self._mark_place)
        self.reader.refused.connect(self._refuse)
        self.tree.itemClicked.connect(self._choose)
        self.tree.itemActivated.connect(self._choose)
        self.search.textChanged.connect(self._filter)
        self.search.returnPressed.connect(self._find_next)
        QGuiApplication.styleHints().colorSchemeChanged.connect(self.reader.restyle)

    def present(self, address: str) -> None:
        """Come to the front and show `address`, such as "guide.md#run"."""
        self.search.clear()
        self.setWindowState(self.windowState() & ~Qt.WindowState.WindowMinimized)
        self.show()
        name, _, anchor = address.partition("#")
        self.reader.go_to(Place(manual() / name, anchor))
        self.raise_()
        self.activateWindow()
        self.reader.setFocus()

    def _list_pages(self) -> None:
        for heading, pages in contents().items():
            group = QTreeWidgetItem(self.tree, [heading])
            group.setFlags(Qt.ItemFlag.ItemIsEnabled)
            font = self.tree.font()
            font.setBold(True)
            group.setFont(0, font)
            for title, file in pages.items():
                self.entries[file] = QTreeWidgetItem(group, [title])
                self.entries[file].setData(0, _PLACE, "")
        self.tree.setHeaderHidden(True)
        self.tree.setRootIsDecorated(False)
        self.tree.setIndentation(12)
        self.tree.expandAll()
        self.tree.setItemsExpandable(False)

    def _mark_place(self) -> None:
        """Select the page in the contents, and list its sections under it."""
        self.message.say("")
        self.back.setEnabled(bool(self.reader.earlier))
        assert self.reader.place is not None
        file, anchor = self.reader.place
        entry = self.entries.get(file)
        for other in self.entries.values():
            if other is not entry:
                other.takeChildren()
        self.tree.clearSelection()
        if entry is None:
            return
        if not entry.childCount():
            for name, heading in self.reader.headings.items():
                if heading.blockFormat().headingLevel() == 2:
                    QTreeWidgetItem(entry, [heading.text()]).setData(0, _PLACE, name)
        entry.setExpanded(True)
        sections = [each for n in range(entry.childCount()) if (each := entry.child(n))]
        chosen = next((each for each in sections if each.data(0, _PLACE) == anchor), entry)
        self.tree.scrollToItem(sections[-1] if sections else entry)
        self.tree.setCurrentItem(chosen)

    def _choose(self, item: QTreeWidgetItem) -> None:
        for file, entry in self.entries.items():
            if item is entry or item.parent() is entry:
                self.reader.go_to(Place(file, item.data(0, _PLACE)))
                if item is entry:
                    self.reader.find(self.search.text().strip())
                return

    def _filter(self, phrase: str) -> None:
        for file, entry in self.entries.items():
            entry.setHidden(not mentions(file, phrase))
        for group in filter(None, {entry.parent() for entry in self.entries.values()}):
            pages = filter(None, map(group.child, range(group.childCount())))
            group.setHidden(all(page.isHidden() for page in pages))
        found = not all(entry.isHidden() for entry in self.entries.values())
        self.message.say("" if found else f"No page has “{phrase}”. Try fewer words.")

    def _find_next(self) -> None:
        """Go to the next mention on this page, or else to the first on the next page with one."""
        phrase = self.search.text().strip()
        found = [file for file, entry in self.entries.items() if not entry.isHidden()]
        if not (phrase and found and self.reader.place) or self.reader.find(phrase):
            return
        here = self.reader.place.file
        after = found.index(here) + 1 if here in found else 0
        self.reader.go_to(Place(found[after % len(found)]))
        self.reader.moveCursor(QTextCursor.MoveOperation.Start)
        self.reader.find(phrase)

    def _refuse(self, link: str) -> None:
        self.message.say(f"This link leads out of the manual. Copy it into a browser: {link}")
