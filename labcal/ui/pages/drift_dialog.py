"""An item's results over time."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QWidget

from labcal.records.drift import Drift
from labcal.ui.widgets.basic import Button, Label, column, row
from labcal.ui.widgets.plot_view import PlotView
from labcal.ui.widgets.table_view import TableView


class DriftDialog(QDialog):
    def __init__(self, parent: QWidget, drift: Drift) -> None:
        super().__init__(parent)
        self.view = PlotView()
        self.view.show_plot(drift.plot)
        table, summary = TableView(drift.table, most_rows=4), Label(drift.summary, "muted")
        foot = row(summary, Button("Close", self.accept), grow=summary)
        self.setLayout(column(self.view, table, foot, margin=14, grow=self.view))
        table.setVisible(len(drift.runs) > 1)
        self.setWindowTitle("Drift")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.resize(1050, 680)
