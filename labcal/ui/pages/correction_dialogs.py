"""Dialogs that put a run's result to use: saving a correction, and correcting later readings."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QWidget

from labcal.errors import InputError
from labcal.files import ReadOptions
from labcal.methods import applying
from labcal.methods.correction.writing import DEFAULT_NAME, file_kinds, write_correction
from labcal.methods.devices import device_names
from labcal.methods.options import READER, parse_options
from labcal.methods.solving import make_method
from labcal.results import Result, ResultWarning
from labcal.ui.context import Context
from labcal.ui.widgets.fields import Field, option_fields
from labcal.ui.widgets.file_field import FileField
from labcal.ui.widgets.form import Form
from labcal.ui.widgets.form_dialog import FormDialog
from labcal.ui.widgets.hints import without_flags

Outcome = tuple[str, tuple[ResultWarning, ...]]

_WARNINGS_SHOWN = 3


def correction_dialog(parent: QWidget, context: Context, run_id: str, result: Result) -> FormDialog:
    """Asks for the kind of file and its place, and writes what `labcal correction` writes."""
    kinds = {f"{title} ({ending})": ending for ending, title in file_kinds(result).items()}
    fields = [
        Field("kind", "Kind of file", choices=tuple(kinds)),
        Field("file", "Save as", kind="output"),
        *_curve_fields(result),
    ]
    if ".h" in kinds.values():
        hint = "The function is called NAME_correct"
        fields.append(Field("name", "Name in the code", hint, default=DEFAULT_NAME))

    def save(values: dict[str, str]) -> Outcome:
        path = _named(values, "file")
        if not path.suffix:
            path = path.with_suffix(kinds[values["kind"]])
            _require_new(path, "file")
        source, name = applying.stored_source(run_id), values.get("name") or DEFAULT_NAME
        warnings = write_correction(source, path, name, {"curve": values.get("curve")})
        return f"The correction is saved as {path}.", warnings

    dialog = _dialog(parent, context, f"Save the correction of run {run_id}", fields, "Save", save)
    dialog.explanation.setText(
        "The file corrects readings without labcal. It states its range, its uncertainty and this "
        "run. A name with no ending gets that of the chosen kind."
    )
    return dialog


def readings_dialog(parent: QWidget, context: Context, run_id: str, result: Result) -> FormDialog:
    """Asks for a file of later readings, and writes what `labcal apply --out` writes."""
    own = make_method(result.method).apply_options
    fields = [
        Field("file", "Later readings", kind="file"),
        Field("out", "Save the values as (.csv)", kind="output"),
        *_curve_fields(result),
        *option_fields(each for each in own if each.name != "curve"),
        Field("columns", "Columns", "Only if your headers differ, such as reading=CH1"),
        *option_fields(READER),
    ]

    def correct(values: dict[str, str]) -> Outcome:
        file, out = _named(values, "file"), _named(values, "out")
        if not out.suffix:
            out = out.with_suffix(".csv")
            _require_new(out, "out")
        typed = {each.name: values.get(each.name) for each in own}
        reader = parse_options(READER, {each.name: values[each.name] for each in READER})
        reading = ReadOptions(_columns(values["columns"]), **reader)
        corrected = applying.correct(applying.stored_source(run_id).result, file, typed, reading)
        applying.write_corrected(corrected, out)
        return f"{len(corrected.value)} corrected rows are saved as {out}.", corrected.warnings

    title = f"Correct readings with run {run_id}"
    dialog = _dialog(parent, context, title, fields, "Correct", correct)
    dialog.flags["column"] = dialog.flags["columns"]
    dialog.explanation.setText(
        "Each reading gets its corrected value and its standard uncertainty, in a new file."
    )
    return dialog


def _dialog(
    parent: QWidget,
    context: Context,
    title: str,
    fields: list[Field],
    action: str,
    task: Callable[[dict[str, str]], Outcome],
) -> FormDialog:
    def prepare(form: Form) -> Callable[[], Outcome]:
        values, changed = form.values(), form.changes()
        optional = [each.key for each in fields if each.kind == "flag" or "Default" in each.choices]
        return partial(task, values | {key: changed.get(key, "") for key in optional})

    def report(outcome: Outcome) -> None:
        message, warnings = outcome
        shown = [each.message for each in warnings[:_WARNINGS_SHOWN]]
        if (more := len(warnings) - len(shown)) > 0:
            shown.append(f"There are {more} more warnings.")
        text = without_flags(" ".join([message, *shown]), flags)
        context.report(text, "warning" if warnings else "good")

    form = Form(fields)
    for key in ("file", "out"):
        if isinstance(editor := form.editors.get(key), FileField):
            editor.entry.setPlaceholderText("Type a path, or press …")
    dialog = FormDialog(parent, context, title, form, action, prepare, report)
    flags = dialog.flags
    return dialog


def _curve_fields(result: Result) -> list[Field]:
    names = device_names(result)
    return [Field("curve", "Device", choices=tuple(names))] if len(names) > 1 else []


def _named(values: dict[str, str], key: str) -> Path:
    if not (path := Path(values[key])).name:
        raise InputError("Name a file.", field=key, cause="Name a file.")
    return path


def _require_new(path: Path, key: str) -> None:
    """The user never saw this name in full, so has not agreed to replace the file."""
    if path.exists():
        cause = f"{path} exists. Type its whole name to replace it."
        raise InputError(cause, field=key, cause=cause)


def _columns(text: str) -> dict[str, str]:
    pairs = [each.partition("=") for each in text.split(";") if each.strip()]
    if not all(sign for _, sign, _ in pairs):
        cause = "Write NAME=HEADER, with a semicolon between several."
        raise InputError(cause, field="columns", cause=cause)
    return {name.strip(): header.strip() for name, _, header in pairs}
