"""A run's certificate: its pages as they will print, and saving it."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtGui import QHideEvent, QImage, QPixmap, QShowEvent
from PySide6.QtWidgets import QFrame, QLabel, QWidget

from labcal.faults import explain
from labcal.records import Issued, Store
from labcal.records.listing import describe
from labcal.ui.context import Context
from labcal.ui.pages.changes_dialog import CHANGED_BY
from labcal.ui.widgets.basic import Banner, Button, clear, column, file_to_save, row, scrolling
from labcal.ui.widgets.fields import Field
from labcal.ui.widgets.form import Form
from labcal.ui.widgets.form_dialog import FormDialog

_PAGE_WIDTH = 860
_KINDS = "PDF (*.pdf);;Digital Calibration Certificate (*.xml)"


class CertificatePanel(QWidget):
    """The pages are typeset only once the panel is looked at."""

    def __init__(self, context: Context) -> None:
        super().__init__()
        self.run_id = ""
        self.issued: Issued | None = None  # the one that is shown; None for the draft
        self.status = Banner()
        self.other = Button("", lambda: self.load(self.run_id, draft=self.issued is not None))
        self.label = Button("Save &label…", self._save_label)
        self.withdraw = Button("Withdraw…", self._withdraw)
        self.dialog: FormDialog | None = None
        self.pages = column(margin=12, spacing=12)
        self._context = context
        self._stale = False
        self._request = 0
        area = scrolling(self.pages)
        area.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setLayout(
            column(
                row(self.status, self.label, self.withdraw, self.other, grow=self.status),
                area,
                margin=8,
                grow=area,
            )
        )

    def load(self, run_id: str, *, draft: bool = False) -> None:
        """Call it again when the certificate has changed. `draft` shows a draft in any case."""
        issued = self._context.store.ledger.of_run(run_id)
        self.issued = None if draft else issued
        self.other.setText("Show the issued one" if draft else "Show a new draft")
        self.other.setVisible(issued is not None)
        for button in (self.label, self.withdraw):
            button.setVisible(self.issued is not None and self.issued.standing == "current")
        self.run_id, self._stale = run_id, True
        self._request += 1
        if self.isVisible():
            self._typeset()

    def save(self) -> None:
        name = f"certificate-{self.issued.number if self.issued else self.run_id}"
        if path := file_to_save(self, "Save certificate", name, _KINDS):
            self._context.work(
                partial(_write, self._context.store, self.run_id, self.issued, path),
                lambda saved: self._context.report(f"The certificate is saved as {saved}", "good"),
            )

    def _save_label(self) -> None:
        issued, store = self.issued, self._context.store
        assert issued is not None
        form = Form(
            [
                Field("file", "Save as", "A .pdf file", kind="output"),
                Field("due", "Due", "Such as 2027-03-31; only if the customer agreed to it"),
            ]
        )
        form.show_values({"file": Path.home() / f"label-{issued.number}.pdf"})
        self._ask(
            f"Label for certificate {issued.number}",
            "One label of 62 mm by 29 mm for each item.",
            form,
            "Save",
            lambda form: partial(_write_label, store, issued, **form.values()),
            lambda saved: self._context.report(f"The label is saved as {saved}", "good"),
        )

    def _withdraw(self) -> None:
        issued, ledger = self.issued, self._context.store.ledger
        assert issued is not None
        form = Form(
            [Field("reason", "Reason"), replace(CHANGED_BY, key="by", title="Withdrawn by")]
        )
        self._ask(
            f"Withdraw certificate {issued.number}",
            "This cannot be undone. To put another in its place, issue a replacement.",
            form,
            "Withdraw",
            lambda form: partial(ledger.withdraw, issued.number, **form.values()),
            lambda done: self.load(done.run_id),
        )

    def _ask(self, title: str, explanation: str, *arguments: Any) -> None:
        self.dialog = FormDialog(self, self._context, title, *arguments)
        self.dialog.explanation.setText(explanation)
        self.dialog.open()

    def showEvent(self, event: QShowEvent) -> None:
        if self._stale:
            self._typeset()

    def hideEvent(self, event: QHideEvent) -> None:
        # A draft follows the laboratory's details, which may be changed meanwhile.
        if not event.spontaneous() and self.issued is None and self.run_id:
            self._stale = True

    def _typeset(self) -> None:
        self._stale = False
        self._request += 1
        clear(self.pages)
        self.status.say("Typesetting the certificate…")
        width = round(_PAGE_WIDTH * self.devicePixelRatioF())
        self._context.work(
            partial(_pictures, self._context.store, self.run_id, self.issued, width),
            partial(self._show, self._request),
            partial(self._fail, self._request),
        )

    def _show(self, request: int, pictures: list[QImage]) -> None:
        if request != self._request:  # another run has been opened meanwhile
            return
        if self.issued is None:
            self.status.say("This is a draft. Issue gives it a number and freezes it.")
        else:
            current = self.issued.standing == "current"
            self.status.say(describe(self.issued), "good" if current else "warning")
        for number, picture in enumerate(pictures, 1):
            picture.setDevicePixelRatio(picture.width() / _PAGE_WIDTH)
            page = QLabel()
            page.setFrameShape(QFrame.Shape.StyledPanel)
            page.setAccessibleName(f"Page {number}")
            page.setPixmap(QPixmap.fromImage(picture))
            page.setFixedSize(page.sizeHint())
            self.pages.addWidget(page, 0, Qt.AlignmentFlag.AlignHCenter)

    def _fail(self, request: int, error: Exception) -> None:
        if request == self._request:
            self.status.say(explain(error), "bad")


def _pictures(store: Store, run_id: str, issued: Issued | None, width: int) -> list[QImage]:
    from labcal.certificates import preview

    smooth = Qt.TransformationMode.SmoothTransformation
    pages = preview(store, run_id, issued)
    return [QImage.fromData(page).scaledToWidth(width, smooth) for page in pages]


def _write_label(store: Store, issued: Issued, file: str, due: str) -> Path:
    from labcal.certificates.documents import save
    from labcal.certificates.label import label

    return save(label(store, issued, due), Path(file))


def _write(store: Store, run_id: str, issued: Issued | None, path: Path) -> Path:
    from labcal.certificates.documents import dcc_of, pdf_of, save

    make = dcc_of if path.suffix.lower() == ".xml" else pdf_of
    return save(make(store, run_id, issued), path)
