"""The Result page: one stored run, whatever state it ended in."""

import time
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QWidget

from labcal.errors import LabcalError
from labcal.faults import explain
from labcal.records import Issued, RunRecord, Store
from labcal.records.listing import one_line
from labcal.results import Result
from labcal.ui.context import Context
from labcal.ui.pages.certificate_panel import CertificatePanel
from labcal.ui.starting import resume
from labcal.ui.widgets.basic import (
    Banner,
    Button,
    Label,
    column,
    file_to_save,
    row,
    without_font,
)
from labcal.ui.widgets.form_dialog import FormDialog
from labcal.ui.widgets.result_view import Prepared, ResultView, prepare

_EXPORTS = "CSV (*.csv);;Excel workbook (*.xlsx);;JSON (*.json)"
_MATRIX = ";;Colorimeter matrix (*.ccmx)"
_REMARKS = ("remark", "check-failed", "fault", "resumed")


@dataclass(frozen=True)
class _Read:
    shown: Prepared
    corrects: bool
    has_correction: bool


class ResultPage(QWidget):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self.run: RunRecord | None = None
        self.simulated = False
        self.view = ResultView(context)
        self.certificate = CertificatePanel(context)
        self.view.tabs.addTab(self.certificate, "&Certificate")
        self.last_instruction = Banner()
        self.state = Banner()
        self.dialog: FormDialog | None = None
        self.details = Button("&Details…", self._edit_details)
        self.reanalyse = Button("Re-&analyse…", self._reanalyse)
        self.save = Button("&Save certificate…", self.certificate.save)
        self.issue = Button("&Issue…", self._check_draft, "primary")
        self.export = Button("&Export readings…", self._export)
        self.resume = Button("&Resume", self._resume, "primary")
        self.correction = Button("Save c&orrection…", self._save_correction)
        self.correct = Button("Correct a &file…", self._correct_file)
        self._context = context
        self._subject = ""  # of the dialog
        self._edition = 0  # counts the loads; what an earlier one read is dropped
        self._title = Label(kind="title")
        self._facts = Label(kind="muted")
        actions = (self.details, self.reanalyse, self.export, self.save, self.issue, self.resume)
        facts = row(self._facts, self.correction, self.correct, grow=self._facts)
        head = column(row(self._title, *actions, grow=self._title), facts, spacing=4)
        layout = column(head, self.last_instruction, self.state, None, margin=12)
        layout.insertWidget(3, self.view, 1000)
        self.setLayout(layout)

    @property
    def help_topic(self) -> str:
        """For the open dialog, or else the tab in front."""
        if self.dialog is not None:
            return f"subject:{self._subject}"
        if self.view.tabs.currentWidget() is self.certificate:
            return "subject:certificate"
        if self.view.showing == "budget":
            return "subject:budget"
        if self.run is None or self.view.showing == "plots":
            return ""
        # The tables and the assumptions are the method's own.
        method = self.run.procedure.partition(":")[2]
        return (
            f"method:{method}" if self.run.snapshot.analysis else f"procedure:{self.run.procedure}"
        )

    def load(self, run_id: str, last_instruction: str = "") -> None:
        """Show a run. `last_instruction` is what the operator must still do after it has ended.

        The result is read off the GUI thread, and `view` is hidden until it has come.
        """
        store = self._context.store
        if self.run is None or self.run.id != run_id:
            self._show(None)
            self.view.show_plots()
        self.run = run = store.run(run_id)
        self.simulated = run.simulated
        self._title.setText(run.snapshot.title)
        issued, revision = store.ledger.of_run(run_id), len(store.revisions(run_id))
        self._facts.setText(_facts(run, revision, issued))
        self.last_instruction.say(last_instruction, "warning")
        complete = run.state == "complete"
        unfinished = f"This run is {run.state}, so it has no certificate. {run.message}"
        self.state.say("" if complete else unfinished, "bad" if run.state == "failed" else "info")
        if complete:
            self.state.say(_notices(self, run, revision, issued), "warning")
        for button in (self.details, self.reanalyse, self.save, self.issue):
            button.setVisible(complete)
        self.issue.setText("&Issue a replacement…" if issued else "&Issue…")
        self.resume.setVisible(run.state == "interrupted")
        self.export.setEnabled(run.readings > 0)
        self.certificate.load(run_id)
        self._edition += 1
        arrived = partial(self._arrived, self._edition)
        self._context.work(partial(_read, store, run), arrived, arrived)

    def _arrived(self, edition: int, read: _Read | Exception | None) -> None:
        if edition == self._edition:
            if isinstance(read, Exception):
                self.state.say(explain(read), "bad")
            self._show(None if isinstance(read, Exception) else read)

    def _show(self, read: _Read | None) -> None:
        self.view.setVisible(read is not None)
        self.correct.setVisible(read is not None and read.corrects)
        self.correction.setVisible(read is not None and read.has_correction)
        if read is not None:
            self.view.show_result(read.shown)

    def _edit_details(self) -> None:
        from labcal.ui.pages.run_dialogs import details_dialog

        self._ask(details_dialog(self, self._context, self._stored(), self._revised), "revision")

    def _reanalyse(self) -> None:
        from labcal.ui.pages.run_dialogs import reanalysis_dialog

        self._ask(reanalysis_dialog(self, self._context, self._stored(), self._revised), "revision")

    def _save_correction(self) -> None:
        from labcal.ui.pages.correction_dialogs import correction_dialog

        self._ask(correction_dialog(self, self._context, *self._result()), "correction")

    def _correct_file(self) -> None:
        from labcal.ui.pages.correction_dialogs import readings_dialog

        self._ask(readings_dialog(self, self._context, *self._result()), "correction")

    def _result(self) -> tuple[str, Result]:
        run_id = self._stored().id
        result = self._context.store.result(run_id)
        assert result is not None
        return run_id, result

    def _check_draft(self) -> None:
        run = self._stored()
        task = partial(_objections, self._context.store, run.id)
        self._context.work(task, partial(self._offer_issue, run))

    def _offer_issue(self, run: RunRecord, found: tuple[list[str], tuple[str, ...]]) -> None:
        from labcal.ui.pages.run_dialogs import issue_dialog

        # Not after a second click, or once another run has been opened.
        if self.run and self.run.id == run.id and self.dialog is None:
            objections, cleared = found
            dialog = issue_dialog(self, self._context, run, objections, self._issued, cleared)
            self._ask(dialog, "certificate")

    def _ask(self, dialog: FormDialog, subject: str) -> None:
        self.dialog, self._subject = dialog, subject
        dialog.finished.connect(lambda _: setattr(self, "dialog", None))
        dialog.open()

    def _stored(self) -> RunRecord:
        assert self.run is not None
        return self._context.store.run(self.run.id)

    def _revised(self, revision: int) -> None:
        self.load(self._stored().id)

    def _issued(self, issued: Issued) -> None:
        self.load(issued.run_id)
        self.view.tabs.setCurrentWidget(self.certificate)

    def _export(self) -> None:
        assert self.run is not None
        name = f"readings-{self.run.id}"
        result = self._context.store.result(self.run.id)
        kinds = _EXPORTS + _MATRIX * (result is not None and "matrix" in result.parameters)
        if path := file_to_save(self, "Export readings", name, kinds):
            self._context.work(
                partial(_export, self._context.store, self.run.id, path),
                lambda _: self._context.report(f"The export is saved as {path}", "good"),
            )

    def _resume(self) -> None:
        assert self.run is not None
        resume(self._context, self.run)


def _read(store: Store, run: RunRecord) -> _Read | None:
    if (result := store.result(run.id)) is None:
        return None
    remarks = [event.message for event in store.events(run.id) if event.kind in _REMARKS]
    shown = prepare(result, run.settings, partial(store.attachment, run.id), remarks)
    shown = replace(shown, origin=f"run {run.id}" + ", SIMULATED" * run.simulated)
    corrects = run.state == "complete" and bool(result.model)
    return _Read(shown, corrects, corrects and _has_correction(result))


def _export(store: Store, run_id: str, path: Path) -> None:
    from labcal.records.export import export_readings

    export_readings(store, run_id, path)


def _has_correction(result: Result) -> bool:
    from labcal.methods.correction.writing import file_kinds

    try:
        return bool(file_kinds(result))
    except LabcalError:  # a plug-in's procedure need not have a method
        return False


def _objections(store: Store, run_id: str) -> tuple[list[str], tuple[str, ...]]:
    """Those that stand, and those that amendments cleared."""
    from labcal.certificates import build, readiness

    draft = build(store, run_id)
    return readiness.objections(draft), draft.cleared


def _notices(page: QWidget, run: RunRecord, revision: int, issued: Issued | None) -> str:
    texts = (value for value in run.settings.values() if isinstance(value, str))
    notices = [without_font(page, "".join(texts))]
    if issued is not None and issued.revision < revision:
        notices.append(
            f"Certificate {issued.number} is of revision {issued.revision}, not this one."
        )
    return " ".join(filter(None, notices))


def _facts(run: RunRecord, revision: int, issued: Issued | None) -> str:
    given = [one_line(run.settings.get(key, ""))[:100] for key in ("item", "serial", "customer")]
    started = time.strftime("%Y-%m-%d %H:%M", time.localtime(run.started))
    facts = [f"Run {run.id}", f"revision {revision}" * (revision > 1), started, *given]
    # A kept file is stored cell by cell, so its count would not be that of its readings.
    facts += [f"{run.readings} reading{'s' * (run.readings != 1)}" * (not run.snapshot.analysis)]
    facts += [f"Certificate {issued.number}" if issued else ""]
    return "  ·  ".join(filter(None, facts))
