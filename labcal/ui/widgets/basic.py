"""Small widgets that every page uses. None of them reads its text as markup."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtGui import QFontMetrics, QKeyEvent
from PySide6.QtWidgets import (
    QBoxLayout,
    QFileDialog,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLayout,
    QPushButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from labcal.ui.theme import Tone

SIGNS: dict[Tone, str] = {"info": "•", "good": "✓", "warning": "⚠", "bad": "✕"}
ENTER = (Qt.Key.Key_Return, Qt.Key.Key_Enter)


def set_kind(widget: QWidget, kind: str) -> None:
    """Choose one of the looks that the theme's style sheet names."""
    if widget.property("kind") != kind:
        widget.setProperty("kind", kind)
        widget.style().unpolish(widget)
        widget.style().polish(widget)


class Label(QLabel):
    """Plain text. Kinds: title, heading, reading, muted, small, badge, or a tone."""

    def __init__(self, text: str = "", kind: str = "", *, wrap: bool = True) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setText(text)
        self.setWordWrap(wrap)
        self.setProperty("kind", kind)
        if wrap:
            self.setMinimumWidth(40)  # or one long word would widen the window


class Banner(Label):
    """A message with a sign and a colour. It takes no room while it has nothing to say."""

    def __init__(self, text: str = "", tone: Tone = "info") -> None:
        super().__init__()
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.say(text, tone)

    def say(self, text: str, tone: Tone = "info") -> None:
        self.setText(f"{SIGNS[tone]}  {text}" if text else "")
        set_kind(self, f"banner-{tone}")
        if self.parentWidget() is not None or not text:
            self.setVisible(bool(text))


class Button(QPushButton):
    """Enter presses it too. Kinds: primary, danger. An & in `text` marks its Alt key."""

    def __init__(
        self, text: str, pressed: Callable[[], object] | None = None, kind: str = ""
    ) -> None:
        super().__init__(text)
        self.setProperty("kind", kind)
        # A click leaves the focus where it was, so that Enter still means Continue.
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        if pressed is not None:
            self.clicked.connect(lambda: pressed())

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() not in ENTER:
            super().keyPressEvent(event)
        elif not event.isAutoRepeat():
            self.click()


def literal(text: str) -> str:
    """For a button or a tab, where & would mark a key."""
    return text.replace("&", "&&")


Item = QWidget | QLayout | None


def row(*items: Item, margin: int = 0, spacing: int = 8, grow: Item = None) -> QBoxLayout:
    """Side by side. None is empty space that stretches; `grow` takes the spare room."""
    return _fill(QHBoxLayout(), items, margin, spacing, grow)


def column(*items: Item, margin: int = 0, spacing: int = 8, grow: Item = None) -> QBoxLayout:
    """One above another, as `row`."""
    return _fill(QVBoxLayout(), items, margin, spacing, grow)


def _fill(
    layout: QBoxLayout, items: tuple[Item, ...], margin: int, spacing: int, grow: Item
) -> QBoxLayout:
    layout.setContentsMargins(margin, margin, margin, margin)
    layout.setSpacing(spacing)
    for item in items:
        if item is None:
            layout.addStretch(1)
        elif isinstance(item, QLayout):
            layout.addLayout(item, int(item is grow))
        else:
            layout.addWidget(item, int(item is grow))
    return layout


def panel(layout: QLayout, kind: str = "panel") -> QFrame:
    """A framed surface; of kind "clear", only a holder."""
    frame = QFrame()
    frame.setProperty("kind", kind)
    frame.setLayout(layout)
    return frame


def scrolling(layout: QLayout) -> QScrollArea:
    area = QScrollArea()
    area.setWidgetResizable(True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    area.setWidget(panel(layout, "clear"))
    return area


def clear(layout: QLayout) -> None:
    """Remove and delete all that a layout holds."""
    while (item := layout.takeAt(0)) is not None:
        if (widget := item.widget()) is not None:
            widget.hide()
            widget.deleteLater()
        elif (inner := item.layout()) is not None:
            clear(inner)


def file_to_open(parent: QWidget, title: str, filters: str = "") -> Path | None:
    name, _ = QFileDialog.getOpenFileName(parent, title, "", filters)
    return Path(name) if name else None


def file_to_save(parent: QWidget, title: str, name: str, filters: str) -> Path | None:
    """A name typed with no ending gets that of the chosen filter, such as "PDF (*.pdf)"."""
    typed, chosen = QFileDialog.getSaveFileName(parent, title, name, filters)
    if not typed:
        return None
    path = Path(typed)
    completed = path.with_name(path.name + chosen.rpartition("*")[2].rstrip(")"))
    # The dialog asked about replacing only the name as typed.
    return path if path.suffix or completed.exists() else completed


def without_font(widget: QWidget, text: str) -> str:
    """A message if this computer would draw some of the text as boxes."""
    metrics = QFontMetrics(widget.font())
    lacking = sorted(
        sign
        for sign in set(text)
        if not sign.isascii() and sign.isprintable() and not metrics.inFontUcs4(ord(sign))
    )
    codes = ", ".join(f"U+{ord(sign):04X}" for sign in lacking[:5])
    advice = "The text is stored as typed. Install a font for its script to see and print it."
    return f"No installed font has {codes}. {advice}" if lacking else ""


def duration(seconds: float) -> str:
    minutes = round(seconds / 60)
    if seconds < 55:
        return f"{max(5, 5 * round(seconds / 5))} s"
    return f"{minutes} min" if minutes < 90 else f"{minutes // 60} h {minutes % 60} min"
