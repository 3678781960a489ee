"""How each kind of series is drawn, on the plot and in its legend."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import (
    QColor,
    QGuiApplication,
    QPainter,
    QPaintEvent,
    QPen,
    QPolygonF,
    QResizeEvent,
    QTransform,
)
from PySide6.QtWidgets import QWidget

# isort: split
import pyqtgraph as pg
from pyqtgraph.graphicsItems.ScatterPlotItem import Symbols

from labcal.results import Series
from labcal.ui import theme

_STYLE = Qt.PenStyle
_ROLES = {
    "result": ("accent", _STYLE.SolidLine, "o"),
    "second": ("second", _STYLE.DashDotLine, "s"),
    "measured": ("muted", _STYLE.SolidLine, "t1"),
    "check": ("warning", _STYLE.DashDotDotLine, "d"),
    "truth": ("text", _STYLE.DashLine, "+"),
    "limit": ("bad", _STYLE.DotLine, "t"),
    "flagged": ("bad", _STYLE.SolidLine, "x"),
}
_DENSE = 500  # points beyond which wide, smoothed lines are slow to paint


@dataclass(frozen=True)
class Look:
    colour: QColor
    dashes: Qt.PenStyle
    symbol: str

    @classmethod
    def of(cls, series: Series) -> "Look":
        name, dashes, symbol = _ROLES[series.role]
        return cls(QColor(getattr(theme.current(), name)), dashes, symbol)

    def pen(self, width: float = 2, *, solid: bool = False) -> QPen:
        # A cosmetic pen counts the screen's own pixels, of which a dense screen has more.
        width *= QGuiApplication.primaryScreen().devicePixelRatio() if width > 1 else 1
        pen = QPen(self.colour, width, _STYLE.SolidLine if solid else self.dashes)
        pen.setCosmetic(True)
        return pen

    def fill(self, alpha: int = 60) -> QColor:
        colour = QColor(self.colour)
        colour.setAlpha(alpha)
        return colour


class Mark:
    """The items that draw one series, kept so that new data only moves them."""

    def __init__(self, series: Series, slot: int = 0, slots: int = 1) -> None:
        self._look = look = Look.of(series)
        self._slot, self._slots = slot, slots
        self.items: list[Any]
        match series.kind:
            case "line":
                self.items = [pg.PlotCurveItem()]
            case "band":
                self.items = [pg.PlotCurveItem(pen=None, brush=look.fill(), fillLevel="enclosed")]
                self.items[0].setZValue(-1)
            case "bars":
                self.items = [pg.BarGraphItem(x=[0], height=[0], width=1, brush=look.fill(200))]
                self.items[0].setOpts(pen=look.pen(1, solid=True))
            case _:
                stems = pg.PlotCurveItem(pen=look.pen(1.3, solid=True), antialias=True)
                tips = pg.ScatterPlotItem(pen=None, brush=look.colour, symbol=look.symbol)
                self.items = [stems, tips]

    def draw(self, series: Series, floor: float = 0.0, aspect: float = 1.0) -> None:
        """Bars rise from `floor`. `aspect` turns a slope in the data into one on the screen."""
        x, y, item = series.x, series.y, self.items[0]
        lower = y if series.lower is None else series.lower
        upper = y if series.upper is None else series.upper
        match series.kind:
            case "line":
                dense = len(x) > _DENSE
                width = 1 if dense or series.role == "measured" else 2.2
                width = min(width, 1.5) if series.role == "truth" else width
                item.setData(x, y, pen=self._look.pen(width), antialias=not dense, connect="finite")
            case "band":
                known = np.isfinite(x + lower + upper)
                x, lower, upper = x[known], lower[known], upper[known]
                item.setData(np.r_[x, x[::-1]], np.r_[lower, upper[::-1]])
            case "bars":
                x, y = x[np.isfinite(y)], y[np.isfinite(y)]
                gaps = np.diff(np.unique(x))
                width = 0.8 * (gaps.min() if len(gaps) else 1.0) / self._slots
                shift = (self._slot - (self._slots - 1) / 2) * width
                item.setVisible(len(x) > 0)
                if len(x):
                    item.setOpts(x=x + shift, y0=floor, height=y - floor, width=width)
            case "points":
                if series.lower is None and series.upper is None:
                    item.setData([], [])
                else:
                    item.setData(np.repeat(x, 2), np.c_[lower, upper].ravel(), connect="pairs")
                self.items[1].setData(x, y, size=4 if len(x) > _DENSE else 7 if len(x) > 40 else 10)
            case "arrows":
                x_end = x if series.x_end is None else series.x_end
                y_end = y if series.y_end is None else series.y_end
                item.setData(np.c_[x, x_end].ravel(), np.c_[y, y_end].ravel(), connect="pairs")
                turns = np.nan_to_num(np.degrees(np.arctan2((y_end - y) * aspect, x_end - x)))
                heads = [_HEADS[round(turn / 5) % 72] for turn in turns]
                self.items[1].setData(x_end, y_end, symbol=heads or "o", size=16)


def _head(degrees: float) -> Any:
    path = pg.QtGui.QPainterPath()
    path.addPolygon(QPolygonF([QPointF(0, 0), QPointF(-0.45, 0.18), QPointF(-0.45, -0.18)]))
    path.closeSubpath()
    return QTransform().rotate(degrees).map(path)


_HEADS = [_head(5 * step) for step in range(72)]


class Legend(QWidget):
    """Lies above the plot, where it can hide no data."""

    _LINE = 20

    def __init__(self) -> None:
        super().__init__()
        self._series: list[Series] = []

    def show_series(self, series: tuple[Series, ...]) -> None:
        self._series = [each for each in series if each.label]
        self._fit()
        self.update()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._fit()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for series, place in zip(self._series, self._places(), strict=True):
                painter.setPen(QColor(theme.current().muted))
                painter.drawText(
                    place.adjusted(28, 0, 0, 0), Qt.AlignmentFlag.AlignVCenter, series.label
                )
                painter.save()
                painter.translate(place.left() + 11, place.center().y())
                _sample(painter, series)
                painter.restore()

    def _fit(self) -> None:
        self.setFixedHeight(int(max((place.bottom() for place in self._places()), default=0)))

    def _places(self) -> list[QRectF]:
        places, left, top = [], 0, 0
        for series in self._series:
            width = self.fontMetrics().horizontalAdvance(series.label) + 42
            if left and left + width - 14 > self.width():
                left, top = 0, top + self._LINE
            places.append(QRectF(left, top, width, self._LINE))
            left += width
        return places


def _sample(painter: QPainter, series: Series) -> None:
    look = Look.of(series)
    if series.kind in ("band", "bars"):
        painter.fillRect(QRectF(-11, -6, 22, 12), look.fill(60 if series.kind == "band" else 200))
        return
    if series.kind != "points":
        painter.setPen(look.pen(solid=series.kind == "arrows"))
        painter.drawLine(-11, 0, 11, 0)
    if series.kind == "arrows":
        painter.translate(13, 0)
        painter.scale(20, 20)
        painter.fillPath(_HEADS[0], look.colour)
    elif series.kind == "points":
        painter.scale(10, 10)
        painter.fillPath(Symbols[look.symbol], look.colour)
