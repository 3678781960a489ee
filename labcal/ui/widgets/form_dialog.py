"""A dialog that does slow work with the answers to a form."""

from collections.abc import Callable
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QWidget

from labcal.ui.context import Context
from labcal.ui.widgets.basic import Banner, Button, Label, column, row, scrolling
from labcal.ui.widgets.form import Form
from labcal.ui.widgets.hints import HintLine, without_flags


class FormDialog(QDialog):
    """`prepare` reads the form and gives the work. An error keeps all that was typed.

    `flags` holds the words that stand for each of the terminal's flags in a message.
    """

    def __init__(
        self,
        parent: QWidget,
        context: Context,
        title: str,
        form: Form,
        action: str,
        prepare: Callable[[Form], Callable[[], Any]],
        done: Callable[[Any], object],
    ) -> None:
        super().__init__(parent)
        self.form = form
        self.explanation = Label()
        self.notice = Banner()
        self.error = Banner()
        self.hint = HintLine(form)
        self.flags = {key: form.title_of(key) for key in form.editors}
        self.confirm = Button(action, self._begin, "primary")
        self.confirm.setDefault(True)
        self._cancel = Button("Cancel", self.reject)
        self._context, self._prepare, self._done = context, prepare, done
        body = scrolling(column(self.explanation, self.notice, form, None, spacing=10))
        buttons = row(self.hint, self._cancel, self.confirm, grow=self.hint)
        heading = Label(title, "heading")
        self.setLayout(column(heading, body, self.error, buttons, margin=16, grow=body))
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.resize(720, min(270 + form.sizeHint().height(), 660))
        next(iter(form.editors.values())).setFocus()

    def reject(self) -> None:
        if self._cancel.isEnabled():  # work that has begun cannot be cancelled
            super().reject()

    def _begin(self) -> None:
        self._set_busy(True)
        self.error.say("Working…")
        try:
            work = self._prepare(self.form)
        except Exception as error:  # or the dialog could be neither confirmed nor cancelled
            self._fail(error)
        else:
            self._context.work(work, self._succeed, self._fail)

    def _succeed(self, value: Any) -> None:
        self.accept()
        self._done(value)

    def _fail(self, error: Exception) -> None:
        self._set_busy(False)
        self.error.say(without_flags(self.form.point_at(error), self.flags), "bad")

    def _set_busy(self, busy: bool) -> None:
        self.confirm.setDisabled(busy)
        self._cancel.setDisabled(busy)
