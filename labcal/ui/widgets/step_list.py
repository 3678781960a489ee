"""The steps of a run, how far it has come and the time left."""

from collections.abc import Sequence

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QProgressBar, QWidget

from labcal.sequencing import events
from labcal.ui.widgets.basic import Label, clear, column, duration, row, scrolling, set_kind


class StepList(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.title = Label(kind="heading")
        self.bar = QProgressBar(textVisible=False, maximum=1000)
        self.bar.setAccessibleName("Progress")
        self._left = Label(kind="muted")
        self._lines = column(spacing=10)
        self._steps: list[tuple[Label, Label]] = []
        self._area = scrolling(column(self._lines, None))
        parts = (self.title, self._area, self.bar, self._left)
        self.setLayout(column(*parts, spacing=10, grow=self._area))

    def show_steps(self, titles: Sequence[str]) -> None:
        clear(self._lines)
        self._steps = [(Label("○", "muted", wrap=False), Label(t, "muted")) for t in titles]
        for sign, title in self._steps:
            sign.setFixedWidth(16)
            sign.setAlignment(Qt.AlignmentFlag.AlignTop)
            self._lines.addLayout(row(sign, title, spacing=4, grow=title))
        self.bar.setValue(0)
        self._left.setText("")

    def arrive(self, index: int) -> None:
        """The steps before this one are done."""
        for place, (sign, title) in enumerate(self._steps):
            sign.setText("✓" if place < index else "▶" if place == index else "○")
            set_kind(sign, "good" if place < index else "info" if place == index else "muted")
            set_kind(title, "" if place < index else "info" if place == index else "muted")
            if place == index:
                self._area.ensureWidgetVisible(title)

    def show_progress(self, progress: events.Progress, simulated: bool) -> None:
        # A progress bar has the whole window painted at once, in the middle of a frame's changes.
        self.bar.setUpdatesEnabled(False)
        self.bar.setValue(round(1000 * progress.fraction))
        self.bar.setUpdatesEnabled(True)
        left = f", about {duration(progress.seconds_left)} left{' on a real bench' * simulated}"
        self._left.setText(f"{int(100 * progress.fraction)} %{left * (progress.seconds_left > 0)}")
