"""The Analyse page: a file as it was understood, then its result, which can be kept as a run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import QDragEnterEvent, QDropEvent, QKeyEvent
from PySide6.QtWidgets import QProgressBar, QWidget

from labcal.errors import InputError, LabcalError
from labcal.faults import explain
from labcal.files import Preview, ReadOptions, preview
from labcal.files.tables.columns import Answer, OpenChoice
from labcal.methods import solving
from labcal.methods.base import RowView
from labcal.methods.options import parse_options
from labcal.methods.starting import FileInTheWay, WrittenExample, suited_methods, write_example
from labcal.paths import home
from labcal.ui.context import Context
from labcal.ui.pages.analyse_inputs import TRIALS, AnalyseInputs, Chosen
from labcal.ui.pages.analyse_rows import RowPicker
from labcal.ui.pages.analyse_welcome import Welcome
from labcal.ui.pages.run_dialogs import keep_dialog
from labcal.ui.widgets.basic import (
    ENTER,
    Banner,
    Button,
    Label,
    clear,
    column,
    literal,
    panel,
    row,
    scrolling,
)
from labcal.ui.widgets.file_field import dropped_files
from labcal.ui.widgets.form_dialog import FormDialog
from labcal.ui.widgets.hints import HintLine
from labcal.ui.widgets.result_view import Prepared, ResultView, prepare
from labcal.ui.widgets.table_view import Grid

_KEEPING = "Keep a result to set a tolerance, save a correction or issue a certificate."
_TYPING_PAUSE = 250  # ms
_FILE, _ROWS = range(2)


@dataclass(frozen=True)
class _Understood:
    preview: Preview
    question: OpenChoice | None = None
    rows: Sequence[RowView] = ()


class AnalysePage(QWidget):
    simulated = False
    _advanced = Signal(float)

    def __init__(self, context: Context) -> None:
        super().__init__()
        self.found: solving.Analysis | None = None
        self.inputs = AnalyseInputs()
        self.solve = Button("&Solve", self._solve, "primary")
        self.keep = Button("&Keep as a run…", self._keep)
        self.problem = Banner()
        self.notes = Label()
        self.grid = Grid()
        self.view = ResultView(context, narrow=True)
        self.welcome = Welcome(self._open_example)
        self.picker = RowPicker()
        self.answers: list[Button] = []
        self._answers = column(spacing=4)
        self.tabs = self.view.tabs
        self.dialog: FormDialog | None = None
        self._context = context
        self._edition = 0  # of the inputs; work on an older one is dropped
        self._proposed_for: Path | None = None
        self._solve_soon = False  # once the example has been read
        self._file = panel(column(self.notes, self.grid, margin=12, grow=self.grid), "clear")
        self._bar = QProgressBar(textVisible=False)
        self._pause = QTimer(self, singleShot=True, interval=_TYPING_PAUSE)
        self._pause.timeout.connect(self._preview)
        self._advanced.connect(self._show_progress)
        self.inputs.changed.connect(self._changed)
        self.inputs.example_wanted.connect(self._open_example)
        self.picker.picked.connect(self._toggle)
        self._lay_out()
        self._changed()

    @property
    def help_topic(self) -> str:
        return f"method:{self.inputs.name}"

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        event.setAccepted(bool(dropped_files(event)))

    def dropEvent(self, event: QDropEvent) -> None:
        paths = dropped_files(event)
        if self.inputs.in_doubt(paths):
            task = partial(suited_methods, paths[0], ReadOptions())
            self._context.work(task, partial(self.inputs.take_lone, paths[0]), self._refuse)
        else:
            self.inputs.take(paths)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in ENTER and not event.isAutoRepeat():
            self.solve.click()

    def _lay_out(self) -> None:
        self.setAcceptDrops(True)
        self.setFocusProxy(self.inputs)
        self.solve.setMinimumHeight(40)
        self.keep.setMinimumHeight(40)
        choices = column(self.inputs)
        choices.setContentsMargins(0, 0, 4, 0)
        area, buttons = scrolling(choices), row(self.solve, self.keep, grow=self.solve)
        title = Label("Analyse a file", "title")
        hint = HintLine(self.inputs, _KEEPING)
        left = panel(column(title, area, self._bar, hint, buttons, margin=14, grow=area))
        left.setFixedWidth(430)
        self.grid.setAccessibleName("The file's first rows")
        self.tabs.insertTab(_FILE, self._file, "&File")
        picker = panel(column(self.picker, margin=12), "clear")
        self.tabs.insertTab(_ROWS, picker, "&Leave out points")
        self.tabs.setTabVisible(_ROWS, False)
        right = column(self.problem, self._answers, self.view, grow=self.view)
        right.addWidget(self.welcome, 1)
        self.setLayout(row(left, right, margin=12, spacing=12, grow=right))

    def _changed(self) -> None:
        """A result never stays on screen beside settings that did not give it."""
        self._edition += 1
        self.found = None
        if self.tabs.currentIndex() > _ROWS:
            self.tabs.setCurrentIndex(_FILE)
        self.view.show_result(None)
        empty = self.inputs.chosen().first is None
        self.view.setHidden(empty)
        self.welcome.setHidden(not empty)
        self._offer(())
        self.keep.setEnabled(False)
        self._rest()
        self._pause.start()

    def _rest(self) -> None:
        self._bar.hide()
        self.solve.setEnabled(bool(self.inputs.chosen().files))

    def _work(self, task: Callable[[], Any], done: Callable[[Any], None]) -> None:
        edition = self._edition

        def if_current(then: Callable[[Any], None], value: Any) -> None:
            if edition == self._edition:
                then(value)

        self._context.work(task, partial(if_current, done), partial(if_current, self._refuse))

    def _open_example(self, name: str) -> None:
        self._context.work(partial(_write_example, name), self._show_example, self._refuse)

    def _show_example(self, example: WrittenExample) -> None:
        self.inputs.show_example(example)
        self._solve_soon = True

    def _preview(self) -> None:
        chosen = self.inputs.chosen()
        if chosen.first is None or chosen.first == self._proposed_for:
            self._proposed_for = chosen.first
            self._work(partial(_understand, chosen), self._show_preview)
        else:
            task = partial(suited_methods, chosen.first, chosen.reading)
            self._work(task, partial(self._propose, chosen.first))

    def _propose(self, file: Path, names: Sequence[str]) -> None:
        self._proposed_for = file
        self.inputs.propose(names)
        self._pause.stop()
        self._preview()

    def _show_preview(self, understood: _Understood) -> None:
        seen = understood.preview
        used = {place: name for name, place in seen.found}
        headers = [
            header if used.get(place, header) == header else f"{header} → {used[place]}"
            for place, header in enumerate(seen.headers)
        ]
        reworded = self.inputs.reworded
        self.notes.setText(reworded("\n".join(filter(None, (self.inputs.about, *seen.notes)))))
        self.grid.show_rows(headers, seen.rows)
        self.problem.say(reworded(seen.problem or " ".join(seen.warnings)), "warning")
        if not (seen.problem and seen.headers == ("Text",)):
            self.inputs.offer_columns(seen.headers if seen.kind == "table" else ())
        self.picker.show_rows(understood.rows)
        self.tabs.setTabVisible(_ROWS, bool(understood.rows))
        if understood.question is not None:
            self._refuse(understood.question)
        if self._solve_soon and not self._pause.isActive():
            self._solve_soon = False
            if self.inputs.about:
                self._solve()

    def _offer(self, answers: Sequence[Answer]) -> None:
        clear(self._answers)
        self.answers = []
        for answer in answers:
            text = ";  ".join(f"{name}: {word}" for name, _, word in answer)
            button = Button(
                literal(text if len(text) < 90 else text[:88] + "…"),
                partial(self.inputs.answer, answer),
            )
            self._answers.addWidget(button, 0, Qt.AlignmentFlag.AlignLeft)
            self.answers.append(button)

    def _toggle(self, line: int) -> None:
        try:
            self.inputs.toggle_line(line)
        except InputError as error:
            self._refuse(error)

    def _solve(self) -> None:
        edition = self._edition

        def progress(fraction: float) -> None:
            if edition != self._edition or self._context.closed:
                raise LabcalError("Stopped.")
            self._advanced.emit(fraction)

        self.problem.say("")
        self.solve.setEnabled(False)
        self._bar.setRange(0, 0)
        self._bar.show()
        self._work(partial(_analyse, self.inputs.chosen(), progress), self._show_result)

    def _show_progress(self, fraction: float) -> None:
        self._bar.setRange(0, 1000)
        self._bar.setValue(round(1000 * fraction))

    def _show_result(self, solved: tuple[solving.Analysis, Prepared]) -> None:
        self.found, shown = solved
        shown = shown.reworded(self.inputs.reworded)
        if self.inputs.about:
            notes = (self.inputs.about, *shown.headline.notes)
            shown = replace(shown, headline=replace(shown.headline, notes=notes))
            shown = replace(shown, origin="made-up example")
        self.view.show_result(shown)
        self.view.show_plots()
        self.keep.setEnabled(True)
        self._rest()

    def _refuse(self, error: Exception) -> None:
        if isinstance(error, OpenChoice):
            self.problem.say(f"{error.question} Choose one:", "warning")
            self._offer(error.answers)
        else:
            self.problem.say(self.inputs.reworded(explain(error)), "bad")
        self._rest()

    def _keep(self) -> None:
        if self.found is not None:
            self.dialog = keep_dialog(self, self._context, self.found)
            self.dialog.open()


def _understand(chosen: Chosen) -> _Understood:
    """The first file as the reader sees it, and then all the files as the method does."""
    if chosen.first is None:
        return _Understood(Preview(""))
    method = solving.make_method(chosen.name)
    seen = preview(chosen.first, chosen.reading, method.columns)
    if not chosen.files:
        return _Understood(replace(seen, problem=seen.problem or "This method needs another file."))
    try:
        request, data = solving.read(chosen.name, chosen.files, chosen.typed, chosen.reading)
        rows = method.rows(data, parse_options(method.options, chosen.typed, data.unit))
    except InputError as error:
        question = error if isinstance(error, OpenChoice) else None
        return _Understood(replace(seen, problem=str(error)), question)
    if table := request.tables.get(chosen.first):
        seen = replace(seen, found=tuple(table.places.items()))
    warnings = tuple(warning.message for warning in data.warnings)
    notes = solving.notes(request) or seen.notes
    return _Understood(replace(seen, notes=notes, warnings=warnings, problem=""), rows=rows)


def _analyse(
    chosen: Chosen, progress: Callable[[float], None]
) -> tuple[solving.Analysis, Prepared]:
    trials = parse_options([TRIALS], {TRIALS.name: chosen.trials}).get(TRIALS.name)
    found = solving.analyse(chosen.name, chosen.files, chosen.typed, chosen.reading, progress)
    if trials is not None:
        found = solving.with_monte_carlo(found, trials, 0, progress)
    solving.make_method(found.name).write(found.data, found.options, found.result)
    return found, prepare(found.result, {}, found.data.pictures.get)


def _write_example(name: str) -> WrittenExample:
    """In the data folder. An example that the user has edited there stays as it is."""
    folder, count = home() / "examples", 1
    while True:
        try:
            return write_example(name, folder)
        except FileInTheWay:
            count += 1
            folder = folder.with_name(f"examples-{count}")
