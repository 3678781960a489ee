"""The audit trail in the window: the list of changes, and the field that names who makes one."""

from collections.abc import Sequence

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QWidget

from labcal.records.changes import Change
from labcal.records.listing import CHANGE_HEADERS, change_rows
from labcal.ui.widgets.basic import Button, Label, column, row
from labcal.ui.widgets.fields import Field
from labcal.ui.widgets.table_view import Grid

CHANGED_BY = Field("changed_by", "Changed by", "Your name; if empty, your login")


class ChangesDialog(QDialog):
    def __init__(self, parent: QWidget, title: str, changes: Sequence[Change]) -> None:
        super().__init__(parent)
        self.grid = Grid()
        self.grid.setAccessibleName(title)
        self.grid.show_rows(CHANGE_HEADERS, change_rows(changes))
        self.grid.horizontalHeader().setStretchLastSection(True)
        count = Label("Oldest first." if changes else "Nothing was changed.", "muted")
        foot = row(count, Button("Close", self.accept), grow=count)
        self.setLayout(column(Label(title, "heading"), self.grid, foot, margin=16, grow=self.grid))
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.resize(1000, 480)
