"""What the user chooses for an analysis: the method, its files, columns and options."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QComboBox, QLineEdit, QWidget

from labcal.files import ReadOptions
from labcal.files.tables.columns import Answer
from labcal.methods import Method, Option
from labcal.methods.options import READER, column_options, parse_options
from labcal.methods.rows import EXCLUDE, toggled
from labcal.methods.solving import methods
from labcal.ui.widgets.basic import Button, Label, clear, column, row
from labcal.ui.widgets.fields import Field, option_fields
from labcal.ui.widgets.file_field import FileField
from labcal.ui.widgets.form import Form

TRIALS = Option("trials", "Monte Carlo trials", "To check the uncertainty, such as 500", "integer")
_OTHER = Option("other", "Other columns", "Such as standard_true=2; dark_raw=3", "text")
_MORE = Field("more", "More devices", "Their columns, such as 3, 4")
_NUMBERED = 3  # columns of a numbered name that are offered


@dataclass(frozen=True)
class Chosen:
    """`files` is empty until all of the method's are named."""

    name: str
    first: Path | None
    files: tuple[Path, ...]
    typed: dict[str, Any]
    reading: ReadOptions
    trials: str


class AnalyseInputs(QWidget):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._methods = methods()
        self.method = QComboBox()
        self.method.setAccessibleName("Method")
        for name, method in self._methods.items():
            self.method.addItem(method.title, name)
        self.files = self.columns = self.options = _form([])
        self.reader = _form(option_fields((*READER, _OTHER, TRIALS)))
        self.reader.hide()
        self.reader.changed.connect(self.changed)
        self.more = Button("▸ &More settings", self._unfold)
        self._headers: Sequence[str] = ()
        self._first = ""
        self._purpose = Label(kind="muted")
        self._places = {name: column() for name in ("files", "columns", "options")}
        self._columns_heading = Label("Columns", "heading")
        self.setLayout(
            column(
                self.method,
                self._purpose,
                self._places["files"],
                self._columns_heading,
                self._places["columns"],
                Label("Settings", "heading"),
                self._places["options"],
                row(self.more, None),
                self.reader,
                None,
                spacing=10,
            )
        )
        self.method.currentIndexChanged.connect(self._show_method)
        self.setFocusProxy(self.method)
        self._show_method()

    def chosen(self) -> Chosen:
        named, reader = self.files.filled(), self.reader.filled()
        paths = [named.pop(f"file {title}", "") for title in self._method.files]
        trials = reader.pop(TRIALS.name, "")
        chosen = self.columns.filled()
        more = chosen.pop(_MORE.key, "").replace(";", ",").split(",")
        pairs = [(name, text.partition(":")[0]) for name, text in chosen.items()]
        pairs += [(self._method.several[0], each.strip()) for each in more if each.strip()]
        for each in filter(str.strip, reader.pop(_OTHER.name, "").split(";")):
            name, _, header = each.partition("=")
            pairs.append((name.strip(), header.strip()))
        return Chosen(
            self.method.currentData(),
            Path(paths[0]) if paths[0] else None,
            tuple(map(Path, paths)) if all(paths) else (),
            named | self.options.filled(),
            replace(column_options(pairs), **parse_options(READER, reader)),
            trials,
        )

    def take(self, paths: Sequence[Path]) -> None:
        """Dropped files fill the empty fields in order or, if none is empty, start again."""
        fields = [each for each in self.files.editors.values() if isinstance(each, FileField)]
        empty = [field for field in fields if not field.text()]
        for field, path in zip(empty if len(empty) >= len(paths) else fields, paths, strict=False):
            field.setText(str(path))

    def answer(self, answer: Answer) -> None:
        """Fill in the fields that settle a question about the columns."""
        done, more, others = set(), [], []
        for name, number, _ in answer:
            editor = self.columns.editors.get(name)
            if name in done:
                more.append(str(number))
            elif isinstance(editor, QComboBox):
                editor.setCurrentIndex(number)
            else:
                others.append(f"{name}={number}")
            done.add(name)
        if more:
            _entry(self.columns, _MORE.key).setText(", ".join(more))
        if others:
            entry = _entry(self.reader, _OTHER.name)
            entry.setText("; ".join(filter(None, [entry.text(), *others])))

    def toggle_line(self, line: int) -> None:
        """Leave a line of the file out, or take it back."""
        if EXCLUDE.name in self.options.editors:
            entry = _entry(self.options, EXCLUDE.name)
            entry.setText(toggled(entry.text(), line))

    def offer_columns(self, headers: Sequence[str]) -> None:
        if list(headers) != list(self._headers):
            self._show_columns(headers)
            self.changed.emit()

    @property
    def _method(self) -> Method:
        return self._methods[self.method.currentData()]

    def _show_method(self) -> None:
        method, first = self._method, self.files.filled().values()
        self._purpose.setText(method.purpose)
        files = [Option(f"file {title}", title, title, "file") for title in method.files]
        files += [option for option in method.options if option.kind == "file"]
        self.files = self._place("files", _form(option_fields(files)))
        self.files.changed.connect(self._forget_lines)
        _entry(self.reader, _OTHER.name).clear()
        others = [option for option in method.options if option.kind != "file"]
        self.options = self._place("options", _form(option_fields(others)))
        self._show_columns(self._headers)
        self.take([Path(path) for path in first][:1])
        self.changed.emit()

    def _forget_lines(self) -> None:
        """Line numbers belong to one file: in the next they would leave out good rows."""
        first = next(iter(self.files.values().values()))
        if first != self._first:
            _entry(self.reader, _OTHER.name).clear()
            if EXCLUDE.name in self.options.editors:
                _entry(self.options, EXCLUDE.name).clear()
        self._first = first

    def _show_columns(self, headers: Sequence[str]) -> None:
        self._headers = headers
        choices = tuple(f"{number}: {header}" for number, header in enumerate(headers, 1))
        wanted = [
            Field(name, name + " (optional)" * each.optional, choices=("Automatic", *choices))
            for each in (self._method.columns if headers else ())
            for name in dict.fromkeys(each.name.format(n + 1) for n in range(_NUMBERED))
        ]
        if wanted and self._method.several:
            names = [each.key for each in wanted]
            wanted.insert(names.index(self._method.several[0]) + 1, _MORE)
        self.columns = self._place("columns", _form(wanted))
        self._columns_heading.setHidden(not wanted)

    def _place(self, name: str, form: Form) -> Form:
        clear(self._places[name])
        self._places[name].addWidget(form)
        form.changed.connect(self.changed)
        forms = {"files": self.files, "columns": self.columns, "options": self.options, name: form}
        order = [self.method, *(e for each in forms.values() for e in each.editors.values())]
        for before, after in zip(order, [*order[1:], self.more], strict=True):
            if self.isAncestorOf(before) and self.isAncestorOf(after):
                self.setTabOrder(before, after)
        return form

    def _unfold(self) -> None:
        self.reader.setVisible(self.reader.isHidden())
        self.more.setText("▸ &More settings" if self.reader.isHidden() else "▾ &More settings")


def _entry(form: Form, key: str) -> QLineEdit:
    editor = form.editors[key]
    assert isinstance(editor, QLineEdit)
    return editor


def _form(fields: list[Field]) -> Form:
    return Form(fields, title_width=130)
