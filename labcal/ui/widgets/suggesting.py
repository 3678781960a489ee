"""A line of text with a list of suggestions."""

from collections.abc import Mapping

from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QComboBox, QLineEdit


class Suggesting(QComboBox):
    """The list fills `entry`, into which anything else can be typed."""

    def __init__(self, entry: QLineEdit | None = None) -> None:
        super().__init__(editable=True)
        self.entry = entry or QLineEdit()
        self.setLineEdit(self.entry)
        self.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        self.setCompleter(None)  # type: ignore[arg-type]  # COM1 must not become COM10
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.activated.connect(lambda: self.setText(self.currentData()))

    def suggest(self, choices: Mapping[str, str]) -> None:
        """Fill the list with values and their descriptions, without choosing from it."""
        text = self.text()
        self.entry.blockSignals(True)
        self.clear()
        for value, description in choices.items():
            self.addItem(f"{value}   {description}".strip(), value)
        self.setCurrentIndex(-1)
        self.setText(text)
        self.entry.blockSignals(False)

    def text(self) -> str:
        return self.entry.text()

    def setText(self, text: str) -> None:
        self.entry.setText(text)

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # scrolling a form must not change its values
