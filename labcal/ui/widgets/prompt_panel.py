"""The one thing that the operator is asked to do now, and the means to answer."""

from collections.abc import Callable
from functools import partial
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QGridLayout, QLineEdit

from labcal.errors import InputError
from labcal.sequencing import events
from labcal.ui.widgets.basic import (
    Banner,
    Button,
    Label,
    clear,
    column,
    file_to_open,
    literal,
    set_kind,
)
from labcal_drivers.prompts import Choice, File, Number, Text


class PromptPanel(QFrame):
    """`answer` raises InputError for an answer that is refused."""

    def __init__(self, answer: Callable[[Any], None]) -> None:
        super().__init__()
        self.headline = Label(kind="title")
        self.detail = Label()
        self.refusal = Banner()
        self.entry: QLineEdit | None = None
        self.buttons: list[Button] = []
        self._answer = answer
        self._explicit = False
        self._controls = QGridLayout()
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.setLayout(column(self.headline, self.detail, self.refusal, self._controls, margin=14))
        self.say("")

    def say(self, text: str, detail: str = "", *, problem: bool = False) -> None:
        """Show text that needs no answer."""
        self.withdraw()
        self.headline.setText(f"⚠ {text}" if problem else text)
        self.detail.setText(detail)
        self.detail.setVisible(bool(detail))
        set_kind(self, "problem" if problem else "panel")

    def ask(self, asked: events.Asked) -> None:
        prompt = asked.prompt
        self.say(
            prompt.text, prompt.detail, problem=asked.problem or getattr(prompt, "explicit", False)
        )
        if isinstance(prompt, Choice):
            self._explicit = prompt.explicit
            for place, option in enumerate(prompt.options):
                key = f"  (Alt+&{option[0]})" if prompt.explicit else ""
                give = partial(self._give, option)
                self._add_button(literal(option) + key, give, *divmod(place, 2))
        elif isinstance(prompt, Number | Text | File):
            self._add_entry(prompt, asked.suggestion)
        else:
            self._add_button("Continue", partial(self._give, None), 0, 0)
        if self.isVisible():
            (self if self._explicit else self.entry or self.buttons[0]).setFocus()

    def proceed(self) -> None:
        """What Enter, and so a foot switch, does."""
        if self.buttons and not self._explicit:
            self.buttons[0].click()

    def withdraw(self) -> None:
        """Remove the entry and the buttons."""
        if self.isAncestorOf(self.window().focusWidget()):
            self.setFocus()  # or it would pass to Retake, and the next Enter would press that
        clear(self._controls)
        self.entry, self.buttons, self._explicit = None, [], False
        self.refusal.say("")

    def _add_button(self, text: str, pressed: Callable[[], None], *cell: int) -> None:
        first = not (self.buttons or self._explicit)
        button = Button(f"{text}  (Enter)" if first else text, pressed, "primary" * first)
        button.setMinimumHeight(38)
        self._controls.addWidget(button, *cell)
        button.show()
        if previous := (self.buttons[-1] if self.buttons else self.entry):
            self.setTabOrder(previous, button)
        self.buttons.append(button)

    def _add_entry(self, prompt: Number | Text | File, suggestion: Any) -> None:
        default = prompt.default if isinstance(prompt, Text) else ""
        if isinstance(prompt, Number) and prompt.default is not None:
            default = f"{prompt.default:.12g}"
        entry = self.entry = QLineEdit(default if suggestion is None else str(suggestion))
        entry.setAccessibleName(prompt.text)
        entry.setMinimumHeight(34)
        entry.selectAll()
        self._controls.addWidget(entry, 0, 0)
        entry.show()
        self._add_button("Continue", lambda: self._give(entry.text()), 1, 0, 1, 2)
        if isinstance(prompt, Number):
            self._controls.addWidget(Label(prompt.unit, "heading", wrap=False), 0, 1)
        elif isinstance(prompt, File):
            self._add_button("&Browse…", partial(self._browse, entry, prompt), 0, 1)

    def _browse(self, entry: QLineEdit, prompt: File) -> None:
        filters = f"Suitable files ({' '.join(prompt.patterns or '*')});;All files (*)"
        # The run goes on behind the dialog, and may have withdrawn the question.
        if (path := file_to_open(self, prompt.text, filters)) and entry is self.entry:
            entry.setText(str(path))
            entry.setFocus()

    def _give(self, value: Any) -> None:
        try:
            self._answer(value)
        except InputError as error:
            self.refusal.say(str(error), "bad")
        else:
            self.withdraw()  # a second press must not answer the next question unseen
