"""Draws any Plot, and moves it in place as the data change."""

import html
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from PySide6.QtCore import QEvent, QPointF, Qt, Signal
from PySide6.QtGui import QImage, QPixmap, QResizeEvent
from PySide6.QtWidgets import QGraphicsPixmapItem, QWidget

# isort: split
import pyqtgraph as pg

from labcal.results import Array, Axis, Plot, Series
from labcal.results.readout import read_out
from labcal.ui import theme
from labcal.ui.widgets.basic import Label, column
from labcal.ui.widgets.decimation import LONG, extremes
from labcal.ui.widgets.plot_marks import Legend, Mark
from labcal.ui.widgets.plot_readout import ReadOut
from labcal.units import display_unit

Pictures = Callable[[str], bytes | None]
_REACH = 12  # pixels from a point at which a click still picks it


def no_pictures(name: str) -> None:
    return None


class PlotView(QWidget):
    """Drag to pan, scroll to zoom; a double click shows the whole again.

    `readout` gives the numbers of the point or the curve under the cursor.
    A click on a point emits `picked`, with the index of its series and its index there.
    """

    picked = Signal(int, int)

    def __init__(self) -> None:
        super().__init__()
        self.plot: Plot | None = None
        self.canvas = pg.PlotWidget(enableMenu=False)
        self.canvas.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.canvas.setMinimumHeight(110)
        self.marks: list[Mark] = []
        self.title = Label(kind="heading")
        self._legend = Legend()
        self._item = self.canvas.getPlotItem()
        self._box = self._item.getViewBox()
        self._pictures: Pictures = no_pictures
        self._shape: object = None
        self._window: tuple[float, float] | None = None
        self._axis_titles: dict[str, str] = {}
        for side in ("bottom", "left"):
            # Once, before any label: later it would freeze a prefix from the range then shown.
            self._item.getAxis(side).enableAutoSIPrefix(False)
            # An axis that changes its width moves the whole plot, and has it painted again.
            self._item.getAxis(side).setStyle(autoReduceTextSpace=False)
        self._item.showGrid(x=True, y=True, alpha=0.15)
        self._box.sigXRangeChanged.connect(self._moved)
        self._box.sigResized.connect(self._moved)
        self.canvas.scene().sigMouseClicked.connect(self._clicked)
        self.canvas.scene().sigMouseMoved.connect(self._hovered)
        self.readout = ReadOut(self.canvas)
        self.setLayout(column(self.title, self._legend, self.canvas, spacing=2, grow=self.canvas))

    def show_plot(self, plot: Plot, pictures: Pictures = no_pictures) -> None:
        """`pictures` fetches the attachment that a plot names."""
        self.plot, self._pictures = plot, pictures
        kinds = [(each.label, each.kind, each.role) for each in plot.series]
        picture = pictures(plot.picture) if plot.picture else None
        shape = (plot.x, plot.y, plot.equal_scales, picture, kinds, theme.current())
        if shape != self._shape:
            self._shape = shape
            self._build(plot, picture)
        self.title.setText(plot.title)
        self.setAccessibleName(plot.title)
        self._draw(plot)
        self._settle()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._settle()

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.StyleChange and self.plot is not None:
            self.show_plot(self.plot, self._pictures)

    def leaveEvent(self, event: QEvent) -> None:
        self.readout.hide()

    def _settle(self) -> None:
        """Left to the paint, a change of layout or range would ask for a second paint at once."""
        self._item.layout.activate()
        self.canvas.scene().prepareForPaint()

    def _build(self, plot: Plot, content: bytes | None) -> None:
        colours = theme.current()
        self._item.clear()
        self.canvas.setBackground(colours.panel)
        self._axis_titles = {}
        for side, axis in (("bottom", plot.x), ("left", plot.y)):
            scale = self._item.getAxis(side)
            scale.setLogMode(axis.log)
            scale.setPen(colours.muted)
            scale.setTextPen(colours.muted)
            scale.setStyle(maxTickLevel=1 if axis.log else 0)
            scale.setTickDensity(1.0 if axis.log else 1.6)
            scale.setTickSpacing()
        self._box.invertX(plot.x.inverted)
        self._box.invertY(plot.y.inverted)
        self._box.setAspectLocked(plot.equal_scales)
        if content:
            picture = QGraphicsPixmapItem(QPixmap.fromImage(QImage.fromData(content)))
            picture.setOffset(-0.5, -0.5)  # whole coordinates are the centres of pixels
            picture.setTransformationMode(Qt.TransformationMode.SmoothTransformation)
            picture.setOpacity(0.55)
            picture.setZValue(-2)
            self._item.addItem(picture)
        bars = [index for index, each in enumerate(plot.series) if each.kind == "bars"]
        self.marks = [
            Mark(each, bars.index(index), len(bars)) if index in bars else Mark(each)
            for index, each in enumerate(plot.series)
        ]
        for mark in self.marks:
            for item in mark.items:
                self._item.addItem(item)
        self._legend.show_series(plot.series)
        self._box.enableAutoRange()

    def _draw(self, plot: Plot) -> None:
        self.readout.hide()
        self._window = self._zoomed_window(plot)
        shown = [_placed(_thinned(each, self._window), plot) for each in plot.series]
        heights = _finite([part for each in shown for part in (each.y, each.lower, each.upper)])
        self._name_axis("bottom", plot.x, _finite([each.x for each in shown]))
        self._name_axis("left", plot.y, heights)
        floor = float(np.floor(heights.min() - 0.1)) if plot.y.log and len(heights) else 0.0
        (left, right), (bottom, top) = self._box.viewRange()
        aspect = (right - left) / (top - bottom) * self._box.height() / max(self._box.width(), 1)
        for mark, series in zip(self.marks, shown, strict=True):
            if series.kind == "arrows":
                mark.draw(series, aspect=aspect if plot.y.inverted else -aspect)
            else:
                mark.draw(series, floor)

    def _name_axis(self, side: str, axis: Axis, values: Array) -> None:
        largest = 0.0 if axis.log else float(np.abs(values).max(initial=0))
        size, unit = display_unit(largest, axis.unit)
        title = f"{axis.label} ({unit})" if unit else axis.label
        if axis.counted:
            step = 1 if largest <= 25 else 5 * math.ceil(largest / 100)  # at most 25 ticks
            self._item.getAxis(side).setTickSpacing(levels=[(step, 0)])
        if self._axis_titles.get(side) != title:
            self._axis_titles[side] = title
            scale = self._item.getAxis(side)
            scale.setLabel(html.escape(title), color=theme.current().text)
            scale.setScale(1 / size)

    def _zoomed_window(self, plot: Plot) -> tuple[float, float] | None:
        if self._box.autoRangeEnabled()[0]:
            return None
        low, high = self._box.viewRange()[0]
        return (10 ** min(low, 300), 10 ** min(high, 300)) if plot.x.log else (low, high)

    def _moved(self, *signalled: Any) -> None:
        if (plot := self.plot) is None:
            return
        self.readout.hide()
        long = any(len(each.x) > LONG for each in plot.series)
        arrows = any(each.kind == "arrows" for each in plot.series) and not plot.equal_scales
        if arrows or (long and self._zoomed_window(plot) != self._window):
            self._draw(plot)

    def _clicked(self, click: Any) -> None:
        if click.double():
            self._box.enableAutoRange()
        elif click.button() == Qt.MouseButton.LeftButton and (hit := self._near(click.scenePos())):
            self.picked.emit(*hit)

    def _hovered(self, position: QPointF) -> None:
        inside = self._box.sceneBoundingRect().contains(position)
        hit = inside and (self._near(position) or self._near(position, along=True))
        if self.plot is None or not hit:
            self.readout.hide()
            return
        index, row = hit
        point = _placed(_mapped(self.plot.series[index], *[lambda v: v[[row]]] * 2), self.plot)
        place = self.canvas.mapFromScene(self._box.mapViewToScene(QPointF(point.x[0], point.y[0])))
        self.readout.point_at(place, read_out(self.plot, index, row))

    def _near(self, position: QPointF, *, along: bool = False) -> tuple[int, int] | None:
        """The series and the point nearest to a position in the scene, if it is within reach.

        With `along`, the computed point of a curve, or the bar, that lies above or below it.
        """
        if self.plot is None or (along and self.plot.equal_scales):
            return None
        at, (width, height) = self._box.mapSceneToView(position), self._box.viewPixelSize()
        hits = []
        for index, series in enumerate(self.plot.series):
            drawn = series.kind in ("line", "bars") and series.role not in ("truth", "limit")
            if (drawn if along else series.kind == "points") and len(series.x):
                shown = _placed(series, self.plot)
                across, up = np.abs(shown.x - at.x()) / width, (shown.y - at.y()) / height
                pixels = np.nan_to_num(np.hypot(across, up * (not along)), nan=np.inf)
                row = int(np.argmin(pixels))
                if pixels[row] <= (self._box.width() if along else _REACH):
                    hits.append((np.hypot(across[row], up[row]), index, row))
        return min(hits)[1:] if hits else None


def _finite(parts: Sequence[Array | None]) -> Array:
    values: Array = np.concatenate([np.zeros(0), *(part for part in parts if part is not None)])
    return values[np.isfinite(values)]


def _mapped(
    series: Series, across: Callable[[Array], Array], up: Callable[[Array], Array]
) -> Series:
    changes: dict[str, Any] = {
        name: (across if name[0] == "x" else up)(np.asarray(values, dtype=float))
        for name in ("x", "x_end", "y", "y_end", "lower", "upper")
        if (values := getattr(series, name)) is not None
    }
    return replace(series, **changes)


def _thinned(series: Series, window: tuple[float, float] | None) -> Series:
    # Scattered points have no order to thin them by; so only very many are thinned.
    if len(series.x) <= (LONG if series.kind in ("line", "band") else 5 * LONG):
        return series
    low = series.y if series.lower is None else series.lower
    high = series.y if series.upper is None else series.upper
    kept = extremes(series.x, low, high, window)
    return _mapped(series, lambda values: values[kept], lambda values: values[kept])


def _placed(series: Series, plot: Plot) -> Series:
    def logarithm(values: Array) -> Array:
        return np.log10(np.where(values > 0, values, np.nan))

    return _mapped(series, *(logarithm if axis.log else np.asarray for axis in (plot.x, plot.y)))
