"""Dialogs for a complete run: keeping one, its details, solving it again, issuing."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from PySide6.QtWidgets import QWidget

from labcal import plugins
from labcal.records import RunRecord
from labcal.runs import reanalysis
from labcal.sequencing.settings import FileSettings, Settings
from labcal.ui.context import Context
from labcal.ui.widgets.fields import Field, option_fields, setting_fields
from labcal.ui.widgets.form import Form
from labcal.ui.widgets.form_dialog import FormDialog

if TYPE_CHECKING:
    from labcal.methods.solving import Analysis

Done = Callable[[Any], object]

_KEPT, _AFRESH = "As the run kept them", "As the register has them now"


def details_dialog(parent: QWidget, context: Context, run: RunRecord, done: Done) -> FormDialog:
    kind = reanalysis.details_of(run)
    standards = Field("standards", "Standards' records", choices=(_KEPT, _AFRESH))
    form = Form([*_detail_fields(kind), standards])
    form.show_values(run.settings)

    def prepare(form: Form) -> Callable[[], int]:
        changes = form.changes()
        afresh = changes.pop("standards", "") == _AFRESH
        return partial(reanalysis.amend, context.store, run.id, changes, new_standards=afresh)

    dialog = FormDialog(parent, context, f"Details of run {run.id}", form, "Save", prepare, done)
    dialog.explanation.setText(
        "Changes make a new revision; the result and any issued certificate stay as they are. "
        "The certificate discloses a changed tolerance or decision rule."
    )
    return dialog


def reanalysis_dialog(parent: QWidget, context: Context, run: RunRecord, done: Done) -> FormDialog:
    values = dict(run.settings)
    if run.snapshot.analysis:
        method = plugins.load("method", run.procedure.partition(":")[2])()
        options = [each for each in method.options if each.kind not in ("file", "output", "flag")]
        fields = option_fields(options)
        values = run.snapshot.analysis.options | values
    else:
        kind = plugins.load("procedure", run.procedure).settings_type
        fields = setting_fields(
            kind, (k for k in kind.model_fields if k not in Settings.model_fields)
        )
    form = Form([Field("why", "Reason", "The certificate prints it"), *fields])
    form.show_values(values)

    def prepare(form: Form) -> Callable[[], int]:
        changes = {key: "" if text == "Default" else text for key, text in form.changes().items()}
        reason = changes.pop("why", "")
        return partial(reanalysis.reanalyse, context.store, run.id, changes, reason)

    title = f"Analyse run {run.id} again"
    dialog = FormDialog(parent, context, title, form, "Analyse", prepare, done)
    dialog.explanation.setText(
        "The stored readings are solved again, as a new revision. Change a setting only if it was "
        "wrong for these readings: nothing is measured again."
    )
    return dialog


def issue_dialog(
    parent: QWidget, context: Context, run: RunRecord, objections: list[str], done: Done
) -> FormDialog:
    from labcal.certificates import issue

    fields = [Field("by", "Authorised by", "Your name, and your function")]
    if objections:
        fields.append(Field("reason", "Reason for issuing", "The certificate prints it"))
    fields += [
        Field("replaces", "Replaces certificate", "Only for a correction: the earlier number"),
        Field("change", "What changed, and why", "Only for a correction"),
    ]
    form, earlier = Form(fields), context.store.ledger.of_run(run.id)
    form.show_values({"replaces": earlier.number if earlier and not earlier.replaced_by else ""})

    def prepare(form: Form) -> Callable[[], object]:
        return partial(issue, context.store, run.id, **form.values())

    title = f"Issue the certificate of run {run.id}"
    dialog = FormDialog(parent, context, title, form, "Issue", prepare, done)
    practice = " This run is simulated, and its certificate says so on every page." * run.simulated
    dialog.explanation.setText(f"It gets its number, and can never be changed again.{practice}")
    dialog.notice.say("\n✕  ".join(objections), "bad")
    return dialog


def keep_dialog(parent: QWidget, context: Context, found: "Analysis") -> FormDialog:
    from labcal.methods.keeping import keep

    def prepare(form: Form) -> Callable[[], str]:
        return partial(keep, context.store, found, form.filled())

    form = Form(_detail_fields(FileSettings))
    dialog = FormDialog(
        parent, context, "Keep as a run", form, "Keep", prepare, context.show_result
    )
    dialog.explanation.setText("The run keeps the files and the result, and can be certified.")
    return dialog


def _detail_fields(kind: type[Settings]) -> list[Field]:
    fields = setting_fields(kind, kind.model_fields)
    return [
        replace(each, lines=2) if each.key in ("customer", "remarks") else each for each in fields
    ]
