"""Shows a procedure's overview before it starts, and lets the operator leave rows out."""

from collections.abc import Callable, Mapping

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QTreeWidget, QTreeWidgetItem, QWidget

from labcal.results import Table
from labcal.results.formatting import formatted
from labcal.sequencing import Overview, Selection
from labcal.ui.widgets.basic import Banner, Button, Label, column, row, scrolling
from labcal.ui.widgets.table_view import TableView

_CHECKED, _UNCHECKED = Qt.CheckState.Checked, Qt.CheckState.Unchecked
_TICK_MARGIN = 16  # pixels; Qt measures the first column without the theme's wider ticks


class Checklist(QTreeWidget):
    """A table's rows under their groups, each with a tick. The space bar changes a tick."""

    def __init__(self, table: Table, selection: Selection) -> None:
        super().__init__()
        headers, rows = formatted(table)
        # A column that only repeats the groups is left out.
        kept = [n for n in range(len(headers)) if tuple(x[n] for x in rows) != selection.groups]
        self.setHeaderLabels([headers[n] for n in kept])
        self.setAccessibleName(table.title)
        self.setAlternatingRowColors(True)
        self.setAllColumnsShowFocus(True)
        self.setItemsExpandable(False)
        self.setRootIsDecorated(False)
        self.setStyleSheet("QTreeView::item { padding: 2px 7px; }")
        self.rows: dict[str, QTreeWidgetItem] = {}
        groups: dict[str, QTreeWidgetItem] = {}
        for key, group, cells in zip(selection.keys, selection.groups, rows, strict=True):
            if group not in groups:
                groups[group] = parent = QTreeWidgetItem(self, [group])
                parent.setFlags(parent.flags() | Qt.ItemFlag.ItemIsAutoTristate)
                parent.setFirstColumnSpanned(True)
            self.rows[key] = QTreeWidgetItem(groups[group], [cells[n] for n in kept])
            self.rows[key].setCheckState(0, _UNCHECKED if key in selection.left_out else _CHECKED)
        self.expandAll()
        for place in range(len(kept)):
            self.resizeColumnToContents(place)
        self.setColumnWidth(0, self.columnWidth(0) + _TICK_MARGIN)
        self.setCurrentItem(next(iter(groups.values())))

    def left_out(self) -> list[str]:
        return [key for key, item in self.rows.items() if item.checkState(0) == _UNCHECKED]


class OverviewDialog(QDialog):
    """`start` gets the settings that the operator changed here."""

    def __init__(
        self, parent: QWidget, overview: Overview, start: Callable[[Mapping[str, str]], None]
    ) -> None:
        super().__init__(parent)
        self.checklist: Checklist | None = None
        self.start = Button("&Start", self._start, "primary")
        self.start.setDefault(True)
        self._overview, self._begin = overview, start
        tables = list(overview.tables)
        layout = column(Label(overview.title, "title"), *map(Label, overview.notes), margin=16)
        if overview.hazard:
            layout.addWidget(Banner(overview.hazard, "warning"))
        if overview.selection is not None:
            self.checklist = Checklist(tables.pop(0), overview.selection)
            self.checklist.itemChanged.connect(self._enable)
            hint = "Clear a tick, with the space bar, to leave that out. The certificate says so."
            layout.addWidget(Label(hint, "muted"))
            layout.addWidget(self.checklist, 1)
        if tables or self.checklist is None:
            layout.addWidget(scrolling(column(*map(TableView, tables), None, spacing=14)), 1)
        layout.addLayout(row(None, Button("Back", self.reject), self.start))
        self.setLayout(layout)
        self.setWindowTitle("Before you start")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.resize(900, 680 if self.checklist else 480)
        (self.checklist or self.start).setFocus()

    def _enable(self) -> None:
        assert self.checklist is not None
        self.start.setEnabled(len(self.checklist.left_out()) < len(self.checklist.rows))

    def _start(self) -> None:
        selection, changes = self._overview.selection, {}
        if selection is not None and self.checklist is not None:
            changes[selection.setting] = ", ".join(self.checklist.left_out())
        self.accept()
        self._begin(changes)
