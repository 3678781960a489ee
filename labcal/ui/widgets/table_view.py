"""Tables of text, and a result's Table rounded as the certificate rounds it."""

import html
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt
from PySide6.QtGui import QGuiApplication, QKeyEvent, QKeySequence, QResizeEvent
from PySide6.QtWidgets import QTableView, QWidget

from labcal.results import Table
from labcal.results.formatting import coverage_note, formatted, numeric
from labcal.ui.widgets.basic import Label, column

Index = QModelIndex | QPersistentModelIndex
_ROOT = QModelIndex()
_ROW_HEIGHT = 26
_WIDEST = 420
_PADDING = 24  # pixels about a cell's text
_MEASURED = 20  # of a column's longest texts; the widest is among them
_ROOM = 820  # pixels for a table in the smallest window


class _Cells(QAbstractTableModel):
    headers: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    right: Sequence[bool] = ()
    elastic: Sequence[str] = ()

    def rowCount(self, parent: Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.rows)

    def columnCount(self, parent: Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.headers)

    def data(self, index: Index, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if role == Qt.ItemDataRole.DisplayRole:
            return self.rows[index.row()][index.column()]
        if role == Qt.ItemDataRole.ToolTipRole and self.headers[index.column()] in self.elastic:
            # Qt reads a tip as markup.
            return f"<qt>{html.escape(self.rows[index.row()][index.column()])}</qt>"
        return self._alignment(index.column(), role)

    def headerData(
        self, section: int, orientation: Qt.Orientation, role: int = Qt.ItemDataRole.DisplayRole
    ) -> Any:
        if orientation != Qt.Orientation.Horizontal:
            return None
        if role == Qt.ItemDataRole.DisplayRole:
            return self.headers[section]
        return self._alignment(section, role)

    def _alignment(self, section: int, role: int) -> Qt.AlignmentFlag | None:
        if role != Qt.ItemDataRole.TextAlignmentRole:
            return None
        flag = Qt.AlignmentFlag
        right = self.right and self.right[section]
        return flag.AlignVCenter | (flag.AlignRight if right else flag.AlignLeft)


class Grid(QTableView):
    """Rows of plain text. Ctrl+C copies the selected ones."""

    def __init__(self) -> None:
        super().__init__()
        self.cells = _Cells(self)
        self.setModel(self.cells)
        self.setStyleSheet("QTableView::item { padding: 0 7px; }")
        self.setAlternatingRowColors(True)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setTabKeyNavigation(False)
        self.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(_ROW_HEIGHT)
        self.horizontalHeader().setHighlightSections(False)
        self.horizontalHeader().setResizeContentsPrecision(40)

    def show_rows(
        self, headers: Sequence[str], rows: Sequence[Sequence[str]], right: Sequence[bool] = ()
    ) -> None:
        """`right` says which columns are set flush right."""
        self.cells.beginResetModel()
        self.cells.headers, self.cells.rows, self.cells.right = headers, rows, right
        self.cells.endResetModel()
        # A number is never cut short, wherever in the column it stands.
        for place, header in enumerate(headers):
            longest = max((cells[place] for cells in rows), key=len, default="")
            width = max(map(self.fontMetrics().horizontalAdvance, (longest, *header.split("\n"))))
            self.setColumnWidth(place, min(round(1.15 * width) + 34, _WIDEST))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if not event.matches(QKeySequence.StandardKey.Copy):
            super().keyPressEvent(event)
            return
        chosen = sorted(index.row() for index in self.selectionModel().selectedRows())
        headers = [each.replace("\n", " ") for each in self.cells.headers]
        lines = [headers, *(self.cells.rows[place] for place in chosen)]
        QGuiApplication.clipboard().setText("\n".join("\t".join(line) for line in lines))


class FittedGrid(Grid):
    """A list that fills its width. Only its `elastic` columns are cut short, the widest first."""

    def __init__(self, *elastic: str) -> None:
        super().__init__()
        self.cells.elastic = elastic
        self._whole: list[int] = []

    def show_rows(
        self, headers: Sequence[str], rows: Sequence[Sequence[str]], right: Sequence[bool] = ()
    ) -> None:
        super().show_rows(headers, rows, right)
        self.measure()

    def measure(self) -> None:
        """Call it when cells have changed."""
        whole = []
        for place in range(len(self.cells.headers)):
            texts = sorted({cells[place] for cells in self.cells.rows}, key=len)[-_MEASURED:]
            text = max(map(self.fontMetrics().horizontalAdvance, texts), default=0) + _PADDING
            whole.append(max(text, self.horizontalHeader().sectionSizeHint(place)))
        self._whole = whole
        self._fit()
        self.viewport().update()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._fit()

    def _fit(self) -> None:
        widths, room = [*self._whole], self.viewport().width()
        if len(widths) != len(self.cells.headers):  # new rows, which are not measured yet
            return
        elastic = [n for n, name in enumerate(self.cells.headers) if name in self.cells.elastic]
        left = room - sum(width for n, width in enumerate(widths) if n not in elastic)
        for done, place in enumerate(sorted(elastic, key=widths.__getitem__)):
            share = max(
                left // (len(elastic) - done), self.horizontalHeader().sectionSizeHint(place)
            )
            widths[place] = min(widths[place], share)
            left -= widths[place]
        spare = max(room - sum(widths), 0)
        for place, width in enumerate(widths):
            self.setColumnWidth(place, width + (spare + place) // len(widths))


@dataclass(frozen=True)
class PrintedTable:
    """A Table as text. Rounding is slow, so it can be made off the GUI thread."""

    title: str
    note: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    right: Sequence[bool]

    @classmethod
    def of(cls, table: Table) -> "PrintedTable":
        note = f"{table.note} {coverage_note(table)}".strip()
        return cls(table.title, note, *formatted(table), numeric(table))


class TableView(QWidget):
    """A table with its title and note, at its full height up to `most_rows`."""

    def __init__(self, table: Table | PrintedTable, most_rows: int = 25) -> None:
        super().__init__()
        table = PrintedTable.of(table) if isinstance(table, Table) else table
        rows = table.rows
        self.grid = Grid()
        self.grid.setAccessibleName(table.title)
        self.grid.show_rows(table.headers, rows, table.right)
        if self.grid.horizontalHeader().length() > _ROOM:
            self.grid.show_rows([*map(_in_two_lines, table.headers)], rows, table.right)
        frame = self.grid.horizontalHeader().sizeHint().height() + 22
        self.grid.setFixedHeight(frame + _ROW_HEIGHT * min(len(rows), most_rows))
        self.grid.setMaximumWidth(self.grid.horizontalHeader().length() + 16)
        note = Label(table.note, "muted")
        self.setLayout(column(Label(table.title, "heading"), note, self.grid, spacing=4))
        note.setHidden(not note.text())


def _in_two_lines(header: str) -> str:
    """Broken before its unit, or else at its last space."""
    space = header.find(" (") if " (" in header else header.rfind(" ")
    return header if space < 0 else f"{header[:space]}\n{header[space + 1 :]}"
