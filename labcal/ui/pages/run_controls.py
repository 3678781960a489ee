"""Take over, Retake, Pause and Abort."""

from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QMessageBox, QWidget

from labcal.ui.context import Context
from labcal.ui.widgets.basic import Button, Label, column


class RunControls(QWidget):
    taken_over = Signal()

    def __init__(self, context: Context) -> None:
        super().__init__()
        self.take_over = Button("", self._take_over)
        self.retake = Button("&Retake last point", self._retake)
        self.pause = Button("", self._pause)
        self.abort = Button("&Abort…", self._confirm_abort, "danger")
        self.again = Button("Back to &Start", partial(context.show_page, "Start"))
        self.question: QMessageBox | None = None
        self._context = context
        self._paused = False
        self._who = Label(kind="small")
        buttons = (self.take_over, self.retake, self.pause, self.abort, self.again)
        self.setLayout(column(self._who, *buttons, spacing=6))
        context.session_changed.connect(self._reset)

    def refresh(self) -> None:
        desk = self._context.session.desk if self._context.session else None
        for button in (self.retake, self.pause, self.abort):
            button.setVisible(desk is not None)
        self.again.setVisible(desk is None)
        for widget in (self._who, self.take_over):
            widget.setVisible(desk is not None and desk.simulated_operator is not None)
        if desk is not None:
            automatic = desk.automatic
            self._who.setText(f"Operator: {'simulated' if automatic else 'you'}.")
            self.take_over.setText("&Take over" if automatic else "&Hand back")
            self.pause.setText("&Go on" if self._paused else "&Pause")
            self.retake.setEnabled(desk.last_point is not None)

    def _reset(self) -> None:
        self._paused = False
        if self.question is not None:
            self.question.reject()
        self.refresh()

    def _take_over(self) -> None:
        if session := self._context.session:
            self._context.work(partial(session.take_over, session.desk.automatic), self._changed)

    def _changed(self, _: None) -> None:
        self.refresh()
        self.taken_over.emit()

    def _retake(self) -> None:
        if session := self._context.session:
            session.desk.retake()

    def _pause(self) -> None:
        if session := self._context.session:
            self._paused = not self._paused
            session.desk.pause(self._paused)
            self.refresh()

    def _confirm_abort(self) -> None:
        if (session := self._context.session) is None:
            return
        box = self.question = QMessageBox(self)
        box.setWindowTitle("Abort")
        box.setText("End this calibration?")
        box.setInformativeText(
            "Sources are switched off and the readings are kept. An aborted run has no "
            "certificate and cannot go on; one stopped for now can be resumed."
        )
        role = QMessageBox.ButtonRole
        box.addButton("&Abort", role.DestructiveRole).clicked.connect(lambda: session.desk.abort())
        later = box.addButton("&Stop for now", role.ActionRole)
        later.clicked.connect(lambda: session.desk.suspend())
        box.setDefaultButton(box.addButton("&Keep going", role.RejectRole))
        box.open()
