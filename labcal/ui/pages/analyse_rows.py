"""A file's rows as points, which a click leaves out or takes back."""

from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QComboBox, QWidget

from labcal.methods.base import RowView
from labcal.results import Plot, Series
from labcal.ui.widgets.basic import Label, column, row
from labcal.ui.widgets.plot_view import PlotView

_HINT = (
    "Click a point to leave its line out, and again to take it back. Then solve. The result and "
    "the certificate name the lines that were left out."
)


class RowPicker(QWidget):
    """`picked` gives a line of the file."""

    picked = Signal(int)

    def __init__(self) -> None:
        super().__init__()
        self.device = QComboBox()
        self.device.setAccessibleName("Device")
        self.view = PlotView()
        self.view.title.hide()
        self._views: Sequence[RowView] = ()
        hint = Label(_HINT, "muted")
        self.setLayout(column(row(hint, self.device, grow=hint), self.view, grow=self.view))
        self.device.activated.connect(self._draw)
        self.view.picked.connect(self._pick)

    def show_rows(self, views: Sequence[RowView]) -> None:
        self._views, chosen = views, self.device.currentText()
        self.device.clear()
        self.device.addItems([each.name for each in views])
        self.device.setCurrentText(chosen)
        self.device.setVisible(len(views) > 1)
        self._draw()

    def _draw(self) -> None:
        if not self._views:
            return
        rows = self._views[self.device.currentIndex()]
        used, out = rows.y[~rows.out], rows.y[rows.out]
        if len(used) and (margin := 0.3 * np.ptp(used)):
            # A far point that is left out stays at the edge, so that the others can be seen.
            out = np.clip(out, used.min() - margin, used.max() + margin)
        series = (
            Series("Used", "points", rows.x[~rows.out], used),
            Series("Left out (at the edge if far off)", "points", rows.x[rows.out], out, "flagged"),
        )
        self.view.show_plot(Plot("The file's rows", rows.across, rows.up, series))

    def _pick(self, series: int, point: int) -> None:
        if self._views:
            rows = self._views[self.device.currentIndex()]
            self.picked.emit(int(rows.lines[rows.out == bool(series)][point]))
