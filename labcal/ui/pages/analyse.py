"""The Analyse page: a file as it was understood, then its result, which can be kept as a run."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from PySide6.QtCore import QTimer, Signal
from PySide6.QtGui import QDragEnterEvent, QDropEvent, QKeyEvent
from PySide6.QtWidgets import QProgressBar, QTabWidget, QWidget

from labcal.errors import InputError, LabcalError
from labcal.files import Preview, preview
from labcal.methods import solving
from labcal.methods.options import parse_options
from labcal.ui.context import Context, explain
from labcal.ui.pages.analyse_inputs import TRIALS, AnalyseInputs, Chosen
from labcal.ui.pages.run_dialogs import keep_dialog
from labcal.ui.widgets.basic import ENTER, Banner, Button, Label, column, panel, row, scrolling
from labcal.ui.widgets.file_field import dropped_files
from labcal.ui.widgets.form_dialog import FormDialog
from labcal.ui.widgets.result_view import ResultView
from labcal.ui.widgets.table_view import Grid

_INVITATION = "Drop a file on this page: CSV, text, a workbook, a spectrum, .ti3 or a picture."
_TYPING_PAUSE = 250  # ms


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
        self.notes = Label(_INVITATION)
        self.grid = Grid()
        self.view = ResultView()
        self.tabs = QTabWidget()
        self.dialog: FormDialog | None = None
        self._context = context
        self._edition = 0  # of the inputs; work on an older one is dropped
        self._bar = QProgressBar(textVisible=False)
        self._pause = QTimer(self, singleShot=True, interval=_TYPING_PAUSE)
        self._pause.timeout.connect(self._preview)
        self._advanced.connect(self._show_progress)
        self.inputs.changed.connect(self._changed)
        self._lay_out()
        self._changed()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        event.setAccepted(bool(dropped_files(event)))

    def dropEvent(self, event: QDropEvent) -> None:
        self.inputs.take(dropped_files(event))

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
        left = panel(column(title, area, self._bar, buttons, margin=14, grow=area))
        left.setFixedWidth(430)
        self.grid.setAccessibleName("The file's first rows")
        self.tabs.addTab(
            panel(column(self.notes, self.grid, margin=12, grow=self.grid), "clear"), "&File"
        )
        self.tabs.addTab(panel(column(self.view, margin=8), "clear"), "&Result")
        right = column(self.problem, self.tabs, grow=self.tabs)
        self.setLayout(row(left, right, margin=12, spacing=12, grow=right))

    def _changed(self) -> None:
        """A result never stays on screen beside settings that did not give it."""
        self._edition += 1
        self.found = None
        self.tabs.setCurrentIndex(0)
        self.tabs.setTabEnabled(1, False)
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

    def _preview(self) -> None:
        self._work(partial(_understand, self.inputs.chosen()), self._show_preview)

    def _show_preview(self, seen: Preview) -> None:
        used = {place: name for name, place in seen.found}
        headers = [
            header if used.get(place, header) == header else f"{header} → {used[place]}"
            for place, header in enumerate(seen.headers)
        ]
        self.notes.setText("\n".join(seen.notes) if seen.kind else _INVITATION)
        self.grid.show_rows(headers, seen.rows)
        self.problem.say(seen.problem or " ".join(seen.warnings), "warning")
        if not (seen.problem and seen.headers == ("Text",)):
            self.inputs.offer_columns(seen.headers if seen.kind == "table" else ())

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

    def _show_result(self, found: solving.Analysis) -> None:
        self.found = found
        self.view.show_result(found.result, pictures=found.data.pictures.get)
        self.tabs.setTabEnabled(1, True)
        self.tabs.setCurrentIndex(1)
        self.keep.setEnabled(True)
        self._rest()

    def _refuse(self, error: Exception) -> None:
        self.problem.say(explain(error), "bad")
        self._rest()

    def _keep(self) -> None:
        if self.found is not None:
            self.dialog = keep_dialog(self, self._context, self.found)
            self.dialog.open()


def _understand(chosen: Chosen) -> Preview:
    """The first file as the reader sees it, and then all the files as the method does."""
    if chosen.first is None:
        return Preview("")
    seen = preview(chosen.first, chosen.reading, solving.make_method(chosen.name).columns)
    if not chosen.files:
        return replace(seen, problem=seen.problem or "This method needs another file.")
    try:
        request, data = solving.read(chosen.name, chosen.files, chosen.typed, chosen.reading)
    except InputError as error:
        return replace(seen, problem=str(error))
    warnings = tuple(warning.message for warning in data.warnings)
    return replace(seen, notes=solving.notes(request) or seen.notes, warnings=warnings, problem="")


def _analyse(chosen: Chosen, progress: Callable[[float], None]) -> solving.Analysis:
    trials = parse_options([TRIALS], {TRIALS.name: chosen.trials}).get(TRIALS.name)
    found = solving.analyse(chosen.name, chosen.files, chosen.typed, chosen.reading, progress)
    if trials is not None:
        found = solving.with_monte_carlo(found, trials, 0, progress)
    solving.make_method(found.name).write(found.data, found.options, found.result)
    return found
