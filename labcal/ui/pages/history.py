"""The History page: stored runs, newest first, a page at a time."""

import time
from collections.abc import Mapping
from datetime import date
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QTimer
from PySide6.QtGui import QKeyEvent, QShowEvent
from PySide6.QtWidgets import QLineEdit, QWidget

from labcal.errors import InputError
from labcal.records import Issued, RunRecord, Store, changes
from labcal.records.decisions import decisions, failed_checks, kept_decisions
from labcal.records.listing import decision_cell, describe, due_notice, shortened
from labcal.records.search import Search
from labcal.ui.context import Context
from labcal.ui.pages.changes_dialog import ChangesDialog
from labcal.ui.widgets.basic import ENTER, Banner, Button, Label, column, file_to_open, row
from labcal.ui.widgets.table_view import FittedGrid

if TYPE_CHECKING:
    from labcal.records.drift import Drift

_BATCH = 200
_HEADERS = (
    "Run", "Started", "Item", "Serial", "Outcome", "Calibration", "Bench", "Certificate",
    "Customer",
)  # fmt: skip
_SIGNS = {"running": "▶", "interrupted": "‖", "aborted": "■", "failed": "■"}
_OUTCOME = _HEADERS.index("Outcome")
_SEARCH = {
    "item": ("Item", "Words, or a serial number"),
    "customer": ("Customer", "Words from the name"),
    "since": ("From", "2026-01-01"),
    "until": ("To", "2026-12-31"),
}


class HistoryPage(QWidget):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self.runs: list[RunRecord] = []
        self.dialog: QWidget | None = None
        self.search = {key: QLineEdit() for key in _SEARCH}
        self.grid = FittedGrid("Item", "Serial", "Calibration", "Customer")
        self.grid.setAccessibleName("Runs")
        self.grid.doubleClicked.connect(self._open)
        self.open = Button("&Open", self._open, "primary")
        self.drift = Button("Show &drift", self._drift)
        self.changes = Button("Show &changes", self._changes)
        self.verify = Button("&Verify a file…", self._verify)
        self.older = Button("Show o&lder runs", self._show_older)
        self.count = Label(kind="muted")
        self.due = Banner()
        self.equipment = Button("Show &equipment", partial(context.show_page, "Equipment"))
        self._context = context
        self._rows: list[list[str]] = []
        self._typing = QTimer(self, interval=200, singleShot=True)
        self._typing.timeout.connect(self.refresh)
        finder = row()
        for key, (title, hint) in _SEARCH.items():
            self.search[key].setPlaceholderText(hint)
            self.search[key].setAccessibleName(title)
            self.search[key].textChanged.connect(lambda _: self._typing.start())
            finder.addWidget(Label(title, wrap=False))
            finder.addWidget(self.search[key], 1 if key in ("since", "until") else 3)
        head = row(
            Label("History", "title", wrap=False),
            None,
            self.verify,
            self.changes,
            self.drift,
            self.open,
        )
        due = row(self.due, self.equipment, grow=self.due)
        foot = row(self.count, self.older, grow=self.count)
        self.setLayout(column(head, due, finder, self.grid, foot, margin=12, grow=self.grid))
        self.setFocusProxy(self.grid)

    def refresh(self) -> None:
        self._typing.stop()
        self.runs, self._rows = [], []
        self._show_older()

    def showEvent(self, event: QShowEvent) -> None:
        if not event.spontaneous():
            today = date.today()
            notice = due_notice(self._context.store.register.due(today), today)
            self.due.say(notice, "warning")
            self.equipment.setVisible(bool(notice))
            self.refresh()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in ENTER and self.focusWidget() in self.search.values():
            self.refresh()
            self.grid.setFocus()
        elif event.key() in ENTER:
            self._open()

    def _show_older(self) -> None:
        store, first = self._context.store, len(self.runs)
        search = Search(**{key: editor.text() for key, editor in self.search.items()})
        nothing = (
            "No runs yet. Begin one on the Start page." if search == Search() else "None found."
        )
        try:
            found = search.runs(store, _BATCH + 1, first)
        except InputError as error:
            found, nothing = [], str(error)
        self.runs += found[:_BATCH]
        kept = kept_decisions(store, [run.id for run in found[:_BATCH]])
        self._rows += [_cells(run, store.ledger.of_run(run.id), kept) for run in found[:_BATCH]]
        if unsure := [run_id for run_id, decision in kept.items() if decision != "pass"]:
            self._context.work(partial(_outcomes, store, unsure), self._show_outcomes)
        self.grid.show_rows(_HEADERS, self._rows)
        self.grid.selectRow(first)
        self.open.setEnabled(bool(self.runs))
        self.drift.setEnabled(bool(self.runs))
        self.changes.setEnabled(bool(self.runs))
        self.older.setVisible(len(found) > _BATCH)
        count = f"{len(self.runs)} shown. Enter or a double click opens a run."
        self.count.setText(count if self.runs else nothing)

    def _show_outcomes(self, found: tuple[Mapping[str, str], set[str]]) -> None:
        decided, failed = found
        for run, cells in zip(self.runs, self._rows, strict=True):
            if run.id in decided:
                cells[_OUTCOME] = _outcome(run, decided, run.id in failed)
        self.grid.measure()

    def _open(self) -> None:
        if (index := self.grid.currentIndex()).isValid():
            self._context.show_result(self.runs[index.row()].id)

    def _changes(self) -> None:
        if (index := self.grid.currentIndex()).isValid():
            run_id = self.runs[index.row()].id
            found = changes.of_run(self._context.store, run_id)
            self.dialog = ChangesDialog(self, f"Changes to run {run_id}", found)
            self.dialog.show()

    def _drift(self) -> None:
        if (index := self.grid.currentIndex()).isValid():
            run, typed = self.runs[index.row()], self.search["item"].text()
            self._context.work(partial(_drift, self._context.store, run, typed), self._show_drift)

    def _show_drift(self, drift: "Drift") -> None:
        from labcal.ui.pages.drift_dialog import DriftDialog

        self.dialog = DriftDialog(self, drift)
        self.dialog.show()

    def _verify(self) -> None:
        if path := file_to_open(self, "Verify a certificate", "Certificates (*.pdf *.xml)"):
            self._context.work(partial(_verify, self._context.store, path), self._verified)

    def _verified(self, issued: Issued) -> None:
        tone = "warning" if issued.standing != "current" or issued.simulated else "good"
        self._context.reported.emit(f"The file is unaltered. {describe(issued)}", tone)


def _verify(store: Store, path: Path) -> Issued:
    from labcal.certificates.issuing import not_issued, verify

    if (issued := verify(store, path)) is None:
        raise not_issued(path)
    return issued


def _drift(store: Store, run: RunRecord, typed: str) -> "Drift":
    from labcal.records.drift import drift, serials

    if not (known := serials(run)):
        raise InputError(f"Run {run.id} has no serial number. Open it, and give one under Details.")
    # Of two items in one run, it is the one that was searched for.
    sought = [serial for serial in known if typed.strip().casefold() in serial.casefold()]
    return drift(store, (sought or known)[0], like=run.id)


def _outcomes(store: Store, run_ids: list[str]) -> tuple[dict[str, str], set[str]]:
    """What takes longer: decisions that must be made first, as after an upgrade, and checks."""
    return decisions(store, run_ids), failed_checks(store, run_ids)


def _outcome(run: RunRecord, decided: Mapping[str, str | None], failed: bool | None) -> str:
    """The decision, or else how far the run came. `failed` is None until the check is looked up."""
    if run.state != "complete":
        return f"{_SIGNS[run.state]} {'stopped by a fault' if run.state == 'failed' else run.state}"
    decision = decided.get(run.id, "")
    if decision is None or (failed is None and decision == "conditional-pass"):
        return "…"
    return decision_cell(decision, check_failed=bool(failed)) or "complete"


def _cells(run: RunRecord, issued: Issued | None, decided: Mapping[str, str | None]) -> list[str]:
    item, serial, customer = (
        shortened(run.settings.get(key, "")) for key in ("item", "serial", "customer")
    )
    return [
        run.id,
        time.strftime("%Y-%m-%d %H:%M", time.localtime(run.started)),
        item,
        serial,
        _outcome(run, decided, None),
        shortened(run.snapshot.title),
        run.origin,
        ""
        if issued is None
        else issued.number + f" ({issued.standing})" * (issued.standing != "current"),
        customer,
    ]
