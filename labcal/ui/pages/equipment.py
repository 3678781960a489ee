"""The Equipment page: the register, and the certificates that relied on each standard."""

from collections.abc import Callable
from dataclasses import asdict
from datetime import date
from functools import partial
from typing import Any

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QWidget

from labcal.records import Entry, Issued
from labcal.records.equipment import KINDS, TITLES
from labcal.records.listing import (
    CERTIFICATE_HEADERS,
    EQUIPMENT_HEADERS,
    certificate_rows,
    equipment_rows,
)
from labcal.ui.context import Context
from labcal.ui.widgets.basic import Banner, Button, Label, column, row
from labcal.ui.widgets.fields import Field
from labcal.ui.widgets.form import Form
from labcal.ui.widgets.form_dialog import FormDialog
from labcal.ui.widgets.table_view import Grid

_HINTS = {
    "id": "Your own short name for it, such as DMM-1",
    "description": "What it is",
    "model": "As in the bench file, such as hp3458a",
    "serial": "A run finds its standards by this",
    "certificate": "The number of its own certificate",
    "calibrated_by": "Who issued that",
    "calibrated": "Such as 2026-03-31",
    "due": "The last day that it may be used, such as 2027-03-31",
    "uncertainty": "As its certificate states it, such as 4 µV/V (k = 2)",
}
_USE = ("In use", "Retired")


class EquipmentPage(QWidget):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self.entries: list[Entry] = []
        self.relying: list[Issued] = []
        self.dialog: FormDialog | None = None
        self.notice = Banner()
        self.grid, self.certificates = Grid(), Grid()
        self.add = Button("&Add…", partial(self._edit, None), "primary")
        self.change = Button("&Edit…", lambda: self._edit(self._chosen()))
        self._context = context
        self._relied = Label(kind="heading")
        for grid, name in ((self.grid, "Equipment"), (self.certificates, "Certificates")):
            grid.setAccessibleName(name)
            grid.horizontalHeader().setStretchLastSection(True)
        self.grid.selectionModel().selectionChanged.connect(self._show_certificates)
        self.grid.activated.connect(self.change.click)
        self.certificates.activated.connect(
            lambda index: context.show_result(self.relying[index.row()].run_id)
        )
        head = row(Label("Equipment", "title", wrap=False), None, self.change, self.add)
        layout = column(head, self.notice, self.grid, self._relied, self.certificates, margin=12)
        layout.setStretchFactor(self.grid, 3)
        layout.setStretchFactor(self.certificates, 2)
        self.setLayout(layout)
        self.setFocusProxy(self.grid)

    def refresh(self, chosen: Entry | None = None) -> None:
        self.entries = self._context.store.register.entries()
        self.grid.show_rows(EQUIPMENT_HEADERS, equipment_rows(self.entries))
        self.grid.selectRow(self.entries.index(chosen) if chosen in self.entries else 0)
        self.change.setEnabled(bool(self.entries))
        self._show_certificates()
        overdue = [each.id for each in self.entries if each.status(date.today()) == "overdue"]
        if overdue:
            self.notice.say(f"Overdue: {', '.join(overdue)}.", "warning")
        else:
            empty = "Add your standards here. Each run then keeps their certificates and due dates."
            self.notice.say("" if self.entries else empty)

    def showEvent(self, event: QShowEvent) -> None:
        if not event.spontaneous():
            self.refresh(self._chosen())

    def _chosen(self) -> Entry | None:
        index = self.grid.currentIndex()
        return self.entries[index.row()] if index.isValid() else None

    def _show_certificates(self) -> None:
        entry, store = self._chosen(), self._context.store
        self.relying = store.ledger.relying_on(entry.id) if entry else []
        self.certificates.show_rows(CERTIFICATE_HEADERS, certificate_rows(store, self.relying))
        whose = f"{entry.id}: {len(self.relying)}" if entry else "a standard"
        self._relied.setText(f"Certificates that relied on {whose}")

    def _edit(self, entry: Entry | None) -> None:
        register = self._context.store.register
        fields = [
            Field(key, title, _HINTS.get(key, ""), KINDS if key == "kind" else ())
            for key, title in TITLES.items()
        ]
        form = Form([*fields[1:], Field("retired", "Use", choices=_USE)] if entry else fields)
        form.show_values({**asdict(entry), "retired": _USE[entry.retired]} if entry else {})

        def prepare(form: Form) -> Callable[[], Entry]:
            values: dict[str, Any] = form.changes() if entry else form.values()
            if "retired" in values:
                values["retired"] = values["retired"] == _USE[True]
            if entry is None:
                return partial(register.add, Entry(**values))
            return partial(register.update, entry.id, values)

        title = f"Edit {entry.id}" if entry else "Add equipment"
        self.dialog = FormDialog(self, self._context, title, form, "Save", prepare, self.refresh)
        self.dialog.explanation.setText("Past runs keep the entry as it was when they began.")
        self.dialog.open()
