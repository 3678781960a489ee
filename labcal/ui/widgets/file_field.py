"""A path that can be typed, browsed for or dropped."""

import os
from pathlib import Path

from PySide6.QtGui import QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QLineEdit, QWidget

from labcal.ui.widgets.basic import Button, file_to_open, file_to_save, row


def dropped_files(event: QDropEvent) -> list[Path]:
    return [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]


class FileField(QWidget):
    def __init__(self, title: str, *, to_save: bool = False) -> None:
        super().__init__()
        self.entry = QLineEdit()
        self.entry.setAcceptDrops(False)
        self.entry.setAccessibleName(title)
        self.entry.setPlaceholderText("Optional" if to_save else "Drop a file here")
        self._title, self._to_save = title, to_save
        self.setAcceptDrops(True)
        self.setFocusProxy(self.entry)
        self.setLayout(row(self.entry, Button("…", self._browse), spacing=4, grow=self.entry))

    def text(self) -> str:
        # Windows' "Copy as path" puts quotes round it.
        typed = self.entry.text().strip().strip('"')
        # Path.expanduser refuses a name such as ~draft.csv.
        return os.path.expanduser(typed)  # noqa: PTH111

    def setText(self, text: str) -> None:
        self.entry.setText(text)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        event.setAccepted(len(dropped_files(event)) == 1)

    def dropEvent(self, event: QDropEvent) -> None:
        self.setText(str(dropped_files(event)[0]))

    def _browse(self) -> None:
        title = self._title
        if (
            path := file_to_save(self, title, "", "")
            if self._to_save
            else file_to_open(self, title)
        ):
            self.setText(str(path))
