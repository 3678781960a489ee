"""Several plots behind tabs."""

from collections.abc import Sequence

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QBoxLayout, QTabBar, QWidget

from labcal.results import Plot
from labcal.ui.widgets.basic import Label, column, literal, row
from labcal.ui.widgets.plot_view import Pictures, PlotView, no_pictures

_HALF_A_FRAME = 16  # ms


class PlotDeck(QWidget):
    """The first tab can hold two. `tools` stand to the right of the tabs."""

    def __init__(self, waiting: str = "", *tools: QWidget) -> None:
        super().__init__()
        self.views = (PlotView(), PlotView())
        self.tabs = QTabBar()
        self.tabs.setDrawBase(False)
        self.tabs.setExpanding(False)
        self._waiting = Label(waiting, "muted")
        self._waiting.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._groups: list[Sequence[Plot]] = []
        self._pictures: Pictures = no_pictures
        self._second = QTimer(self, interval=_HALF_A_FRAME, singleShot=True)
        self._second.timeout.connect(lambda: self._draw_view(1))
        self._area = column()
        for widget in (self._waiting, *self.views):
            self._area.addWidget(widget, 1)
        self.setLayout(column(row(self.tabs, None, *tools), self._area, grow=self._area))
        self.tabs.currentChanged.connect(self._draw)
        self.show_plots([])

    def show_plots(
        self, plots: Sequence[Plot], pictures: Pictures = no_pictures, *, pair: bool = False
    ) -> None:
        """With `pair`, the first two are seen together."""
        first = 2 if pair else 1
        self._groups = [plots[:first], *([plot] for plot in plots[first:])] if plots else []
        self._pictures = pictures
        titles = ["Both curves" if len(g) > 1 else literal(g[0].title) for g in self._groups]
        before = [self.tabs.tabText(index) for index in range(self.tabs.count())]
        if titles != before:
            chosen = self.tabs.tabText(self.tabs.currentIndex())
            self.tabs.blockSignals(True)
            for _ in before:
                self.tabs.removeTab(0)
            for title in titles:
                self.tabs.addTab(title)
            keep = chosen in titles and titles[:1] == before[:1]
            self.tabs.setCurrentIndex(titles.index(chosen) if keep else 0)
            self.tabs.blockSignals(False)
        self.tabs.setVisible(len(titles) > 1)
        self._draw()

    def resizeEvent(self, event: QResizeEvent) -> None:
        wide, way = self.width() > 1.6 * self.height(), QBoxLayout.Direction
        self._area.setDirection(way.LeftToRight if wide else way.TopToBottom)

    def bring_forward(self, title: str) -> None:
        for index, group in enumerate(self._groups):
            if any(plot.title == title for plot in group):
                self.tabs.setCurrentIndex(index)

    @property
    def shown(self) -> Sequence[Plot]:
        return self._groups[self.tabs.currentIndex()] if self._groups else ()

    def _draw(self) -> None:
        self._waiting.setVisible(not self.shown)
        # Two plots in one go would keep the keyboard waiting. The second has its room meanwhile.
        policy = self.views[1].sizePolicy()
        policy.setRetainSizeWhenHidden(len(self.shown) > 1)
        self.views[1].setSizePolicy(policy)
        self._draw_view(0)
        if len(self.shown) < 2 or not self.isVisible():
            self._draw_view(1)
        elif not self._second.isActive():
            self._second.start()

    def _draw_view(self, index: int) -> None:
        group, view = self.shown, self.views[index]
        view.setVisible(index < len(group))
        if index < len(group):
            view.title.setHidden(len(group) == 1 and len(self._groups) > 1)  # its tab names it
            view.show_plot(group[index], self._pictures)
