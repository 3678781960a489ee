"""What the operator watches while working: readings, a sweep's coverage, a dial, a colour."""

import math

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from labcal.sequencing import events
from labcal.ui import theme
from labcal.ui.widgets.basic import Label, column, row, set_kind
from labcal.units import display_unit, format_quantity

_ALIGN = Qt.AlignmentFlag
_DIGITS = {"V": "#.7g", "deg": ".4f", "°": ".4f", "arcsec": ".2f"}
Gauged = events.LiveReading | events.Clipped | events.Coverage | events.Dial


class Readout(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.name = Label(kind="muted")
        self.value = Label(kind="reading", wrap=False)
        self.state = Label(wrap=False)
        self.state.setAlignment(_ALIGN.AlignRight | _ALIGN.AlignVCenter)
        self.setLayout(row(column(self.name, self.value, spacing=0), None, self.state))

    def show_reading(self, reading: events.LiveReading) -> None:
        size, unit = display_unit(reading.value, reading.unit)
        self.name.setText(reading.label)
        digits = _DIGITS.get(reading.unit, "#.5g")
        self.value.setText(f"{reading.value / size:{digits}} {unit}".replace("-", "−", 1))
        state = {True: "✓ Steady", False: "≈ Settling", None: ""}[reading.steady]
        if reading.spread is not None:
            state += f"\nspan {format_quantity(reading.spread, reading.unit, 2)}"
        self.state.setText(state.strip())
        set_kind(self.state, "good" if reading.steady else "warning")

    def show_clipped(self, clipped: events.Clipped) -> None:
        self.name.setText(clipped.label)
        self.value.setText("Clipped")
        way = {"high": "down a little", "low": "up a little", "": "back"}[clipped.side]
        self.state.setText(f"Turn {way},\nor wait")
        set_kind(self.state, "warning")


class CoverageStrip(QWidget):
    """Parts that are done are filled, those left are hollow."""

    def __init__(self) -> None:
        super().__init__()
        self.coverage: events.Coverage | None = None
        self.present: float | None = None
        self.setFixedHeight(84)

    def summary(self) -> str:
        assert self.coverage is not None
        covered, target = self.coverage.covered, self.coverage.target
        left = f"{covered.count(False)} of {len(covered)} parts left"
        left = left if covered else "Finding the ends"
        if target is None:
            return left
        return f"{left}. Next: ▼ {format_quantity(target, self.coverage.unit)}"

    def paintEvent(self, event: QPaintEvent) -> None:
        if (coverage := self.coverage) is None:
            return
        colours, strip = theme.current(), QRectF(7, 34, self.width() - 14, 18)
        step = strip.width() / max(len(coverage.covered), 1)
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.fillRect(strip, QColor(colours.tint(colours.muted, 0.1)))
            for place, done in enumerate(coverage.covered):
                if done:
                    cell = QRectF(strip.left() + place * step, strip.top(), step, strip.height())
                    painter.fillRect(cell.adjusted(0.3, 0, -0.3, 0), QColor(colours.accent))
            painter.setPen(QColor(colours.muted))
            painter.drawRect(strip)
            ends = QRectF(strip.left(), 64, strip.width(), 20)
            painter.drawText(ends, _ALIGN.AlignLeft, format_quantity(coverage.low, coverage.unit))
            painter.drawText(ends, _ALIGN.AlignRight, format_quantity(coverage.high, coverage.unit))
            if self.present is not None:
                painter.drawText(ends, _ALIGN.AlignHCenter, "▲ present reading")
            painter.setPen(QColor(colours.text))
            painter.drawText(QRectF(0, 0, self.width(), 20), _ALIGN.AlignLeft, self.summary())
            painter.setPen(Qt.PenStyle.NoPen)
            for value, y, back, colour in (
                (coverage.target, strip.top() - 1, -10, colours.warning),
                (self.present, strip.bottom() + 1, 10, colours.text),
            ):
                if value is not None:
                    share = (value - coverage.low) / (coverage.high - coverage.low or 1)
                    x = strip.left() + strip.width() * min(max(share, 0), 1)
                    painter.setBrush(QColor(colour))
                    painter.drawPolygon(
                        [QPointF(x, y), QPointF(x - 6, y + back), QPointF(x + 6, y + back)]
                    )


class DialGauge(QWidget):
    """The reading as a needle, the target as a mark, and the shorter way between them."""

    def __init__(self) -> None:
        super().__init__()
        self.dial = events.Dial(0, 0)
        self.setFixedHeight(124)

    @property
    def turn(self) -> float:
        return (self.dial.target - self.dial.position + 180) % 360 - 180

    def advice(self) -> str:
        size = abs(self.turn)
        if size <= self.dial.within:
            return "✓ On target"
        amount = f"{size:.1f}°" if size >= 0.1 else f"{3600 * size:.0f}″"
        return f"{'↻ Turn up' if self.turn > 0 else '↺ Turn down'} by {amount}"

    def paintEvent(self, event: QPaintEvent) -> None:
        colours, centre, radius = theme.current(), QPointF(62, 62), 49

        def at(degrees: float, reach: float) -> QPointF:
            angle = math.radians(degrees)
            return centre + QPointF(math.sin(angle), -math.cos(angle)) * reach

        position, target = self.dial.position, self.dial.target
        face = QRectF(centre.x() - radius, centre.y() - radius, 2 * radius, 2 * radius)
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(QPen(QColor(colours.muted), 1.3))
            painter.drawEllipse(face)
            for tick in range(0, 360, 30):
                painter.drawLine(at(tick, radius - (5 if tick % 90 else 10)), at(tick, radius))
            painter.setPen(QPen(QColor(colours.accent), 5, c=Qt.PenCapStyle.FlatCap))
            painter.drawArc(face, round((90 - position % 360) * 16), round(-self.turn * 16))
            painter.setPen(QPen(QColor(colours.text), 2.5, c=Qt.PenCapStyle.RoundCap))
            painter.drawLine(centre, at(position, radius - 4))
            words = QRectF(140, 26, self.width() - 140, 44)
            painter.drawText(words, f"Target {target % 360:.7g}°\nNow {position % 360:.4f}°")
            font = painter.font()
            font.setPixelSize(20)
            font.setBold(True)
            painter.setFont(font)
            painter.drawText(words.translated(0, 44), self.advice())
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor(colours.warning))
            painter.drawPolygon(
                [at(target, radius), at(target - 6, radius + 12), at(target + 6, radius + 12)]
            )


class PatchWindow(QWidget):
    """Nothing but the colour, to be dragged on to the display under test."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent, Qt.WindowType.Window | Qt.WindowType.WindowStaysOnTopHint)
        self.colour = QColor("black")
        self.setWindowTitle("Colour patch: double-click for the whole screen")
        self.setAttribute(Qt.WidgetAttribute.WA_ShowWithoutActivating)
        self.setCursor(Qt.CursorShape.BlankCursor)
        self.resize(420, 420)

    def show_patch(self, patch: events.Patch) -> None:
        if patch.rgb is not None:
            self.colour = QColor.fromRgbF(*patch.rgb)
        self.setVisible(patch.rgb is not None)
        self.repaint()  # now, since it is about to be measured

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), self.colour)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.setWindowState(self.windowState() ^ Qt.WindowState.WindowFullScreen)


class Gauges(QWidget):
    """Shows whichever of them the present step uses."""

    _MOST_READOUTS = 2

    def __init__(self) -> None:
        super().__init__()
        self.readouts = [Readout() for _ in range(self._MOST_READOUTS)]
        self.strip = CoverageStrip()
        self.dial = DialGauge()
        self._labels: list[str] = []
        self.setLayout(column(*self.readouts, self.strip, self.dial))
        self.reset()

    def reset(self) -> None:
        self._labels, self.strip.present = [], None
        for gauge in (*self.readouts, self.strip, self.dial):
            gauge.hide()

    def show_event(self, event: Gauged) -> None:
        gauge: QWidget
        if isinstance(event, events.Coverage):
            gauge, self.strip.coverage = self.strip, event
        elif isinstance(event, events.Dial):
            gauge, self.dial.dial = self.dial, event
        else:
            if event.label not in self._labels:
                self._labels = [*self._labels[: self._MOST_READOUTS - 1], event.label]
            gauge = readout = self.readouts[self._labels.index(event.label)]
            swept = self.strip.coverage if event.label == self._labels[0] else None
            if isinstance(event, events.Clipped):
                readout.show_clipped(event)
                if swept is not None:
                    self.strip.present = {"high": swept.high, "low": swept.low}.get(event.side)
            else:
                readout.show_reading(event)
                if swept is not None and event.unit == swept.unit:
                    self.strip.present = event.value
            self.strip.update()
        gauge.show()
        gauge.update()
