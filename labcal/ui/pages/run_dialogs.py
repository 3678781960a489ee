"""Dialogs for a complete run: keeping one, its details, solving it again, issuing."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from PySide6.QtWidgets import QLineEdit, QWidget

from labcal import plugins
from labcal.records import RunRecord
from labcal.records.laboratory import read_laboratory
from labcal.runs import reanalysis
from labcal.sequencing.settings import FileSettings, Settings
from labcal.ui.context import Context
from labcal.ui.pages.changes_dialog import CHANGED_BY
from labcal.ui.theme import Tone
from labcal.ui.widgets.fields import Field, option_fields, setting_fields
from labcal.ui.widgets.form import Form
from labcal.ui.widgets.form_dialog import FormDialog

if TYPE_CHECKING:
    from labcal.methods.solving import Analysis

Done = Callable[[Any], object]

_KEPT, _RENEWED = "As the run kept them", "As the register has them now"


def details_dialog(parent: QWidget, context: Context, run: RunRecord, done: Done) -> FormDialog:
    kind = reanalysis.details_of(run)
    standards = Field("standards", "Standards' records", choices=(_KEPT, _RENEWED))
    form = Form([*_detail_fields(kind), standards, CHANGED_BY])
    form.show_values(run.settings)

    def prepare(form: Form) -> Callable[[], int]:
        changes = form.changes()
        renewed = changes.pop("standards", "") == _RENEWED
        by = changes.pop(CHANGED_BY.key, "")
        return partial(
            reanalysis.amend, context.store, run.id, changes, new_standards=renewed, by=by
        )

    dialog = FormDialog(parent, context, f"Details of run {run.id}", form, "Save", prepare, done)
    dialog.explanation.setText(
        "Changes make a new revision, and any issued certificate stays as it is. The certificate "
        "discloses a change of tolerance, decision rule or standards."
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
        own = (key for key in kind.model_fields if key not in Settings.model_fields)
        fields = setting_fields(kind, (key for key in own if not kind.shown(key).steers))
    form = Form([Field("why", "Reason", "The certificate prints it"), *fields, CHANGED_BY])
    form.show_values(values)

    def prepare(form: Form) -> Callable[[], int]:
        changes = {key: "" if text == "Default" else text for key, text in form.changes().items()}
        reason, by = changes.pop("why", ""), changes.pop(CHANGED_BY.key, "")
        return partial(reanalysis.reanalyse, context.store, run.id, changes, reason, by=by)

    title = f"Analyse run {run.id} again"
    dialog = FormDialog(parent, context, title, form, "Analyse", prepare, done)
    dialog.explanation.setText(
        "The stored readings are solved again, as a new revision. Change a setting only if it was "
        "wrong for these readings: nothing is measured again."
    )
    return dialog


def issue_dialog(
    parent: QWidget,
    context: Context,
    run: RunRecord,
    objections: list[str],
    done: Done,
    cleared: Sequence[str] = (),
) -> FormDialog:
    """`cleared` are the objections that amendments removed, which whoever signs must see."""
    from labcal.certificates import issue

    laboratory = read_laboratory(context.store.folder, logo=False)
    fields = [Field("by", "Authorised by", "Your name, and your function")]
    if laboratory.signing_key and not os.environ.get("LABCAL_SIGNING_PASSPHRASE"):
        fields.append(Field("passphrase", "Passphrase", "Of the signing key; it is not stored"))
    fields += [
        Field("reason", "Reason for issuing", "Only against an objection; it is printed"),
        Field("replaces", "Replaces certificate", "Only for a replacement: the earlier number"),
        Field("change", "What changed, and why", "Only for a replacement"),
        Field("annex", "Annex with the budget", kind="flag"),
    ]
    form, earlier = Form(fields), context.store.ledger.of_run(run.id)
    replaces = earlier.number if earlier and earlier.standing == "current" else ""
    form.show_values({"replaces": replaces, "annex": laboratory.annex})
    if isinstance(secret := form.editors.get("passphrase"), QLineEdit):
        secret.setEchoMode(QLineEdit.EchoMode.Password)

    def prepare(form: Form) -> Callable[[], object]:
        values: dict[str, Any] = form.values()
        values["annex"] = values["annex"] == "yes"
        if isinstance(secret, QLineEdit):
            values["passphrase"] = secret.text()  # with any spaces at its ends
        return partial(issue, context.store, run.id, **values)

    title = f"Issue the certificate of run {run.id}"
    dialog = FormDialog(parent, context, title, form, "Issue", prepare, done)
    practice = " This run is simulated, and its certificate says so on every page." * run.simulated
    advice = " First correct what is listed here, or give a reason for issuing." * bool(objections)
    dialog.explanation.setText(
        f"It gets its number, and can never be changed again.{practice}{advice}"
    )
    notes = [f"An amendment cleared an objection: {each}" for each in cleared]
    tone: Tone = "bad" if objections else "warning"
    dialog.notice.say(
        "\n✕  ".join(objections) + "\n⚠  " * bool(objections and notes) + "\n⚠  ".join(notes), tone
    )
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
