"""What the user chooses for an analysis: the method, its files, columns and options."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QComboBox, QFormLayout, QLineEdit, QWidget

from labcal.files import ReadOptions
from labcal.files.tables.columns import Answer
from labcal.methods import Method, Option
from labcal.methods.options import READER, column_options, parse_options
from labcal.methods.rows import EXCLUDE, toggled
from labcal.methods.solving import methods
from labcal.methods.starting import WrittenExample
from labcal.ui.widgets.basic import Button, Label, clear, column, literal, row
from labcal.ui.widgets.fields import Field, option_fields
from labcal.ui.widgets.file_field import FileField
from labcal.ui.widgets.form import Form
from labcal.ui.widgets.hints import flags_in, without_flags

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
    """Rare settings are folded away, unless they hold a value or a message has named them."""

    changed = Signal()
    example_wanted = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self._methods = methods()
        self.method = QComboBox()
        self.method.setAccessibleName("Method")
        for name, method in self._methods.items():
            self.method.addItem(method.title, name)
        self.files = self.columns = self.options = _form([])
        self.reader = _form(option_fields((*READER, _OTHER, TRIALS)))
        self.reader.changed.connect(self.changed)
        self.more = Button("▸ &More settings", self._unfold)
        self.example = Button("Try an &example", lambda: self.example_wanted.emit(self.name))
        self.suited = Button("", lambda: self._switch(self._suited))
        self._headers: Sequence[str] = ()
        self._first = self._suited = ""
        self._dropped: Sequence[Path] = ()
        self._example: WrittenExample | None = None
        self._unfolded = self._picked = False
        self._named: set[str] = set()
        self._purpose = Label(kind="muted")
        self._proposed = Label("Proposed from the file. Change it if it is wrong.", "info")
        self._places = {name: column() for name in ("files", "columns", "options")}
        self._columns_heading = Label("Columns", "heading")
        self.setLayout(
            column(
                row(self.method, self.example, grow=self.method),
                self._proposed,
                self.suited,
                self._purpose,
                self._places["files"],
                self._columns_heading,
                self._places["columns"],
                Label("Settings", "heading"),
                column(self._places["options"], self.reader, spacing=6),
                row(self.more, None),
                None,
                spacing=10,
            )
        )
        self.method.currentIndexChanged.connect(self._show_method)
        self.method.activated.connect(lambda: setattr(self, "_picked", True))
        self.changed.connect(self._fold)
        self.setFocusProxy(self.method)
        self._show_method()

    @property
    def name(self) -> str:
        return str(self.method.currentData())

    @property
    def about(self) -> str:
        """What the example is, while its files are the ones chosen."""
        return f"A made-up example. {self._example.about}" if self._example else ""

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
            self.name,
            Path(paths[0]) if paths[0] else None,
            tuple(map(Path, paths)) if all(paths) else (),
            named | self.options.filled(),
            replace(column_options(pairs), **parse_options(READER, reader)),
            trials,
        )

    def reworded(self, message: str) -> str:
        """The message with fields' titles in place of flags. Those fields come into sight."""
        forms = (self.files, self.options, self.reader)
        titles = {key: form.title_of(key) for form in forms for key in form.editors}
        self._named |= {_OTHER.name if key == "column" else key for key in flags_in(message)}
        self._fold()
        return without_flags(message, titles | {"column": _OTHER.title})

    def in_doubt(self, paths: Sequence[Path]) -> bool:
        """Whether a lone file may as well be a new main file as the optional one that is empty."""
        empty = [field for field in self._file_fields() if not field.text()]
        return len(paths) == 1 and bool(empty and self.chosen().files) and self._example is None

    def take_lone(self, path: Path, suited: Sequence[str]) -> None:
        """A file that this method could solve starts again, unless it is named as an optional one.

        `suited` names the methods that suit the file. A dark spectrum differs only by its name.
        """
        for option in self._method.options:
            field = self.files.editors.get(option.name)
            if isinstance(field, FileField) and option.name in path.stem.lower():
                field.setText(str(path))
                return
        # A file of another type, such as a reference's .ti3 beside a table, goes with the first.
        alike = path.suffix.lower() == Path(self._first).suffix.lower()
        self.take([path], anew=alike and self.name in suited)

    def take(self, paths: Sequence[Path], *, anew: bool = False) -> None:
        """Dropped files fill the empty fields in order or, if too few are empty, start again."""
        fields = self._file_fields()
        empty = [field for field in fields if not field.text()]
        if anew or self._example is not None or len(empty) < len(paths):
            empty = fields
            for field in reversed(fields):  # the last file's standards are not this one's
                field.setText("")
        self._dropped = [*(Path(each.text()) for each in fields if each.text()), *paths]
        for field, path in zip(empty, paths, strict=False):
            field.setText(str(path))

    def show_example(self, example: WrittenExample) -> None:
        """Choose its method, files and settings, and nothing else."""
        self.files.show_values({})
        self.reader.show_values({})
        self.method.setCurrentIndex(self.method.findData(example.name))
        self._headers = ()
        self._show_method()
        self.take(example.files)
        for name, text in example.typed.items():
            self._text_editor(name).setText(text)
        self._example, self._picked = example, False

    def propose(self, names: Sequence[str]) -> None:
        """Change to a method that suits the file. If the user picked one, only offer it."""
        if not names or self.name in names or self._example is not None:
            return
        if self._picked:
            self._suited = names[0]
            title = self._methods[names[0]].title
            self.suited.setText(literal(f"The file suits “{title}”: use that"))
            self.suited.show()
        else:
            self._switch(names[0])
            self._proposed.show()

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
        return self._methods[self.name]

    def _file_fields(self) -> list[FileField]:
        return [each for each in self.files.editors.values() if isinstance(each, FileField)]

    def _text_editor(self, name: str) -> QLineEdit:
        editor = self.files.editors.get(name)
        return editor.entry if isinstance(editor, FileField) else _entry(self.options, name)

    def _switch(self, name: str) -> None:
        """Files that were dropped together stay together."""
        dropped = self._dropped
        self.method.setCurrentIndex(self.method.findData(name))
        if dropped[:1] == [self.chosen().first]:
            self.take(dropped[1 : len(self._file_fields())])

    def _show_method(self) -> None:
        method = self._method
        first = [] if self._example else [each.text() for each in self._file_fields()[:1]]
        self._example = None
        self._proposed.hide()
        self.suited.hide()
        self._purpose.setText(method.purpose)
        files = [Option(f"file {title}", title, title, "file") for title in method.files]
        files += [option for option in method.options if option.kind == "file"]
        self.files = self._place("files", _form(option_fields(files)))
        self.files.changed.connect(self._forget_last_file)
        _entry(self.reader, _OTHER.name).clear()
        others = [option for option in method.options if option.kind != "file"]
        self.options = self._place("options", _form(option_fields(others)))
        self._show_columns(self._headers)
        self._first = "".join(first)
        self._file_fields()[0].setText(self._first)
        self.changed.emit()

    def _forget_last_file(self) -> None:
        """Line numbers belong to one file, as an example's standards and settings do."""
        first = self._file_fields()[0].text()
        if first == self._first:
            return
        example, self._example, self._first = self._example, None, first
        self._named.clear()
        self._proposed.hide()
        self.suited.hide()
        _entry(self.reader, _OTHER.name).clear()
        if EXCLUDE.name in self.options.editors:
            _entry(self.options, EXCLUDE.name).clear()
        if example is not None:
            for field in self._file_fields()[1:]:
                field.setText("")
            for name in example.typed:
                self._text_editor(name).clear()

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
        editors = (e for each in (*forms.values(), self.reader) for e in each.editors.values())
        order = [self.method, self.example, self.suited, *editors]
        for before, after in zip(order, [*order[1:], self.more], strict=True):
            if self.isAncestorOf(before) and self.isAncestorOf(after):
                self.setTabOrder(before, after)
        return form

    def _unfold(self) -> None:
        self._unfolded = not self._unfolded
        self.more.setText("▾ &More settings" if self._unfolded else "▸ &More settings")
        self._fold()

    def _fold(self) -> None:
        method = self._method
        needed = [each.name for each in method.columns if not each.optional]
        for form, usual in (
            (self.columns, [name.format(n + 1) for name in needed for n in range(_NUMBERED)]),
            (self.options, self.options.editors if method.usual is None else method.usual),
            (self.reader, ["unit"]),
        ):
            rows, filled = form.layout(), form.filled()
            assert isinstance(rows, QFormLayout)
            for key, editor in form.editors.items():
                in_use = key in filled or key in self._named or editor.hasFocus()
                rows.setRowVisible(editor, self._unfolded or key in usual or in_use)


def _entry(form: Form, key: str) -> QLineEdit:
    editor = form.editors[key]
    assert isinstance(editor, QLineEdit)
    return editor


def _form(fields: list[Field]) -> Form:
    return Form(fields, title_width=130)
