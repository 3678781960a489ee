"""The Laboratory page: what certificates say about the laboratory, and backups."""

from collections.abc import Callable
from datetime import date
from functools import partial

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QWidget

from labcal.errors import InputError
from labcal.records.backup import Contents, back_up, restore
from labcal.records.laboratory import PAPERS, logo_file, read_details, write_details
from labcal.ui.context import Context
from labcal.ui.widgets.basic import (
    Banner,
    Button,
    Label,
    column,
    file_to_open,
    file_to_save,
    panel,
    row,
    scrolling,
)
from labcal.ui.widgets.fields import Field
from labcal.ui.widgets.form import Form
from labcal.ui.widgets.form_dialog import FormDialog
from labcal.ui.widgets.hints import HintLine

_FIELDS = (
    Field("name", "Name"),
    Field("address", "Address", lines=3),
    Field("contact", "Contact", "Telephone, e-mail or web site"),
    Field("country", "Country", "Two letters, such as DE, GB or US"),
    Field("location", "Place of work", "Only if it is not the address above"),
    Field("accreditation", "Accreditation", "Only if the laboratory is accredited for this work"),
    Field("traceability", "Traceability", "How your standards are traceable to the SI", lines=2),
    Field("number_prefix", "Number prefix", "CAL- gives CAL-2026-0001"),
    Field("paper", "Paper", choices=PAPERS),
    Field("logo", "Logo", "A .png, .jpg or .svg file", kind="file"),
    Field(
        "scope", "Accredited scope", "One line each: DC voltage: 5 uV/V + 1 uV up to 10 V", lines=2
    ),
    Field(
        "budget", "Own budget lines", "One line each: Thermal EMF: 0.5 uV (rectangular)", lines=2
    ),
    Field("coverage_factor", "Coverage factor", "t: Student's t. 2: k = 2", choices=("t", "2")),
    Field("annex", "Annex with the budget", "Adds the budget and the diagnostics", kind="flag"),
    Field("independent_signatory", "Operator may not sign", "Another person must", kind="flag"),
    Field("signing_key", "Signing key", "A .p12 file. It is in no backup", kind="file"),
)
_ZIP = "labcal backup (*.zip)"
_IF_HELD = ("Stop, and change nothing", "Set them aside, and restore")


class LaboratoryPage(QWidget):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self.form = Form(_FIELDS)
        self.status = Banner()
        self.save = Button("&Save", self._save, "primary")
        self.back_up = Button("&Back up…", self._back_up)
        self.restore = Button("&Restore…", self._restore)
        self.dialog: FormDialog | None = None
        self._context = context
        about = scrolling(column(self.form, None))
        hint = HintLine(self.form)
        foot = row(hint, self.save, grow=hint)
        details = column(
            Label("On every certificate", "heading"),
            about,
            self.status,
            foot,
            margin=14,
            grow=about,
        )
        holds = "One file holds all runs, readings, certificates, equipment and settings."
        records = column(
            Label("Backup", "heading"), Label(holds),
            Label(f"The records are in {context.store.folder}", "muted"),
            row(self.back_up, self.restore, None), None, margin=14,
        )  # fmt: skip
        body = row(spacing=12)
        body.addWidget(panel(details), 2)
        body.addWidget(panel(records), 1)
        self.setLayout(column(Label("Laboratory", "title"), body, margin=12, grow=body))
        self.setFocusProxy(self.form.editors["name"])

    @property
    def unsaved(self) -> bool:
        return bool(self.form.changes())

    def showEvent(self, event: QShowEvent) -> None:
        if self.unsaved:
            self.status.say("These changes are not saved yet.", "warning")
        else:
            self._load()

    def _load(self) -> None:
        try:
            self.form.show_values(read_details(self._context.store.folder))
            self.status.say("")
        except InputError as error:
            self.status.say(str(error), "bad")

    def _save(self) -> None:
        try:
            write_details(self._context.store.folder, self.form.changes())
        except InputError as error:
            self.status.say(self.form.point_at(error), "bad")
            return
        self._load()
        self.status.say("Saved. Certificates that are already issued stay as they are.", "good")

    def _back_up(self) -> None:
        store, report = self._context.store, self._context.report
        if path := file_to_save(self, "Back up", f"labcal-{date.today()}.zip", _ZIP):
            self._context.work(
                partial(back_up, store, path, logo_file(store.folder)),
                lambda contents: report(f"Backed up to {path} ({contents}).", "good"),
            )

    def _restore(self) -> None:
        if not (path := file_to_open(self, "Restore a backup", _ZIP)):
            return

        def prepare(form: Form) -> Callable[[], Contents]:
            replace = form.values()["held"] == _IF_HELD[True]
            return partial(restore, path, self._context.store.folder, replace=replace)

        form = Form([Field("held", "If there are records here", choices=_IF_HELD)])
        title = f"Restore {path.name}"
        self.dialog = FormDialog(
            self, self._context, title, form, "Restore", prepare, self._restored
        )
        self.dialog.flags["replace"] = _IF_HELD[True]
        self.dialog.explanation.setText(
            "The backup takes the place of the present records and settings. Those are first "
            "saved as a backup of their own, in the data folder."
        )
        self.dialog.open()

    def _restored(self, contents: Contents) -> None:
        self._load()
        self._context.bench_changed.emit()
        aside = f" What was here is kept in {contents.set_aside}." if contents.set_aside else ""
        message = f"Restored ({contents}).{aside} {contents.warning}".rstrip()
        self._context.report(message, "warning" if contents.warning else "good")
