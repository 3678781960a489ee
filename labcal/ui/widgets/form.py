"""The one form, for settings, options and records alike. Its values are text, as typed."""

from collections.abc import Iterable, Mapping
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QCheckBox, QComboBox, QFormLayout, QLineEdit, QPlainTextEdit, QWidget

from labcal.errors import InputError, with_titles
from labcal.faults import explain
from labcal.ui.widgets.basic import Label, column, panel, row
from labcal.ui.widgets.fields import Field
from labcal.ui.widgets.file_field import FileField
from labcal.ui.widgets.name_or_file import NameOrFile
from labcal.ui.widgets.suggesting import Suggesting
from labcal.units import format_setting

Editor = QLineEdit | QPlainTextEdit | QComboBox | QCheckBox | FileField | NameOrFile


class Form(QWidget):
    """With `explained`, each hint stands beneath its title. `title_width` lines forms up."""

    changed = Signal()

    def __init__(
        self, fields: Iterable[Field], *, explained: bool = False, title_width: int = 0
    ) -> None:
        super().__init__()
        self._fields = {field.key: field for field in fields}
        self.editors = {key: self._editor(field) for key, field in self._fields.items()}
        self._shown: dict[str, str] = {}
        rows, layout = column(), QFormLayout()
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setVerticalSpacing(6)
        layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        self.setLayout(rows if explained else layout)  # a QFormLayout clips wrapped words
        for field, editor in zip(self._fields.values(), self.editors.values(), strict=True):
            editor.setAccessibleName(field.title)
            title = Label(field.title, wrap=explained or title_width > 0)
            if explained:
                editor.setFixedWidth(160)
                words = column(title, Label(field.hint, "small"), spacing=0)
                line = row(words, grow=words)
                line.addWidget(editor, 0, Qt.AlignmentFlag.AlignTop)
                rows.addWidget(panel(line, "clear"))
            else:
                if title_width:
                    title.setFixedWidth(title_width)
                layout.addRow(title, editor)
        if not explained:
            self.show_hints(self._fields.values())
        self.show_values({})

    def show_hints(self, fields: Iterable[Field]) -> None:
        for field in fields:
            editor = self.editors[field.key]
            editor.setToolTip(field.hint)
            entry = editor.entry if isinstance(editor, Suggesting) else editor
            if isinstance(entry, QLineEdit | QPlainTextEdit):
                entry.setPlaceholderText(field.hint)

    def suggest(self, key: str, choices: Mapping[str, str]) -> None:
        """List values, each with its description, in a field of the kind `suggested`."""
        if isinstance(editor := self.editors[key], Suggesting):
            editor.suggest(choices)

    def show_values(self, values: Mapping[str, Any]) -> None:
        """A field that is not named gets its default."""
        self.enter({key: field.default for key, field in self._fields.items()} | dict(values))
        self._shown = self.values()

    def enter(self, values: Mapping[str, Any]) -> None:
        """As if the user typed them. Keys that the form lacks are passed over."""
        for key in self.editors.keys() & values.keys():
            _show(self.editors[key], format_setting(values[key], self._fields[key].unit))

    def reset(self, keys: Iterable[str]) -> None:
        """Undo the changes to these fields."""
        self.enter({key: self._shown[key] for key in keys})

    def title_of(self, key: str) -> str:
        return self._fields[key].title

    def values(self) -> dict[str, str]:
        return {key: _text(editor).strip() for key, editor in self.editors.items()}

    def changes(self) -> dict[str, str]:
        """What the user has altered, or emptied, since `show_values`."""
        return {key: text for key, text in self.values().items() if text != self._shown[key]}

    def filled(self) -> dict[str, str]:
        """The changes, less any field that was emptied and so keeps its default."""
        return {key: text for key, text in self.changes().items() if text}

    def holds(self, error: Exception) -> bool:
        """Whether the error is in one of this form's fields."""
        return isinstance(error, InputError) and error.field in self.editors

    def point_at(self, error: Exception) -> str:
        """Focus the field at fault, if any, and return the error under the field's title."""
        message = explain(error)
        if isinstance(error, InputError) and self.holds(error):
            self.editors[error.field].setFocus()
            if error.cause:
                message = f"{self.title_of(error.field)}: {error.cause}"
        return with_titles(message, {key: field.name for key, field in self._fields.items()})

    def _editor(self, field: Field) -> Editor:
        if field.kind == "flag":
            box = QCheckBox()
            box.toggled.connect(self.changed)
            return box
        if field.kind == "suggested":
            suggesting = Suggesting()
            suggesting.entry.textChanged.connect(self.changed)
            return suggesting
        if field.kind == "file" and field.choices:
            named = NameOrFile(field.title, field.choices)
            named.choice.currentTextChanged.connect(self.changed)
            return named
        if field.kind != "text":
            path = FileField(field.title, to_save=field.kind == "output")
            path.entry.textChanged.connect(self.changed)
            return path
        if field.choices:
            choice = QComboBox()
            choice.setSizeAdjustPolicy(
                choice.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
            )
            choice.addItems(field.choices)
            choice.currentIndexChanged.connect(self.changed)
            return choice
        entry = QLineEdit() if field.lines == 1 else QPlainTextEdit()
        if isinstance(entry, QPlainTextEdit):
            entry.setTabChangesFocus(True)
            entry.setFixedHeight(entry.fontMetrics().lineSpacing() * field.lines + 22)
        entry.textChanged.connect(self.changed)
        return entry


def _show(editor: Editor, text: str) -> None:
    if isinstance(editor, QCheckBox):
        editor.setChecked(text == "yes")
    elif isinstance(editor, Suggesting):
        editor.setText(text)
    elif isinstance(editor, QComboBox):
        editor.setCurrentIndex(max(editor.findText(text, Qt.MatchFlag.MatchFixedString), 0))
    elif isinstance(editor, QPlainTextEdit):
        editor.setPlainText(text)
    else:
        editor.setText(text)
        if isinstance(editor, QLineEdit):
            editor.setCursorPosition(0)


def _text(editor: Editor) -> str:
    if isinstance(editor, QCheckBox):
        return format_setting(editor.isChecked())
    if isinstance(editor, QComboBox):
        return editor.currentText()
    return editor.toPlainText() if isinstance(editor, QPlainTextEdit) else editor.text()
