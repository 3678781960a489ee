"""The Equipment page: the register, and the certificates that relied on each standard."""

from collections.abc import Callable
from dataclasses import asdict
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QDialog, QWidget

from labcal.errors import InputError
from labcal.records import Entry, Issued, Store, changes
from labcal.records.equipment import KINDS, TITLES
from labcal.records.listing import (
    CERTIFICATE_HEADERS,
    EQUIPMENT_HEADERS,
    certificate_rows,
    due_notice,
    equipment_rows,
    shortened,
    unknown_uncertainty,
)
from labcal.ui.context import Context
from labcal.ui.pages.changes_dialog import CHANGED_BY, ChangesDialog
from labcal.ui.widgets.basic import Banner, Button, Label, column, row
from labcal.ui.widgets.fields import Field
from labcal.ui.widgets.form import Form
from labcal.ui.widgets.form_dialog import FormDialog
from labcal.ui.widgets.table_view import FittedGrid

_HINTS = {
    "id": "Your own short name for it, such as DMM-1",
    "description": "What it is",
    "model": "As in the bench file, such as hp3458a",
    "serial": "A run finds its standards by this",
    "certificate": "The number of its own certificate",
    "calibrated_by": "Who issued that",
    "calibrated": "Such as 2026-03-31",
    "due": "The last day that it may be used, such as 2027-03-31",
    "uncertainty": "As its certificate states it, such as 4 µV/V + 1 µV (k = 2)",
    "corrections": "Added to what it indicates, such as -2 µV at 1 V; +15 µV at 10 V",
    "drift": "Its limit, such as 2 µV/V per year",
    "value": "Only for a fixed standard, such as 10.000012 V",
}
_IMPORT = (
    Field("id", "Id", "Of the entry to update, or of a new one"),
    Field("source", "Its DCC file (XML)", "An .xml file", kind="file"),
    Field("run", "Or its run", "If it was calibrated here: the run's id"),
    Field("table", "Result", "Words from its name, if the certificate has several"),
    Field("due", "Due", _HINTS["due"]),
    CHANGED_BY,
)
# These are too long for the list, and stand below it for the chosen entry.
_BELOW = {
    key: TITLES[key] for key in ("calibrated_by", "uncertainty", "corrections", "drift", "value")
}
_USE = ("In use", "Retired")


class EquipmentPage(QWidget):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self.entries: list[Entry] = []
        self.relying: list[Issued] = []
        self.dialog: QDialog | None = None
        self.notice = Banner()
        self.grid = FittedGrid("Description", "Model", "Serial number", "Certificate")
        self.figures = Label()
        self.certificates = FittedGrid("Item", "Serial", "Customer")
        self.add = Button("&Add…", partial(self._edit, None), "primary")
        self.change = Button("&Edit…", lambda: self._edit(self._chosen()))
        self.read_in = Button("&Import a certificate…", self._import)
        self.changes = Button("Show &changes", self._show_changes)
        self._context = context
        self._relied = Label(kind="heading")
        for grid, name in ((self.grid, "Equipment"), (self.certificates, "Certificates")):
            grid.setAccessibleName(name)
        self.grid.selectionModel().selectionChanged.connect(self._show_chosen)
        self.grid.activated.connect(self.change.click)
        self.certificates.activated.connect(
            lambda index: context.show_result(self.relying[index.row()].run_id)
        )
        head = row(
            Label("Equipment", "title", wrap=False),
            None,
            self.changes,
            self.read_in,
            self.change,
            self.add,
        )
        parts = (head, self.notice, self.grid, self.figures, self._relied, self.certificates)
        layout = column(*parts, margin=12)
        layout.setStretchFactor(self.grid, 3)
        layout.setStretchFactor(self.certificates, 2)
        self.setLayout(layout)
        self.setFocusProxy(self.grid)

    def refresh(self, chosen: Entry | None = None) -> None:
        self.entries = self._context.store.register.entries()
        places = [n for n, title in enumerate(EQUIPMENT_HEADERS) if title not in _BELOW.values()]
        headers, *rows = (
            [cells[n] for n in places]
            for cells in (EQUIPMENT_HEADERS, *equipment_rows(self.entries))
        )
        self.grid.show_rows(headers, rows)
        self.grid.selectRow(self.entries.index(chosen) if chosen in self.entries else 0)
        self.change.setEnabled(bool(self.entries))
        self.changes.setEnabled(bool(self.entries))
        self._show_chosen()
        due = due_notice(self._context.store.register.due(date.today()), date.today())
        unknown = [each for each in self.entries if unknown_uncertainty(each)]
        notices = [due] * bool(due)
        notices += [unknown_uncertainty(each) for each in unknown[:1]]
        if notices:
            self.notice.say("\n⚠  ".join(notices), "warning")
        else:
            empty = (
                "Add your standards here: each run then keeps their certificates and due dates. "
                "Add an item with its due date, and Start and History say when it is due."
            )
            self.notice.say("" if self.entries else empty)

    def showEvent(self, event: QShowEvent) -> None:
        if not event.spontaneous():
            self.refresh(self._chosen())

    def _chosen(self) -> Entry | None:
        index = self.grid.currentIndex()
        return self.entries[index.row()] if index.isValid() else None

    def _show_chosen(self) -> None:
        entry, store = self._chosen(), self._context.store
        self.relying = store.ledger.relying_on(entry.id) if entry else []
        self.certificates.show_rows(CERTIFICATE_HEADERS, certificate_rows(store, self.relying))
        given = {title: shortened(getattr(entry, key, "")) for key, title in _BELOW.items()}
        self.figures.setText(
            "  ·  ".join(f"{title}: {text}" for title, text in given.items() if text)
        )
        whose = f"{entry.id}: {len(self.relying)}" if entry else "a standard"
        self._relied.setText(f"Certificates that relied on {whose}")

    def _edit(self, entry: Entry | None) -> None:
        register = self._context.store.register
        fields = [
            Field(key, title, _HINTS.get(key, ""), KINDS if key == "kind" else ())
            for key, title in TITLES.items()
        ]
        fields = [*fields[1:], Field("retired", "Use", choices=_USE)] if entry else fields
        form = Form([*fields, CHANGED_BY])
        form.show_values({**asdict(entry), "retired": _USE[entry.retired]} if entry else {})

        def prepare(form: Form) -> Callable[[], Entry]:
            values: dict[str, Any] = form.changes() if entry else form.values()
            by = values.pop(CHANGED_BY.key, "")
            if "retired" in values:
                values["retired"] = values["retired"] == _USE[True]
            if entry is None:
                return partial(register.add, Entry(**values), by)
            return partial(register.update, entry.id, values, by)

        title = f"Edit {entry.id}" if entry else "Add equipment"
        self._ask(title, "Past runs keep the entry as it was when they began.", form, prepare)

    def _import(self) -> None:
        store, chosen = self._context.store, self._chosen()
        form = Form(_IMPORT)
        form.show_values({"id": chosen.id} if chosen else {})

        def prepare(form: Form) -> Callable[[], Entry]:
            given = form.values()
            known = {each.id.casefold(): each for each in self.entries}
            standard = known.get(given["id"].casefold(), given["id"])
            source = Path(given["source"]) if given["source"] else given["run"]
            due = {"due": given["due"]} if given["due"] else {}
            options = {"table": given["table"], "by": given[CHANGED_BY.key]}
            return partial(_read_in, store, standard, source, due, **options)

        explanation = "The entry gets the certificate's number, date, uncertainty and corrections."
        self._ask("Import a standard's certificate", explanation, form, prepare)

    def _ask(
        self,
        title: str,
        explanation: str,
        form: Form,
        prepare: Callable[[Form], Callable[[], Entry]],
    ) -> None:
        self.dialog = dialog = FormDialog(
            self, self._context, title, form, "Save", prepare, self.refresh
        )
        dialog.explanation.setText(explanation)
        dialog.open()

    def _show_changes(self) -> None:
        if entry := self._chosen():
            found = changes.of_equipment(self._context.store, entry.id)
            self.dialog = ChangesDialog(self, f"Changes to {entry.id}", found)
            self.dialog.show()


def _read_in(
    store: Store, standard: Entry | str, source: Path | str, due: dict[str, str], **options: str
) -> Entry:
    from labcal.certificates.importing import import_standard

    if not source:
        raise InputError("Name the certificate's file, or its run.", field="source")
    return import_standard(store, standard, source, due, **options)
